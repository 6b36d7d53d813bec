"""The prices that the last four weeks paid for a day's pressure: a supply curve, estimated locally."""

from dataclasses import dataclass

import numpy as np

from hydro_forecast.market.steps import Floats, Ints
from hydro_forecast.models.features import PriceScale, shared, squashed, unsquashed
from hydro_forecast.models.kernel_ridge import Singles
from hydro_forecast.models.pressure import regressor_weights
from hydro_forecast.models.window import Window

CURVE_DAYS = 28
HALF_LIFE_DAYS = 7
BANDWIDTH = 0.5  # The kernel's width, in standard deviations of the pressure.
RIDGE = 0.0075
OTHER_KIND_OF_DAY = 0.3
_BATCH_DAYS = 8  # A batch of so many days fits the processor's cache.

_apart = np.abs(np.arange(24)[:, None] - np.arange(24))
_NEAR_HOURS = np.exp(-0.5 * (np.minimum(_apart, 24 - _apart) / 2) ** 2) + 0.02
_HOUR_WEIGHTS = np.tile(_NEAR_HOURS, (2, CURVE_DAYS)).astype(np.float32)


@dataclass(frozen=True, eq=False)
class SupplyCurve:
    """The curve's prices for some days and for the days before them, each as (days, 24).

    Each hour gets a straight line through the recent hours, weighted toward those with a like pressure,
    time of day and kind of day. How far yesterday's prices lay from the curve tells how it is moving.
    """

    today: Floats
    yesterday: Floats

    @staticmethod
    @shared
    def of(window: Window, rows: Ints) -> "SupplyCurve":
        if not len(rows):
            return SupplyCurve(np.empty((0, 24)), np.empty((0, 24)))
        age = np.arange(CURVE_DAYS + 1)
        days = np.maximum(rows[:, None] - age, 0)  # the day itself, then those before it
        pressure = np.einsum("rk,krdh->rdh", regressor_weights(window, rows), window.hourly[:, days])
        pressure -= pressure.mean(axis=(1, 2), keepdims=True)
        pressure /= pressure.std(axis=(1, 2), keepdims=True) + 1e-6

        price_scale = PriceScale.of(window, rows)
        prices = squashed(price_scale.relative(window.prices[days[:, 1:]].reshape(len(rows), -1)))
        rest = window.rest[days]
        day_weights = np.where(rest[:, :2, None] == rest[:, None, 1:], 1, OTHER_KIND_OF_DAY)
        day_weights *= (0.5 ** (age / HALF_LIFE_DAYS) * (age <= rows[:, None]))[:, None, 1:]

        batches = [slice(first, first + _BATCH_DAYS) for first in range(0, len(rows), _BATCH_DAYS)]
        singles = [values.astype(np.float32) for values in (pressure, prices, day_weights)]
        fitted = np.concatenate([_local_lines(*(values[b] for values in singles)) for b in batches])
        today, yesterday = (price_scale.absolute(unsquashed(fitted[:, day])) for day in (0, 1))
        return SupplyCurve(today, yesterday)


def _local_lines(pressure: Singles, prices: Singles, day_weights: Singles) -> Floats:
    """A weighted regression of price on pressure at each hour of today and yesterday, as (days, 2, 24)."""
    count = len(pressure)
    wanted, past = pressure[:, :2].reshape(count, 48), pressure[:, 1:].reshape(count, -1)
    weights = past[:, None] - wanted[..., None]
    weights *= weights
    weights += BANDWIDTH**2
    weights *= weights
    np.divide(_HOUR_WEIGHTS, weights, out=weights)
    terms = np.stack([np.ones_like(past), past, prices, past * past, past * prices], axis=1)
    weighted = np.repeat(day_weights, 24, axis=2)[:, :, None] * terms[:, None]
    sums = (weights.reshape(count, 2, 24, -1) @ weighted.mT).reshape(count, 48, -1).astype(float)
    x, y, xx, xy = np.moveaxis(sums[..., 1:] / sums[..., :1], -1, 0)
    fitted = y + (wanted - x) * (xy - x * y) / (xx - x * x + RIDGE)
    return np.asarray(fitted.reshape(count, 2, 24))
