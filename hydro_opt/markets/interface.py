"""What the day asks of each market, and the one position that their trades add up to."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats
from hydro_opt.markets.offers import Offer
from hydro_opt.optimiser.problem import Capacity, Problem
from hydro_opt.physics.limits import Breach
from hydro_opt.physics.reserves import backed_mw
from hydro_opt.physics.simulator import Simulation
from hydro_opt.planning.checking import CheckedSchedule
from hydro_opt.planning.expected_prices import Basis, ExpectedPrices
from hydro_opt.planning.planner import HorizonPlan
from hydro_opt.system.sampling import Clock

Rows = dict[str, dict[str, Any]]
"""One day's rows, by table and column. `time` is in seconds since 1970."""
Sales = Mapping[str, Floats]
"""The MW that are sold on one day, by the name of their market."""


@dataclass(frozen=True, kw_only=True)
class Trades:
    """What a desk really traded: the MW sold day-ahead, in each intraday auction, and of each reserve."""

    sold_mw: pd.Series | None = None
    reserves_mw: Mapping[str, pd.Series] = field(default_factory=dict)
    intraday_mw: Mapping[str, pd.Series] = field(default_factory=dict)


@dataclass(frozen=True)
class Position:
    """All that the plant is committed to on a day: the system's power in each step, and capacity to hold."""

    power_mw: Floats
    capacity: Capacity | None = None

    def missed_mwh(self, day: Simulation) -> float:
        return float(np.abs(day.power_mw.sum(axis=0) - self.power_mw) @ day.timeline.hours)

    def shared_mw(self) -> Floats | None:
        """The capacity by product, plant and step, in equal shares among the plants that may hold it."""
        if self.capacity is None:
            return None
        most = self.capacity.plant_mw
        return np.asarray(most / (most > 0).sum(axis=1, keepdims=True).clip(min=1))

    def is_backed(self, day: Simulation, held_mw: Floats | None) -> bool:
        """Whether the plants, each holding its `held_mw`, have the headroom and the water for it all."""
        if self.capacity is None or held_mw is None:
            return self.capacity is None
        backed = backed_mw(day, self.capacity.products, held_mw).sum(axis=1)
        return np.allclose(backed, self.capacity.owed_mw[:, : len(day.timeline)])


class Marketplace(Protocol):
    """One market, with its realised prices. What is `sold` there is in MW, with steps on its last axis."""

    name: str
    gate: dt.time
    """The local time at which it closes."""

    def opened(self, problem: Problem, basis: Basis, sold: Floats | None = None) -> Problem:
        """The problem of a plan that may also sell here, on prices of the given kind.

        `sold` is what this market has taken already for the first day, and NaN where it is still open.
        """

    def in_lots(self, plan: HorizonPlan) -> Problem | None:
        """The problem to plan on instead, if this market does not take amounts such as the plan's."""

    def offer(self, plan: HorizonPlan, expected: ExpectedPrices) -> tuple[Offer, list[Breach]]:
        """The offer for the plan's first day, and whatever kept it from being as asked."""

    def clear(self, offer: Offer, day: Clock) -> Floats:
        """What the offer sells at the realised prices."""

    def reported(self, trades: Trades, day: Clock) -> Floats:
        """What was really sold here, and NaN where the trades do not cover the whole day."""

    def commit(self, position: Position, sold: Floats, clock: Clock) -> Position:
        """The position with this sale added. `clock` holds the day, and may hold its tail."""

    def supplied(self, schedule: CheckedSchedule) -> Floats:
        """The most that could be sold here from a schedule, in the shape of `sold`."""

    def shortfalls(self, sold: Floats, schedule: CheckedSchedule) -> list[Breach]:
        """What this market will not pay for. Missing energy is not among it, since that is imbalance."""

    def income_eur(self, sold: Floats, schedule: CheckedSchedule) -> Floats:
        """What the market pays, with the steps on the last axis. It is NaN where a price is not known."""

    def rows(self, offer: Offer, schedule: CheckedSchedule, income_eur: Floats | None) -> Rows:
        """The day's rows in the market's own tables. There is no income until the day is settled."""
