"""One morning's work on a live folder, as one change to it."""

import datetime as dt
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from flows.live.desk_files import desk_files, schedule_table
from flows.live.issuing import issue
from flows.live.ledger import Ledger
from flows.live.metering import meter_days
from flows.live.settling import bid_steps, settle_days
from flows.report.contents import day_document, document
from flows.report.document import Column, Table, counted
from flows.report.writing import report_files
from flows.run import Run, run_files
from flows.scoring.scores import Notice, data_notices, gap_notices, scored
from flows.store.folder import Folder
from flows.store.stored_run import currency_of
from flows.study.meters import meter_warnings
from flows.study.reserves import known_reserves
from flows.study.study import Study, days, needs_errors, origin, plant, water_values
from flows.study.variants import on_guide
from hydro_forecast import Forecast
from hydro_opt import Operation
from hydro_opt.day import ACTUAL, FLAT, PERFECT, PERFECT_PRICE, Metered, Operator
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
        label = " (simulated data)" * self.run.summary["simulated"]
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
            shown = ", ".join(map(str, self.missed[:MISSED_SHOWN])) + ", ..." * (
                len(self.missed) > MISSED_SHOWN
            )
            found.append(
                f"Missed {counted(len(self.missed), 'day')}: {shown}. Add --catch-up to fill them in."
            )
        return found


def run_day(study: Study, out: Path, notices: list[str], *, catch_up: bool) -> Morning:
    """Bid `study.start` unless that has been done, and with `catch_up` the missed days before it."""
    day, folder = study.start, Folder(out)
    folder.claim("live")
    with folder.locked():
        folder.claim("live")
        ledger = Ledger.read(folder, study)
        issued = [earlier for earlier in _missed(ledger, day) if earlier < day] if catch_up else []
        issued += [day] * (day not in ledger.records.issues)
        first = min([day, *ledger.records.issues])
        study = replace(
            study, system=on_guide(plant(study), origin(study).on_guide, first, study.market.timezone)
        )
        operator, redone = _operator(study, ledger), set[dt.date]()
        for each in issued:
            settle_days(study, ledger, operator, redone)
            late = ["The day was missed, and caught up later on the forecasts of its eve."]
            issue(study, ledger, operator, each, notices if each == day else late)
            redone -= {later for later in redone if later > each}  # they now follow another day
        waiting = settle_days(study, ledger, operator, redone)
        run = _as_run(study, ledger, waiting, meter_days(study, ledger, operator))
        new = desk_files(study, operator, ledger, out, redone)
        folder.commit(run_files(run) | _outdated_reports(run, out, redone) | ledger.files() | new)
    bid = schedule_table(study, ledger, day, ledger.issued[day, ledger.records.issues[day].bid_model])
    written = [out / name for name in new if not name.startswith("bids/")]
    return Morning(
        run, day, bid, out / f"bids/{day}.csv", issued, sorted(redone), _missed(ledger, day), written
    )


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


def _operator(study: Study, ledger: Ledger) -> Operator:
    """Over every day of the folder, and the horizon of the last."""
    bid = [study.start, *ledger.records.issues]
    last = max(bid) + dt.timedelta(study.policy.lookahead_days - 1)
    first, *rest = (bid_steps(study, ledger, day) for day in days(min(bid), last))
    steps, values = pd.DatetimeIndex(first.append(rest)), water_values(study, study.policy)
    limits = study.market.history(study.start).price_limits
    return Operator(
        plant(study),
        steps,
        study.market.timezone,
        study.policy,
        values=values,
        imbalance=study.imbalance,
        price_limits=limits,
        reserves=known_reserves(study, min(bid), max(bid)),
    )


def _missed(ledger: Ledger, day: dt.date) -> list[dt.date]:
    issues = ledger.records.issues
    return [d for d in days(min(issues, default=day), max([day, *issues])) if d not in issues and d != day]


def _as_run(study: Study, ledger: Ledger, waiting: dict[dt.date, str], actual: Metered | None) -> Run:
    issues, settlements = ledger.records.issues, ledger.records.settlements
    first, last = min(issues), max(issues)
    study = replace(study, start=first, end=last, compare={})
    # Meters can cover only the days that are over.
    notices = data_notices(replace(study, actual=None))
    if settlements:
        notices += [Notice(None, text) for text in meter_warnings(replace(study, end=max(settlements)))]
    tables = []
    for day in days(first, last):
        index = bid_steps(study, ledger, day)
        table = pd.DataFrame({"time": index, "price": np.nan, "filled": False, "naive": np.nan})
        messages = list(issues[day].notices) if day in issues else ["The day was missed, and is not scored."]
        messages += [f"{NOT_SETTLED}{waiting.get(day)}."] * (day in waiting)
        if settled := settlements.get(day):
            table = table.assign(
                price=np.array(settled.prices, float), filled=settled.filled, naive=settled.naive
            )
            messages += settled.notices
            messages += ["Provisional: perfect lacks prices for part of its horizon."] * (not settled.final)
        notices += [Notice(day, message) for message in messages]
        tables.append(table)
    prices = joined(tables)
    notices += [notice for notice in gap_notices(prices, study.market.timezone) if notice.day in settlements]

    books = ledger.issued | ledger.settled
    by_strategy = {
        name: [books[day, name] for day in sorted(issues) if (day, name) in books]
        for name in [*study.models, PERFECT_PRICE, PERFECT, FLAT]
    }
    operations = {name: Operation.join(parts) for name, parts in by_strategy.items() if parts}
    forecasts = {name: Forecast.join(ledger.forecasts[day, name] for day in issues) for name in study.models}
    records = {
        name: Forecast.join(made for (_, model), made in ledger.forecasts.items() if model == name)
        for name in (study.models if needs_errors(study) else ())
    }
    timing = {
        name: {
            day: loss for day, each in settlements.items() if (loss := each.timing_loss.get(name)) is not None
        }
        for name in [*operations, ACTUAL]
    }
    run = scored("live", study, prices, forecasts, operations, notices, records, timing, actual)
    run.summary["bid_model"] = issues[last].bid_model
    run.summary["settled_to"] = str(max(settlements, default=first - dt.timedelta(1)))
    values = water_values(study, study.policy)
    return run if values is None else replace(run, water_values=values.table(last))
