"""Lay a series out on the real steps of local market days, and on their 24 clock hours."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

HOUR_S = 3600
LONGEST_FILLED_GAP_S = 3 * HOUR_S


def epoch_s(times: pd.Index) -> Ints:
    """Seconds since 1970: of the instant if `times` has a zone, else of the clock reading."""
    return pd.DatetimeIndex(times).to_numpy("datetime64[s]").astype(np.int64)


def utc_index(seconds: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz="UTC", name="time").as_unit("ns")


def clock_s(seconds: Ints, timezone: str) -> Ints:
    """What the local clock shows at each instant, in seconds after 00:00."""
    return epoch_s(utc_index(seconds).tz_convert(timezone).tz_localize(None)) % (24 * HOUR_S)


def local_day(time: pd.Timestamp, timezone: str) -> date:
    return (time.tz_convert(timezone) if time.tz else time).date()


def step_ends(times: pd.Series | pd.Index) -> pd.DatetimeIndex:
    """The end of each step. One that no other follows at once is as long as the one before."""
    starts = pd.Series(pd.DatetimeIndex(times))
    lengths = starts.diff().shift(-1)
    lengths = lengths.where(lengths <= pd.Timedelta(hours=1)).ffill().fillna(pd.Timedelta(hours=1))
    return pd.DatetimeIndex(starts + lengths)


def midnights_s(first: date, days: int, timezone: str) -> Ints:
    """The `days` + 1 instants that bound `days` local days."""
    years = range(first.year, (first + timedelta(days)).year + 1)
    midnights = np.concatenate([_midnights_of_year_s(year, timezone) for year in years])
    return midnights[first.timetuple().tm_yday - 1 :][: days + 1]


@cache
def _midnights_of_year_s(year: int, timezone: str) -> Ints:
    clock = pd.date_range(date(year, 1, 1), date(year, 12, 31))
    first_of_two = np.ones(len(clock), bool)
    return epoch_s(clock.tz_localize(timezone, ambiguous=first_of_two, nonexistent="shift_forward"))


def whole_days(table: Floats) -> Flags:
    """Which rows of a table of days have no NaN."""
    whole = np.ones(len(table), bool)
    whole[np.flatnonzero(np.isnan(table)) // table.shape[1]] = False
    return whole


def first_rows(table: Floats, rows: int) -> Floats:
    """A copy of so many rows, with NaN in those that the table lacks."""
    return np.concatenate([table[:rows], np.full((max(rows - len(table), 0), table.shape[1]), np.nan)])


@dataclass(frozen=True)
class Grid:
    """A series on every step of consecutive local days, with NaN where it has no value."""

    timezone: str
    midnights_s: Ints
    step_s: Ints  # The length of each day's steps.
    day: Ints  # The day of each step, counted from the first.
    start_s: Ints
    values: Floats

    @classmethod
    def of(cls, series: pd.Series, first: date, days: int, timezone: str) -> "Grid":
        """Lay out a series that is sorted and has no NaN. What lies outside the days is left out."""
        midnights = midnights_s(first, days, timezone)
        times = epoch_s(series.index)
        inside = (times >= midnights[0]) & (times < midnights[-1])
        times = times[inside]
        step_s = _step_of_each_day(times, midnights)
        counts = -(-np.diff(midnights) // step_s)
        day = np.repeat(np.arange(days), counts)
        position = np.arange(len(day)) - (np.cumsum(counts) - counts)[day]
        start_s = (midnights[day] + position * step_s[day]).astype(np.int64)
        values = np.full(len(day), np.nan)
        values[np.searchsorted(start_s, times)] = series.to_numpy(float)[inside]
        return cls(timezone, midnights, step_s, day, start_s, values)

    def filled(self, *, hindsight: bool) -> Floats:
        """The values with gaps of up to three hours interpolated.

        Without hindsight each day is filled as it would have been at its end: a gap that was still open
        then repeats the last value. So a day's values never depend on a later day's.
        """
        known = np.flatnonzero(~np.isnan(self.values))
        gaps = np.flatnonzero(np.isnan(self.values))
        result = self.values.copy()
        if not len(known):
            return result
        place = np.searchsorted(known, gaps)
        before, after = known[np.maximum(place - 1, 0)], known[np.minimum(place, len(known) - 1)]
        closed = place < len(known)
        if not hindsight:
            closed &= self.day[after] == self.day[gaps]
        opens_s = np.where(place > 0, self.start_s[before] + self.step_s[self.day[before]], self.start_s[0])
        closes_s = np.where(closed, self.start_s[after], self.midnights_s[self.day[gaps] + 1])
        line = np.interp(self.start_s[gaps], self.start_s[known], self.values[known])
        short = closes_s - opens_s <= LONGEST_FILLED_GAP_S
        result[gaps[short]] = np.where(closed, line, self.values[before])[short]
        return result

    def by_clock(self, values: Floats, slots: int = 24) -> Floats:
        """The mean of `values` in each of the equal clock slots of each day, as (days, slots).

        The hour that autumn repeats is averaged. Slots in which no step starts, such as the hour that
        spring skips, are interpolated within the day.
        """
        cell = self.day * slots + clock_s(self.start_s, self.timezone) * slots // (24 * HOUR_S)
        size = len(self.step_s) * slots
        counts = np.bincount(cell, minlength=size).reshape(-1, slots)
        table = np.bincount(cell, values, minlength=size).reshape(-1, slots) / np.maximum(counts, 1)
        for row in np.flatnonzero((counts == 0).any(axis=1)):
            have, lack = np.flatnonzero(counts[row]), np.flatnonzero(counts[row] == 0)
            table[row, lack] = np.interp(lack, have, table[row, have])
        return table


def _step_of_each_day(times_s: Ints, midnights: Ints) -> Ints:
    """The longest step, an hour at most, on which all of a day's values lie.

    A day with too few values to show that the step has grown keeps the step of the day before.
    """
    day = np.searchsorted(midnights, times_s, side="right") - 1
    steps = np.full(len(midnights) - 1, HOUR_S)
    np.gcd.at(steps, day, times_s - midnights[day])
    sparse = np.bincount(day, minlength=len(steps)) * steps < 12 * HOUR_S
    for row in np.flatnonzero(sparse[1:]) + 1:
        steps[row] = np.gcd(steps[row], steps[row - 1])
    return steps
