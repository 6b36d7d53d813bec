"""A series as the CSV text that `hydro read` prints."""

import numpy as np
import pandas as pd

from hydro_forecast.readers.values.timezones import find_timezone


def utc_labels(index: pd.DatetimeIndex) -> list[str]:
    """Instants as 2019-03-31T01:00Z."""
    minutes = np.datetime_as_string(index.tz_convert(None).to_numpy(), unit="m")
    return [f"{label}Z" for label in minutes.tolist()]


def number_labels(values: pd.Series) -> list[str]:
    """Numbers to 15 digits, which hides the rounding of a unit conversion; empty for a missing one."""
    return ["" if value != value else repr(float(f"{value:.15g}") + 0.0) for value in values.tolist()]


def to_csv_text(series: pd.Series, timezone: str | None) -> str:
    """CSV `time_utc,value`. The dates of a daily series become midnight in `timezone` (UTC without one)."""
    index = pd.DatetimeIndex(series.index)
    if index.tz is None:
        first_midnight = np.ones(len(index), dtype=bool)
        zone = find_timezone(timezone or "UTC")
        index = index.tz_localize(zone, ambiguous=first_midnight, nonexistent="shift_forward")
    rows = map(",".join, zip(utc_labels(index), number_labels(series), strict=True))
    return "\n".join(["time_utc,value", *rows, ""])
