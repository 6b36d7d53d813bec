"""What was known when a day was bid. It is all that a model gets to see."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, time, timedelta
from typing import Any, TypeVar, cast

import pandas as pd

from hydro_forecast.market.issues import DEFAULT_GATE, gate_of
from hydro_forecast.market.price_limits import Limits, default_limits
from hydro_forecast.market.regressors import LONGEST_HORIZON_DAYS as LONGEST_HORIZON_DAYS
from hydro_forecast.market.regressors import RegressorTable
from hydro_forecast.market.steps import Flags, Floats

T = TypeVar("T")


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """What was known when a day was bid. A model gets one from `forecast`, and sees nothing else.

    It has the prices to the end of the day before `day`, and each regressor to the end of `day` - its
    `lag_days`, in the units in which the market was given them. Tables have one row for each local day and
    the clock hours 0 to 23 as columns. Gaps of up to three hours are filled; longer ones are NaN.

    Attributes:
        day: The day being bid.
        horizon_days: The number of days to forecast, `day` included.
        timezone: The market's zone.
    """

    day: date
    horizon_days: int
    timezone: str
    _step_prices: pd.Series
    _prices: Floats
    _regressors: Mapping[str, RegressorTable]
    _holidays: Flags
    _memory: dict[Hashable, Any] = field(default_factory=dict)
    _gate: time = DEFAULT_GATE
    _price_limits: Limits | None = None

    @property
    def gate(self) -> pd.Timestamp:
        """When the auction for `day` closed, in the market's zone."""
        return gate_of(self.day, self._gate, self.timezone)

    @property
    def price_limits(self) -> Limits:
        """The market's lowest and highest price. Limits that it was not given rest on known prices alone."""
        return self._price_limits or default_limits(self._step_prices.to_numpy())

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
    def regressors_ahead(self) -> dict[str, pd.DataFrame]:
        """The six days that follow each regressor that has issue times, with NaN where none was issued."""
        return {
            name: _frame(table.ahead, self.day + timedelta(len(table.ahead) - table.lag_days))
            for name, table in self._regressors.items()
            if table.ahead is not None
        }

    @property
    def holidays(self) -> pd.Series:
        """Whether each day is a public holiday, to six days after `day`."""
        last = self.day + timedelta(LONGEST_HORIZON_DAYS - 1)
        return pd.Series(self._holidays, pd.date_range(end=last, periods=len(self._holidays)), copy=True)

    def as_of(self, day: date) -> "History":
        """What was known when `day`, an earlier day, was bid."""
        rows = len(self._prices) - (self.day - day).days
        if not 0 < rows <= len(self._prices):
            raise ValueError(f"{day} is not between the second day with prices and {self.day}")
        midnight = pd.Timestamp(day).tz_localize(self.timezone, ambiguous=True, nonexistent="shift_forward")
        first, gate = day - timedelta(rows), gate_of(day, self._gate, self.timezone)
        regressors = {n: t.known(first, rows + 1, gate, self.timezone) for n, t in self._regressors.items()}
        return replace(
            self,
            day=day,
            _step_prices=self._step_prices.iloc[: self._step_prices.index.searchsorted(midnight)],
            _prices=self._prices[:rows],
            _regressors=regressors,
            _holidays=self._holidays[: rows + LONGEST_HORIZON_DAYS],
        )

    def fitted_on(self, day: date, key: Hashable, fit: Callable[["History"], T]) -> T:
        """`fit(self.as_of(day))`, computed once and shared by the days that ask for the same `day` and `key`.

        This is how a slow model is trained, say, on the first of each month only.

        Args:
            day: The day on whose history to train. It is no later than the day being bid.
            key: A name for what is trained, with any settings that change it.
            fit: Takes that history, and returns whatever should be kept.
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
