"""A live folder's days on one morning: the operator of each, their records, and where each day starts."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from flows.live import clock
from flows.live.ledger import Key, Ledger
from flows.live.realised import IMBALANCE, with_auctions
from flows.store.summary import plain
from flows.study.intraday import later_inflow
from flows.study.study import Study, origin
from flows.study.trades import named_trades
from hydro_opt.day import (
    ACTUAL,
    DayRecord,
    Dispatched,
    Instruction,
    Operator,
    Strategy,
    Terms,
    refined,
    steps,
)
from hydro_opt.optimiser import Models
from hydro_opt.physics import State
from hydro_opt.planning import FLAT_PRICE_DAYS, Forecasted, KeptInflow
from hydro_opt.system import extent, instants


class Book:
    def __init__(self, study: Study, ledger: Ledger, say: Callable[[str], None]) -> None:
        self.study, self.ledger, self.say = study, ledger, say
        self.bid_model = origin(study).keys.live.model or list(study.models)[-1]
        self.priced_to = clock.last_priced_day(study.market)
        self.cleared: dict[Key, State | None] = {}
        """The records that have been cleared on this morning's prices, with the real start that was known."""
        self.unwritten, self.instructed, self.ordered = set[dt.date](), set[dt.date](), set[dt.date]()
        """The days that have been bid, instructed or ordered for, and whose files are still to be written."""
        self.in_part = False
        """Whether the ledger holds settlements of one model alone, which must not be stored."""
        self.has_trades = bool(study.actual and named_trades(study.actual))
        self._models = defaultdict[str, Models](dict)
        self._operators: dict[tuple[dt.date, Terms], Operator] = {}

    def prices(self, day: dt.date, terms: Terms) -> pd.Series:
        """The realised prices of a day's horizon, and of the week before it."""
        last = day + dt.timedelta(terms.policy.lookahead_days - 1)
        return self.study.market.realised(day - dt.timedelta(FLAT_PRICE_DAYS), last).prices

    def operator(self, day: dt.date, terms: Terms, realised: Mapping[str, Any] | None = None) -> Operator:
        """`realised` holds the values that the day is settled on, and so any prices of its imbalance."""
        if realised and not np.isnan(realised.get(IMBALANCE, np.nan)).all():
            return self._new_operator(day, terms, pd.Series(realised[IMBALANCE], self.ledger.steps(day)))
        if (day, terms) not in self._operators:
            self._operators[day, terms] = self._new_operator(day, terms, None)
        return self._operators[day, terms]

    def _new_operator(self, day: dt.date, terms: Terms, imbalance_prices: pd.Series | None) -> Operator:
        """Days whose plants differ only in their water share the models, which are slow to build."""
        system = plain(terms.system)
        for name, reservoir in terms.system.reservoirs.items():
            system["reservoirs"][name] |= {
                "inflow_m3s": extent(reservoir.inflow_m3s)[1],
                "initial_volume_m3": 0,
            }
        return Operator(terms, self.prices(day, terms), imbalance_prices, self._models[repr(system)])

    def record(self, day: dt.date, model: str, series: Mapping[str, Any] | None = None) -> DayRecord:
        """A model's record, cleared and traded once that is known.

        That of a settled day is left as it is, unless the `series` are given that it is settled on anew.
        """
        record = self.ledger.day(day).records[model]
        stands = day in self.ledger.settlements and series is None and record.cleared
        real = (
            self.real_start(day, model) if any(x.same_day for x in record.terms.intraday.values()) else None
        )
        is_current = (day, model) in self.cleared and real in (None, self.cleared[day, model])
        if not stands and not is_current and day <= self.priced_to:
            operator = self.operator(day, with_auctions(self.study, record.terms, day, series))
            record = steps.clear(operator, record)
            if record.terms.intraday:
                record = steps.trade(operator, self.strategy(day, model), record, real)
            self.ledger.keep_record(model, record)
            self.cleared[day, model] = real
        return record

    def strategy(self, day: dt.date, model: str) -> Strategy:
        """What a model expects at the day's intraday auctions."""
        record = self.ledger.day(day).records[model]
        return Strategy(
            Forecasted(self.ledger.forecasts[day, model].prices),
            None if record.knows_inflow else KeptInflow(record.expected_inflow_m3s),
            later_inflow(self.study, record.terms.intraday, day, day),
        )

    def plant_steps(self, day: dt.date) -> pd.DatetimeIndex:
        """The steps that the plant runs on, which an intraday auction may make shorter than the bid's."""
        plant = self.operator(day, self.ledger.day(day).terms).plant
        return instants(plant.window(day, day).clock.edges[:-1])

    def real_start(self, day: dt.date, strategy: str) -> State | None:
        """Where a strategy really starts a day, which is not known while the day before is unsettled."""
        ledger, follows = self.ledger, self.ledger.before(day)
        if follows is None:
            return ledger.day(day).records[ledger.bids[day].bid_model].plan.start
        ends = ledger.settlements[follows].end if follows in ledger.settlements else {}
        end = ends.get(ACTUAL) or ends.get(strategy)
        return end and next_start(end, (day - follows).days, ledger.bids[day].measured_m3)

    def believed_start(
        self, day: dt.date, model: str, operator: Operator, measured_m3: Mapping[str, float]
    ) -> State:
        """Where a day is taken to start before the day before it is over."""
        ledger = self.ledger
        if (follows := ledger.before(day)) is None:
            return next_start(operator.initial_state(day), 0, measured_m3)
        record, start = self.record(follows, model), self.real_start(follows, model)
        if start is None and any(
            ledger.bids[x].departed for x in ledger.bids if x < follows and x not in ledger.settlements
        ):
            start = self.believed_start(follows, model, operator, ledger.bids[follows].measured_m3)
        if ledger.bids[follows].departed:
            dispatched = self.dispatched(follows)
            end = dispatched.end_from(start or dispatched.instructions[0].schedule.start)
        else:
            end = steps.believed_end(operator, record, start)
        return next_start(end, (day - follows).days, measured_m3)

    def dispatched(self, day: dt.date, instructions: Sequence[Instruction] | None = None) -> Dispatched:
        """The day under these instructions, by default its own.

        Without any, it runs the schedule that cleared for the model that was bid, or else its plan.
        """
        if not (instructions := self.ledger.day(day).instructions if instructions is None else instructions):
            record = self.record(day, self.ledger.bids[day].bid_model)
            operator = self.operator(day, record.terms)
            planned = {x.name: x.supplied(operator.played(record, record.plan)) for x in operator.markets}
            record = replace(record, sold_mw=record.sold_mw or planned)
            if record.terms.intraday:
                record = record.traded or refined(operator, record)
            own = Instruction(record.terms, 0, record.sold_mw, record.cleared or record.plan)
            return Dispatched(day, [own], lambda terms: operator.plant)
        return Dispatched(day, instructions, lambda terms: self.operator(day, terms).plant)


def next_start(end: State, days_later: int, measured_m3: Mapping[str, float]) -> State:
    """Measured storage takes the place of a day's end. After missed days, nothing is in transit."""
    volumes = dict(end.volume_m3)
    if days_later > 1:
        for parcel in end.transit:
            volumes[parcel.reservoir] += parcel.volume_m3
        end = replace(end, transit=())
    return replace(end, volume_m3=volumes | dict(measured_m3))
