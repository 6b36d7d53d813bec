"""The sub-daily regressors as one series. Given load, wind and solar, it is much like residual load."""

from dataclasses import dataclass

import numpy as np

from hydro_forecast.market.steps import Floats, Ints
from hydro_forecast.models.features import PriceScale, shared, trailing_mean
from hydro_forecast.models.window import Window

WEIGHING_DAYS = 119
RIDGE = 0.01


@dataclass(frozen=True, eq=False)
class Pressure:
    """The pressure on some days' prices and on those before, each as (days, 24).

    A day weighs the regressors by how they moved prices in the months before it. So what is learnt still
    holds when a megawatt comes to mean more or less, as when a series covers a changing share of the fleet.
    """

    today: Floats
    yesterday: Floats
    week_ago: Floats
    week: Floats  # The mean of the last 7 days.
    month: Floats  # The mean of the last 28 days.

    @staticmethod
    @shared
    def of(window: Window, rows: Ints) -> "Pressure":
        parts = np.zeros((5, len(rows), 24))
        for values, weight in zip(window.hourly, regressor_weights(window, rows).T, strict=True):
            days = [values[rows - lag] for lag in (0, 1, 7)]
            days += [trailing_mean(values, count, rows) for count in (7, 28)]
            parts += weight[:, None] * days
        return Pressure(*parts)


@shared
def regressor_weights(window: Window, rows: Ints) -> Floats:
    """The slopes of day-to-day price moves on the regressors' changes, as (days, regressors)."""
    count = len(window.hourly)
    changes = np.diff(window.hourly[:, : window.days], axis=1).transpose(1, 0, 2)
    scale = PriceScale.of(window, np.arange(1, window.days)).scale
    moves = np.arcsinh(np.diff(window.prices, axis=0) / scale)
    products = changes @ np.concatenate([changes.transpose(0, 2, 1), moves[..., None]], axis=2)
    means = trailing_mean(products.reshape(len(moves), -1), WEIGHING_DAYS, rows - 1)
    means = means.reshape(len(rows), count, count + 1)
    gram = means[..., :-1] * (1 + RIDGE * np.eye(count)) + 1e-12 * np.eye(count)
    return np.asarray(np.linalg.solve(gram, means[..., -1:])[..., 0], float)
