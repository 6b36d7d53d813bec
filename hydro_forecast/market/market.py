"""A day-ahead market: its prices, its calendar, and what was known when each day was bid."""

import copy
import hashlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date, time, timedelta
from types import MappingProxyType

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.market import checks
from hydro_forecast.market.history import History
from hydro_forecast.market.issues import DEFAULT_GATE, Issues, gate_of, split_issues
from hydro_forecast.market.price_limits import Limits, default_limits, limit_problems
from hydro_forecast.market.public_holidays import holiday_flags, holiday_problems
from hydro_forecast.market.regressors import (
    LONGEST_HOLD_DAYS,
    LONGEST_HORIZON_DAYS,
    Regressor,
    RegressorTable,
    by_hour,
)
from hydro_forecast.market.steps import (
    HOUR_S,
    Grid,
    epoch_s,
    first_rows,
    local_day,
    midnights_s,
    utc_index,
    whole_days,
)


@dataclass(frozen=True, eq=False)
class Realised:
    """Prices on the real steps of whole days, the interpolated steps, and the days left with NaN."""

    prices: pd.Series
    filled: pd.DatetimeIndex
    unscored_days: tuple[date, ...]


class Market:
    """Day-ahead prices with their regressors, on local calendar days.

    Args:
        prices: The realised prices, in money per MWh, on a tz-aware index of step starts. Steps last 60, 30
            or 15 minutes, and may change along it.
        timezone: The zone whose calendar days are the market days, such as "Europe/Rome".
        regressors: Series that help to forecast prices, by name, in any unit. A plain Series is a `Regressor`
            with no lag.
        holidays: A country code such as "IT", or a country and region such as "DE-BY".
        gate: The local time at which each day is bid, on the day before.
        price_limits: The lowest and the highest price that the auction allows, in the unit of `prices`. By
            default they are Europe's, -600 and 4,000; one that the prices go beyond becomes twice their
            extreme.

    Attributes:
        first_day: The first day with all its prices, gaps of up to three hours aside.
        last_day: The last day whose prices reach its end.

    Raises:
        DataError: With all that is wrong in the arguments.
    """

    def __init__(
        self,
        prices: pd.Series,
        timezone: str,
        regressors: Mapping[str, Regressor | pd.Series] = MappingProxyType({}),
        holidays: str | None = None,
        *,
        gate: time | str = DEFAULT_GATE,
        price_limits: Limits | None = None,
    ) -> None:
        given = {n: r if isinstance(r, Regressor) else Regressor(r) for n, r in regressors.items()}
        problems = checks.timezone_problems(timezone) + holiday_problems(holidays)
        problems += checks.price_problems("prices", prices)
        problems += checks.gate_problems(gate) + limit_problems(price_limits)
        split = {name: split_issues(f"regressor {name}", r.values) for name, r in given.items()}
        for name, regressor in given.items():
            problems += checks.regressor_problems(name, split[name][0], regressor.lag_days)
        if problems := problems or checks.step_problems("prices", prices, timezone):
            raise DataError(*problems)

        self.prices = checks.tidy(prices)
        self.timezone = timezone
        self.regressors = {
            name: Regressor(checks.tidy(series) if issues is None else issues.series(), given[name].lag_days)
            for name, (series, issues) in split.items()
        }
        self.holidays = holidays
        self.gate = time.fromisoformat(gate) if isinstance(gate, str) else gate
        self._given_limits = (float(price_limits[0]), float(price_limits[1])) if price_limits else None
        self._seen_prices: Issues | None = None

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
        self._tables = {name: self._table(self.regressors[name], split[name][1]) for name in sorted(given)}

    @property
    def price_limits(self) -> Limits:
        """The lowest and the highest price. `history(day).price_limits` takes no later price into account."""
        return self._given_limits or default_limits(self.prices.to_numpy())

    def gate_of(self, day: date) -> pd.Timestamp:
        """When the auction for `day` closes, in the market's zone."""
        return gate_of(day, self.gate, self.timezone)

    def step_s(self, day: date) -> int:
        """The length of the steps of `day`, in seconds. A day without prices has that of the day before."""
        steps = self._grid.step_s
        return int(steps[min(max((day - self._grid_day).days, 0), len(steps) - 1)])

    def steps(self, day: date) -> pd.DatetimeIndex:
        """The UTC starts of the real steps of `day`, over its 23, 24 or 25 hours."""
        start, end = midnights_s(day, 1, self.timezone)
        return utc_index(np.arange(start, end, self.step_s(day)))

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
        """A copy of all that was known when `day` was bid, for a forecast of `horizon_days` days."""
        rows = max((day - self.first_day).days, 0)
        midnight = pd.Timestamp(midnights_s(day, 0, self.timezone)[0], unit="s", tz="UTC")
        gate, prices, hourly = self.gate_of(day), self.prices, self._hourly
        if self._seen_prices is not None:
            prices = self._seen_prices.before(gate).latest()
            hourly = by_hour(prices, self.first_day, rows, self.timezone)
        return History(
            day,
            horizon_days,
            self.timezone,
            prices.iloc[: prices.index.searchsorted(midnight)].copy(),
            first_rows(hourly, rows),
            {n: t.known(self.first_day, rows + 1, gate, self.timezone) for n, t in self._tables.items()},
            holiday_flags(self.holidays, day - timedelta(rows), rows + LONGEST_HORIZON_DAYS),
            _gate=self.gate,
            _price_limits=self._given_limits,
        )

    def fingerprint(self, day: date) -> str:
        """A hash of all that was known when `day` was bid.

        That includes the length of the day's own steps, which the exchange announces. So the only hash that
        later data changes is that of a day on which the step changes, once its prices show it.
        """
        known = self.history(day)
        layout = [(name, int(table.lag_days), table.daily) for name, table in known._regressors.items()]
        rules = self.timezone, self.step_s(day), self.gate, self._given_limits
        digest = hashlib.sha256(repr((str(day), rules, layout)).encode())
        for issues in (self._seen_prices, *(table.issues for table in known._regressors.values())):
            digest.update(b"" if issues is None else issues.before(known.gate).digest())
        arrays = [epoch_s(known._step_prices.index), known._step_prices.to_numpy(), known._holidays]
        arrays += [np.nan_to_num(table.values, nan=np.inf) for table in known._regressors.values()]
        if self.step_s(day) < HOUR_S:
            arrays += [t.steps.to_numpy() for t in known._regressors.values() if t.steps is not None]
        for array in arrays:
            digest.update(array.tobytes())
        return digest.hexdigest()

    def __repr__(self) -> str:
        span = f"{self.first_day} to {self.last_day}"
        return f"Market({self.timezone}, {span}, regressors={list(self.regressors)})"

    def _table(self, regressor: Regressor, issues: Issues | None) -> RegressorTable:
        series, lag_days = regressor.values, int(regressor.lag_days)
        if issues is not None:
            return RegressorTable(np.empty((0, 24)), lag_days, issues.daily, issues)
        daily = pd.DatetimeIndex(series.index).tz is None
        first = self.first_day - timedelta(lag_days)
        days = max((local_day(series.index[-1], self.timezone) - first).days, 0) + 1 + LONGEST_HOLD_DAYS
        steps = series if not daily and (self._grid.step_s < HOUR_S).any() else None
        return RegressorTable(by_hour(series, first, days, self.timezone), lag_days, daily, steps=steps)


def with_regressors(market: Market, names: Collection[str]) -> Market:
    """The market with only these of its regressors."""
    other = copy.copy(market)
    other.regressors = {name: r for name, r in market.regressors.items() if name in names}
    other._tables = {name: table for name, table in market._tables.items() if name in names}
    return other


def with_seen_prices(market: Market, seen: Issues) -> Market:
    """A market whose models see the prices as they had arrived by each gate, late or wrong as they were."""
    other = copy.copy(market)
    other._seen_prices = seen
    return other


def regressor_issues(market: Market, name: str) -> Issues | None:
    return market._tables[name].issues
