"""Series that were issued again and again, and which of their values were known at a day's gate."""

import hashlib
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.market.checks import time_index
from hydro_forecast.market.steps import Flags, Floats, Ints, epoch_s, midnights_s, utc_index

DEFAULT_GATE = time(12)


@lru_cache(maxsize=4096)
def gate_of(day: date, gate: time, timezone: str) -> pd.Timestamp:
    """When the auction for `day` closes: at the local time `gate` on the day before."""
    clock = pd.Timestamp(datetime.combine(day - timedelta(1), gate))
    return clock.tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")


@dataclass(frozen=True, eq=False)
class Issues:
    """Every value that was issued for each step, by step and then by issue. A NaN withdraws a value."""

    issued_s: Ints
    time_s: Ints
    values: Floats
    daily: bool  # Whether the steps are dates, which have no zone.

    @classmethod
    def of(cls, issued: pd.Index, times: pd.Index, values: Floats) -> "Issues":
        issued_s, time_s = epoch_s(issued), epoch_s(times)
        order = np.lexsort((issued_s, time_s))
        return cls(issued_s[order], time_s[order], values[order], pd.DatetimeIndex(times).tz is None)

    def before(self, gate: pd.Timestamp) -> "Issues":
        return self._rows(self.issued_s < gate.timestamp())

    def within(self, first: date, days: int, timezone: str) -> "Issues":
        """The values that were issued for the steps of `days` local days."""
        bounds = midnights_s(first, days, "UTC" if self.daily else timezone)[[0, -1]]
        return self._rows(slice(*np.searchsorted(self.time_s, bounds)))

    def latest(self) -> pd.Series:
        """The last value issued for each step."""
        last = self._rows(np.diff(self.time_s, append=np.iinfo(np.int64).max // 2) != 0)
        index = utc_index(last.time_s)
        return pd.Series(last.values, index.tz_localize(None) if self.daily else index).dropna()

    def series(self) -> pd.Series:
        """Every value, by issue time and step."""
        steps = utc_index(self.time_s)
        levels = [utc_index(self.issued_s), steps.tz_localize(None) if self.daily else steps]
        return pd.Series(self.values, pd.MultiIndex.from_arrays(levels, names=["issued", "time"]))

    def digest(self) -> bytes:
        content = self.issued_s.tobytes() + self.time_s.tobytes() + self.values.tobytes()
        return hashlib.sha256(content).digest()

    def _rows(self, rows: Flags | slice) -> "Issues":
        return Issues(self.issued_s[rows], self.time_s[rows], self.values[rows], self.daily)


def latest(given: pd.Series) -> pd.Series:
    """A series by step alone, to see what it covers. With issue times that is hindsight, and for no model."""
    return split_issues("series", given)[0]


def split_issues(name: str, given: pd.Series | Issues) -> tuple[pd.Series, Issues | None]:
    """A series' last value for each step, and its issues if its index is of (issue time, step)."""
    if isinstance(given, Issues):
        return given.latest(), given
    if not (isinstance(given, pd.Series) and isinstance(given.index, pd.MultiIndex)):
        return given, None
    given = given.dropna()
    levels = [time_index(given.index.get_level_values(level)) for level in range(given.index.nlevels)]
    are_times = all(isinstance(each, pd.DatetimeIndex) and not each.hasnans for each in levels)
    if len(levels) != 2 or not are_times:
        raise DataError(f"{name}: its index must have two levels of times: the issue time, then the step.")
    if pd.DatetimeIndex(levels[0]).tz is None:
        raise DataError(f"{name}: the issue times have no time zone. Give them one, with tz_localize.")
    if not pd.api.types.is_numeric_dtype(given) or np.isinf(given.to_numpy(float)).any():
        raise DataError(f"{name}: must hold finite numbers.")
    if given.index.has_duplicates:
        issued, step = given.index[given.index.duplicated()][0]
        raise DataError(f"{name}: the issue of {issued} has {step} more than once.")
    issues = Issues.of(levels[0], levels[1], given.to_numpy(float))
    return issues.latest(), issues
