"""The capacity prices that a strategy expects when it plans a day."""

import datetime as dt

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats
from hydro_opt.planning import tail
from hydro_opt.planning.expected_prices import Basis
from hydro_opt.system.reserves import Reserve, capacity_prices
from hydro_opt.system.sampling import HOUR_S, Clock, seconds

HISTORY_DAYS = 7
DAY_S = 86400


def latest_prices(prices: pd.Series | None, day: Clock) -> Floats:
    """Each step takes the latest price at its time of day, which is the day before's as a rule.

    Only prices from before the day are read. It is NaN where the week before has none.
    """
    step = int(min(np.diff(day.edges).min(), HOUR_S))
    week = Clock(np.arange(day.edges[0] - HISTORY_DAYS * DAY_S, day.edges[0] + 1, step), day.timezone)
    if prices is not None and (times := pd.DatetimeIndex(prices.index)).tz is not None:
        prices = prices[(seconds(times) >= week.edges[0] - DAY_S) & (seconds(times) < day.edges[0])]
    known = pd.Series(capacity_prices(prices, week)).groupby(seconds(week.local[:-1]) % DAY_S)
    return np.asarray(known.last().reindex(seconds(day.local[:-1]) % DAY_S))


def vendor_prices(reserve: Reserve, day: dt.date, clock: Clock) -> Floats:
    """What the vendor's forecast gave for these steps when `day` was bid, and NaN where it gave none.

    One that does not say when it was known covers only that day, since its later days were made later.
    """
    given = reserve.forecast
    if given is not None and given.index.nlevels > 1:
        return capacity_prices(
            given[given.index.get_level_values(0) == pd.Timestamp(day)].droplevel(0), clock
        )
    prices = capacity_prices(given, clock)
    prices[clock.days[day].stop :] = np.nan
    return prices


def expected_prices(reserve: Reserve, clock: Clock, steps: int, basis: Basis) -> Floats:
    """The prices that a plan of `steps` and a tail is made on.

    Past the first day, a day that is not known in full repeats the one before it.
    """
    (day, first), *later = clock.days.items()
    if basis == "realised":
        prices = capacity_prices(reserve.prices, clock)
    else:
        prices = vendor_prices(reserve, day, clock)
        latest = latest_prices(reserve.prices, Clock(clock.edges[: first.stop + 1], clock.timezone))
        prices[first] = np.where(np.isnan(prices[first]), latest, prices[first])
    unknown = [own.start for _, own in later if own.start >= steps or np.isnan(prices[own]).any()]
    return tail.repeated(prices[: min(unknown, default=len(prices))], clock)
