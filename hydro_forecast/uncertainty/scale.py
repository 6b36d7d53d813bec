"""How large an error to expect at each step of a day, from signs that were known when it was bid."""

from functools import cache

import numpy as np

from hydro_forecast.market.steps import Floats
from hydro_forecast.uncertainty.record import Record

ERROR_HALF_LIFE_DAYS = 3.0
PRICE_HALF_LIFE_DAYS = 7.0
YESTERDAY_HALF_LIFE_DAYS = 0.1  # This is so short that only the latest day with prices counts.
NEARBY_HOURS = 1.5
EQUAL_SHARE = 0.2  # This share of the weight goes to all signs alike, to steady the fit above zero.
TINY = 1e-9


def error_scale(record: Record) -> Floats:
    """The size of error to expect of each of the record's forecasts, up to a factor for each lead.

    It is a weighted sum of the signs. The weights, none negative, are those that best explain the absolute
    errors of the first lead, so each model and market gets its own.
    """
    from scipy.optimize import nnls

    relative = [sign / np.nanmean(sign, axis=(0, 2), keepdims=True) for sign in _signs(record)]
    signs = np.stack(relative, axis=-1)
    sizes = np.abs(record.errors[:, 0])
    known = ~np.isnan(sizes)
    x, y = signs[:-1, 0][known], sizes[known] / (sizes[known].mean() + TINY)
    rough = x.mean(axis=1)  # Large errors scatter more, and so count for less.
    weights = nnls(x / rough[:, None], y / rough)[0]
    return np.asarray(signs @ ((1 - EQUAL_SHARE) * weights + EQUAL_SHARE / len(weights)))


def _signs(record: Record) -> list[Floats]:
    """Positive measures that tend to grow with the error, each shaped like the forecasts."""
    forecasts, sizes = record.forecasts, np.abs(record.errors[:, 0])
    usual = np.nanmean(np.abs(record.errors), axis=0)
    lately = _recent_mean(sizes, ERROR_HALF_LIFE_DAYS, usual[0], 0.5) @ _nearby(sizes.shape[1])
    week = _recent_mean(record.prices, PRICE_HALF_LIFE_DAYS, forecasts[:, 0], 0.01)[:, None]
    yesterday = _recent_mean(record.prices, YESTERDAY_HALF_LIFE_DAYS, forecasts[:, 0], 1e-6)[:, None]
    signs = [
        usual,  # the error at this time of day
        lately[:, None],  # the error around that time in the last few days
        np.maximum(forecasts - week, 0),  # a forecast above the recent prices at this time of day
        np.maximum(week - forecasts, 0),  # a forecast below them
        (forecasts - week.mean(axis=2, keepdims=True)) ** 2,  # a forecast far from their overall level
        np.abs(forecasts - yesterday),
        np.abs(forecasts - forecasts.mean(axis=2, keepdims=True)).mean(axis=2, keepdims=True),  # a wide swing
    ]
    return [np.broadcast_to(sign + TINY, forecasts.shape) for sign in signs]


def _recent_mean(table: Floats, half_life_days: float, guess: Floats, guess_weight: float) -> Floats:
    """For each day and one more, a fading mean of the days before it. `guess` helps where they are few."""
    weights, known = _fading(len(table), half_life_days), ~np.isnan(table)
    total = weights @ np.where(known, table, 0) + guess_weight * guess
    return np.asarray(total / (weights @ known.astype(float) + guess_weight))


@cache
def _fading(days: int, half_life_days: float) -> Floats:
    age = np.arange(days + 1)[:, None] - np.arange(days) - 1
    return np.where(age >= 0, 0.5 ** np.clip(age / half_life_days, 0, 100), 0.0)


@cache
def _nearby(steps: int) -> Floats:
    hours = np.arange(steps) * 24 / steps
    weights = np.exp(-0.5 * ((hours[:, None] - hours) / NEARBY_HOURS) ** 2)
    return np.asarray(weights / weights.sum(axis=0))
