"""A live folder's days on one morning: the operator of each, their records, and where each day starts."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace

import pandas as pd

from flows.live import clock
from flows.live.ledger import Key, Ledger
from flows.live.record_files import BidDay
from flows.store.summary import plain
from flows.study.study import Study, origin
from hydro_opt.day import DayRecord, Operator, Terms, steps
from hydro_opt.optimiser import Models
from hydro_opt.physics import State
from hydro_opt.planning import FLAT_PRICE_DAYS
from hydro_opt.system import extent


class Book:
    def __init__(self, study: Study, ledger: Ledger, say: Callable[[str], None]) -> None:
        self.study, self.ledger, self.say = study, ledger, say
        self.bid_model = origin(study).keys.live.model or list(study.models)[-1]
        self.priced_to = clock.last_priced_day(study.market)
        self.cleared: set[Key] = set()
        """The records that have been cleared on this morning's prices."""
        self._models = defaultdict[str, Models](dict)

    def prices(self, day: dt.date, terms: Terms) -> pd.Series:
        """The realised prices of a day's horizon, and of the week before it."""
        last = day + dt.timedelta(terms.policy.lookahead_days - 1)
        return self.study.market.realised(day - dt.timedelta(FLAT_PRICE_DAYS), last).prices

    def operator(self, day: dt.date, terms: Terms, imbalance_prices: pd.Series | None = None) -> Operator:
        """Days whose plants differ only in their water share the models, which are slow to build."""
        system = plain(terms.system)
        for name, reservoir in terms.system.reservoirs.items():
            system["reservoirs"][name] |= {
                "inflow_m3s": extent(reservoir.inflow_m3s)[1],
                "initial_volume_m3": 0,
            }
        return Operator(terms, self.prices(day, terms), imbalance_prices, self._models[repr(system)])

    def record(self, day: dt.date, model: str, *, again: bool = False) -> DayRecord:
        """A model's record, cleared if the auction is known. That of a settled day is left unless asked."""
        terms, records = self.ledger.day(day)
        record = records[model]
        stands = day in self.ledger.settlements and not again and record.cleared
        if not stands and (day, model) not in self.cleared and day <= self.priced_to:
            record = steps.clear(self.operator(day, terms), record)
            self.ledger.keep(day, BidDay(terms, {**records, model: record}))
            self.cleared.add((day, model))
        return record

    def real_start(self, day: dt.date, strategy: str) -> State | None:
        """Where a strategy really starts a day, which is not known while the day before is unsettled."""
        ledger, follows = self.ledger, self.ledger.before(day)
        if follows is None:
            return ledger.day(day).records[ledger.bids[day].bid_model].plan.start
        if follows not in ledger.settlements:
            return None
        return next_start(
            ledger.settlements[follows].end[strategy], (day - follows).days, ledger.bids[day].measured_m3
        )


def next_start(end: State, days_later: int, measured_m3: Mapping[str, float]) -> State:
    """Measured storage takes the place of a day's end. After missed days, nothing is in transit."""
    volumes = dict(end.volume_m3)
    if days_later > 1:
        for parcel in end.transit:
            volumes[parcel.reservoir] += parcel.volume_m3
        end = replace(end, transit=())
    return replace(end, volume_m3=volumes | dict(measured_m3))
