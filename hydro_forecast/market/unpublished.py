"""Zeros at the end of a file that stand for prices which are not published yet."""

import numpy as np
import pandas as pd

WHOLE_DAY = pd.Timedelta(hours=22)  # The time from the first step's start to the last's, on the shortest day.
RECENT = pd.Timedelta(days=28)
NEAR_ZERO = 0.25  # A price is near zero up to this share of the usual one.
ALL_BUT_ZERO = 0.02


def unpublished_from(prices: pd.Series, timezone: str) -> pd.Timestamp | None:
    """The first of the zeros that end `prices`, unless the days before show that they may be real.

    Real zeros are approached gradually, as in Norway, or come in the hours that had them lately, as in Spain.
    """
    prices = prices.dropna()
    index, others = pd.DatetimeIndex(prices.index), np.flatnonzero(prices.to_numpy())
    if index.tz is None or not len(others) or others[-1] == len(prices) - 1:
        return None
    before, run = prices.iloc[: others[-1] + 1], index[others[-1] + 1 :]
    recent = before[before.index >= run[0] - RECENT]
    if recent.empty:
        return run[0]
    usual, edge = max(recent.abs().median(), before.abs().median()), before.iloc[-1]
    gradual = edge <= NEAR_ZERO * usual
    if run[-1] - run[0] >= WHOLE_DAY:
        last_day = before[before.index >= before.index[-1] - WHOLE_DAY]
        low_all_day = last_day.abs().max() <= 2 * NEAR_ZERO * usual
        real = abs(edge) <= ALL_BUT_ZERO * usual or (gradual and low_all_day)
    else:
        hours = pd.DatetimeIndex(recent.index[recent <= 0]).tz_convert(timezone).hour
        real = gradual or run.tz_convert(timezone).hour.isin(hours).all()
    return None if real else run[0]
