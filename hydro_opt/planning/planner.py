"""A day is planned on its horizon as that is seen on the eve, under the rules of the policy."""

import datetime as dt
import math
import time
from dataclasses import dataclass, replace

import pandas as pd

from hydro_opt.arrays import Floats
from hydro_opt.errors import PlantError
from hydro_opt.optimiser import modes_of
from hydro_opt.optimiser.problem import Effort, Problem, Solution
from hydro_opt.optimiser.search.optimiser import Models, Optimiser
from hydro_opt.physics.state import State
from hydro_opt.planning import tail
from hydro_opt.planning.checking import CheckedSchedule, checked
from hydro_opt.planning.expected_prices import ExpectedPrices
from hydro_opt.planning.inflow import ExpectedInflow
from hydro_opt.planning.policy import Policy, RuleBook, WaterValues
from hydro_opt.system import Network, System
from hydro_opt.system.sampling import Clock
from hydro_opt.system.timeline import Timeline

TOLERANCE = 1e-6
"""The share of a day's revenue that is not worth another refinement. What is left is far less."""
NODES = 300
FEW_CURVES, MANY_CURVES = 30, 2000


def day_effort(network: Network, time_limit_s: float, mip_gap: float) -> Effort:
    """How hard a problem is searched of which there is one for every day."""
    has_units = any(mode.committed for mode in modes_of(network))
    return Effort(
        time_limit_s,
        mip_gap,
        # Flows need not be known far more exactly than the choice of units is.
        tolerance=max(TOLERANCE, mip_gap / 50) if has_units else TOLERANCE,
        coarse_above=0 if has_units else MANY_CURVES,
        rounds=2,
        nodes=NODES,
        rough_bands=True,
        finest_below=FEW_CURVES,
        closes_early=True,
    )


@dataclass(frozen=True)
class HorizonPlan:
    """The best schedule for a horizon and its tail. `first_day` is the part that is kept."""

    problem: Problem
    solution: Solution
    first_day: CheckedSchedule
    deadline: float
    """When the day's offers must be made, on the clock of `time.monotonic`."""


class Planner:
    """Plans a system's days. `steps` are whole days, and may reach past the run for the look-ahead.

    `last_day` is where final volumes hold; a live run has none. Where a method takes `inflow`, None stands
    for the real one.
    """

    def __init__(
        self,
        system: System,
        steps: pd.DatetimeIndex,
        timezone: str,
        policy: Policy,
        values: WaterValues | None = None,
        last_day: dt.date | None = None,
        models: Models | None = None,
    ) -> None:
        self.network, self.policy, self.last_day = Network(system), policy, last_day
        clock = Clock.of(steps, timezone)
        self.days, self.tail_days = clock.days, tail.tail_days(self.network)
        self.line = Timeline.of(self.network, tail.with_room_for_a_tail(clock))
        self.book = RuleBook(self.network, policy, values)
        effort = day_effort(self.network, policy.time_limit_s, policy.mip_gap)
        self.optimiser = Optimiser(self.network, effort, models)

    def window(self, first: dt.date, last: dt.date) -> Timeline:
        return self.line.window(slice(self.days[first].start, self.days[last].stop))

    def with_tail(self, first: dt.date, last: dt.date) -> slice:
        return slice(self.days[first].start, self.line.clock.days[last + dt.timedelta(self.tail_days)].stop)

    def initial_state(self, day: dt.date) -> State:
        return State.initial(self.network, float(self.line.clock.edges[self.days[day].start]))

    def lacks(self, day: dt.date, *, need_inflow: bool) -> list[str]:
        """What the system's series lack for a day."""
        return self.line.problems(self.days[day], need_inflow=need_inflow)

    def horizon(self, day: dt.date, days: int, *, need_inflow: bool) -> list[dt.date]:
        """Up to `days` days from `day`, cut short where the data ends."""
        if problems := self.lacks(day, need_inflow=need_inflow):
            raise PlantError(*problems)
        horizon = [day]
        while len(horizon) < days and not (self.book.binds_last_day and horizon[-1] == self.last_day):
            following = horizon[-1] + dt.timedelta(days=1)
            if following not in self.days or self.lacks(following, need_inflow=need_inflow):
                break
            horizon.append(following)
        return horizon

    def timeline(self, day: dt.date, last: dt.date, inflow: ExpectedInflow | None) -> Timeline:
        """The days up to `last` and their tail, as they are seen when `day` is bid, in the market's steps."""
        line = self.line.window(self.with_tail(day, last))
        line = line if inflow is None else replace(line, inflow_m3s=inflow.over(line))
        return tail.held_on(line) if self.tail_days else line

    def coarsened(self, line: Timeline) -> Timeline:
        """Only the first day is carried out. Once its water has arrived, later steps are planned as hours."""
        day_end = line.clock.edges[line.clock.days[line.clock.first_day].stop]
        return line.hourly_from(int(day_end) + 3600 * math.ceil(self.network.travel_h.max()))

    def problem(
        self, day: dt.date, state: State, expected: ExpectedPrices, inflow: ExpectedInflow | None
    ) -> tuple[Problem, Floats]:
        """The day's problem, and the inflow that it expects in each of the market's steps.

        A strategy that ignores prices plans one even day.
        """
        flat = expected.basis == "none"
        days = 1 if flat else min(self.policy.lookahead_days, (expected.last_day - day).days + 1)
        horizon = self.horizon(day, days, need_inflow=inflow is None)
        seen = self.timeline(day, horizon[-1], inflow)
        line = self.coarsened(seen)
        steps = line.clock.days[horizon[-1]].stop
        prices = tail.repeated(expected.prices(day, line.clock.edges[: steps + 1]), line.clock)
        rules = self.book.rules(line, len(horizon), state, prices, self.last_day)
        kept = line.clock.days[day].stop
        return Problem(line, state, prices, rules, flat, even=flat, kept_steps=kept), seen.inflow_m3s

    def solve(self, problem: Problem, deadline: float | None = None) -> HorizonPlan:
        """Where an offer is to be made from the plan, half of the time is left for that.

        The time limit begins here, unless an earlier plan of the day has set the `deadline`.
        """
        deadline = deadline or time.monotonic() + self.policy.time_limit_s
        limit_s = max(deadline - time.monotonic(), self.policy.time_limit_s / 4)
        solution = self.optimiser.solve(problem, limit_s if self.policy.bid == "quantity" else limit_s / 2)
        return HorizonPlan(problem, solution, checked(problem, solution, problem.first_day), deadline)
