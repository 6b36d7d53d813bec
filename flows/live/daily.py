"""One morning's work on a live folder, as two changes to it: first the bid, and then the score."""

import datetime as dt
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.live.bidding import bid
from flows.live.book import Book
from flows.live.briefing import Figures, bid_lines
from flows.live.desk_files import OF_BID, OF_OPERATOR, desk_files, earlier_copies, of_intraday, plan_table
from flows.live.inputs import Say
from flows.live.ledger import DAY_FILE, Ledger
from flows.live.metering import meter_days
from flows.live.news import NOT_SETTLED, known_notices, news
from flows.live.opening import open_ledger
from flows.live.settling import settle_days, settled_before, settling_in_part
from flows.live.standing import changes, edited_files, standing_warnings
from flows.live.trading import RECENT_DAYS, follow_trades
from flows.report.contents import day_document, document
from flows.report.document import Column, Table, counted
from flows.report.writing import report_files
from flows.run import Run, run_files
from flows.scoring.scores import Notice, Operations, data_notices, gap_notices, scored
from flows.store.folder import Folder
from flows.store.stored_run import currency_of
from flows.study import forwards
from flows.study.meters import meter_warnings
from flows.study.replay import PRICES
from flows.study.study import Study, days, needs_errors, water_values
from flows.study.trades import trade_warnings
from hydro_forecast import Forecast
from hydro_opt import Operation
from hydro_opt.day import ACTUAL, REFERENCES, Metered
from hydro_opt.planning import joined

CAUGHT_UP = "The day was missed, and caught up later on the forecasts of its eve."
MISSED_SHOWN = 10


@dataclass(frozen=True)
class Morning:
    run: Run
    day: dt.date
    bid: pd.DataFrame
    bid_file: Path
    told: list[str]
    """The warnings that were said with the bid, before it was scored."""
    later: list[str]
    written: list[Path]
    """The operator's schedules and the intraday orders that are new."""

    def table(self) -> Table:
        """The bid, a row for each step."""
        power = self.bid.pivot(index="step", columns="plant", values="power_mw")
        steps = self.bid.drop_duplicates("step").set_index("step").join(power.add_prefix("of "))
        columns = [
            Column("start", "Start"),
            Column("forecast_eur_mwh", f"Forecast {currency_of(self.run)}/MWh", "two"),
        ]
        columns += [Column(f"of {name}", f"{name} MW", "two") for name in power]
        label = " (simulated data)" if self.run.summary["simulated"] else ""
        kind = self.run.summary["settings"]["policy"]["bid"]
        what = "Bid" if kind == "quantity" else f"The plan behind the {kind}s"
        return Table(f"{what} for {self.day} on {self.bid['model'].iloc[0]}{label}", steps, columns)

    def warnings(self) -> list[str]:
        return self.told + self.later


def run_day(
    study: Study, out: Path, notices: list[str], say: Say, *, catch_up: bool, again: bool = False
) -> Morning:
    """Bid `study.start` unless that has been done, or else `again`. `catch_up` bids missed days first."""
    day, folder, bid_file = study.start, Folder(out), out / f"bids/{study.start}.csv"
    folder.claim("live")
    with folder.locked():
        folder.claim("live")
        ledger = open_ledger(folder, study)
        if again and day in ledger.settlements:
            raise InputError(
                f"{out}: {day} is settled, so it cannot be bid again. To tell what was really sold, use "
                "[actual] sold_mw. For a new schedule, use `hydro dispatch`."
            )
        book, redone, known = Book(study, ledger, say), set[dt.date](), known_notices(folder)
        missed = [each for each in _missed(ledger, day) if catch_up and each < day]
        new, told = _bid(book, folder, {each: [CAUGHT_UP] for each in missed}, notices, again=again)
        try:
            say("Scoring the other strategies")
            follow_trades(book, sorted(ledger.bids) if book.has_trades else ())
            waiting = settle_days(book, redone)
            more = desk_files(book)
            run = _as_run(study, ledger, waiting, meter_days(book))
            files = run_files(run) | _outdated_reports(run, out, redone) | ledger.files() | more
            folder.commit(files, wait=True)
        except BaseException:
            say(f"The bid in {bid_file} stands, but scoring did not finish. The next run takes it up.")
            raise
        later = [text for text in news(run, day, known, redone) if text not in told] + folder.waiting()
    if missed := _missed(ledger, day):
        shown = ", ".join(map(str, missed[:MISSED_SHOWN])) + (", ..." if len(missed) > MISSED_SHOWN else "")
        later.append(f"Missed {counted(len(missed), 'day')}: {shown}. Add --catch-up to fill them in.")
    written = [out / name for name in new | more if name.startswith(("cleared/", "intraday/"))]
    return Morning(run, day, plan_table(study, ledger, day), bid_file, told, later, written)


def _bid(
    book: Book, folder: Folder, due: dict[dt.date, list[str]], notices: list[str], *, again: bool
) -> tuple[dict[str, bytes], list[str]]:
    """Bid the days that are `due` and the study's own, and tell the desk what to check before it sends that.

    Returns the files that were written, and the warnings.
    """
    ledger, day = book.ledger, book.study.start
    recent = [each for each in sorted(ledger.bids) if each <= day][-RECENT_DAYS:]
    follow_trades(book, recent)
    kept, earlier, causes, names = dict[str, bytes](), None, "", list[str]()
    if again and day in ledger.bids:
        names = [*OF_BID, *OF_OPERATOR, *of_intraday(book, day)]
        kept = earlier_copies(folder, day, [*names, DAY_FILE])
        earlier, causes = Figures.of(book, day), ", ".join(changes(book, day))
    stands = day in ledger.bids and not again
    with settling_in_part(book):
        for each, own in (due if stands else due | {day: notices}).items():
            with settled_before(book, each):
                bid(book, each, own)
            if each != day:
                follow_trades(book, [each])
    new = desk_files(book)
    if new:
        folder.commit(ledger.files() | new | kept, [name.format(day) for name in names], wait=True)
    folder.require(name.format(day) for name in OF_BID)

    made = ledger.issued[day, ledger.bids[day].bid_model]
    fallbacks = ledger.forecasts[day, ledger.bids[day].bid_model].fallbacks
    warnings = [*ledger.bids[day].notices, *(f"{message}." for message in made.relaxed["message"])]
    warnings += [f"{ledger.bids[day].bid_model} used {r.used}: {r.reason}" for r in fallbacks.itertuples()]
    if made.days["timed_out"].any():
        warnings.append("the search reached its time limit, so a better plan may exist.")
    warnings += standing_warnings(book, day) if stands else []
    warnings += edited_files(book, sorted({*recent, day}))
    for line in (*bid_lines(book, day, earlier, causes), *(f"Before you send it: {x}" for x in warnings)):
        book.say(line)
    if stands:
        book.say(f"{day} had been bid before, and its bid stands: {folder.path / OF_BID[0].format(day)}")
    for name in () if stands else ledger.bids[day].files:
        book.say(
            f"{'Capacity offer' if name.startswith('reserves/') else 'Bid'} written to {folder.path / name}"
        )
    if kept:
        book.say(f"The earlier bid is kept in {(folder.path / next(iter(kept))).parent}")
    return new, warnings


def _outdated_reports(run: Run, out: Path, redone: set[dt.date]) -> dict[str, bytes]:
    """The reports of months and days that are there, where a day was settled since or may be metered."""
    files: dict[str, bytes] = {}
    months = set(run.monthly["month"])
    if "actual" not in run.summary["settings"]:
        months &= {f"{day:%Y-%m}" for day in redone}
    for month in months:
        if (out / f"report-{month}.html").exists():
            files |= report_files(document(run, month), month)
    for day in run.daily["day"].unique():
        if f"{day:%Y-%m}" in months and (out / f"report-{day}.html").exists():
            files |= report_files(day_document(run, day), str(day))
    return files


def _missed(ledger: Ledger, day: dt.date) -> list[dt.date]:
    bids = ledger.bids
    return [
        each for each in days(min(bids, default=day), max([day, *bids])) if each not in bids and each != day
    ]


def _as_run(study: Study, ledger: Ledger, waiting: dict[dt.date, str], actual: Metered | None) -> Run:
    bids, settlements = ledger.bids, ledger.settlements
    first, last = min(bids), max(bids)
    study = replace(study, start=first, end=last, compare={})
    # Meters can cover only the days that are over.
    notices = data_notices(replace(study, actual=None, forwards=None))
    unused = tuple(f"reservoirs.{name}.initial_volume_m3" for name in bids[first].measured_m3)
    notices = [notice for notice in notices if not notice.message.startswith(unused)]
    notices += [Notice(None, text) for text in forwards.warnings(replace(study, start=last))]
    notices += [Notice(None, text) for text in trade_warnings(study)]
    if settlements:
        notices += [Notice(None, text) for text in meter_warnings(replace(study, end=max(settlements)))]
    tables = []
    for day in days(first, last):
        steps = ledger.steps(day) if day in bids else study.market.steps(day)
        table = pd.DataFrame({"time": steps, "price": np.nan, "filled": False, "naive": np.nan})
        messages = list(bids[day].notices) if day in bids else ["The day was missed, and is not scored."]
        if day in waiting:
            messages.append(f"{NOT_SETTLED}{waiting[day]}.")
        if settled := settlements.get(day):
            table = table.assign(price=settled.realised[PRICES], filled=settled.filled, naive=settled.naive)
            messages += settled.notices
            if not settled.final:
                messages.append("Provisional: perfect lacks prices or inflow for part of its horizon.")
        notices += [Notice(day, message) for message in messages]
        tables.append(table)
    prices = joined(tables)
    notices += [notice for notice in gap_notices(prices, study.market.timezone) if notice.day in settlements]

    latest = ledger.issued | ledger.settled
    operations = {
        name: Operation.join(parts)
        for name in [*study.models, *REFERENCES]
        if (parts := [latest[day, name] for day in sorted(bids) if (day, name) in latest])
    }
    forecasts = {name: Forecast.join(ledger.forecasts[day, name] for day in bids) for name in study.models}
    with_earlier = {
        name: Forecast.join(made for (_, model), made in ledger.forecasts.items() if model == name)
        for name in (study.models if needs_errors(study) else ())
    }
    losses = {
        name: {day: each.timing_loss.get(name, np.nan) for day, each in settlements.items()}
        for name in [*operations, ACTUAL]
    }
    run = scored(
        "live", study, prices, forecasts, with_earlier, Operations(operations, losses, actual), notices
    )
    run.summary["bid_model"] = bids[last].bid_model
    run.summary["bid_after_gate"] = [str(day) for day in sorted(bids) if bids[day].after_gate]
    run.summary["settled_to"] = str(max(settlements, default=first - dt.timedelta(1)))
    values = water_values(study, study.policy)
    return run if values is None else replace(run, water_values=values.table(last))
