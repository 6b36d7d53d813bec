"""The model of Avesani et al.: for each clock hour, a regression with ARIMA errors."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from hydro_forecast.market.history import History
from hydro_forecast.market.periods import Period
from hydro_forecast.market.steps import Flags, Floats, Ints
from hydro_forecast.models.arma import Arima, Estimates, estimate, imperfect
from hydro_forecast.models.base import BuiltIn, CannotForecast, ChosenOrder, Prediction
from hydro_forecast.models.later_regressors import later_regressors
from hydro_forecast.models.orders import select_orders
from hydro_forecast.models.window import LONGEST_LAG_DAYS, Window, recent_window

DAILY_STEPS = 4


@dataclass(frozen=True)
class ARIMAX(BuiltIn):
    """A regression fitted daily on the last `window_days` days, with orders chosen anew each `reselect`.

    `estimator` is "fast" for conditional least squares, or "exact" for statsmodels' SARIMAX.
    """

    window_days: int = 730
    estimator: Literal["fast", "exact"] = "fast"
    reselect: Period = "quarter"

    min_history_days: ClassVar[int] = 90
    libraries: ClassVar[tuple[str, ...]] = ("pmdarima",)

    @property
    def chunk_period(self) -> Period:
        return "week" if self.reselect == "day" else self.reselect

    def predict(self, history: History, first_days: Sequence[Floats] = ()) -> Prediction:
        """The prices of the horizon. Any `first_days` are forecast already, and are taken as the prices."""
        selected_on = self.training_day(history, self.reselect)
        window = recent_window(history, self.window_days)
        later = list(later_regressors(window, history.horizon_days - 1))
        for given in first_days:
            window = window.followed_by(given, later.pop(0))
        design, days = Design(window), history.horizon_days - len(first_days)
        start = history.fitted_on(selected_on, (self, tuple(history._regressors)), self._select)
        # A day starts from the selection's estimate, not yesterday's, so it is the same in any backtest.
        fit = estimate(design.data, start, DAILY_STEPS)
        slopes, errors = fit.beta.copy(), fit.future_errors(days)
        if self.estimator == "exact":
            for hour in imperfect(design.data, fit.shocks).tolist():
                slopes[hour], errors[hour] = _by_sarimax(design, fit, hour, days)
        prices = window.prices
        for error, regressors in zip(errors.T, [window.regressors[:, -1], *later], strict=True):
            prices = np.vstack([prices, (slopes * design.following(prices, regressors)).sum(axis=1) + error])
        orders = tuple(ChosenOrder(selected_on, h, *order) for h, order in enumerate(start.orders.tolist()))
        return Prediction(prices[-history.horizon_days :], window.notes, orders)

    def _select(self, history: History) -> Arima:
        return select_orders(Design(recent_window(history, self.window_days)).data)


class Design:
    """The standardised regressors of each hour. Those that are constant or repeat the others are zero.

    `data` is (24, columns + 1, days): the intercept, the other regressors, and last the hour's prices.
    """

    def __init__(self, window: Window) -> None:
        self.window = window
        # The errors' memory needs the last days even if they were filled in.
        last_week = np.arange(window.days - LONGEST_LAG_DAYS, window.days)
        rows = window.training_rows(at_least=56)
        rows = np.concatenate([rows[rows < last_week[0]], last_week])
        self.data = self._columns(window.prices, window.regressors[:, rows], rows)
        self.data[:, -1] = window.prices[rows].T
        columns = self.data[:, :-1]
        self._mean = columns @ np.full(len(rows), 1 / len(rows))
        self._mean[:, 0] = 0
        columns -= self._mean[..., None]
        gram = columns @ columns.mT / len(rows)
        variance = np.einsum("hii->hi", gram)
        # One scale for all hours: solar at dawn then counts as constant, instead of getting a huge slope.
        scale = np.sqrt(variance.mean(axis=0)) + 1e-9 * (1 + np.abs(self._mean).max(axis=0))
        self.kept = _independent(gram / np.outer(scale, scale))
        self._factor = self.kept / scale
        columns *= self._factor[..., None]

    def following(self, prices: Floats, regressors: Floats) -> Floats:
        """The columns of the day after `prices`, given that day's regressors, as (24, columns)."""
        columns = self._columns(prices, regressors[:, None], np.array([len(prices)]))[:, :-1, 0]
        return np.asarray((columns - self._mean) * self._factor)

    def _columns(self, prices: Floats, regressors: Floats, rows: Ints) -> Floats:
        """The columns of these days, laid out as `data`, with the last row left to fill."""
        yesterday, weekday = prices[rows - 1].T.copy(), self.window.weekday[rows]
        shared = [np.ones(len(rows)), *(weekday == np.arange(1, 7)[:, None]), self.window.holiday[rows]]
        shared += [yesterday.min(axis=0), yesterday.max(axis=0), yesterday.sum(axis=0) / 24, yesterday[-1]]
        columns = np.empty((24, len(shared) + len(regressors) + 2, len(rows)))
        columns[:, : len(shared)] = shared
        columns[:, len(shared)] = prices[rows - 7].T
        columns[:, len(shared) + 1 : -1] = regressors.transpose(2, 0, 1)
        return columns


def _independent(gram: Floats) -> Flags:
    """For each hour, the columns that add something to those before them, by Gaussian elimination."""
    kept = np.zeros(gram.shape[:2], bool)
    for column in range(gram.shape[1]):
        left = gram[:, 0, 0]
        kept[:, column] = left > 1e-4
        weight = kept[:, column] / np.maximum(left, 1e-4)
        gram = gram[:, 1:, 1:] - (weight[:, None, None] * gram[:, 1:, :1]) * gram[:, :1, 1:]
    return kept


def _by_sarimax(design: Design, fast: Estimates, hour: int, days: int) -> tuple[Floats, Floats]:
    """An hour's slopes and coming errors under the exact likelihood, starting from the fast estimate."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    p, d, q = fast.arima.orders[hour].tolist()
    used = np.flatnonzero(design.kept[hour])[d:]  # Differencing removes the intercept.
    y, exog = design.data[hour, -1], design.data[hour, used].T
    guess = np.r_[fast.beta[hour, used], fast.parameters(hour)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Even without convergence, the result is no worse than its start.
        try:
            result = SARIMAX(y, exog, order=(p, d, q)).fit(guess, disp=False, cov_type="none")
        except ValueError as error:
            raise CannotForecast(f"SARIMAX failed: {error}") from error
        errors = result.forecast(days, exog=np.zeros((days, len(used))))
    slopes = np.zeros_like(fast.beta[hour])
    slopes[used] = result.params[: len(used)]
    return slopes, np.asarray(errors)
