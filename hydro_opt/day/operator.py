"""A plant and its markets under one set of terms, ready for the steps of a day."""

import datetime as dt
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats
from hydro_opt.day.record import DayRecord, Decisions, Terms
from hydro_opt.markets.day_ahead.market import DayAheadMarket
from hydro_opt.markets.imbalance import prices_on_steps
from hydro_opt.markets.interface import Marketplace, Position, Sales, Trades
from hydro_opt.markets.intraday.market import IntradayMarket
from hydro_opt.markets.reserves.market import ReserveMarket
from hydro_opt.optimiser import Models
from hydro_opt.planning.checking import CheckedSchedule
from hydro_opt.planning.planner import Planner
from hydro_opt.system.sampling import Clock, instants


class Operator(Planner):
    """`prices` are the realised day-ahead prices, as far as they are known. No plan or offer reads them.

    It is on the steps of the day-ahead auction. `plant` goes on from there, with the intraday auctions.
    """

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
        self.auctions: list[IntradayMarket] = []
        self._prices = prices

    @cached_property
    def plant(self) -> "Operator":
        """The operator on the shortest step of all markets. Without intraday auctions it is this one."""
        if self.auctions or not self.terms.intraday:
            return self
        edges = self.line.clock.edges[: len(self.terms.steps) + 1]
        shortest_s = np.gcd.reduce([auction.step_s for auction in self.terms.intraday.values()])
        steps = np.concatenate([np.arange(a, b, np.gcd(b - a, shortest_s)) for a, b in pairwise(edges)])
        terms = replace(self.terms, steps=instants(steps))
        plant = Operator(terms, self._prices, self._imbalance_prices, self.optimiser.models)
        plant.terms, plant.day_ahead.planner = self.terms, self
        auctions = sorted(self.terms.intraday.items(), key=lambda each: each[1].order)
        plant.auctions = [IntradayMarket(name, auction) for name, auction in auctions]
        plant.markets += plant.auctions
        return plant

    def on_plant_steps(self, day: dt.date, values: Floats) -> Floats:
        """Values for this operator's steps from the start of a day, repeated in each of the plant's."""
        edges = self.line.clock.edges[self.days[day].start :][: values.shape[-1] + 1]
        return values.repeat(np.diff(np.searchsorted(self.plant.line.clock.edges, edges)), axis=-1)

    @cached_property
    def imbalance_prices(self) -> Floats:
        """The price of each of the planner's steps, and NaN where there is none."""
        if self._imbalance_prices is None:
            return np.full(len(self.line), np.nan)
        return prices_on_steps(self._imbalance_prices, self.line.clock)

    def played(self, record: DayRecord, decisions: Decisions) -> CheckedSchedule:
        if decisions not in self._played:
            line = self.window(record.day, record.day)
            if decisions.inflow_m3s.shape[1] != len(line):
                return self.plant.played(record, decisions)
            self._played[decisions] = decisions.played(line)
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
