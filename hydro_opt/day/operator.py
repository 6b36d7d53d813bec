"""A plant and its markets under one set of terms, ready for the steps of a day."""

import datetime as dt
from functools import cached_property

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats
from hydro_opt.day.record import DayRecord, Decisions, Terms
from hydro_opt.markets.day_ahead.market import DayAheadMarket
from hydro_opt.markets.imbalance import prices_on_steps
from hydro_opt.markets.interface import Marketplace, Position, Sales, Trades
from hydro_opt.markets.reserves.market import ReserveMarket
from hydro_opt.optimiser import Models
from hydro_opt.planning.checking import CheckedSchedule
from hydro_opt.planning.planner import Planner
from hydro_opt.system.sampling import Clock


class Operator(Planner):
    """`prices` are the realised day-ahead prices, as far as they are known. No plan or offer reads them."""

    def __init__(
        self,
        terms: Terms,
        prices: pd.Series,
        imbalance_prices: pd.Series | None = None,
        models: Models | None = None,
    ) -> None:
        super().__init__(
            terms.system, terms.steps, terms.timezone, terms.policy, terms.values, terms.last_day, models
        )
        self.terms, self._imbalance_prices = terms, imbalance_prices
        self._played: dict[Decisions, CheckedSchedule] = {}
        self.day_ahead = DayAheadMarket(self, prices, terms.gate, terms.imbalance, terms.price_limits)
        markets: list[Marketplace] = [self.day_ahead]
        if terms.reserves and terms.policy.reserves:  # they close no later than the day-ahead auction
            markets.insert(0, ReserveMarket(self.network, terms.reserves, terms.gate))
        self.markets = sorted(markets, key=lambda market: market.gate)

    @cached_property
    def imbalance_prices(self) -> Floats:
        """The price of each of the planner's steps, and NaN where there is none."""
        if self._imbalance_prices is None:
            return np.full(len(self.line), np.nan)
        return prices_on_steps(self._imbalance_prices, self.line.clock)

    def played(self, record: DayRecord, decisions: Decisions) -> CheckedSchedule:
        if decisions not in self._played:
            self._played[decisions] = decisions.played(self.window(record.day, record.day))
        return self._played[decisions]

    def position(self, sold_mw: Sales, clock: Clock) -> Position:
        """The net position that the day's sales add up to. `clock` holds the day, and may hold its tail."""
        position = Position(np.zeros(len(sold_mw[self.day_ahead.name])))
        for market in self.markets:
            position = market.commit(position, sold_mw[market.name], clock)
        return position

    def reported(self, trades: Trades, day: dt.date) -> Sales:
        """What was really sold, in each market that the trades cover. A product that they lack is NaN."""
        clock = self.line.clock.window(self.days[day])
        found = {market.name: market.reported(trades, clock) for market in self.markets}
        return {name: sold for name, sold in found.items() if not np.isnan(sold).all()}
