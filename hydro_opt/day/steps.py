"""Running a system day by day: plan, offer, clear and deliver, and carry the state on."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats
from hydro_opt.errors import PlantError, SolverError
from hydro_opt.markets.day_ahead import curves, groups
from hydro_opt.markets.day_ahead.alternatives import Bidding
from hydro_opt.markets.day_ahead.offers import Offer, Quantity, offer_in
from hydro_opt.markets.imbalance import Imbalance, delivery_problem
from hydro_opt.markets.reserves.checks import reserve_problems
from hydro_opt.markets.reserves.market import held_in, held_mw, paid, promised_mw, reserve_table, unheld
from hydro_opt.optimiser.search.optimiser import Optimiser
from hydro_opt.physics.limits import Breach, breaches, released_m3
from hydro_opt.physics.reserves import backed_mw
from hydro_opt.physics.simulator import Simulation, simulate
from hydro_opt.physics.state import State
from hydro_opt.planning.checking import POLICY_RULES, checked
from hydro_opt.planning.expected_prices import ExpectedPrices, FlatPrice, Forecasted, Foresight
from hydro_opt.planning.frames import checked_forecast, checked_prices
from hydro_opt.planning.planner import Planner
from hydro_opt.planning.policy import Policy, WaterValues, has_own_values
from hydro_opt.planning.tables import CheckedSchedule, Operation, joined, result_of, tabulate
from hydro_opt.system import System
from hydro_opt.system.reserves import Reserve
from hydro_opt.system.sampling import Clock, instants
from hydro_opt.system.timeline import Timeline

OFFERS: dict[str, Callable[[Bidding, Policy], Offer]] = {"curve": curves.curves, "group": groups.group}
NOTABLE_H = 0.01
"""A day is listed if it misses more than so many hours of the system's power."""


def scenarios_needed(policy: Policy) -> int:
    return {"quantity": 0, "curve": curves.SCENARIOS, "group": max(policy.max_profiles - 1, 8)}[policy.bid]


@dataclass(frozen=True)
class Day:
    """A day's schedule and its offer. `sold_mw` is None while the schedule is still the plan."""

    result: CheckedSchedule
    offer: Offer
    sold_mw: Floats | None = None


class Operator(Planner):
    """Takes one strategy through its days. Offers keep within `price_limits`, and reckon with `imbalance`."""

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
        imbalance: Imbalance | None = None,
        price_limits: tuple[float, float] = (-np.inf, np.inf),
        reserves: Mapping[str, Reserve] | None = None,
    ) -> None:
        super().__init__(
            system,
            steps,
            timezone,
            policy,
            values=values,
            inflow_forecasts=inflow_forecasts,
            last_day=last_day,
            reserves=reserves,
        )
        self.imbalance, self.price_limits = imbalance or Imbalance(), price_limits
        # Delivery has the power given, so there is little left to refine.
        self.dispatcher = Optimiser(self.network, replace(self.optimiser.effort, tolerance=1e-4, rounds=1))

    def bid(self, day: dt.date, state: State, expected: ExpectedPrices) -> Day:
        """The plan and its offer. A day without scenarios is offered as a quantity."""
        plan = self.plan(day, state, expected)
        result, edges = (
            plan.first_day,
            plan.problem.timeline.clock.edges[: plan.problem.rules.targets[0].steps + 1],
        )
        if self.markets:
            short = unheld(self.markets, result, promised_mw(self.markets, result))
            result = replace(result, breaches=result.breaches + short)
        scenarios = None
        if self.policy.bid in OFFERS and isinstance(expected, Forecasted):
            scenarios = expected.scenarios(day, edges)
        offer: Offer = Quantity(result.simulation.power_mw.sum(axis=0))
        if scenarios is not None:
            gate = Bidding(plan, scenarios, self.optimiser, self.imbalance, self.price_limits)
            try:
                offer = OFFERS[self.policy.bid](gate, self.policy)
            except SolverError as error:
                message = (
                    f"the plan is offered as a quantity, since no {self.policy.bid} could be made: {error}"
                )
                result = replace(
                    result, breaches=[*result.breaches, Breach("offer", message, may_give_way=True)]
                )
        return Day(result if isinstance(expected, FlatPrice) else self._booked(result, offer), offer)

    def deliver(self, bid: Day, state: State, realised: ExpectedPrices) -> Day:
        """Clear the offer, and deliver it from `state`, on the inflow as this operator sees it."""
        plan = bid.result
        line = self.timeline(plan.day, 1, self.tail_days)
        today = line.window(slice(0, len(plan.simulation.timeline)))
        prices = realised.prices(plan.day, today.clock.edges)
        sold = bid.offer.clear(prices, today.hours)
        simulation, size = (
            simulate(today, state, plan.simulation.dispatch),
            np.abs([*sold, *plan.simulation.power_mw.flat]).max(),
        )
        as_planned = np.allclose(simulation.volume_m3, plan.simulation.volume_m3, rtol=1e-9, atol=1e-3)
        found = breaches(simulation)
        as_planned = as_planned and set(found) <= set(plan.breaches)
        held, capacity = plan.held_mw, None
        if self.markets:
            held, promised = held_mw(self.markets, plan), promised_mw(self.markets, plan)
            capacity = self.markets.to_deliver(line.clock, promised)
            as_planned &= np.allclose(
                backed_mw(simulation, self.markets.products, held).sum(axis=1), promised
            )
        if not as_planned or _missed_mwh(simulation, sold) > 1e-6 * size:
            problem = delivery_problem(line, state, sold, prices, plan.simulation, self.imbalance)
            problem = replace(problem, capacity=capacity)
            delivered = checked(problem, self.dispatcher.solve(problem), len(today))
            simulation, found, held = delivered.simulation, delivered.breaches, delivered.held_mw
        found += [breach for breach in plan.breaches if breach.rule in (*POLICY_RULES, "offer")]
        if (missed := _missed_mwh(simulation, sold)) > NOTABLE_H * size:
            message = f"what was sold cannot be delivered: output is {missed:,.1f} MWh off it"
            found.append(Breach("bid", message, may_give_way=True))
        done = replace(plan, simulation=simulation, breaches=found, held_mw=held)
        if self.markets:
            done = replace(done, breaches=found + unheld(self.markets, done, promised))
        return Day(self._booked(done, bid.offer), bid.offer, sold)

    def _booked(self, result: CheckedSchedule, offer: Offer) -> CheckedSchedule:
        """A budget is carried on under look-ahead, and once an auction has chosen how much is sold."""
        simulation, credit = result.simulation, {}
        auctioned = self.policy.bid in OFFERS and (
            simulation.start.release_credit_m3 or not isinstance(offer, Quantity)
        )
        if self.policy.lookahead_days > 1 or auctioned:
            credit = self.book.credit_after(simulation.timeline, simulation.start, released_m3(simulation))
        return replace(
            result, simulation=replace(simulation, end=replace(simulation.end, release_credit_m3=credit))
        )

    def expected(self, real: State, planned_start: State, planned_end: State) -> State:
        """Where a day should end that really started at `real`, while its own inflow is not yet measured."""
        network = self.network
        error = real.water_m3(network) - planned_start.water_m3(network)
        volumes = np.clip(planned_end.volumes(network) + error, network.lowest_m3, network.highest_m3)
        return replace(planned_end, volume_m3=dict(zip(network.names, volumes.tolist(), strict=True)))

    def run(
        self, first: dt.date, last: dt.date, expected: ExpectedPrices, realised: ExpectedPrices | None = None
    ) -> Operation:
        """`realised` are the prices at which offers clear; by default, those that were expected."""
        real = believed = self.initial_state(first)
        realised, hindsight, days = realised or expected, self.seeing(None), []
        for day in (first + dt.timedelta(days=n) for n in range((last - first).days + 1)):
            done = bid = self.bid(day, believed, expected)
            if not isinstance(bid.offer, Quantity):
                done = self.deliver(bid, believed, realised)
            start, believed = believed, done.result.simulation.end
            if self.inflow is not None:
                done, believed = hindsight.deliver(bid, real, realised), self.expected(real, start, believed)
            real = done.result.simulation.end
            days.append(done)
        return self.tables(days)

    def tables(self, days: Sequence[Day]) -> Operation:
        """Of consecutive days."""
        results, extra = [day.result for day in days], dict[str, list[pd.DataFrame]]()
        for day in days:
            if day.sold_mw is None and isinstance(day.offer, Quantity):
                continue
            times = instants(day.result.simulation.timeline.clock.edges[:-1])
            sold = (
                {}
                if day.sold_mw is None
                else {"trades": pd.DataFrame({"time": times, "sold_mw": day.sold_mw})}
            )
            for name, table in (day.offer.tables(day.result.day, times) | sold).items():
                extra.setdefault(name, []).append(table)
        line, valued = (
            self.window(results[0].day, results[-1].day),
            self.book.valued | ~self.book.valued.any(),
        )
        if self.markets:
            extra["reserves"] = [paid(self.markets, reserve_table(self.markets, results), line.clock)]
        return replace(
            tabulate(line, results, valued), **{name: joined(each) for name, each in extra.items()}
        )

    def bid_in(self, tables: Operation, line: Timeline, start: State) -> Day:
        """One day's tables as its plan and offer again, played on `line` from `start`."""
        held = held_in(self.markets, tables.reserves, line.clock)
        return Day(replace(result_of(line, tables, start), held_mw=held), offer_in(tables))

    def repaid(self, tables: Operation, day: dt.date) -> Operation:
        """One day's tables, with the reserves' income at the capacity prices that are known now."""
        return replace(tables, reserves=paid(self.markets, tables.reserves, self.window(day, day).clock))


def _missed_mwh(simulation: Simulation, sold_mw: Floats) -> float:
    return float(np.abs(simulation.power_mw.sum(axis=0) - sold_mw) @ simulation.timeline.hours)


def operate(
    system: System,
    prices: pd.Series,
    timezone: str = "UTC",
    policy: Policy | None = None,
    *,
    forecast: pd.DataFrame | Literal["flat"] | None = None,
    scenarios: Mapping[dt.date, Floats] | None = None,
    imbalance: Imbalance | None = None,
    reserves: Mapping[str, Reserve] | None = None,
) -> Operation:
    """Run a system one day at a time: plan, offer, clear and deliver. `settle` then counts the money.

    Args:
        system: The reservoirs and plants.
        prices: The realised prices in EUR/MWh, on the tz-aware step starts of whole local days.
        timezone: The zone whose calendar days are the market days.
        policy: By default one day under "guide", bid as a quantity. Under "water_value" it takes each
            reservoir's `water_value_eur_m3`.
        forecast: What the days are planned on. None is `prices` themselves, which is perfect foresight.
            "flat" releases each day's water evenly. Otherwise it is a frame of `day` (the day being bid),
            `time` and `price` (EUR/MWh), such as `hydro_forecast.Forecast.prices`.
        scenarios: For curves and groups. For each day being bid, rows of prices in EUR/MWh on the times of
            its forecast. A day without them is offered as a quantity.
        imbalance: What offers take an undelivered MWh to cost.
        reserves: Products by name, sold beside the energy: on their realised prices under perfect foresight,
            on a forecast of them beside a forecast of energy, and not at all under "flat".
    """
    policy, prices = policy or Policy(), checked_prices(prices)
    if policy.name == "water_value" and not has_own_values(system):
        raise PlantError("the policy 'water_value' needs `water_value_eur_m3` on a reservoir, or a backtest")
    days = list(Clock.of(prices.index, timezone).days)
    operator = Operator(
        system,
        pd.DatetimeIndex(prices.index),
        timezone,
        policy,
        last_day=days[-1],
        imbalance=imbalance,
        reserves=reserves,
    )
    if operator.markets and (
        problems := reserve_problems(reserves or {}, system, Clock.of(prices.index, timezone))
    ):
        raise PlantError(*problems)
    if isinstance(forecast, pd.DataFrame):
        if policy.bid != "quantity" and scenarios is None:
            raise PlantError(f"the bid {policy.bid!r} needs `scenarios`: pass them, or bid a quantity")
        expected = Forecasted(checked_forecast(forecast), scenarios)
        return operator.run(days[0], days[-1], expected, Foresight(prices))
    if forecast is not None and (not isinstance(forecast, str) or forecast != "flat"):
        raise PlantError('`forecast` is a frame of day, time and price, or "flat"')
    return operator.run(days[0], days[-1], Foresight(prices) if forecast is None else FlatPrice(prices))
