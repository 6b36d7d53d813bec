"""The outlook: its runs are made, and their tables, page and workbook written."""

import datetime as dt
import json
import os
import warnings
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Final

import pandas as pd

from flows.currency import with_columns, with_keys
from flows.errors import InputError
from flows.outlook.figures import Figures
from flows.outlook.page import document
from flows.outlook.runs import BASE, Request, Runs, runs_of
from flows.report.document import Document, marked
from flows.report.writing import named_files
from flows.store.files import json_bytes
from flows.store.folder import SUMMARY, Folder
from flows.store.summary import study_summary
from flows.store.tables import encode, stacked
from flows.study.loading import read_study
from flows.study.plant_warnings import plant_warnings
from flows.study.study import Study, origin, plant, variant, water_values
from flows.work.cache import Cache
from flows.work.pool import in_this_process, processes, worker_count
from flows.work.runner import Runner
from hydro_opt.system import extent

KIND: Final = "outlook"
FILES = {
    "monthly": "outlook.csv",
    "storage": "outlook_storage.csv",
    "variants": "variants.csv",
    "outages": "outages.csv",
    "water_values": "water_values.csv",
    "guide": "guide.csv",
}
GUIDE = "guide.toml"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Outlook:
    """What `outlook` returns. docs/outlook.md lists the columns of its tables.

    Attributes:
        summary: The expected `revenue`, `revenue_low` and `revenue_high`, their `basis`, and any `cautions`.
        monthly: The revenue, output, spill and change in storage of each variant, inflow year and month.
        storage: Each reservoir's volume and inflow, by variant, inflow year and day.
        variants: Each variant's mean revenue and gain, with the ends of their middle 80 %.
        outages: The cost of the outage, by the day on which it starts.
        water_values: The values on the first day, for each variant that runs on values by week.
        guide: Each reservoir's median volume at the end of each day.
    """

    summary: dict[str, Any]
    monthly: pd.DataFrame
    storage: pd.DataFrame
    variants: pd.DataFrame
    outages: pd.DataFrame
    water_values: pd.DataFrame
    guide: pd.DataFrame
    _document: Document = field(repr=False)

    def __repr__(self) -> str:
        return "\n".join([marked(self._document.title, self._document.simulated), *self._document.lead])


def outlook(
    study: Study | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    start: dt.date | None = None,
    months: int = 12,
    outage: str | None = None,
    days: int | None = None,
    workers: int | None = None,
    cache: bool = True,
) -> Outlook:
    """Run a study's plant and its variants through the months ahead, once for each earlier year's inflow.

    Args:
        study: A `Study`, or the path of a study file.
        out: A folder to save the outlook in. Without one, it is only returned.
        start: The first day. By default it is the day after the last price, or the study's `start` if that
            has an `end` and no gauge under `[live]`.
        months: How far to look, from 1 to 36.
        outage: A plant, or "plant/unit", whose outage is priced from each week on.
        days: The length of that outage.
        workers: The number of processes; by default, one for each core.
        cache: Whether to reuse and keep finished runs.

    Raises:
        InputError: With what is wrong, before any long work.
    """
    folder = None if out is None else Path(out)
    runs = prepared(study, Request(start, months, outage, days), folder)
    store, count = Cache() if cache else None, worker_count(workers)
    with processes(count) if count > 1 else nullcontext(in_this_process) as begin:
        found = run_outlook(runs, Runner(begin, store), folder)
    if store is not None and store.trouble:
        warnings.warn(store.trouble, stacklevel=2)
    return found


def prepared(study: Study | str | os.PathLike[str], request: Request, out: Path | None) -> Runs:
    if problems := request.problems() + ([] if out is None else Folder(out).problems(KIND)):
        raise InputError(*problems)
    return runs_of(study if isinstance(study, Study) else read_study(Path(study), KIND), request)


def run_outlook(runs: Runs, runner: Runner, out: Path | None) -> Outlook:
    study = runs.study
    runner.expect("Runs", sum(map(len, runs.jobs.values())))
    futures = {
        name: [
            runner.submit(job, f"{study.name} {name} {year}", "Runs")
            for year, job in zip(runs.years, jobs, strict=True)
        ]
        for name, jobs in runs.jobs.items()
    }
    figures = Figures(runs, {name: [future.result() for future in own] for name, own in futures.items()})
    runner.prune_cache()

    studies = {name: study if name == BASE else variant(study, name) for name in runs.jobs}
    values = {name: water_values(each, each.policy) for name, each in studies.items()}
    tables = {name: each.table(study.start) for name, each in values.items() if each is not None}
    doubts = (warning for each in studies.values() for warning in plant_warnings(each))
    notes = list(dict.fromkeys([*origin(study).sources.notes, *doubts]))
    if out is not None and runs.request.months < 12:
        notes.append(f"{GUIDE} is not written, as it needs twelve months. {FILES['guide']} has these days.")
    report, variants = document(figures, notes), figures.variants()
    summary = study_summary(
        KIND,
        replace(study, models={}),
        **variants.iloc[0].filter(like="revenue"),
        runs=len(runs.years),
        scenarios=runs.years if study.inflow_scenarios else [],
        outage=runs.request.outage and {"of": runs.request.outage, "days": runs.request.days},
        basis=runs.basis,
        cautions=[text.removeprefix("Caution: ") for text in report.lead if text.startswith("Caution: ")],
        notes=notes,
    )
    found = Outlook(
        summary=with_keys(summary, study.currency),
        monthly=figures.monthly(),
        storage=figures.stacked("reservoirs").drop(columns=["spills", "empty"]),
        variants=variants,
        outages=figures.outages(),
        water_values=with_columns(stacked("variant", tables), study.currency),
        guide=figures.guide(),
        _document=report,
    )
    if out is not None:
        _save(found, runs, Folder(out))
    return found


def _save(found: Outlook, runs: Runs, folder: Folder) -> None:
    tables = {file: getattr(found, name) for name, file in FILES.items()}
    tables[FILES["guide"]] = found.guide.add_prefix("volume_m3 ").reset_index()
    files = {file: encode(file, table) for file, table in tables.items() if len(table)}
    if runs.request.months >= 12 and not found.guide.empty:
        files[GUIDE] = _monthly_guide(found, runs.study).encode()
    files |= named_files(found._document, "report")
    folder.claim(KIND)
    with folder.locked():
        files[SUMMARY] = json_bytes(found.summary | {"files": list(files)})
        folder.commit(files, remove=[*FILES.values(), GUIDE])


def _monthly_guide(found: Outlook, study: Study) -> str:
    """The guide as each month begins, in a system file's words. It passes through the outlook's start."""
    volumes = found.guide.set_axis(pd.DatetimeIndex(found.guide.index) + pd.Timedelta(days=1))
    start = pd.Timestamp(study.start)
    firsts = pd.date_range(start + pd.offsets.MonthBegin(), periods=12, freq="MS")
    share = (start.day - 1) / start.days_in_month
    text = f"# The median storage of an outlook{' on simulated data' if study.simulated else ''}.\n"
    for name in found.guide:
        reservoir, own = plant(study).reservoirs[str(name)], volumes[str(name)]
        by_month = {first.month: int(own[first]) for first in firsts}
        # The line from the next month's value through the start is drawn back to the first of its month.
        initial = float(reservoir.initial_volume_m3)
        back = (initial - share * own[firsts[0]]) / (1 - share)
        lowest, highest = extent(reservoir.min_volume_m3)[0], extent(reservoir.max_volume_m3)[1]
        by_month[start.month] = round(min(max(back, lowest), highest))
        text += f"\n[reservoirs.{json.dumps(name, ensure_ascii=False)}]\n"
        if (later := own[start + pd.DateOffset(years=1)]) != round(initial):
            text += (
                f"# The value for {start:%B} fits the start, {initial:,.0f} m3 on {study.start}. "
                f"A year later the median is {later:,} m3.\n"
            )
        text += f"guide_volume_m3 = {[by_month[month] for month in range(1, 13)]}\n"
    return text
