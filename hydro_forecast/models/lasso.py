"""Many LASSO problems with the same regressors, solved together."""

import numpy as np

from hydro_forecast.market.steps import Floats
from hydro_forecast.models.kernel_ridge import Singles

COUPLING = 0.3  # ADMM's rho, for regressors of unit variance.
RELAXATION = 1.6


class SharedLasso:
    """A solver that minimises |y - x·b|² / 2n + Σ penalty·|b| for each column of `y`, by ADMM.

    scikit-learn solves one column at a time. Here one matrix inverse serves all 24 hours, and an iteration is
    a matrix product or two. Each call goes on from the solution of the last. `x` and `y` are centred.
    """

    def __init__(self, x: Floats, y: Floats) -> None:
        days, regressors = x.shape
        single, target = ((table / np.sqrt(days)).astype(np.float32) for table in (x, y))
        # With G = x'x / n, an iteration applies (G + rho)⁻¹ G. For few days, that is cheaper as two factors.
        if 2 * days < regressors:
            solved = single.T @ _ridge_inverse(single @ single.T)
            self._factors, self._ridge = [single, RELAXATION * solved], RELAXATION * (solved @ target)
        else:
            inverse = RELAXATION * _ridge_inverse(single.T @ single)
            self._factors = [RELAXATION * np.eye(regressors, dtype=np.float32) - COUPLING * inverse]
            self._ridge = inverse @ (single.T @ target)
        self._slopes, self._dual = np.zeros_like(self._ridge), np.zeros_like(self._ridge)

    def solve(self, penalty: Floats, iterations: int) -> Floats:
        """The slopes as (regressors, columns of y). `penalty` broadcasts to that shape."""
        high = (penalty / COUPLING).astype(np.float32)
        low = -high
        slopes, dual = self._slopes, self._dual
        for _ in range(iterations):
            explained = slopes - dual
            for factor in self._factors:
                explained = factor @ explained
            free = self._ridge - explained + slopes + (1 - RELAXATION) * dual
            dual = np.minimum(np.maximum(free, low), high)
            slopes = free - dual
        self._slopes, self._dual = slopes, dual
        return np.asarray(slopes, float)


def _ridge_inverse(gram: Singles) -> Singles:
    from scipy.linalg import cho_factor, cho_solve

    identity = np.eye(len(gram), dtype=np.float32)
    factor = cho_factor(gram + COUPLING * identity, check_finite=False)
    return np.asarray(cho_solve(factor, identity, check_finite=False))
