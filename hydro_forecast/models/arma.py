"""Regressions with ARIMA errors, estimated by conditional least squares.

    y = x·beta + u,    (1 - ar1·B - ...)(1 - B)^d u = (1 + ma1·B + ...) e

The sum of e² is minimised by damped Gauss-Newton steps. Each step is one pass of a linear filter over the
data, which is why it is far faster than maximising the Kalman filter's likelihood. Many models are estimated
side by side, each on its own: the first axis of every array here is the model.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hydro_forecast.market.steps import Flags, Floats, Ints
from hydro_forecast.models.arma_filter import LONGEST_AR, LONGEST_MA, block_of, shocks_of

LARGEST_INVERSE_ROOT = 0.995
# Conditioning on the first shocks is harmless only if the filter forgets them well within the sample.
MA_MEMORY_SHARE = 1 / 15
TOLERANCE = 0.2  # The fall in AIC that is not worth another step.
STEP_LENGTHS = np.array([1.0, 0.5, 0.2, 0.05])
_WITH_AND_WITHOUT_AR = np.array([[[1, 1, 1, 1, 1]], [[0, 0, 0, 1, 1]]])


class Arima(NamedTuple):
    """The orders and weights of some models' errors."""

    orders: Ints  # (models, 3): p, d and q, where d is 0 or 1
    weights: Floats  # (models, 5): three of AR and two of MA, which are zero beyond the order

    @property
    def in_use(self) -> Flags:
        p, _, q = self.orders.T[..., None]
        return np.hstack([np.arange(LONGEST_AR) < p, np.arange(LONGEST_MA) < q])


@dataclass(frozen=True, eq=False)
class Estimates:
    arima: Arima
    beta: Floats
    errors: Floats  # The regression's errors, u.
    shocks: Floats  # The shocks e, up to the last day. The first is zero where d is 1.

    @property
    def variance(self) -> Floats:
        """The variance of each model's shocks."""
        return np.asarray(np.vecdot(self.shocks, self.shocks) / self._counts)

    @property
    def aic(self) -> Floats:
        """Each model's AIC. It can be compared only between estimates with the same data and d."""
        fit = self._counts * np.log(np.maximum(self.variance, 1e-300))
        return np.asarray(fit + 2 * self.arima.in_use.sum(axis=1))

    @property
    def _counts(self) -> Ints:
        return np.asarray(self.shocks.shape[1] - self.arima.orders[:, 1])

    def parameters(self, model: int) -> Floats:
        """A model's weights and variance, as statsmodels orders them."""
        return np.append(self.arima.weights[model, self.arima.in_use[model]], self.variance[model])

    def future_errors(self, days: int) -> Floats:
        """The expected u of the next `days` days."""
        d, (ar, ma) = self.arima.orders[:, 1], _ar_and_ma(self.arima.weights)
        errors, shocks = list(self.errors.T[-LONGEST_AR - 1 :]), list(self.shocks.T[-LONGEST_MA:])
        for _ in range(days):
            past = np.array(errors[: -LONGEST_AR - 2 : -1])  # the latest first
            remembered = ar.T * (past[:-1] - d * past[1:]), ma.T * shocks[: -LONGEST_MA - 1 : -1]
            errors.append(d * past[0] + np.vstack(remembered).sum(axis=0))
            shocks.append(np.zeros(len(d)))
        return np.array(errors[-days:]).T


def estimate(data: Floats, start: Arima, max_steps: int) -> Estimates:
    """Fit from the weights of `start`. `data` is (models, rows, days): the regressors and, last, y.

    Any intercept is among the regressors. A regressor that is all zero gets a slope of zero.
    """
    differenced, in_use = start.orders[:, 1] == 1, start.in_use
    series = data.copy()
    series[differenced, :, :-1] = np.diff(data[differenced])
    best = _fit(series, differenced, in_use, start.weights.copy())
    steps = np.zeros(len(data), int)
    while len(models := np.flatnonzero(best.untried.any(axis=1) & (steps < max_steps))):
        longest = best.untried[models].argmax(axis=1)
        best.untried[models, longest] = False
        trial = _fit(series[models], differenced[models], in_use[models], best.trials[models, longest])
        better = trial.squares < best.squares[models]
        for kept, new in zip(best, trial, strict=True):
            kept[models[better]] = new[better]
        steps[models[better]] += 1
    best.shocks[differenced] = np.roll(best.shocks[differenced], 1, axis=1)
    return Estimates(Arima(start.orders, best.weights), best.beta, _residuals(data, best.beta), best.shocks)


def imperfect(data: Floats, left: Floats) -> Ints:
    """The models whose residuals, `left`, are more than rounding. A perfect fit has no likelihood."""
    return np.flatnonzero(left.std(axis=1) > 1e-6 * (1 + np.abs(data[:, -1]).max(axis=1)))


class _Fit(NamedTuple):
    """The best beta for given ARMA weights, and the weights to try next."""

    weights: Floats
    beta: Floats
    shocks: Floats
    squares: Floats
    trials: Floats  # (models, step lengths, 5)
    untried: Flags  # The trials that are stable, if the step promises enough.


def _fit(series: Floats, differenced: Flags, in_use: Flags, weights: Floats) -> _Fit:
    def filtered(rows: Floats, block: Floats) -> Floats:
        # Every order conditions on the same first days, so that their sums of squares compare.
        result = shocks_of(rows, block)
        result[differenced, :, -1] = 0  # A differenced series is a day shorter.
        return result

    both, ma_alone = block_of(*_ar_and_ma(weights * _WITH_AND_WITHOUT_AR))
    rows = filtered(series, both)
    products = rows @ rows.mT
    gram = products[:, :-1, :-1]
    beta = solved(gram, products[:, :-1, -1:])[..., 0]
    shocks = _residuals(rows, beta)
    squares = np.vecdot(shocks, shocks)

    slopes = filtered(_lagged(_residuals(series, beta), shocks, in_use), ma_alone)
    # Beta is at its best and follows the weights, so only what the regressors cannot imitate counts.
    overlap, gradient = rows[:, :-1] @ slopes.mT, slopes @ shocks[..., None]
    step = solved(slopes @ slopes.mT - overlap.mT @ solved(gram, overlap), gradient).mT
    days = series.shape[2]
    promising = (step @ gradient)[:, 0] * days > TOLERANCE * squares[:, None]
    trials = weights[:, None] + STEP_LENGTHS[:, None] * step
    largest_ma_root = min(LARGEST_INVERSE_ROOT, 1 - 1 / (MA_MEMORY_SHARE * days))
    ar, ma = _ar_and_ma(trials)
    stable = _is_stable(ar, LARGEST_INVERSE_ROOT) & _is_stable(-ma, largest_ma_root)
    return _Fit(weights, beta, shocks, squares, trials, promising & stable)


def _ar_and_ma(weights: Floats) -> tuple[Floats, Floats]:
    return weights[..., :LONGEST_AR], weights[..., LONGEST_AR:]


def _residuals(rows: Floats, beta: Floats) -> Floats:
    return np.asarray(rows[:, -1] - (beta[:, None] @ rows[:, :-1])[:, 0])


def _lagged(errors: Floats, shocks: Floats, in_use: Flags) -> Floats:
    """What each of the five weights multiplies on each day, if it is in use."""
    lagged = np.zeros((len(errors), LONGEST_AR + LONGEST_MA, errors.shape[1]))
    for lag in range(1, LONGEST_AR + 1):
        lagged[:, lag - 1, lag:] = errors[:, :-lag]
    for lag in range(1, LONGEST_MA + 1):
        lagged[:, LONGEST_AR + lag - 1, LONGEST_AR + lag :] = shocks[:, :-lag]
    lagged[~in_use] = 0
    return lagged


def solved(gram: Floats, moments: Floats) -> Floats:
    """The least-squares slopes of each model."""
    # The tiny ridge keeps a row of zeros, such as a differenced intercept, at zero.
    diagonal = np.einsum("mii->mi", gram := gram.copy())
    diagonal += 1e-10 * diagonal + 1e-12
    return np.asarray(np.linalg.solve(gram, moments), float)


def _is_stable(weights: Floats, radius: float) -> Flags:
    """Whether 1 - w1·B - ... has all its inverse roots within `radius`, by the Schur-Cohn recursion."""
    rest = (weights / radius ** np.arange(1, weights.shape[-1] + 1)).T
    stable = np.abs(rest[-1]) < 1
    while len(rest) > 1:
        rest, last = rest[:-1], rest[-1] * stable
        rest = (rest + last * rest[::-1]) / (1 - last * last)
        stable &= np.abs(rest[-1]) < 1
    return np.asarray(stable.T)
