"""Of all a live folder's notices, those that are news this morning."""

import datetime as dt
import re
from collections.abc import Collection
from contextlib import suppress

import pandas as pd

from flows.report.document import counted
from flows.run import Run
from flows.store.folder import Folder
from flows.store.stored_run import TABLES
from flows.store.tables import decode
from hydro_opt.day import ACTUAL

NOT_SETTLED = "Not settled: "
Known = set[tuple[dt.date | None, str]]


def _identity(day: dt.date | None, message: str) -> tuple[dt.date | None, str]:
    """A notice about the whole folder is no news just because a count or a date in it has moved on."""
    return (None, re.sub(r"\d[\d,.]*", "", message)) if pd.isna(day) else (day, message)


def known_notices(folder: Folder) -> Known:
    """Those of the last run. If its table is lost, all count as news."""
    with suppress(OSError, ValueError, KeyError):
        return {
            _identity(*row) for row in decode(folder.file(TABLES["notices"]))[["day", "message"]].to_numpy()
        }
    return set()


def news(run: Run, day: dt.date, known: Known, settled: Collection[dt.date]) -> list[str]:
    """New notices, days that are overdue, and the rules that gave way on the days that were just settled."""
    found, older = [], 0
    for when, message in run.notices[["day", "message"]].to_numpy():
        if message.startswith(NOT_SETTLED):
            is_news = when < day - dt.timedelta(1)
        else:
            is_news = _identity(when, message) not in known
            older += pd.isna(when) and not is_news
        if is_news:
            found.append(message if pd.isna(when) or when == day else f"{when}: {message}")
    found += [f"{r.model} used {r.used}: {r.reason}" for r in run.fallbacks.itertuples() if r.day == day]
    found += [
        f"{when}, {strategy}: {message}"
        for when, strategy, message in run.relaxed[["day", "strategy", "message"]].to_numpy()
        if when in settled and when != day and strategy in (ACTUAL, run.summary["bid_model"])
    ]
    if older:
        found.append(f"The report still has {counted(older, 'earlier note')} on the study.")
    return found
