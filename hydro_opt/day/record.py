"""The record of a market day, and the terms under which it was bid."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats
from hydro_opt.markets.imbalance import Imbalance
from hydro_opt.markets.intraday.auction import Intraday
from hydro_opt.markets.offers import Offer, Quantity
from hydro_opt.optimiser.problem import Search
from hydro_opt.physics.limits import Breach
from hydro_opt.physics.simulator import simulate
from hydro_opt.physics.state import Dispatch, State
from hydro_opt.planning.checking import CheckedSchedule
from hydro_opt.planning.policy import Policy, WaterValues
from hydro_opt.system import System
from hydro_opt.system.reserves import Reserve
from hydro_opt.system.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Terms:
    """All that days are bid, delivered and settled under, but for the prices of energy."""

    system: System
    steps: pd.DatetimeIndex
    """The steps of those days, and of the further days that their plans look at."""
    timezone: str
    policy: Policy
    imbalance: Imbalance = field(default_factory=Imbalance)
    price_limits: tuple[float, float] = (-math.inf, math.inf)
    gate: dt.time = dt.time(12)
    reserves: Mapping[str, Reserve] = field(default_factory=dict)
    values: WaterValues | None = None
    last_day: dt.date | None = None
    """The day at whose end final volumes hold. Daily operation has none."""
    intraday: Mapping[str, Intraday] = field(default_factory=dict)
    """Each auction's `forecast` is the one that was made at its gate, for the steps that it offers."""

    def as_really_traded(self) -> "Terms":
        """The prices that came hold the impact of the real trades already."""
        auctions = {name: replace(x, impact_eur_mwh_per_100mw=0.0) for name, x in self.intraday.items()}
        return replace(self, intraday=auctions)


@dataclass(frozen=True, eq=False)
class Decisions:
    """A day's schedule as a record keeps it. All else about it follows from the simulator."""

    start: State
    end: State
    inflow_m3s: Floats
    dispatch: Dispatch
    water_value_eur_m3: Floats
    breaches: list[Breach]
    search: Search
    held_mw: Floats | None

    @classmethod
    def of(cls, schedule: CheckedSchedule) -> "Decisions":
        day = schedule.simulation
        checked = schedule.water_value_eur_m3, schedule.breaches, schedule.search, schedule.held_mw
        return cls(day.start, day.end, day.timeline.inflow_m3s, day.dispatch, *checked)

    def played(self, line: Timeline) -> CheckedSchedule:
        """The schedule again, on the timeline of its day."""
        simulation = simulate(replace(line, inflow_m3s=self.inflow_m3s), self.start, self.dispatch)
        return CheckedSchedule(simulation, self.water_value_eur_m3, self.breaches, self.search, self.held_mw)


@dataclass(frozen=True, eq=False)
class DayRecord:
    """One strategy's market day. The steps of `steps.py` fill it from top to bottom.

    Offers, sales and income are by the name of their market.
    """

    day: dt.date
    terms: Terms
    knows_inflow: bool
    expected_inflow_m3s: Floats
    """What the plan took the inflow to be, over its horizon and tail."""
    plan: Decisions
    """It starts from the state that was believed when the day was bid."""
    offers: Mapping[str, Offer]

    sold_mw: Mapping[str, Floats] = field(default_factory=dict)
    cleared: Decisions | None = None
    """The schedule that delivers what was sold, from the believed state and on the expected inflow."""

    traded: "DayRecord | None" = None
    """With intraday auctions the day goes on in this record, which is on the plant's own steps."""
    foreseen: Decisions | None = None
    """The schedule after the last of those that closes before the next day is bid."""

    delivered: Decisions | None = None
    """What the plant did, from the real state and on the real inflow."""

    income_eur: Mapping[str, Floats] = field(default_factory=dict)
    imbalance_eur: Floats | None = None

    @property
    def latest(self) -> Decisions:
        return self.traded.latest if self.traded else self.delivered or self.cleared or self.plan

    @property
    def is_firm(self) -> bool:
        """Whether every offer sells the plan at any price."""
        return all(isinstance(offer, Quantity) for offer in self.offers.values())

    def foresaw(self, start: State, inflow_m3s: Floats) -> bool:
        """Whether the plan was made on this start and this inflow."""
        return start == self.plan.start and np.allclose(inflow_m3s, self.plan.inflow_m3s, rtol=1e-9, atol=0)
