"""What was known when a day was bid. It is all that a model gets to see."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import Any, TypeVar, cast

import pandas as pd

from hydro_forecast.market.steps import Flags, Floats

LONGEST_HORIZON_DAYS = 7

T = TypeVar("T")


@dataclass(frozen=True)
class RegressorTable:
    """A regressor by clock hour. Row i is the latest day that was known when day i was bid."""

    values: Floats
    lag_days: int
    daily: bool


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Prices to the end of the day before `day`, and each regressor to the end of `day` - its `lag_days`.

    `day` is the day being bid, and `horizon_days` the number of days wanted, `day` included.
    Tables have one row for each local day and the clock hours 0 to 23 as columns. Gaps of up to three
    hours are filled; longer ones are NaN.
    """

    day: date
    horizon_days: int
    timezone: str
    _step_prices: pd.Series
    _prices: Floats
    _regressors: Mapping[str, RegressorTable]
    _holidays: Flags
    _memory: dict[Hashable, Any] = field(default_factory=dict)

    @property
    def prices(self) -> pd.DataFrame:
        """Hourly prices. The last row is yesterday."""
        return _frame(self._prices, self.day - timedelta(1))

    @property
    def step_prices(self) -> pd.Series:
        """The same prices as they were given: on their real UTC steps, with nothing filled."""
        return self._step_prices.copy()

    @property
    def regressors(self) -> dict[str, pd.DataFrame]:
        """Each regressor by name. The last row is `day` - `lag_days`."""
        return {
            name: _frame(table.values, self.day - timedelta(table.lag_days))
            for name, table in self._regressors.items()
        }

    @property
    def holidays(self) -> pd.Series:
        """Whether each day is a public holiday, to six days after `day`."""
        last = self.day + timedelta(LONGEST_HORIZON_DAYS - 1)
        return pd.Series(self._holidays, pd.date_range(end=last, periods=len(self._holidays)), copy=True)

    def as_of(self, day: date) -> "History":
        """What was known when an earlier day was bid."""
        rows = len(self._prices) - (self.day - day).days
        if not 0 < rows <= len(self._prices):
            raise ValueError(f"{day} is not between the second day with prices and {self.day}")
        midnight = pd.Timestamp(day).tz_localize(self.timezone, ambiguous=True, nonexistent="shift_forward")
        return replace(
            self,
            day=day,
            _step_prices=self._step_prices.iloc[: self._step_prices.index.searchsorted(midnight)],
            _prices=self._prices[:rows],
            _regressors={n: replace(t, values=t.values[: rows + 1]) for n, t in self._regressors.items()},
            _holidays=self._holidays[: rows + LONGEST_HORIZON_DAYS],
        )

    def fitted_on(self, day: date, key: Hashable, fit: Callable[["History"], T]) -> T:
        """`fit(self.as_of(day))`, computed once and shared by the days that ask for the same `day` and `key`.

        This is how a slow model is trained, say, on the first of each month only.
        """
        kept_day, kept = self._memory.get(key, (None, None))
        if kept_day != day:
            kept = fit(self.as_of(day))
            self._memory[key] = (day, kept)
        return cast(T, kept)

    def __repr__(self) -> str:
        return f"History(day={self.day}, {len(self._prices)} days, regressors={list(self._regressors)})"


def _frame(table: Floats, last: date) -> pd.DataFrame:
    return pd.DataFrame(table, pd.date_range(end=last, periods=len(table), name="day"), copy=True)
