"""The model of Avesani et al.: for each clock hour, a regression with ARIMA errors."""

import warnings
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from hydro_forecast.market.history import History
from hydro_forecast.market.periods import Period
from hydro_forecast.market.steps import Flags, Floats, Ints
from hydro_forecast.models.arma import Estimate, estimate
from hydro_forecast.models.base import BuiltIn, CannotForecast, ChosenOrder, Prediction
from hydro_forecast.models.later_regressors import later_regressors
from hydro_forecast.models.orders import select_order
from hydro_forecast.models.window import LONGEST_LAG_DAYS, Window, recent_window

DAILY_STEPS = 4


@dataclass(frozen=True)
class ARIMAX(BuiltIn):
    """Fitted each day on the last `window_days` days, with orders chosen at the start of each `reselect`.

    `estimator` is "fast" for conditional least squares, or "exact" for statsmodels' SARIMAX.
    """

    window_days: int = 730
    estimator: Literal["fast", "exact"] = "fast"
    reselect: Period = "quarter"

    min_history_days: ClassVar[int] = 90
    libraries: ClassVar[tuple[str, ...]] = ("pmdarima", "scipy.signal")

    @property
    def chunk_period(self) -> Period:
        return "week" if self.reselect == "day" else self.reselect

    def predict(self, history: History) -> Prediction:
        selected_on = self.training_day(history, self.reselect)
        design = Design(recent_window(history, self.window_days))
        starts = history.fitted_on(selected_on, self, self._select)
        fit = _fit_fast if self.estimator == "fast" else _fit_exact
        slopes, errors = np.zeros_like(design.mean), np.zeros((24, history.horizon_days))
        for hour, start in enumerate(starts):
            y, x = design.training(hour)
            slopes[hour, design.kept[hour]], errors[hour] = fit(y, x, start, history.horizon_days)
        prices = design.window.prices
        later = later_regressors(design.window, history.horizon_days - 1)
        for error, regressors in zip(errors.T, [design.window.regressors[:, -1], *later], strict=True):
            prices = np.vstack([prices, (slopes * design.following(prices, regressors)).sum(axis=1) + error])
        orders = tuple(ChosenOrder(selected_on, hour, *start.order) for hour, start in enumerate(starts))
        return Prediction(prices[design.window.days :], design.window.notes, orders)

    def _select(self, history: History) -> list[Estimate]:
        design = Design(recent_window(history, self.window_days))
        return [select_order(*design.training(hour)) for hour in range(24)]


class Design:
    """The standardised regressors of each hour, without those that are constant or repeat the others."""

    def __init__(self, window: Window) -> None:
        self.window = window
        # The errors' memory needs the last days even if they were filled in.
        last_week = np.arange(window.days - LONGEST_LAG_DAYS, window.days)
        self._rows = np.union1d(window.training_rows(at_least=56), last_week)
        columns = self._columns(window.prices, window.regressors[:, self._rows], self._rows)
        self.mean = columns.mean(axis=2)
        self.mean[:, 0] = 0
        columns -= self.mean[..., None]
        gram = columns @ columns.transpose(0, 2, 1) / len(self._rows)
        variance = np.einsum("hii->hi", gram)
        # One scale for all hours: solar at dawn then counts as constant, instead of getting a huge slope.
        self._scale = np.sqrt(variance.mean(axis=0)) + 1e-9 * (1 + np.abs(self.mean).max(axis=0))
        self.kept = _independent(gram / np.outer(self._scale, self._scale))
        self._x = np.divide(columns, self._scale[:, None], out=columns)

    def training(self, hour: int) -> tuple[Floats, Floats]:
        """The hour's prices, and its regressors as (columns, days). The first column is the intercept."""
        return self.window.prices[self._rows, hour], self._x[hour, self.kept[hour]]

    def following(self, prices: Floats, regressors: Floats) -> Floats:
        """All columns of the day after `prices`, given that day's regressors, as (24, columns)."""
        columns = self._columns(prices, regressors[:, None], np.array([len(prices)]))[..., 0]
        return np.asarray((columns - self.mean) / self._scale)

    def _columns(self, prices: Floats, regressors: Floats, rows: Ints) -> Floats:
        yesterday, weekday = prices[rows - 1], self.window.weekday[rows]
        shared = [np.ones(len(rows)), *(weekday == day for day in range(1, 7)), self.window.holiday[rows]]
        shared += [yesterday.min(axis=1), yesterday.max(axis=1), yesterday.mean(axis=1), yesterday[:, -1]]
        columns = np.empty((24, len(shared) + 1 + len(regressors), len(rows)))
        columns[:, : len(shared)] = shared
        columns[:, len(shared)] = prices[rows - 7].T
        columns[:, len(shared) + 1 :] = regressors.transpose(2, 0, 1)
        return columns


def _independent(gram: Floats) -> Flags:
    """For each hour, the columns that add something to those before them, by Gaussian elimination."""
    kept = np.zeros(gram.shape[:2], bool)
    for column in range(gram.shape[1]):
        left = gram[:, column, column]
        kept[:, column] = left > 1e-4
        weight = kept[:, column] / np.maximum(left, 1e-4)
        gram = gram - weight[:, None, None] * gram[:, :, column, None] * gram[:, None, column]
    return kept


def _fit_fast(y: Floats, x: Floats, start: Estimate, days: int) -> tuple[Floats, Floats]:
    """The slopes and the coming errors. A day starts from the selection's estimate, not yesterday's."""
    fit = estimate(y, x, start.d, start.ar, start.ma, DAILY_STEPS)
    return fit.beta, fit.future_errors(days)


def _fit_exact(y: Floats, x: Floats, start: Estimate, days: int) -> tuple[Floats, Floats]:
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    fast = estimate(y, x, start.d, start.ar, start.ma, DAILY_STEPS)
    if fast.shocks.std() <= 1e-6 * (1 + np.abs(y).max()):  # an exact fit has no likelihood to maximise
        return fast.beta, fast.future_errors(days)
    used = slice(start.d, None)  # differencing removes the intercept
    exog = x[used].T
    guess = np.r_[fast.beta[used], fast.ar, fast.ma, np.mean(fast.shocks**2)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of convergence: the result is no less likely than its start
        try:
            result = SARIMAX(y, exog, order=start.order).fit(guess, disp=False, cov_type="none")
        except ValueError as error:
            raise CannotForecast(f"SARIMAX failed: {error}") from error
        errors = result.forecast(days, exog=np.zeros((days, exog.shape[1])))
    return np.r_[np.zeros(start.d), result.params[: exog.shape[1]]], np.asarray(errors)
