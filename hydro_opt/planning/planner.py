"""Planning a day: the horizon as it is seen on its eve, its rules, and the best schedule for it."""

import datetime as dt
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from hydro_opt.errors import PlantError
from hydro_opt.optimiser.problem import Effort, Problem, Solution
from hydro_opt.optimiser.search.optimiser import Optimiser
from hydro_opt.physics.state import State
from hydro_opt.planning import tail
from hydro_opt.planning.checking import checked
from hydro_opt.planning.expected_prices import ExpectedPrices, FlatPrice, Foresight
from hydro_opt.planning.inflow import InflowForecast
from hydro_opt.planning.policy import Policy, RuleBook, WaterValues
from hydro_opt.planning.reserves import ReserveMarkets, Sight
from hydro_opt.planning.tables import CheckedSchedule
from hydro_opt.system import Network, System
from hydro_opt.system.reserves import Reserve
from hydro_opt.system.sampling import Clock
from hydro_opt.system.timeline import Timeline

TOLERANCE = 1e-6
"""The share of a day's revenue that is not worth another refinement. What is left is far less."""
FEW_CURVES, MANY_CURVES = 30, 2000


@dataclass(frozen=True)
class HorizonPlan:
    """The best schedule for a horizon and its tail. `first_day` is the part that is kept."""

    problem: Problem
    solution: Solution
    first_day: CheckedSchedule


class Planner:
    """Plans one strategy's days. `steps` are whole days, and may reach past the run for the look-ahead.

    With `inflow_forecasts` (which may be empty: see `InflowForecast`) days are planned on forecast
    inflow. `last_day` is where final volumes hold; a live run has none.
    """

    def __init__(
        self,
        system: System,
        steps: pd.DatetimeIndex,
        timezone: str,
        policy: Policy,
        *,
        values: WaterValues | None = None,
        inflow_forecasts: Mapping[str, pd.Series] | None = None,
        last_day: dt.date | None = None,
        reserves: Mapping[str, Reserve] | None = None,
    ) -> None:
        self.network, self.policy, self.last_day = Network(system), policy, last_day
        clock = Clock.of(steps, timezone)
        self.days, self.tail_days = clock.days, tail.tail_days(self.network)
        self.line = Timeline.of(self.network, tail.with_room_for_a_tail(clock))
        self.book = RuleBook(self.network, policy, values)
        effort = Effort(policy.time_limit_s, policy.mip_gap, TOLERANCE, coarse_above=MANY_CURVES, rounds=2)
        self.optimiser = Optimiser(self.network, replace(effort, finest_below=FEW_CURVES, closes_early=True))
        self.inflow = self._forecaster(inflow_forecasts)
        self.known_to = dt.date.max
        self.markets = ReserveMarkets(self.network, reserves if reserves and policy.reserves else {})

    def _forecaster(self, given: Mapping[str, pd.Series] | None) -> InflowForecast | None:
        return None if given is None else InflowForecast(self.network, self.line.clock.timezone, given)

    def seeing(
        self, inflow_forecasts: Mapping[str, pd.Series] | None, prices_to: dt.date = dt.date.max
    ) -> Self:
        """The same plant and models, planned on other inflow and on no day after `prices_to`."""
        other = copy(self)
        other.inflow, other.known_to = self._forecaster(inflow_forecasts), prices_to
        return other

    def window(self, first: dt.date, last: dt.date) -> Timeline:
        return self.line.window(self._steps(first, last))

    def _steps(self, first: dt.date, last: dt.date) -> slice:
        return slice(self.days[first].start, self.days[last].stop)

    def initial_state(self, day: dt.date) -> State:
        return State.initial(self.network, float(self.line.clock.edges[self.days[day].start]))

    def lacks(self, day: dt.date, *, need_inflow: bool) -> list[str]:
        """What the system's series lack for a day."""
        return self.line.problems(self._steps(day, day), need_inflow=need_inflow)

    def horizon(self, day: dt.date, days: int) -> list[dt.date]:
        """Up to `days` days from `day`, cut short where the data ends."""
        if problems := self.lacks(day, need_inflow=self.inflow is None):
            raise PlantError(*problems)
        horizon = [day]
        while len(horizon) < days and not (self.book.binds_last_day and horizon[-1] == self.last_day):
            following = horizon[-1] + dt.timedelta(days=1)
            ended = following not in self.days or following > self.known_to
            if ended or self.lacks(following, need_inflow=self.inflow is None):
                break
            horizon.append(following)
        return horizon

    def timeline(self, day: dt.date, days: int, tail_days: int = 0) -> Timeline:
        """The horizon and its tail, as they are seen when `day` is bid."""
        return self._seen(day, self.horizon(day, days)[-1], tail_days)

    def _seen(self, day: dt.date, last: dt.date, tail_days: int) -> Timeline:
        end = (self.line.clock.days[last + dt.timedelta(tail_days)] if tail_days else self.days[last]).stop
        line = self.line.window(slice(self.days[day].start, end))
        line = line if self.inflow is None else replace(line, inflow_m3s=self.inflow.over(line))
        return tail.held_on(line) if tail_days else line

    def plan(self, day: dt.date, state: State, expected: ExpectedPrices) -> HorizonPlan:
        """`FlatPrice` plans one even day and sells no reserves. `Foresight` knows their prices too."""
        flat = isinstance(expected, FlatPrice)
        horizon = self.horizon(day, 1 if flat else self.policy.lookahead_days)
        line = self._seen(day, horizon[-1], self.tail_days)
        steps = self._steps(day, horizon[-1])
        prices = expected.prices(day, line.clock.edges[: steps.stop - steps.start + 1])
        prices = tail.repeated(prices, line.clock)
        rules = self.book.rules(line, len(horizon), state, prices, self.last_day)
        sight: Sight = "none" if flat else "realised" if isinstance(expected, Foresight) else "forecast"
        capacity = self.markets.capacity(line.clock, steps.stop - steps.start, sight)
        problem = Problem(line, state, prices, rules, constant_head=flat, even=flat, capacity=capacity)
        solution = self.optimiser.solve(problem)
        return HorizonPlan(problem, solution, checked(problem, solution, problem.first_day))
