"""The 52 weeks of a year, counted from 1 January. The last takes the odd day or two."""

import datetime as dt

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats, Ints

WEEKS = 52


def week_of(dates: pd.DatetimeIndex) -> Ints:
    """The week of each day, counted from 0."""
    return np.asarray(np.minimum((dates.day_of_year.to_numpy() - 1) // 7, WEEKS - 1), dtype=np.int64)


def week_and_share(day: dt.date) -> tuple[int, float]:
    """The day's week, and the share of that week which has passed when the day begins."""
    elapsed = day.timetuple().tm_yday - 1
    week = min(elapsed // 7, WEEKS - 1)
    return week, (elapsed - 7 * week) / (7 if week < WEEKS - 1 else 9)


def on_day(by_week: Floats, day: dt.date) -> Floats:
    """A day's values lie between the rows for the start of its week and the start of the next."""
    week, share = week_and_share(day)
    return np.asarray((1 - share) * by_week[week] + share * by_week[(week + 1) % WEEKS])
