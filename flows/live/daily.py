"""One morning's work on a live folder, as two changes to it: first the bid, and then the score."""

import datetime as dt
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from flows.live.bidding import bid
from flows.live.book import Book
from flows.live.desk_files import desk_files, schedule_table
from flows.live.inputs import Say
from flows.live.ledger import Ledger
from flows.live.metering import meter_days
from flows.live.opening import open_ledger
from flows.live.settling import settle_days
from flows.report.contents import day_document, document
from flows.report.document import Column, Table, counted
from flows.report.writing import report_files
from flows.run import Run, run_files
from flows.scoring.scores import Notice, Operations, data_notices, gap_notices, scored
from flows.store.folder import Folder
from flows.store.stored_run import currency_of
from flows.study.meters import meter_warnings
from flows.study.replay import PRICES
from flows.study.study import Study, days, needs_errors, water_values
from hydro_forecast import Forecast
from hydro_opt import Operation
from hydro_opt.day import ACTUAL, REFERENCES, Metered
from hydro_opt.planning import joined

NOT_SETTLED = "Not settled: "
MISSED_SHOWN = 10


@dataclass(frozen=True)
class Morning:
    run: Run
    day: dt.date
    bid: pd.DataFrame
    bid_file: Path
    issued: list[dt.date]
    """The days that were bid this time; none if `day` had been bid before."""
    settled: list[dt.date]
    """The days that were settled this time, or whose settlement got a new notice."""
    missed: list[dt.date]
    written: list[Path]
    """The offers and the cleared schedules that are new."""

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
        """All that was not as planned for this day, and earlier days that need attention."""
        run, day = self.run, self.day
        found = [
            message if pd.isna(when) or when == day else f"{when}: {message}"
            for when, message in zip(run.notices["day"], run.notices["message"], strict=True)
            if pd.isna(when)
            or (
                when < day - dt.timedelta(1)
                if message.startswith(NOT_SETTLED)
                else when in (day, *self.settled)
            )
        ]
        found += [
            f"{r.model} used {r.used}: {r.reason}"
            for r in run.fallbacks[run.fallbacks["day"] == day].itertuples()
        ]
        recent = run.relaxed[(run.relaxed["day"] == day) | run.relaxed["day"].isin(self.settled)]
        found += [f"{r.day}, {r.strategy}: {r.message}" for r in recent.itertuples()]
        if self.missed:
            shown = ", ".join(map(str, self.missed[:MISSED_SHOWN]))
            shown += ", ..." if len(self.missed) > MISSED_SHOWN else ""
            found.append(
                f"Missed {counted(len(self.missed), 'day')}: {shown}. Add --catch-up to fill them in."
            )
        return found


def run_day(study: Study, out: Path, notices: list[str], say: Say, *, catch_up: bool) -> Morning:
    """Bid `study.start` unless that has been done, and with `catch_up` the missed days before it."""
    day, folder, bid_file = study.start, Folder(out), out / f"bids/{study.start}.csv"
    folder.claim("live")
    with folder.locked():
        folder.claim("live")
        ledger = open_ledger(folder, study)
        book, redone, new = Book(study, ledger, say), set[dt.date](), dict[str, bytes]()
        told = {each: len(settled.notices) for each, settled in ledger.settlements.items()}
        late = ["The day was missed, and caught up later on the forecasts of its eve."]
        new_days = {each: late for each in _missed(ledger, day) if catch_up and each < day}
        if day not in ledger.bids:
            new_days[day] = notices
        if new_days:
            _bid_days(book, new_days)
            new = desk_files(book)
            folder.commit(ledger.files() | new)
            for line in _announcement(ledger, day, out, new):
                say(line)
        try:
            say("Scoring the other strategies")
            waiting = settle_days(book, redone)
            run, more = _as_run(study, ledger, waiting, meter_days(book)), desk_files(book)
            folder.commit(run_files(run) | _outdated_reports(run, out, redone) | ledger.files() | more)
        except BaseException:
            say(f"The bid in {bid_file} stands, but scoring did not finish. The next run takes it up.")
            raise
    plan = schedule_table(study, ledger, day, ledger.issued[day, ledger.bids[day].bid_model])
    written = [out / name for name in new | more if not name.startswith("bids/")]
    changed = redone | {each for each in told if len(ledger.settlements[each].notices) > told[each]}
    return Morning(run, day, plan, bid_file, list(new_days), sorted(changed), _missed(ledger, day), written)


def _bid_days(book: Book, notices: dict[dt.date, list[str]]) -> None:
    """The days before each are settled for the model that is bid alone, so those settlements are not kept."""
    settlements, redone = book.ledger.settlements, set[dt.date]()
    kept = dict(settlements)
    for day in notices:
        settle_days(book, redone, for_bid_of=day)
        bid(book, day, notices[day])
    settlements.clear()
    settlements.update(kept)


def _announcement(ledger: Ledger, day: dt.date, out: Path, new: dict[str, bytes]) -> list[str]:
    """What the desk must know before it sends the bid."""
    made = ledger.issued[day, ledger.bids[day].bid_model]
    lines = [f"Before you send it: {message}." for message in made.relaxed["message"]]
    if made.days["timed_out"].any():
        lines.append("Before you send it: the search reached its time limit, so a better plan may exist.")
    offers = [name for name in new if name.startswith((f"offers/{day}", f"reserves/{day}"))]
    return [f"Bid written to {out / name}" for name in (f"bids/{day}.csv", *offers)] + lines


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
    notices = data_notices(replace(study, actual=None))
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
    run.summary["settled_to"] = str(max(settlements, default=first - dt.timedelta(1)))
    values = water_values(study, study.policy)
    return run if values is None else replace(run, water_values=values.table(last))
