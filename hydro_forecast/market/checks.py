"""What a market's series must look like. Each check returns its problems, so that all are told at once."""

import datetime as dt
from datetime import time
from difflib import get_close_matches
from numbers import Integral
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
import pandas as pd

from hydro_forecast.market.steps import HOUR_S, LONGEST_FILLED_GAP_S, clock_s, epoch_s


def did_you_mean(word: object, choices: list[str]) -> str:
    close = get_close_matches(str(word), choices, n=1)
    return f' Did you mean "{close[0]}"?' if close else ""


def time_index(index: pd.Index) -> pd.Index:
    """The index as a DatetimeIndex, if it holds times or dates in another form, such as pyarrow's."""
    if isinstance(index, pd.DatetimeIndex | pd.MultiIndex) or not len(index):
        return index
    values = index.tolist()
    if not all(isinstance(value, dt.date) for value in values):
        return index
    zoned = {getattr(value, "tzinfo", None) is not None for value in values}
    if len(zoned) > 1:
        return index
    return pd.DatetimeIndex(pd.to_datetime(values, utc=True in zoned), name=index.name)


def _on_times(series: pd.Series) -> pd.Series:
    return series.set_axis(time_index(series.index)) if isinstance(series, pd.Series) else series


def tidy(series: pd.Series) -> pd.Series:
    """A sorted copy of a checked series as floats, in UTC if it has a zone, with its gaps as absent rows."""
    series = _on_times(series)
    present = series.dropna().astype(float).sort_index()
    index = pd.DatetimeIndex(present.index).as_unit("ns")
    return present.set_axis(index.tz_convert("UTC") if index.tz else index)


def timezone_problems(timezone: str) -> list[str]:
    try:
        ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, TypeError, OSError):
        hint = did_you_mean(timezone, sorted(available_timezones()))
        return [f'timezone: {timezone!r} is not a time zone such as "Europe/Rome".{hint}']
    return []


def gate_problems(gate: object) -> list[str]:
    try:
        clock = time.fromisoformat(gate) if isinstance(gate, str) else gate
    except ValueError:
        clock = None
    if isinstance(clock, time) and clock.tzinfo is None and clock > time(0):
        return []
    return [f'gate: must be a local time after 00:00, such as "12:00", not {gate!r}.']


def price_problems(name: str, series: pd.Series) -> list[str]:
    series = _on_times(series)
    if problems := _series_problems(name, series):
        return problems
    if pd.DatetimeIndex(series.index).tz is None:
        return [f"{name}: the times have no time zone. Give them one, with tz_localize or the timezone key."]
    return []


def step_problems(name: str, series: pd.Series, timezone: str) -> list[str]:
    """Prices must start on the market's hours, half-hours or quarter-hours."""
    series = _on_times(series)
    times = series.dropna().index
    past_hour_s = clock_s(epoch_s(times), timezone) % HOUR_S
    if (off := past_hour_s % (HOUR_S // 4) != 0).any():
        return [f"{name}: {times[off][0]} does not start a step of 60, 30 or 15 minutes."]
    if past_hour_s.all():
        return [f"{name}: no step starts on the hour in {timezone}. Check the time zone."]
    return []


def regressor_problems(name: str, series: pd.Series, lag_days: int) -> list[str]:
    series = _on_times(series)
    place = f"regressor {name}"
    problems = _series_problems(place, series)
    if not problems:
        times = pd.DatetimeIndex(series.dropna().index).sort_values()
        apart_s = np.diff(epoch_s(times))
        if times.tz is None and (times != times.normalize()).any():
            problems.append(f"{place}: the times have no time zone. Only a daily series goes without one.")
        elif times.tz is not None and len(apart_s) and apart_s.min() > LONGEST_FILLED_GAP_S + HOUR_S:
            problems.append(
                f"{place}: its values are more than four hours apart. "
                "Give a daily series as dates without a time zone."
            )
        elif (epoch_s(times) % 60).any():
            problems.append(f"{place}: its steps must start on whole minutes.")
    if isinstance(lag_days, bool) or not isinstance(lag_days, Integral) or not 0 <= lag_days <= 366:
        problems.append(f"{place}: lag_days must be a whole number from 0 to 366, not {lag_days!r}.")
    return problems


def _series_problems(name: str, series: pd.Series) -> list[str]:
    if not isinstance(series, pd.Series) or not isinstance(series.index, pd.DatetimeIndex):
        return [f"{name}: must be a pandas Series with a DatetimeIndex."]
    present = series.dropna()
    if present.empty:
        return [f"{name}: has no values."]
    if not pd.api.types.is_numeric_dtype(present):
        return [f"{name}: must hold numbers, not {present.dtype}."]
    problems = []
    if present.index.hasnans:
        problems.append(f"{name}: a value has no time.")
    if present.index.has_duplicates:
        problems.append(f"{name}: {present.index[present.index.duplicated()][0]} appears more than once.")
    if (infinite := np.isinf(present.to_numpy(float))).any():
        problems.append(f"{name}: the value at {present.index[infinite][0]} is infinite.")
    return problems
