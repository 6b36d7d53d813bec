"""The desk's position as it changes: real trades that come in, and its orders for the intraday auctions."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from flows.live import clock
from flows.live.book import Book
from flows.live.dispatching import keep, overlaid, planned, planned_today, sales, same_sales
from flows.live.realised import with_auctions
from flows.live.settling import settling_in_part
from flows.live.terms import fingerprint, inflow_on
from hydro_opt.day import DayRecord, Instruction, Moved, delivering, refined, traded
from hydro_opt.markets import IntradayMarket
from hydro_opt.planning import KeptInflow

RECENT_DAYS = 3
"""The trades of so many days are followed before a bid or a dispatch. Earlier ones wait for the score."""


def note_trades(book: Book, day: dt.date) -> None:
    """Keep what the study's files say of a day's real trades. What they no longer say stands."""
    bid = book.ledger.bids[day]
    if book.has_trades:
        assert book.study.actual is not None
        reported = book.operator(day, book.ledger.day(day).terms).plant.reported(book.study.actual, day)
        bid.trades = {name: sold.tolist() for name, sold in overlaid(bid.traded, reported).items()}


def follow_trades(book: Book, days: Iterable[dt.date]) -> None:
    """Where the position is new or has changed, make the day's instructions again, each on its own terms."""
    with settling_in_part(book):
        for day in days:
            _follow(book, day)


def _follow(book: Book, day: dt.date) -> None:
    note_trades(book, day)
    bid, (terms, records, given) = book.ledger.bids[day], book.ledger.day(day)
    if (
        bid.trades
        or bid.orders
        or any(x.closes(day, terms.timezone) > clock.now() for x in terms.intraday.values())
    ):
        place_orders(book, day)
    if not (bid.trades or bid.orders) or (sold := sales(book, day)) is None:
        return
    if given and same_sales(given[-1].sold_mw, sold):
        return
    expected = book.operator(day, terms).on_plant_steps(day, records[bid.bid_model].expected_inflow_m3s)
    for each in book.dispatched(day).instructions:
        operator = book.operator(day, each.terms)
        rows = expected[[terms.system.row(name) for name in operator.network.names]]
        inflow = KeptInflow(np.pad(rows, ((0, 0), (0, len(operator.plant.line))), mode="edge"))
        keep(book, day, planned(book, day, operator, sold, each.first_step, inflow)[0])


def place_orders(book: Book, day: dt.date) -> None:
    """Make each auction's order anew, until its gate closes. That needs the day-ahead prices."""
    bid, terms = book.ledger.bids[day], book.ledger.day(day).terms
    if day > book.priced_to:
        return
    auctions = book.operator(day, terms).plant.auctions
    for count, market in enumerate(auctions):
        gate = market.auction.closes(day, terms.timezone)
        if market.name in bid.trades or (market.name in bid.orders and gate <= clock.now()):
            continue
        bid.orders[market.name] = _order(book, day, market, [x.name for x in auctions[:count]])
        book.ordered.add(day)
        if gate <= clock.now():
            bid.notices.append(
                f"The order for {market.label} was made after its gate, {gate:%Y-%m-%d %H:%M}, but counts as "
                f"traded. If it was not, give 0 MW as [actual.intraday_mw] {market.label}."
            )


def _order(book: Book, day: dt.date, market: IntradayMarket, earlier: list[str]) -> list[float]:
    """It starts from the desk's real position, with the plant and the readings of today."""
    model = book.ledger.bids[day].bid_model
    ahead, sold, day_ahead = book.record(day, model), sales(book, day, earlier), sales(book, day, ())
    assert sold is not None and day_ahead is not None
    as_bid, strategy = book.operator(day, ahead.terms), book.strategy(day, model)
    record = refined(as_bid, ahead)
    energy = {name: x if name in ahead.offers else 0 * x for name, x in day_ahead.items()}
    cleared = delivering(
        as_bid.plant, replace(record, sold_mw=energy), record.plan.start, record.plan.inflow_m3s
    )
    moved = Moved.between(*(as_bid.played(ahead, x).simulation for x in (ahead.plan, cleared)))

    standing = planned_today(book, day, sold, 0)[0].instructions[0]
    if ahead.traded and _is_the_models_day(book, ahead, standing, market):
        return list(ahead.traded.sold_mw[market.name].tolist())
    plant = book.operator(day, with_auctions(book.study, standing.terms, day)).plant
    inflow = inflow_on(replace(book.study, start=day, end=day), plant, day)[0]
    later = {market.label: inflow} if inflow else {}
    strategy = replace(strategy, inflow=inflow, later_inflow={**later, **strategy.later_inflow})
    record = replace(record, plan=standing.schedule, cleared=standing.schedule, sold_mw=sold)
    [market] = (each for each in plant.auctions if each.name == market.name)
    return list(
        traded(plant, market, strategy, record, standing.schedule.start, moved).sold_mw[market.name].tolist()
    )


def _is_the_models_day(book: Book, ahead: DayRecord, standing: Instruction, market: IntradayMarket) -> bool:
    """Whether the desk comes to an auction just as the model did.

    Its order is then the one that is scored, where a second search might find another that is as good.
    """
    assert ahead.traded is not None
    as_bid, today = (book.operator(ahead.day, each.terms) for each in (ahead, standing))
    names = [each.name for each in as_bid.plant.auctions]
    still_open = {name: 0 * standing.sold_mw[name] for name in names[names.index(market.name) :]}
    start = (ahead.traded if market.auction.same_day else ahead).plan.start
    return (
        fingerprint(as_bid, ahead.day) == fingerprint(today, ahead.day)
        and same_sales(standing.sold_mw, {**ahead.traded.sold_mw, **still_open})
        and np.allclose(
            standing.schedule.start.water_m3(as_bid.network), start.water_m3(as_bid.network), atol=1
        )
        and np.allclose(standing.schedule.inflow_m3s, ahead.traded.plan.inflow_m3s)
    )
