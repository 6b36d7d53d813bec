"""From a `SeriesSource` to a `Reading`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.readers.source import Quantity, Reading, SeriesSource


def load_series(
    source: SeriesSource,
    folder: Path,
    *,
    quantity: Quantity | None = None,
    market_timezone: str | None = None,
) -> Reading:
    """Read a plain CSV whose first column holds ISO times or dates."""
    names = [source.file] if isinstance(source.file, str) else source.file
    files = tuple(folder / name for name in names)
    parts = []
    for path in files:
        try:
            frame = pd.read_csv(path, index_col=0)
        except (OSError, ValueError) as error:
            raise DataError(f"{path}: {error}") from error
        found = [name for name in frame if (source.column or "").lower() in name.lower()]
        if len(found) != 1:
            raise DataError(f"{path}: set `column` to one of {', '.join(frame)}.")
        index = pd.DatetimeIndex(pd.to_datetime(frame.index, format="ISO8601")).as_unit("ns")
        if index.tz is None and (index != index.normalize()).any():
            if (source.timezone or market_timezone) != "UTC":
                raise DataError(f"{path}: its times have no zone. Set `timezone`.")
            index = index.tz_localize("UTC")
        parts.append(frame[found[0]].astype(np.float64).set_axis(index.rename(None)))
    series = pd.concat(parts).sort_index() * source.scale
    return Reading(series, files, "table", str(series.name), None, ())


def read_series(
    file: str | Path, *, column: str | None = None, timezone: str | None = None, **keys: Any
) -> pd.Series:
    """The series in `file`, for notebooks."""
    return load_series(SeriesSource(file=str(file), column=column, timezone=timezone, **keys), Path()).series
