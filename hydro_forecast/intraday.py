"""A forecast of an intraday auction's prices, from the prices of the auction before it.

What is forecast is the difference between the two. It is a ridge regression on how that difference has
lately looked at the same time of day, and on the slope of the earlier prices around each step.
"""

import numpy as np
import pandas as pd

from hydro_forecast.market.steps import Floats

MEAN_DAYS = (1, 7, 28)
TRAINING_DAYS, HALF_LIFE_DAYS = 180, 90
RIDGE = 30.0
"""The fit is drawn toward the longest mean as if by so many further steps."""
NEEDED_DAYS = TRAINING_DAYS + MEAN_DAYS[-1] + 1


def intraday_forecast(prices: pd.Series, earlier: pd.Series, timezone: str) -> pd.Series:
    """The forecast for each step of `earlier`. That of a day reads `prices` of the days before it alone.

    Both series are on the auction's steps, over whole days. There is no forecast where `earlier` has no
    price, nor at a time of day that the auction has not traded for four weeks while it traded others.
    """
    local = pd.DatetimeIndex(earlier.index).tz_convert(timezone).tz_localize(None)
    step_min = (earlier.index[1] - earlier.index[0]) // pd.Timedelta(minutes=1)
    day = np.asarray((local.normalize() - local[0].normalize()).days)
    slot, per_hour = np.asarray((local.hour * 60 + local.minute) // step_min), 60 // step_min

    def by_day(series: pd.Series) -> Floats:
        table = np.full((day[-1] + 1, 24 * per_hour), np.nan)
        table[day, slot] = series.reindex(earlier.index)
        return table

    base = pd.DataFrame(by_day(earlier)).ffill(axis=1, limit=per_hour).to_numpy()  # over spring's lost hour
    difference = by_day(prices) - base
    means = [pd.DataFrame(difference).shift().rolling(days, 1).mean().to_numpy() for days in MEAN_DAYS]
    usual = np.nan_to_num(means[-1])
    features = [usual, *(np.nan_to_num(mean - usual) for mean in means[:-1])]
    for shape in _shapes(base, per_hour):
        lately = pd.DataFrame(shape).shift().rolling(MEAN_DAYS[-1], 1).mean().to_numpy()
        features += [np.nan_to_num(shape), np.nan_to_num(lately)]
    forecast = base + usual + _fitted(np.stack(features, axis=-1), difference - usual, per_hour)
    forecast[np.isnan(means[-1]) & ~np.isnan(means[-1]).all(axis=1, keepdims=True)] = np.nan
    return pd.Series(forecast[day, slot], earlier.index).where(earlier.notna())


def _shapes(base: Floats, per_hour: int) -> list[Floats]:
    """How far each price lies from those of the hours around it, and from its day's mean."""
    padded, count = np.pad(base, ((0, 0), (2 * per_hour,) * 2), mode="edge"), base.shape[1]
    around = [padded[:, (2 + hours) * per_hour :][:, :count] - base for hours in (-2, -1, 1, 2)]
    return [*around, base - pd.DataFrame(base).mean(axis=1).to_numpy()[:, None]]


def _fitted(features: Floats, target: Floats, per_hour: int) -> Floats:
    """Each day's fit on the days before it, with coefficients for each part of the hour.

    Every day has the same weight whatever the size of its errors, so that a spike does not decide the fit.
    """
    days, _, count = features.shape
    x, y = features.reshape(days, 24, per_hour, count), target.reshape(days, 24, per_hour)
    size = np.sqrt(pd.DataFrame(target**2).mean(axis=1).fillna(1).clip(lower=1e-6).to_numpy())
    known = x * (~np.isnan(y) / size[:, None, None])[..., None]
    gram = np.einsum("dhqi,dhqj->dqij", known, known)
    moment = np.einsum("dhqi,dhq->dqi", known, np.nan_to_num(y) / size[:, None, None])
    fitted = np.zeros_like(y)
    for today in range(1, days):
        past = np.arange(max(today - TRAINING_DAYS, 0), today)
        weight = 0.5 ** ((today - past) / HALF_LIFE_DAYS)
        left = np.tensordot(weight, gram[past], 1) + RIDGE * np.eye(count)
        coefficients = np.linalg.solve(left, np.tensordot(weight, moment[past], 1)[..., None])[..., 0]
        fitted[today] = np.einsum("hqi,qi->hq", x[today], coefficients)
    return fitted.reshape(target.shape)
