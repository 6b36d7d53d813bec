"""The days that were bid are settled on their own terms, once their prices and their inflow are there."""

import datetime as dt
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from flows.live.bidding import offer_beside
from flows.live.book import Book, next_start
from flows.live.clock import last_auctioned_day
from flows.live.ledger import Settlement
from flows.live.realised import CAPACITY, IMBALANCE, Arrivals, with_auctions, with_series
from flows.live.terms import fingerprint
from flows.study.intraday import later_inflow, not_yet_held
from flows.study.replay import PRICES
from flows.study.reserves import not_yet_priced
from flows.study.terms import terms_of
from hydro_forecast.scores import weekly_naive
from hydro_opt.arrays import Floats
from hydro_opt.day import (
    ACTUAL,
    PERFECT,
    PERFECT_PRICE,
    DayRecord,
    Hindsight,
    Operator,
    references,
    steps,
    tables_of,
)
from hydro_opt.physics import State
from hydro_opt.planning import FlatPrice, Foresight, KeptInflow, on_steps
from hydro_opt.system import seconds

EDITED = (
    "The plant, its policy or the terms of a market changed after the bid. The day is settled on the terms "
    "that it was bid under, as if the plant could still run on them."
)
TERMS_LOST = (
    "An earlier release bid this day and kept no terms, and the study has been edited since. So the day "
    "stays as it was settled, whatever has been corrected."
)
MOVED = "{}: the series that it was bid with does not cover it, so it is settled on the study's new one."
UNPRICED = "{} had a gap. While they lack a block that was sold, the day is not scored."


def settle_days(book: Book, redone: set[dt.date], for_bid_of: dt.date | None = None) -> dict[dt.date, str]:
    """Settle what can be, and again where its data was corrected. Returns why each other day waits.

    `redone` holds the days that are settled on this morning's data already, and gains the new ones.
    `for_bid_of` settles only what that day's bid needs: the days before it, and the model that is bid.
    """
    ledger, waiting, whole = book.ledger, {}, for_bid_of is None
    if not ledger.bids:
        return {}
    arrivals, models = Arrivals(book.study, ledger), list(book.study.models) if whole else [book.bid_model]
    for day in sorted(day for day in set(ledger.bids) - redone if day < (for_bid_of or dt.date.max)):
        for model in models:
            if (day, model) not in ledger.issued:
                offer_beside(book, day, model)
        (series, values), earlier, follows = arrivals.of(day), ledger.settlements.get(day), ledger.before(day)
        if earlier is not None:
            outdated = not earlier.final or follows != earlier.follows or follows in redone
            outdated |= earlier.dispatches != ledger.bids[day].dispatches
            lost_prices = (np.isnan(values[PRICES]) & ~np.isnan(earlier.realised[PRICES])).any()
            if lost_prices or not (outdated or _differing(earlier, values)):
                continue
            if not ledger.bids[day].terms_known:
                earlier.notices, earlier.final = list(dict.fromkeys([*earlier.notices, TERMS_LOST])), True
                continue
        if why := _waits_for(book, day, values):
            waiting[day] = why
            continue
        book.say(f"Scoring {day}" if whole else f"Settling {day}")
        terms = with_auctions(book.study, with_series(ledger.day(day).terms, series), day, series)
        operator = book.operator(day, terms, values)
        notices = [*_notices(book, day, values), *map(MOVED.format, arrivals.moved[day])]
        records = {model: book.record(day, model, series) for model in models}
        if whole:
            records |= _references(book, operator, day)
        for name, record in records.items():
            records[name] = steps.settle(operator, steps.deliver(operator, record, _start(book, day, name)))
        if whole:
            ledger.settled |= {(day, name): tables_of(operator, [x]) for name, x in records.items()}
            kept = {model: replace(records[model], terms=terms) for model in models}
            ledger.keep(day, ledger.day(day)._replace(terms=terms, records=kept))
        ledger.settlements[day] = _settlement(book, operator, day, records, values)
        ledger.settlements[day].notices = list(dict.fromkeys(notices))
        redone.add(day)
    return {day: why for day, why in waiting.items() if day not in ledger.settlements}


@contextmanager
def settling_in_part(book: Book) -> Iterator[None]:
    """Settlements that are made for the bid's model alone last until the outermost of these blocks ends."""
    settlements, is_outermost = book.ledger.settlements, not book.in_part
    kept, book.in_part = dict(settlements), True
    yield
    if is_outermost:
        book.in_part = False
        settlements.clear()
        settlements.update(kept)


@contextmanager
def settled_before(book: Book, day: dt.date) -> Iterator[None]:
    """Within the block, the days before this one are settled for the model that is bid."""
    with settling_in_part(book):
        settle_days(book, set(), for_bid_of=day)
        yield


def _differing(earlier: Settlement, values: Mapping[str, Floats]) -> list[str]:
    same = {x: np.allclose(values[x], earlier.realised[x], rtol=1e-9, atol=0, equal_nan=True) for x in values}
    return [place for place in values if not same[place]]


def _waits_for(book: Book, day: dt.date, values: Mapping[str, Floats]) -> str:
    study, follows = book.study, book.ledger.before(day)
    lacking = [place for place in values if np.isnan(values[place]).any()]
    if day > last_auctioned_day(study.market):
        return "its auction has not been held yet"
    if PRICES in lacking and day >= study.market.last_day:
        return "its prices are not there yet"
    if late := [place for place in not_yet_priced(study, day) + not_yet_held(study, day) if place in lacking]:
        return f"{late[0]} do not cover it yet"
    if follows is not None and follows not in book.ledger.settlements:
        return f"it follows {follows}, which is not settled"
    return next((f"{x} does not cover it yet" for x in lacking if x.startswith("reservoirs.")), "")


def _notices(book: Book, day: dt.date, values: Mapping[str, Floats]) -> list[str]:
    study, terms, bid = book.study, book.ledger.day(day).terms, book.ledger.bids[day]
    places = [CAPACITY.format(name) for name in terms.reserves]
    notices = [UNPRICED.format(place) for place in places if np.isnan(values.get(place, 0)).any()]
    if (earlier := book.ledger.settlements.get(day)) is None:
        today = book.operator(day, replace(terms_of(study, day, day, day), steps=terms.steps))
        edited = fingerprint(today, day) != bid.fingerprint or study.imbalance != terms.imbalance
        return [EDITED, *notices] if edited else notices
    for place in _differing(earlier, values):
        if place == IMBALANCE and np.isnan(earlier.realised[place]).any():  # these always come late
            continue
        what = {PRICES: "prices were", IMBALANCE: "imbalance prices were"}.get(place)
        kinds = {"reserves": "capacity prices were", "intraday": "intraday prices were"}
        what = what or kinds.get(place.partition(".")[0], "inflow was")
        notices.append(f"Its {what} corrected, and it was settled again.")
    return [*earlier.notices, *notices]


def _start(book: Book, day: dt.date, strategy: str) -> State:
    start = book.real_start(day, strategy)
    assert start is not None, "the day before is settled"
    return start


def _references(book: Book, operator: Operator, day: dt.date) -> dict[str, DayRecord]:
    """The cleared records of the reference strategies, which are run now that the prices are known."""
    study, ledger, follows, records = book.study, book.ledger, book.ledger.before(day), {}
    expected = KeptInflow(ledger.day(day).records[ledger.bids[day].bid_model].expected_inflow_m3s)
    realised = Foresight(book.prices(day, operator.terms), book.priced_to)
    inflow = None if study.inflow_forecast is None else expected
    for name, strategy in references(realised, FlatPrice(study.market.prices), inflow).items():
        believed = _start(book, day, name)
        if name == PERFECT_PRICE and follows and (end := ledger.settlements[follows].believed_end):
            believed = next_start(end, (day - follows).days, ledger.bids[day].measured_m3)
        strategy = replace(strategy, later_inflow=later_inflow(study, operator.terms.intraday, day, day))
        record = steps.clear(operator, steps.offer(operator, strategy, day, believed))
        records[name] = steps.trade(operator, strategy, record, _start(book, day, name))
    return records


def _settlement(
    book: Book,
    operator: Operator,
    day: dt.date,
    records: Mapping[str, DayRecord],
    values: Mapping[str, Floats],
) -> Settlement:
    market, follows, hindsight = book.study.market, book.ledger.before(day), Hindsight(operator)
    last = operator.horizon(day, operator.policy.lookahead_days, need_inflow=False)[-1]
    measured = not np.isnan(operator.line.inflow_m3s[:, operator.with_tail(day, last)]).any()
    known = measured and last <= book.priced_to and not not_yet_priced(book.study, last)
    realised, edges = market.realised(day, day), operator.window(day, day).clock.edges
    starts, unaware = seconds(realised.prices.index), records.get(PERFECT_PRICE)
    bid, end = book.ledger.bids[day], {name: record.latest.end for name, record in records.items()}
    believed = steps.believed_end(operator, unaware, unaware.latest.start) if unaware else None
    if bid.departed:
        dispatched, start = (
            book.dispatched(day),
            records.get(bid.bid_model, records[book.bid_model]).latest.start,
        )
        inflow = dict(zip(operator.network.names, operator.plant.window(day, day).inflow_m3s, strict=True))
        end[ACTUAL], believed = dispatched.end_from(start, inflow), dispatched.end_from(start)
    return Settlement(
        follows=follows,
        realised={place: own.tolist() for place, own in values.items()},
        filled=(
            on_steps(starts, realised.prices.index.isin(realised.filled).astype(float), edges) > 0
        ).tolist(),
        naive=on_steps(starts, weekly_naive(market, day, day).to_numpy(), edges).tolist(),
        end=end,
        dispatches=bid.dispatches,
        believed_end=believed,
        final=known and (follows is None or book.ledger.settlements[follows].final),
        notices=[],
        timing_loss={
            name: hindsight.of_record(record, records[PERFECT])
            for name, record in records.items()
            if name != PERFECT and PERFECT in records
        },
    )
