"""`hydro dispatch`: one change to a live folder, which gives the operator a day's schedule."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path
from time import sleep

import pandas as pd

from flows.errors import InputError
from flows.live import clock
from flows.live.book import Book
from flows.live.briefing import dispatch_lines, order_lines, undelivered_lines
from flows.live.desk_files import desk_files
from flows.live.dispatching import keep, planned_today, sales
from flows.live.inputs import Say, live_keys, refresh
from flows.live.opening import open_ledger
from flows.live.standing import edited_files
from flows.live.trading import RECENT_DAYS, follow_trades, note_trades, place_orders
from flows.store.folder import Folder
from flows.study.loading import read_study
from flows.study.study import Study, origin
from flows.study.trades import doubtful_trades
from hydro_opt.markets import DayAheadMarket

AT_DISPATCH = "At its last dispatch: "


@dataclass(frozen=True)
class Briefing:
    """What the operator and the trader are told."""

    lines: list[str]
    warnings: list[str]


class NotCleared(InputError):
    pass


def dispatch_day(file: Path, out: Path, day: dt.date | None, at: str | None, say: Say) -> Briefing:
    """Without a day it takes today if there is a time, and otherwise the last day whose auction has closed.

    It waits for the result of an auction that has just closed, as a bid does for its inputs.
    """
    keys = live_keys(file)
    now = clock.now().tz_convert(keys.market.timezone)
    day = day or now.date() + dt.timedelta(at is None and now.time() >= keys.market.gate)
    if Folder(out).kind() != "live":
        raise InputError(f"{out}: holds no bids. Name the folder of `hydro day-ahead` with --out.")
    tries = keys.live.retries if day > now.date() and now.time() >= keys.market.gate else 0
    while True:
        failed = refresh(file, keys, day, say)
        try:
            found = _dispatch(read_study(file, "live", start=day, end=day), Folder(out), at, say)
            return Briefing(found.lines, failed + found.warnings)
        except NotCleared:
            if (tries := tries - 1) < 0:
                raise
        say(f"The auction's result is not there yet. Trying again in {keys.live.retry_delay_s:g} s.")
        sleep(keys.live.retry_delay_s)


def _dispatch(study: Study, folder: Folder, at: str | None, say: Say) -> Briefing:
    day = study.start
    with folder.locked():
        ledger = open_ledger(folder, study)
        if day not in ledger.bids:
            raise InputError(
                f"{folder.path}: has no bid for {day}; its last is for {max(ledger.bids)}. Name that with "
                f"--day, or bid first with `hydro day-ahead --day {day}`."
            )
        book, told = Book(study, ledger, lambda text: None), len(ledger.bids[day].notices)
        moment = _instant(at, day, study.market.timezone) if at else clock.moment_within(study.market, day)
        step = 0 if moment is None else int(book.plant_steps(day).searchsorted(moment, "right")) - 1
        follow_trades(book, [each for each in sorted(ledger.bids) if each < day][-RECENT_DAYS:])
        if step and not ledger.day(day).instructions:
            follow_trades(book, [day])
        note_trades(book, day)
        place_orders(book, day)
        late = ledger.bids[day].notices[told:]
        if (sold := sales(book, day)) is None:
            raise NotCleared(
                f"{origin(study).file}: what was sold for {day} is not known yet. After the auction, add its "
                "prices to market.prices, or your trades to [actual] sold_mw."
            )
        before = book.dispatched(day)
        dispatched, storage = planned_today(book, day, sold, step, moment)
        keep(book, day, dispatched)
        bid, missing = ledger.bids[day], undelivered_lines(dispatched)
        whole_day = [AT_DISPATCH + line for line in undelivered_lines(dispatched, since=0)]
        bid.notices = [text for text in bid.notices if not text.startswith(AT_DISPATCH)] + whole_day
        files = desk_files(book)
        folder.commit(ledger.files() | files, wait=True)
        folder.require(name for name in files if name.startswith((f"cleared/{day}", f"intraday/{day}")))
    real = DayAheadMarket.name in bid.trades
    warnings = [
        *doubtful_trades(study),
        *storage.notices,
        *late,
        *missing,
        *(x.message for x in dispatched.parts[-1].breaches),
    ]
    if not real and (keys := origin(study).keys.actual) and keys.sold_mw:
        warnings.append(
            f"actual.sold_mw does not cover all of {day}, so this delivers what our own bid sold."
        )
    if not real and day > clock.last_auctioned_day(study.market):
        warnings.append("The auction has not closed yet, so this delivers the bid as it stands.")
    lines = dispatch_lines(book, dispatched, before, storage.readings, real=real)
    lines += [
        f"Schedule written to {folder.path / name}" for name in files if name.startswith(f"cleared/{day}")
    ]
    orders, pending = order_lines(book, day)
    return Briefing(lines + orders, [*pending, *warnings, *edited_files(book, [day]), *folder.waiting()])


def _instant(text: str, day: dt.date, timezone: str) -> pd.Timestamp:
    """A time that the clocks repeat is the first, unless it has an offset."""
    try:
        dated = len(text) > 10 and text[4] == "-"
        given = dt.datetime.fromisoformat(
            text if dated else f"{day}T{text.zfill(5) if ':' in text else text}"
        )
    except ValueError:
        raise InputError(f"--at: {text!r} is not a time. Write one such as 14:00, or 02:30+01:00.") from None
    moment = pd.Timestamp(given)
    moment = moment.tz_convert(timezone) if moment.tz else moment.tz_localize(timezone, True, "shift_forward")
    if moment.date() != day:
        raise InputError(f"--at: {text} is not on {day}. Name its day with --day.")
    return moment
