"""The day-ahead auction as a market."""

import datetime as dt
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats
from hydro_opt.errors import SolverError
from hydro_opt.markets.day_ahead import curves, groups
from hydro_opt.markets.day_ahead.alternatives import Bidding
from hydro_opt.markets.imbalance import Imbalance
from hydro_opt.markets.interface import Position, Rows, Trades
from hydro_opt.markets.offers import Offer, Quantity
from hydro_opt.optimiser.problem import Problem
from hydro_opt.physics.limits import Breach
from hydro_opt.planning.checking import OFFER_RULE, CheckedSchedule
from hydro_opt.planning.expected_prices import Basis, ExpectedPrices, Foresight, on_steps
from hydro_opt.planning.planner import HorizonPlan, Planner
from hydro_opt.planning.policy import Policy
from hydro_opt.system.reserves import unfilled
from hydro_opt.system.sampling import Clock, seconds

OFFERS: dict[str, Callable[[Bidding, Policy], Offer]] = {"curve": curves.curves, "group": groups.group}


def scenarios_needed(policy: Policy) -> int:
    return {"quantity": 0, "curve": curves.SCENARIOS, "group": max(policy.max_profiles - 1, 8)}[policy.bid]


class DayAheadMarket:
    """Its offers keep within `price_limits`, and reckon with what an undelivered MWh costs."""

    name = "day_ahead"

    def __init__(
        self,
        planner: Planner,
        prices: pd.Series,
        gate: dt.time,
        imbalance: Imbalance,
        price_limits: tuple[float, float],
    ) -> None:
        self.planner, self.gate, self.imbalance, self.price_limits = planner, gate, imbalance, price_limits
        self._starts, self._prices = seconds(prices.index), prices.to_numpy(dtype=float)
        self._with_stand_ins = Foresight(prices)

    def realised(self, day: Clock) -> Floats:
        """The price of each step, and NaN where there is none."""
        return on_steps(self._starts, self._prices, day.edges)

    def clearing_prices(self, day: Clock) -> Floats:
        """The realised prices with stand-ins for any gap, so that the plant runs through an unscored day."""
        return self._with_stand_ins.prices(day.first_day, day.edges)

    def opened(self, problem: Problem, basis: Basis, sold: Floats | None = None) -> Problem:
        """Every plan is made on this market's prices already, and as if its auction were still to come."""
        return problem

    def in_lots(self, plan: HorizonPlan) -> Problem | None:
        return None

    def offer(self, plan: HorizonPlan, expected: ExpectedPrices) -> tuple[Offer, list[Breach]]:
        """A day without scenarios is offered as a quantity."""
        policy, quantity = self.planner.policy, Quantity(self.supplied(plan.first_day))
        edges = plan.problem.timeline.clock.edges[: plan.problem.rules.targets[0].steps + 1]
        if policy.bid not in OFFERS or (scenarios := expected.scenarios(plan.first_day.day, edges)) is None:
            return quantity, []
        bidding = Bidding(plan, scenarios, self.planner.optimiser, self.imbalance, self.price_limits)
        try:
            return OFFERS[policy.bid](bidding, policy), []
        except SolverError as error:
            message = f"the plan is offered as a quantity, since no {policy.bid} could be made: {error}"
            return quantity, [Breach(OFFER_RULE, message, may_give_way=True)]

    def clear(self, offer: Offer, day: Clock) -> Floats:
        return offer.clear(self.clearing_prices(day), day.hours)

    def reported(self, trades: Trades, day: Clock) -> Floats:
        sold = unfilled(trades.sold_mw, day)
        return sold * np.nan if np.isnan(sold).any() else sold

    def commit(self, position: Position, sold: Floats, clock: Clock) -> Position:
        return replace(position, power_mw=position.power_mw + sold)

    def supplied(self, schedule: CheckedSchedule) -> Floats:
        return np.asarray(schedule.simulation.power_mw.sum(axis=0))

    def shortfalls(self, sold: Floats, schedule: CheckedSchedule) -> list[Breach]:
        return []

    def income_eur(self, sold: Floats, schedule: CheckedSchedule) -> Floats:
        return sold * self.realised(schedule.clock) * schedule.clock.hours

    def rows(self, offer: Offer, schedule: CheckedSchedule, income_eur: Floats | None) -> Rows:
        return offer.rows(self.planner.window(schedule.day, schedule.day).clock)
