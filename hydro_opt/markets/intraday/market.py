"""An intraday auction as a market. What is sold there is the change of the plant's position."""

from dataclasses import replace

import numpy as np

from hydro_opt.arrays import Bools, Floats, Ints
from hydro_opt.markets.interface import Position, Rows, Trades
from hydro_opt.markets.intraday.auction import Intraday
from hydro_opt.markets.offers import Offer, Quantity
from hydro_opt.optimiser.problem import Problem, Trading
from hydro_opt.physics.energy import powers_mw
from hydro_opt.physics.limits import Breach
from hydro_opt.physics.simulator import Simulation
from hydro_opt.planning.checking import CheckedSchedule
from hydro_opt.planning.expected_prices import Basis, ExpectedPrices
from hydro_opt.planning.planner import HorizonPlan
from hydro_opt.system.reserves import unfilled
from hydro_opt.system.sampling import Clock

TRANCHES = np.append(0, np.geomspace(1 / 25, 1, 24))
"""The cost of a trade is straight between these shares of the largest that the day's spread could pay for."""
LARGER = 3
"""So many further tranches reach to the largest trade that is possible."""
ROOM = 1.5
"""No change of power is more than so many times the plant's range at the heads of the schedule in hand."""
NO_TRADE_MW = 1e-6


class IntradayMarket:
    """A trade of x MW earns x · (price − impact · x / 100) − |x| · fee in each hour, at any price."""

    def __init__(self, name: str, auction: Intraday) -> None:
        self.name, self.label, self.auction, self.gate = f"intraday.{name}", name, auction, auction.gate
        self.slope = auction.impact_eur_mwh_per_100mw / 100

    def products(self, day: Clock) -> Ints:
        """The first of the plant's steps in each of the auction's."""
        return np.flatnonzero((day.edges[:-1] - day.edges[0]) % self.auction.step_s == 0)

    def expected_prices(self, day: Clock, basis: Basis) -> Floats:
        """The prices that the day is planned on again. They are NaN in the steps that cannot be traded."""
        prices = unfilled(self.auction.prices if basis == "realised" else self.auction.forecast, day)
        return np.where(self._after_gate(day) & (basis != "none"), prices, np.nan)

    def _after_gate(self, day: Clock) -> Bools:
        starts = day.edges[:-1] - (day.edges[:-1] - day.edges[0]) % self.auction.step_s
        return np.asarray(starts > self.auction.closes(day.first_day, day.timezone).timestamp())

    def trading(
        self, prices: Floats, standing: Simulation, off_mw: Floats, imbalance_eur_mwh: Floats
    ) -> Trading:
        """What it costs, beside `prices`, to sell or to buy more in each step.

        The `standing` schedule gives `off_mw` more than was sold. That much may stay as imbalance, at the
        price of an excess or of a shortage, so that it is traded only where that is cheaper.
        """
        line, first = standing.timeline, self.products(standing.timeline.clock)
        open_ = ~np.isnan(prices)
        full = powers_mw(line, standing.head_m, np.ones(1))[:, 0].sum(axis=0).max()
        most = min(ROOM * full + np.abs(off_mw).max(), self.auction.max_mw or np.inf)
        edges = np.array([0, most])
        if self.slope and open_.any():
            usual = min(most / ROOM, max(np.ptp(prices[open_]), 1) / self.slope / 2)
            edges = np.append(TRANCHES * usual, np.geomspace(usual, most, LARGER + 1)[1:])
        cost = self.auction.fee_eur_mwh + self.slope * (edges[1:] + edges[:-1])
        width_mw = np.tile(np.diff(edges)[:, None] * open_[first], (2, 1, 1))
        cost_eur_mwh = np.tile(cost[:, None], (2, 1, len(first)))

        sides, lengths = np.array([[1], [-1]]), np.diff(first, append=len(prices))
        left_mw, left_eur_mwh = (
            np.add.reduceat(each, first, axis=1)[:, None] / lengths
            for each in (sides * off_mw * open_, np.nan_to_num(sides * (prices - imbalance_eur_mwh)))
        )
        return Trading.of(
            first,
            np.concatenate([left_mw.clip(min=0), width_mw], axis=1),
            np.concatenate([left_eur_mwh.clip(min=0), cost_eur_mwh], axis=1),
            is_trade=np.arange(len(edges)) > 0,
        )

    def opened(self, problem: Problem, basis: Basis, sold: Floats | None = None) -> Problem:
        """Plans for earlier auctions do not count on this one."""
        return problem

    def in_lots(self, plan: HorizonPlan) -> Problem | None:
        return None

    def offer(self, plan: HorizonPlan, expected: ExpectedPrices) -> tuple[Offer, list[Breach]]:
        """The difference between the new plan and the position, less what is cheaper left as imbalance."""
        position = plan.problem.delivery
        assert position is not None and position.trading is not None
        traded = position.trading.traded_mw(
            plan.first_day.simulation.power_mw.sum(axis=0) - position.power_mw
        )
        return Quantity(np.where(np.abs(traded) > NO_TRADE_MW, traded, 0.0)), []

    def clear(self, offer: Offer, day: Clock) -> Floats:
        return np.asarray(offer.power_mw)

    def reported(self, trades: Trades, day: Clock) -> Floats:
        """The steps before its gate need no value."""
        sold = unfilled(trades.intraday_mw.get(self.label), day)
        return sold * np.nan if np.isnan(sold).all() else np.nan_to_num(sold)

    def commit(self, position: Position, sold: Floats, clock: Clock) -> Position:
        return replace(position, power_mw=position.power_mw + sold)

    def supplied(self, schedule: CheckedSchedule) -> Floats:
        """A schedule's power counts as the day-ahead auction's."""
        return np.zeros(len(schedule.clock.hours))

    def shortfalls(self, sold: Floats, schedule: CheckedSchedule) -> list[Breach]:
        return []

    def income_eur(self, sold: Floats, schedule: CheckedSchedule) -> Floats:
        price = np.where(sold == 0, 0, unfilled(self.auction.prices, schedule.clock))
        per_hour = sold * (price - self.slope * sold) - np.abs(sold) * self.auction.fee_eur_mwh
        return np.asarray(per_hour * schedule.clock.hours + 0.0)

    def rows(self, offer: Offer, schedule: CheckedSchedule, income_eur: Floats | None) -> Rows:
        times, traded = schedule.clock.edges[:-1], np.asarray(offer.power_mw)
        income = traded * np.nan if income_eur is None else income_eur
        table = {
            "time": times,
            "auction": [self.label] * len(times),
            "traded_mw": traded,
            "income_eur": income,
        }
        return {"intraday": table}
