"""The LASSO-estimated autoregression (LEAR) of Lago et al. (2021)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hydro_forecast.market.history import History
from hydro_forecast.market.steps import Floats, Ints
from hydro_forecast.models.lasso import SharedLasso
from hydro_forecast.models.recursive import FEWEST_TRAINING_DAYS, NextDay, Recursive
from hydro_forecast.models.window import Window

SHORTER_WINDOWS_DAYS = (56, 84, 364)
PENALTY = 0.7  # The penalty, in standard errors of a slope.
FAR_PENALTY = 2.0  # The penalty's factor for inputs that are three or more hours away.


@dataclass(frozen=True)
class LEAR(Recursive):
    """The mean of LASSO fits on the last 56, 84 and 364 days and on the whole window, all made each day."""

    libraries: ClassVar[tuple[str, ...]] = ("scipy.linalg",)

    def fitted(self, history: History, window: Window) -> NextDay:
        return self.train(window, (*SHORTER_WINDOWS_DAYS, window.days))

    @staticmethod
    def train(window: Window, windows_days: tuple[int, ...]) -> NextDay:
        """The mean of fits on so many of the window's last days."""
        rows = window.training_rows(FEWEST_TRAINING_DAYS)
        x, dummies, y = _inputs(window, rows), window.calendar(rows), window.prices[rows]
        penalty = _penalty_factors(window, x.shape[1] + dummies.shape[1])
        lengths = sorted({min(days, len(rows)) for days in windows_days})
        fits = [_Fit(x[-days:], dummies[-days:], y[-days:], penalty) for days in lengths]

        def next_day(recent: Window) -> Floats:
            row = np.array([recent.days])
            inputs, calendar = _inputs(recent, row), recent.calendar(row)
            return np.asarray(np.mean([fit.predict(inputs, calendar) for fit in fits], axis=0)).ravel()

        return next_day


def _inputs(window: Window, rows: Ints) -> Floats:
    """All 24 hours of the prices and sub-daily regressors, then the daily regressors."""
    columns = [window.prices[rows - lag] for lag in (1, 2, 3, 7)]
    columns += [values[rows - lag] for values in window.hourly for lag in (0, 1, 7)]
    for values in window.regressors[window.daily, :, :1]:
        columns += [values[rows], values[rows] - values[rows - 1], values[rows] - values[rows - 7]]
    return np.hstack(columns)


def _penalty_factors(window: Window, columns: int) -> Floats:
    """An input costs more the further it is from the hour to forecast, yesterday's last price aside."""
    apart = np.abs(np.arange(24)[:, None] - np.arange(24))
    blocks = 4 + 3 * int((~window.daily).sum())
    factors = np.ones((columns, 24))
    factors[: 24 * blocks] = np.tile(1 + (FAR_PENALTY - 1) * np.minimum(apart / 3, 1), (blocks, 1))
    factors[23] = 1
    return factors


class _Asinh:
    """The asinh of each column's distance from its median, in robust standard deviations."""

    def __init__(self, table: Floats) -> None:
        ordered = np.sort(table.T)
        low, self._median, high = (ordered[:, len(table) * quarter // 4] for quarter in (1, 2, 3))
        # The floors keep a column that is mostly constant, such as solar at dawn, from being blown up.
        deviation = table.std(axis=0)
        self._scale = np.maximum((high - low) / 1.349, deviation / 4) + 1e-9 * (1 + np.abs(self._median))

    def forward(self, table: Floats) -> Floats:
        return np.asarray(np.arcsinh((table - self._median) / self._scale))

    def back(self, table: Floats) -> Floats:
        return np.asarray(np.sinh(table) * self._scale + self._median)


class _Fit:
    def __init__(self, inputs: Floats, dummies: Floats, prices: Floats, penalty_factors: Floats) -> None:
        self._inputs, self._prices = _Asinh(inputs), _Asinh(prices)
        x, y = np.hstack([self._inputs.forward(inputs), dummies]), self._prices.forward(prices)
        self._x_mean, self._y_mean = x.mean(axis=0), y.mean(axis=0)
        self._x_range, self._y_range = _widened_range(x), _widened_range(y)
        spread = np.maximum(x.std(axis=0), 1e-3)
        x, y = (x - self._x_mean) / spread, y - self._y_mean
        lasso, noise = SharedLasso(x, y), np.full(24, 0.4)
        # The penalty is in proportion to each hour's noise, which the first round measures.
        for _ in range(2):
            slopes = lasso.solve(PENALTY * penalty_factors * noise / np.sqrt(len(x)), iterations=30)
            noise = (y - x @ slopes).std(axis=0)
        self._slopes = slopes / spread[:, None]

    def predict(self, inputs: Floats, dummies: Floats) -> Floats:
        x = np.clip(np.hstack([self._inputs.forward(inputs), dummies]), *self._x_range)
        return self._prices.back(np.clip(self._y_mean + (x - self._x_mean) @ self._slopes, *self._y_range))


def _widened_range(table: Floats) -> tuple[Floats, Floats]:
    """How far a fit may extrapolate. Beyond it, sinh would turn a small error into a huge one."""
    return table.min(axis=0) - 0.7, table.max(axis=0) + 0.7
