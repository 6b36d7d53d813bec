"""Running a system day by day: plan a horizon, keep its first day, carry the state on."""

import datetime as dt
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from hydro_opt.errors import PlantError
from hydro_opt.optimiser.problem import Effort, Problem
from hydro_opt.optimiser.search import Optimiser
from hydro_opt.physics.limits import Breach, breaches, released_m3
from hydro_opt.physics.simulator import simulate
from hydro_opt.physics.state import State
from hydro_opt.planning import tail
from hydro_opt.planning.expected_prices import ExpectedPrices, FlatPrice, Forecasted, Foresight
from hydro_opt.planning.frames import checked_forecast, checked_prices
from hydro_opt.planning.inflow import InflowForecast
from hydro_opt.planning.policy import Policy, RuleBook, WaterValues, has_own_values
from hydro_opt.planning.tables import Operation, Result, tabulate
from hydro_opt.planning.whole_period import solve_checked
from hydro_opt.system import Network, System
from hydro_opt.system.sampling import Clock
from hydro_opt.system.timeline import Timeline
from hydro_opt.trading.delivery import Imbalance, delivery_problem


class Operator:
    """Runs one strategy. `steps` are whole days, and may reach past the run for the look-ahead.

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
    ) -> None:
        self.network, self.policy, self.last_day = Network(system), policy, last_day
        clock = Clock.of(steps, timezone)
        self.days, self.tail_days = clock.days, tail.tail_days(self.network)
        self.line = Timeline.of(self.network, tail.with_room_for_a_tail(clock))
        self.book = RuleBook(self.network, policy, values)
        self.optimiser = Optimiser(self.network, Effort(policy.time_limit_s, policy.mip_gap, rounds=2))
        self.inflow = self._forecaster(inflow_forecasts)
        self.known_to = dt.date.max

    def _forecaster(self, given: Mapping[str, pd.Series] | None) -> InflowForecast | None:
        return None if given is None else InflowForecast(self.network, self.line.clock.timezone, given)

    def seeing(
        self, inflow_forecasts: Mapping[str, pd.Series] | None, prices_to: dt.date = dt.date.max
    ) -> "Operator":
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
        last = self.horizon(day, days)[-1]
        end = (self.line.clock.days[last + dt.timedelta(tail_days)] if tail_days else self.days[last]).stop
        line = self.line.window(slice(self.days[day].start, end))
        return tail.held_on(line if self.inflow is None else replace(line, inflow_m3s=self.inflow.over(line)))

    def plan(self, day: dt.date, state: State, expected: ExpectedPrices) -> Result:
        """The first day of the best schedule for the horizon. `FlatPrice` plans one even day."""
        flat = isinstance(expected, FlatPrice)
        horizon = self.horizon(day, 1 if flat else self.policy.lookahead_days)
        line = self.timeline(day, len(horizon), self.tail_days)
        steps = self._steps(day, horizon[-1])
        prices = expected.prices(day, line.clock.edges[: steps.stop - steps.start + 1])
        prices = tail.repeated(prices, line.clock)
        rules = self.book.rules(line, len(horizon), state, prices, self.last_day)
        problem = Problem(line, state, prices, rules, constant_head=flat, even=flat)
        result = solve_checked(self.optimiser, problem, self.days[day].stop - steps.start)
        return result if flat else self._booked(result)

    def carry_out(self, plan: Result, state: State) -> Result:
        """A plan, run against the real inflow from the real state.

        The plants keep the flows that were bid and storage takes up the error. Water that does not
        fit is spilled, and flows are cut only as far as missing water forces.
        """
        planned = plan.outcome.dispatch
        line = self.window(plan.day, plan.day).checked()
        outcome = simulate(line, state, planned)
        if np.allclose(outcome.volume_m3, plan.outcome.volume_m3) and not breaches(outcome):
            return self._booked(replace(plan, outcome=outcome, breaches=_of_the_policy(plan)))
        sold = plan.outcome.power_mw.sum(axis=0)
        line = self.seeing(None).timeline(plan.day, 1, self.tail_days)
        problem = delivery_problem(line, state, sold, np.ones(len(sold)), plan.outcome, Imbalance())
        result = solve_checked(self.optimiser, problem)
        found = result.breaches + _of_the_policy(plan)
        missed_mwh = float(np.abs(result.outcome.power_mw.sum(axis=0) - sold) @ outcome.timeline.hours)
        if missed_mwh > 1e-3:
            message = f"the bid cannot be delivered: output is {missed_mwh:,.1f} MWh off it"
            found = [*found, Breach("bid", message, may_give_way=True)]
        return self._booked(replace(plan, outcome=result.outcome, breaches=found))

    def _booked(self, result: Result) -> Result:
        outcome = result.outcome
        credit = self.book.credit_after(outcome.timeline, outcome.start, released_m3(outcome))
        return replace(result, outcome=replace(outcome, end=replace(outcome.end, release_credit_m3=credit)))

    def expected(self, real: State, planned_start: State, planned_end: State) -> State:
        """Where a day should end that really started at `real`, while its own inflow is not yet measured."""
        network = self.network
        error = real.water_m3(network) - planned_start.water_m3(network)
        volumes = np.clip(planned_end.volumes(network) + error, network.lowest_m3, network.highest_m3)
        return replace(planned_end, volume_m3=dict(zip(network.names, volumes.tolist(), strict=True)))

    def run(self, first: dt.date, last: dt.date, expected: ExpectedPrices) -> Operation:
        real = believed = self.initial_state(first)
        results = []
        for day in (first + dt.timedelta(days=n) for n in range((last - first).days + 1)):
            result = plan = self.plan(day, believed, expected)
            believed = plan.outcome.end
            if self.inflow is not None:
                result = self.carry_out(plan, real)
                believed = self.expected(real, plan.outcome.start, plan.outcome.end)
            real = result.outcome.end
            results.append(result)
        return self.tables(results)

    def tables(self, results: Sequence[Result]) -> Operation:
        """Of consecutive days."""
        return tabulate(
            self.window(results[0].day, results[-1].day), results, self.book.valued | ~self.book.valued.any()
        )


def _of_the_policy(result: Result) -> list[Breach]:
    """The rules that gave way in planning, and that hold over the horizon and not in each step."""
    return [b for b in result.breaches if b.rule in ("guide volume", "final volume", "daily release")]


def operate(
    system: System,
    prices: pd.Series,
    timezone: str = "UTC",
    policy: Policy | None = None,
    *,
    forecast: pd.DataFrame | Literal["flat"] | None = None,
) -> Operation:
    """Run a system over the whole local days of `prices` (EUR/MWh), one day at a time.

    Days are planned on `prices` themselves, which is perfect foresight, unless `forecast` is
    "flat" or a frame of `day` (the day being bid), `time` and `price`. The `water_value` policy
    takes each reservoir's `water_value_eur_m3`.
    """
    policy, prices = policy or Policy(), checked_prices(prices)
    if policy.name == "water_value" and not has_own_values(system):
        raise PlantError("the policy 'water_value' needs `water_value_eur_m3` on a reservoir, or a backtest")
    days = list(Clock.of(prices.index, timezone).days)
    operator = Operator(system, pd.DatetimeIndex(prices.index), timezone, policy, last_day=days[-1])
    if isinstance(forecast, pd.DataFrame):
        return operator.run(days[0], days[-1], Forecasted(checked_forecast(forecast)))
    if forecast is not None and (not isinstance(forecast, str) or forecast != "flat"):
        raise PlantError('`forecast` is a frame of day, time and price, or "flat"')
    return operator.run(days[0], days[-1], Foresight(prices) if forecast is None else FlatPrice(prices))
