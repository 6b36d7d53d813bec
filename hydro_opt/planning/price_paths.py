"""Prices for the year ahead: a curve, and paths that stray from it as earlier years did."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats, Ints
from hydro_opt.planning.water_values.forwards import Forwards
from hydro_opt.planning.water_values.price_pattern import LOWEST_LEVEL_EUR_MWH, SHAPE_YEARS, PricePattern
from hydro_opt.planning.water_values.weeks import week_of
from hydro_opt.system.sampling import Clock

MOST_YEARS = 10
LEVEL_DAYS = (56, 365)
"""Without forwards, the year's level is the mean of what these last days imply.

Chosen on the Italian, German and Nordic markets up to 2017, by the error of the next twelve months' means.
"""
YEAR_DAYS = 364  # whole weeks, so that each day keeps its weekday


@dataclass(frozen=True)
class PriceHistory:
    """The prices before `start`: a row for each local day, a column for each hour, and NaN in gaps."""

    table: pd.DataFrame
    start: dt.date

    @property
    def whole(self) -> pd.DataFrame:
        return self.table.dropna()

    @property
    def years(self) -> int:
        """How many years it spans, if two weeks may be lacking. That is 0 for less than one."""
        return min(((self.whole.index[-1] - self.whole.index[0]).days + 15) // 365, MOST_YEARS)

    def paths(self, clock: Clock, last: dt.date, years_back: list[int], forwards: Forwards | None) -> Floats:
        """A row of hourly prices for each run, whose mean keeps to the curve in each month and contract.

        Each run follows the year that lies so many back, and where the prices do not go back that far they
        are gone through again. The clock may run on past `last`, which changes nothing up to that day.
        """
        days = pd.DatetimeIndex(list(clock.days))
        day, hour = days.get_indexer(pd.DatetimeIndex(clock.dates)), clock.local.hour.to_numpy()[:-1]
        years = [self._relative(days, back + 1)[day, hour] for back in range(max(self.years, 1))]
        paths = np.array([years[(back - 1) % len(years)] for back in years_back])
        curve, contract = self._curve(days, forwards)
        groups = pd.Series(day).groupby([contract[day], days.to_period("M")[day], (days.date > last)[day]])
        for steps in groups.indices.values():
            own, wanted = paths[:, steps], curve[day[steps]].mean()
            # Prices around zero cannot be scaled to their mean, so the rest of the way they are shifted.
            size = max(own.mean(), np.abs(own).mean() / 2, 1e-9)
            paths[:, steps] = wanted + (own - own.mean()) * abs(wanted) / size
        return paths

    def _curve(self, days: pd.DatetimeIndex, forwards: Forwards | None) -> tuple[Floats, Ints]:
        """Each day's expected price, and the contract that it comes from."""
        whole = self.whole
        hours = pd.DatetimeIndex(
            whole.index.repeat(24) + pd.to_timedelta(np.tile(range(24), len(whole)), "h")
        )
        season = PricePattern.of(pd.Series(whole.to_numpy().ravel(), hours)).season
        recent = (whole.iloc[-count:] for count in LEVEL_DAYS)
        level = np.mean(
            [x.to_numpy().mean() / season[week_of(pd.DatetimeIndex(x.index))].mean() for x in recent]
        )
        if forwards is None:
            return level * season[week_of(days)], np.full(len(days), -1)
        curve = forwards.curve(self.start, self.start, len(days), season)
        return curve.continued(season[week_of(days)], float(level)), curve.contract

    def _relative(self, days: pd.DatetimeIndex, back: int) -> Floats:
        """The prices of so many years before these days, as multiples of the eight weeks before those.

        A market's hours change over the years. So only the level from week to week is that year's own,
        and the days and hours are those of one of the last two.
        """
        table = self.table.loc[self.whole.index[0] : self.whole.index[-1]]
        weekdays = pd.DatetimeIndex(table.index).day_of_week
        prices = table.groupby(weekdays).ffill().groupby(weekdays).bfill().ffill().to_numpy()
        daily = pd.Series(np.abs(prices).mean(axis=1)).clip(lower=LOWEST_LEVEL_EUR_MWH)
        level = daily.rolling(7, center=True, min_periods=1).mean().to_numpy()
        cycle = YEAR_DAYS if self.years else len(prices) // 7 * 7
        unpriced = (self.start - table.index[-1].date()).days // 365  # years between the prices and the start

        def rows(years: int) -> Ints:
            row = (days - table.index[0]).days.to_numpy() - 7 * round((years + unpriced) * 365.25 / 7)
            row -= cycle * np.maximum((row - len(prices)) // cycle + 1, 0)
            return np.asarray(np.where(row < 0, row % (7 if self.years else cycle), row))

        own, recent = rows(back), rows((back - 1) % SHAPE_YEARS + 1)
        before = daily.iloc[max(own[0] - LEVEL_DAYS[0], 0) :][: LEVEL_DAYS[0]].mean()
        return np.asarray(prices[recent] * (level[own] / level[recent])[:, None] / before)
