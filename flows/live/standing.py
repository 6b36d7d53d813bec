"""A bid that stands is checked against today's plant, inputs and files."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from flows.live import clock
from flows.live.book import Book
from flows.live.briefing import notable_mw, undelivered_lines, when
from flows.live.desk_files import digest
from flows.live.dispatching import planned_today, sales
from flows.live.settling import settled_before
from flows.live.storage import measured
from flows.live.terms import fingerprint, terms_on
from flows.store.folder import Folder
from flows.study.replay import changed_inputs
from hydro_opt.arrays import Floats
from hydro_opt.day import Dispatched
from hydro_opt.markets import DayAheadMarket
from hydro_opt.physics import range_mw

SAME_SHARE = 1e-4
"""A start that is off by less than this share of its reservoir has not changed."""


def changes(book: Book, day: dt.date) -> list[str]:
    """What a new bid for the day would rest on, and the standing one does not."""
    study, ledger, bid = (
        replace(book.study, start=day, end=day, compare={}),
        book.ledger,
        book.ledger.bids[day],
    )
    terms, records, _ = ledger.day(day)
    record, operator = records[bid.bid_model], book.operator(day, terms_on(study, day))
    found = changed_inputs(ledger.inputs, study, day)
    if fingerprint(operator, day) != bid.fingerprint:
        found.append("the plant, its policy or a reserve product")
    if book.bid_model != bid.bid_model:
        found.append("live.model")
    volumes = measured(book, day).volume_m3
    with settled_before(book, day):
        start = book.believed_start(day, book.bid_model, operator, volumes)
    moved = np.abs(start.volumes(operator.network) - record.plan.start.volumes(operator.network))
    inflow = operator.window(day, day).inflow_m3s
    for r, name in enumerate(operator.network.names):
        if moved[r] > SAME_SHARE * operator.network.highest_m3[r] + 1:
            found.append(f"the starting level of {name}")
        planned = record.plan.inflow_m3s[terms.system.row(name)].mean()
        if study.inflow_forecast is None and abs(inflow[r].mean() - planned) > 1e-6:
            found.append(f"the inflow of {name}")
    for market, sold in bid.traded.items():
        if market in record.offers and market != DayAheadMarket.name:
            offered = book.operator(day, terms).on_plant_steps(
                day, np.asarray(record.offers[market].power_mw)
            )
            found += [f"the {market} that were awarded"] if (np.abs(sold - offered) > 1e-3).any() else []
    return found


def standing_warnings(book: Book, day: dt.date) -> list[str]:
    is_open = day > clock.last_auctioned_day(book.study.market)
    again = "Bid again with --again" + ("." if is_open else ", though its gate has closed.")
    if day in book.ledger.settlements:
        again = "The day is settled, so it cannot be bid again."
    found = [f"The bid cannot be delivered: {text}" for text in _undeliverable(book, day)]
    if found:
        found[-1] += f" {again}" if is_open else f" {again} `hydro dispatch` gives what can be delivered."
    if changed := changes(book, day):
        found.append(f"These have arrived or changed since the bid: {', '.join(changed)}. {again}")
    return found


def _undeliverable(book: Book, day: dt.date) -> Iterator[str]:
    """Until the auction is known, the plan must be delivered, and so must the most that is offered."""
    standing, sold = book.dispatched(day), sales(book, day)
    latest, now = standing.instructions[-1], clock.moment_within(book.study.market, day)
    step = max(latest.first_step, 0 if now is None else book.plant_steps(day).searchsorted(now, "right") - 1)
    today = planned_today(book, day, sold or latest.sold_mw, int(step), now)[0]
    found = [line.partition(": ")[2].rpartition(". ")[0] + "." for line in undelivered_lines(today)]
    yield from found
    yield from (f"{breach.message}." for breach in today.parts[-1].breaches if breach.rule == "reserve")
    if sold is None and not found and not step:
        offer = book.ledger.day(day).records[book.ledger.bids[day].bid_model].offers[DayAheadMarket.name]
        reach = book.operator(day, latest.terms).on_plant_steps(day, offer.reach_mw())
        offered, now_mw = reach * [[-1], [1]], _most_mw(today)
        if (
            beyond := (np.minimum(offered, _most_mw(standing)) > now_mw + notable_mw(today)).any(axis=0)
        ).any():
            yield (
                "at some prices it sells or buys more than the plant now can, "
                f"{when(np.asarray(beyond), today.clock)}."
            )


def _most_mw(dispatched: Dispatched) -> Floats:
    """The most that the plant can pump and generate in each step."""
    run = dispatched.parts[0].simulation
    links = run.timeline.network.links
    most = range_mw(run, np.array([[link.units] for link in links]))[1]
    return np.asarray(np.array([[link.pumping for link in links], [link.generates for link in links]]) @ most)


def edited_files(book: Book, days: Iterable[dt.date]) -> list[str]:
    """A warning for each file of a bid that was changed by hand, unless the day's real trades are known."""
    folder, found = Folder(book.ledger.folder), []
    for day in days:
        bid = book.ledger.bids[day]
        for name, written in bid.files.items():
            reserves = name.startswith("reserves/")
            known = ("reserves" if reserves else DayAheadMarket.name) in bid.trades
            if not known and (path := folder.file(name)).is_file() and digest(path.read_bytes()) != written:
                key = "[actual.reserves_mw]" if reserves else "[actual] sold_mw"
                found.append(
                    f"{name} was edited, but an edit changes neither the schedule nor the score. If you "
                    f"traded otherwise than we bid, name what was really sold as {key}."
                )
    return found
