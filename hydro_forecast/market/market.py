"""A day-ahead market: its prices, its calendar, and what was known when each day was bid."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from types import MappingProxyType

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.market import checks
from hydro_forecast.market.history import LONGEST_HORIZON_DAYS, History, RegressorTable
from hydro_forecast.market.public_holidays import holiday_flags, holiday_problems
from hydro_forecast.market.steps import (
    Floats,
    Grid,
    day_steps,
    epoch_s,
    local_day,
    midnights_s,
    utc_index,
    whole_days,
)

LONGEST_HOLD_DAYS = 7


@dataclass(frozen=True, eq=False)
class Regressor:
    """A series that helps to explain prices. When day D is bid it is known to the end of D - `lag_days`.

    A sub-daily series has a tz-aware index of step starts. A daily one has a tz-naive index of market
    days, and each value holds until the next, for up to seven days.
    """

    values: pd.Series
    lag_days: int = 0


@dataclass(frozen=True, eq=False)
class Realised:
    """Prices on the real steps of whole days, the interpolated steps, and the days left with NaN."""

    prices: pd.Series
    filled: pd.DatetimeIndex
    unscored_days: tuple[date, ...]


class Market:
    """Day-ahead prices with their regressors, on the local calendar days of `timezone`.

    `prices` has a tz-aware index of step starts; steps last 60, 30 or 15 minutes and may change along it.
    `holidays` is a country code such as "IT", or a country and region such as "DE-BY".
    `first_day` is the first day with all its prices and `last_day` the last whose prices reach its end,
    gaps of up to three hours aside.
    """

    def __init__(
        self,
        prices: pd.Series,
        timezone: str,
        regressors: Mapping[str, Regressor | pd.Series] = MappingProxyType({}),
        holidays: str | None = None,
    ) -> None:
        given = {n: r if isinstance(r, Regressor) else Regressor(r) for n, r in regressors.items()}
        problems = checks.timezone_problems(timezone) + holiday_problems(holidays)
        problems += checks.price_problems("prices", prices)
        for name, regressor in given.items():
            problems += checks.regressor_problems(name, regressor.values, regressor.lag_days)
        if problems := problems or checks.step_problems("prices", prices, timezone):
            raise DataError(*problems)

        self.prices = checks.tidy(prices)
        self.timezone = timezone
        self.regressors = {n: Regressor(checks.tidy(r.values), r.lag_days) for n, r in given.items()}
        self.holidays = holidays

        self._grid_day, last = (local_day(self.prices.index[i], timezone) for i in (0, -1))
        self._grid = Grid.of(self.prices, self._grid_day, (last - self._grid_day).days + 1, timezone)
        hourly = self._grid.by_clock(self._grid.filled(hindsight=False))
        whole = np.flatnonzero(whole_days(hourly))
        if not len(whole):
            raise DataError(
                "prices: no day is complete. Give a price for every hour, half-hour or quarter-hour."
            )
        self.first_day = self._grid_day + timedelta(int(whole[0]))
        self.last_day = self._grid_day + timedelta(int(np.flatnonzero(~np.isnan(hourly[:, -1]))[-1]))
        self._hourly = hourly[whole[0] :]
        self._tables = {name: self._table(self.regressors[name]) for name in sorted(self.regressors)}

    def step_s(self, day: date) -> int:
        """The length of the day's steps in seconds. A day without prices has that of the day before."""
        steps = self._grid.step_s
        return int(steps[min(max((day - self._grid_day).days, 0), len(steps) - 1)])

    def steps(self, day: date) -> pd.DatetimeIndex:
        """The UTC starts of the day's real steps, over its 23, 24 or 25 hours."""
        return day_steps(day, self.step_s(day), self.timezone)

    def realised(self, start: date, end: date) -> Realised:
        """The prices that settle the days `start` to `end`, with gaps of up to three hours interpolated."""
        if end < start:
            raise DataError(f"end ({end}) is before start ({start}).")
        days = [start + timedelta(i) for i in range((end - start).days + 1)]
        bounds = midnights_s(start, len(days), self.timezone)
        by_day = [np.arange(bounds[i], bounds[i + 1], self.step_s(day)) for i, day in enumerate(days)]
        times = np.concatenate(by_day)
        grid = self._grid
        both = pd.DataFrame({"given": grid.values, "price": grid.filled(hindsight=True)}, grid.start_s)
        both = both.reindex(times).set_axis(utc_index(times))
        missing = both["price"].isna().to_numpy()
        unscored = np.unique(np.searchsorted(bounds, times[missing], side="right") - 1)
        filled = utc_index(times[both["given"].isna().to_numpy() & ~missing])
        return Realised(both["price"], filled, tuple(days[i] for i in unscored))

    def history(self, day: date, horizon_days: int = 1) -> History:
        """A copy of all that was known when `day` was bid."""
        rows = max((day - self.first_day).days, 0)
        midnight = utc_index(midnights_s(day, 0, self.timezone))[0]
        return History(
            day,
            horizon_days,
            self.timezone,
            self.prices.iloc[: self.prices.index.searchsorted(midnight)].copy(),
            _first_rows(self._hourly, rows),
            {n: replace(t, values=_first_rows(t.values, rows + 1)) for n, t in self._tables.items()},
            holiday_flags(self.holidays, day - timedelta(rows), rows + LONGEST_HORIZON_DAYS),
        )

    def fingerprint(self, day: date) -> str:
        """A hash of all that was known when `day` was bid.

        That includes the length of the day's own steps, which the exchange announces. So the only hash that
        later data changes is that of a day on which the step changes, once its prices show it.
        """
        known = self.history(day)
        layout = [(name, int(table.lag_days), table.daily) for name, table in known._regressors.items()]
        digest = hashlib.sha256(repr((str(day), self.timezone, self.step_s(day), layout)).encode())
        arrays = [epoch_s(known._step_prices.index), known._step_prices.to_numpy(), known._holidays]
        arrays += [np.nan_to_num(table.values, nan=np.inf) for table in known._regressors.values()]
        for array in arrays:
            digest.update(array.tobytes())
        return digest.hexdigest()

    def __repr__(self) -> str:
        span = f"{self.first_day} to {self.last_day}"
        return f"Market({self.timezone}, {span}, regressors={list(self.regressors)})"

    def _table(self, regressor: Regressor) -> RegressorTable:
        series = regressor.values
        daily = pd.DatetimeIndex(series.index).tz is None
        first = self.first_day - timedelta(int(regressor.lag_days) + LONGEST_HOLD_DAYS)
        days = max((local_day(series.index[-1], self.timezone) - first).days, 0) + 1 + LONGEST_HOLD_DAYS
        if daily:
            held = series.reindex(pd.date_range(first, periods=days)).ffill(limit=LONGEST_HOLD_DAYS)
            values = np.repeat(held.to_numpy(float)[:, None], 24, axis=1)
        else:
            grid = Grid.of(series, first, days, self.timezone)
            values = grid.by_clock(grid.filled(hindsight=False))
        return RegressorTable(values[LONGEST_HOLD_DAYS:], int(regressor.lag_days), daily)


def _first_rows(table: Floats, rows: int) -> Floats:
    result = np.full((rows, table.shape[1]), np.nan)
    result[: len(table)] = table[:rows]
    return result
