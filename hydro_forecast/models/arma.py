"""Regression with ARIMA errors, estimated by conditional least squares.

    y = x·beta + u,    (1 - ar1·B - ...)(1 - B)^d u = (1 + ma1·B + ...) e

The sum of e² is minimised by damped Gauss-Newton steps. Each step is one pass of a linear filter over the
data, which is why it is far faster than maximising the Kalman filter's likelihood.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hydro_forecast.market.steps import Floats

LONGEST_AR = 3
LONGEST_MA = 2
LARGEST_INVERSE_ROOT = 0.995
# Conditioning on the first shocks is harmless only if the filter forgets them well within the sample.
MA_MEMORY_SHARE = 1 / 15
TOLERANCE = 0.2  # the fall in AIC that is not worth another step


class Order(NamedTuple):
    p: int
    d: int
    q: int


@dataclass(frozen=True, eq=False)
class Estimate:
    d: int
    ar: Floats
    ma: Floats
    beta: Floats
    errors: Floats  # u
    shocks: Floats  # e

    @property
    def order(self) -> Order:
        return Order(len(self.ar), self.d, len(self.ma))

    @property
    def aic(self) -> float:
        """Comparable between estimates with the same data and `d`."""
        variance = max(float(np.mean(self.shocks**2)), 1e-300)
        return len(self.shocks) * float(np.log(variance)) + 2 * (len(self.ar) + len(self.ma))

    def future_errors(self, steps: int) -> Floats:
        """The expected u of the next `steps` observations."""
        ar = np.concatenate([[1.0], -self.ar])
        for _ in range(self.d):
            ar = np.convolve(ar, [1.0, -1.0])
        errors, shocks = list(self.errors[-len(ar) :]), list(self.shocks[-len(self.ma) - 1 :])
        for _ in range(steps):
            remembered = sum(-a * u for a, u in zip(ar[1:], reversed(errors), strict=False))
            errors.append(remembered + sum(m * e for m, e in zip(self.ma, reversed(shocks), strict=False)))
            shocks.append(0.0)
        return np.array(errors[-steps:])


def estimate(y: Floats, x: Floats, d: int, ar: Floats, ma: Floats, max_steps: int) -> Estimate:
    """Fit from the starting values `ar` and `ma`. `x` is (columns, observations), any intercept included."""
    data = np.diff(np.concatenate([x, y[None]]), d)
    p = len(ar)
    weights = np.concatenate([ar, ma])
    largest_ma_root = min(LARGEST_INVERSE_ROOT, 1 - 1 / (MA_MEMORY_SHARE * len(y)))
    fit = _regress(data, weights, p)
    for _ in range(max_steps if len(weights) else 0):
        step, gain = _gauss_newton_step(data, fit, weights, p)
        if gain * len(y) <= TOLERANCE * fit.squares:
            break
        for length in (1.0, 0.5, 0.2, 0.05):
            trial = weights + length * step
            if _is_stable(trial[:p], LARGEST_INVERSE_ROOT) and _is_stable(-trial[p:], largest_ma_root):
                better = _regress(data, trial, p)
                if better.squares < fit.squares:
                    weights, fit = trial, better
                    break
        else:
            break
    return Estimate(d, weights[:p], weights[p:], fit.beta, y - fit.beta @ x, fit.shocks)


class _Regression(NamedTuple):
    """The best beta for given ARMA weights."""

    filtered: Floats
    gram: Floats  # of `filtered`
    beta: Floats
    shocks: Floats
    squares: float


def _regress(data: Floats, weights: Floats, p: int) -> _Regression:
    # Every order conditions on the same first observations, so that their sums of squares compare.
    flat = np.convolve(data.ravel(), np.concatenate([[1.0], -weights[:p]]))[: data.size]
    innovations = flat.reshape(data.shape)[:, LONGEST_AR:]  # the dropped columns are where rows ran together
    filtered = _without_ma(innovations, weights[p:])
    gram = filtered @ filtered.T
    beta = _solve(gram[:-1, :-1], gram[:-1, -1])
    shocks = filtered[-1] - beta @ filtered[:-1]
    return _Regression(filtered[:-1], gram[:-1, :-1], beta, shocks, float(shocks @ shocks))


def _gauss_newton_step(data: Floats, fit: _Regression, weights: Floats, p: int) -> tuple[Floats, float]:
    """The step in the ARMA weights, and the fall in the sum of squares that it promises."""
    errors = data[-1] - fit.beta @ data[:-1]
    lagged = np.zeros((len(weights), len(fit.shocks)))
    for lag in range(1, p + 1):
        lagged[lag - 1] = errors[LONGEST_AR - lag : -lag]
    for lag in range(1, len(weights) - p + 1):
        lagged[p + lag - 1, lag:] = fit.shocks[:-lag]
    slopes = _without_ma(lagged, weights[p:])
    # Beta is at its best and follows the weights, so only what the regressors cannot imitate counts.
    overlap = fit.filtered @ slopes.T
    gradient = slopes @ fit.shocks
    step = _solve(slopes @ slopes.T - overlap.T @ _solve(fit.gram, overlap), gradient)
    return step, float(step @ gradient)


def _without_ma(rows: Floats, ma: Floats) -> Floats:
    from scipy.signal import lfilter

    return np.asarray(lfilter([1.0], np.concatenate([[1.0], ma]), rows)) if len(ma) else rows


def _solve(gram: Floats, moment: Floats) -> Floats:
    from scipy.linalg.lapack import dgesv  # NumPy's checks take longer than so small a solve

    # The tiny ridge keeps a column that differencing turns to zero, such as the intercept, at zero.
    ridged = gram.copy()
    ridged.flat[:: len(gram) + 1] = gram.diagonal() * (1 + 1e-10) + 1e-12
    *_, solution, singular = dgesv(ridged, moment)
    if singular:
        raise np.linalg.LinAlgError("Singular matrix")
    return np.asarray(solution)


def _is_stable(weights: Floats, radius: float) -> bool:
    """Whether 1 - w1·B - ... has all its inverse roots within `radius`, by the Schur-Cohn recursion."""
    rest = [weight / radius ** (lag + 1) for lag, weight in enumerate(weights.tolist())]
    while rest:
        last = rest.pop()
        if not abs(last) < 1:
            return False
        rest = [(a + last * b) / (1 - last * last) for a, b in zip(rest, reversed(rest), strict=True)]
    return True
