"""The local CSV that downloads add to.

It has a row for each time at which any column has a value, so an hourly column is empty at the
quarter-hours of another. The reader takes that for a step of the column's own.
"""

import csv
import math
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.readers.limits import MAX_FILE_BYTES
from hydro_forecast.readers.opening.files import blaming, decode, read_bytes
from hydro_forecast.readers.printing import number_labels, utc_labels

TIME = "time_utc"
COLUMNS = PRICE, LOAD, SOLAR, WIND, OFFSHORE = (
    "price_eur_mwh",
    "load_forecast_mw",
    "solar_forecast_mw",
    "wind_forecast_mw",
    "offshore_forecast_mw",
)
_TIME_LABEL = re.compile(r"(?:19|20)\d\d-\d\d-\d\dT\d\d:\d\dZ")
_LEAVE = "It is left as it is: mend it, or set `file` to a new name."


def read_store(path: Path) -> pd.DataFrame:
    """The file's columns by time; none for a new file. Anything not written by a download is refused."""
    rows: list[list[str]] = [[TIME]]
    with blaming(path):
        if os.path.exists(path) and (content := read_bytes(path, MAX_FILE_BYTES)):  # noqa: PTH110 - never raises
            try:
                rows = list(csv.reader(decode(content).split("\n")))
            except (DataError, csv.Error):
                rows = [[]]
            if rows[0][:2] != [TIME, PRICE] or rows[0][1:] != [name for name in COLUMNS if name in rows[0]]:
                raise DataError(f"was not written by a download, whose header is {TIME},{PRICE}. {_LEAVE}")
        values: dict[np.datetime64, list[float]] = {}
        for line, row in enumerate(rows[1:], 2):
            if row:
                parsed = _parse_row(row)
                if parsed is None or len(row) != len(rows[0]) or parsed[0] in values:
                    raise DataError(
                        f"line {line} is not a new time in UTC with a number per column. {_LEAVE}"
                    )
                values[parsed[0]] = parsed[1]
    index = pd.DatetimeIndex(np.array(list(values), dtype="datetime64[ns]"), tz="UTC")
    return pd.DataFrame(list(values.values()), index=index, columns=rows[0][1:], dtype=float).sort_index()


def _parse_row(row: list[str]) -> tuple[np.datetime64, list[float]] | None:
    try:
        numbers = [float(cell) if cell else math.nan for cell in row[1:]]
        return (np.datetime64(row[0][:-1]), numbers) if _TIME_LABEL.fullmatch(row[0]) else None
    except ValueError:
        return None


def held(series: pd.Series, index: pd.Index) -> pd.Series:
    """The value of the step in which each of `index` lies."""
    step = series.index[-1] - series.index[-2] if len(series) > 1 else pd.Timedelta(minutes=1)
    return series.reindex(index, method="ffill").where(index < series.index[-1] + step)


def merged(stored: pd.DataFrame, downloaded: list[pd.Series]) -> pd.DataFrame:
    """`stored` with each new value in place of whatever lay in its step. A new gap removes nothing."""
    columns = {str(name): stored[name].dropna() for name in stored}
    for series in downloaded:
        new = series.dropna()
        old = columns.get(str(series.name), new)
        replaced = held(series, old.index).notna()
        columns[str(series.name)] = pd.concat([old[~replaced], new]).sort_index()
    frame = pd.concat(columns, axis=1, sort=True)
    return frame.reindex(columns=[name for name in COLUMNS if name in columns or name == PRICE])


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other downloads off the file, and report a folder or file that cannot be written."""
    from filelock import FileLock

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_name(f".{path.name}.lock"), timeout=120):
            yield
    except OSError as error:
        advice = "Close it in other programs, or set `file` to another place."
        raise DataError(f"{path}: cannot be written ({error.strerror or error}). {advice}") from error


def write_store(path: Path, frame: pd.DataFrame) -> None:
    """Replace the file in one move, so that it is never seen half written. Call it while `locked`."""
    cells = [utc_labels(pd.DatetimeIndex(frame.index)), *(number_labels(frame[name]) for name in frame)]
    lines = [",".join([TIME, *frame.columns]), *map(",".join, zip(*cells, strict=True)), ""]
    path = path.resolve()
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            file.write("\n".join(lines))
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
