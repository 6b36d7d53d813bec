"""The operator's schedule: it delivers what was really sold, and is made anew after a trip or a reading."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from flows.live.book import Book, next_start
from flows.live.settling import settled_before
from flows.live.storage import Measured, measured
from flows.live.terms import inflow_on
from flows.study.study import plant
from hydro_opt.day import Dispatched, Instruction, Operator, Terms, instruct
from hydro_opt.markets import Quantity, Sales
from hydro_opt.planning import ExpectedInflow, KeptInflow

RECENT_DAYS = 3
"""The trades of so many days are followed before a bid or a dispatch. Earlier ones wait for the score."""
SAME_MW = 1e-3
OTHER_SHARE = 0.005
"""Where a plant's power is off the model's by this share of the day's peak, the desk has gone its own way."""


def note_trades(book: Book, day: dt.date) -> None:
    """Keep what the study's files say of a day's real trades. What they no longer say stands."""
    bid = book.ledger.bids[day]
    if book.has_trades:
        assert book.study.actual is not None
        reported = book.operator(day, book.ledger.day(day).terms).reported(book.study.actual, day)
        bid.trades = {name: sold.tolist() for name, sold in _overlaid(bid.traded, reported).items()}


def _overlaid(below: Sales, above: Sales) -> Sales:
    return {**below} | {n: np.where(np.isnan(x), below.get(n, np.nan), x) for n, x in above.items()}


def sales(book: Book, day: dt.date) -> Sales | None:
    """The real trades or else what the bid sold, and None while the auction's result is not known."""
    bid = book.ledger.bids[day]
    record = book.record(day, bid.bid_model)
    firm = {name: offer.power_mw for name, offer in record.offers.items() if isinstance(offer, Quantity)}
    found = _overlaid(record.sold_mw or firm, bid.traded)
    return found if set(found) == set(record.offers) else None


def follow_trades(book: Book, days: Iterable[dt.date]) -> None:
    """Where real trades are new or have changed, make the day's instructions again, each on its own terms."""
    for day in days:
        note_trades(book, day)
        if not book.ledger.bids[day].trades or (sold := sales(book, day)) is None:
            continue
        terms, records, given = book.ledger.day(day)
        if given and _same(given[-1].sold_mw, sold):
            continue
        expected = records[book.ledger.bids[day].bid_model].expected_inflow_m3s
        for each in book.dispatched(day).instructions:
            operator = book.operator(day, each.terms)
            rows = expected[[terms.system.row(name) for name in operator.network.names]]
            inflow = KeptInflow(np.pad(rows, ((0, 0), (0, len(operator.line))), mode="edge"))
            keep(book, day, planned(book, day, operator, sold, each.first_step, inflow)[0])


def _same(one: Sales, other: Sales) -> bool:
    return set(one) == set(other) and all(np.allclose(one[x], other[x], rtol=0, atol=SAME_MW) for x in one)


def planned_today(
    book: Book, day: dt.date, sold: Sales, step: int, until: pd.Timestamp | None = None
) -> tuple[Dispatched, Measured]:
    """As `planned`, with the plant and the inflow that the study has now."""
    terms: Terms = replace(book.ledger.day(day).terms, system=plant(book.study))
    operator = book.operator(day, terms)
    inflow, notices = inflow_on(replace(book.study, start=day, end=day), operator, day)
    dispatched, storage = planned(book, day, operator, sold, step, inflow, until)
    return dispatched, storage._replace(notices=[*notices, *storage.notices])


def planned(
    book: Book,
    day: dt.date,
    operator: Operator,
    sold: Sales,
    step: int,
    inflow: ExpectedInflow | None,
    until: pd.Timestamp | None = None,
) -> tuple[Dispatched, Measured]:
    """The day with a new instruction from `step` on, which starts from the readings up to `until`."""
    standing, storage = book.dispatched(day), measured(book, day, step, until)
    at_midnight = measured(book, day).volume_m3 if step else storage.volume_m3
    with settled_before(book, day):
        start = book.real_start(day, book.bid_model) or book.believed_start(day, book.bid_model, operator, {})
    start = next_start(standing.state_at(step, next_start(start, 0, at_midnight)), 0, storage.volume_m3)
    new: Instruction = instruct(operator, day, standing.before(step + 1)[-1], sold, step, start, inflow)
    return book.dispatched(day, [*standing.before(step), new]), storage


def keep(book: Book, day: dt.date, dispatched: Dispatched) -> None:
    """Make these the day's instructions. If they depart from the model's day, later days follow them."""
    bid, own = book.ledger.bids[day], book.dispatched(day, ())
    power, planned_mw = dispatched.plant_power_mw, own.plant_power_mw
    peak = max(planned_mw.abs().max().max(), SAME_MW)
    bid.departed = not (
        _same(dispatched.instructions[-1].sold_mw, own.instructions[0].sold_mw)
        and (power - planned_mw).abs().max().max() <= OTHER_SHARE * peak
    )
    bid.dispatches += 1
    book.ledger.keep(day, book.ledger.day(day)._replace(instructions=dispatched.instructions))
    book.instructed.add(day)
