"""Many LASSO problems with the same regressors, solved together."""

import numpy as np
from numpy.typing import NDArray

from hydro_forecast.market.steps import Floats

COUPLING = 0.3  # ADMM's rho, for regressors of unit variance
RELAXATION = 1.6


class SharedLasso:
    """Minimises |y - x·b|² / 2n + Σ penalty·|b| for each column of `y`, by ADMM.

    scikit-learn solves one column at a time. Here one matrix inverse serves all 24 hours, and an iteration is
    one matrix product. Each call goes on from the solution of the last. `x` and `y` are centred.
    """

    def __init__(self, x: Floats, y: Floats) -> None:
        single = x.astype(np.float32)
        inverse = _inverse(single.T @ single / len(x) + COUPLING * np.eye(x.shape[1], dtype=np.float32))
        self._ridge = RELAXATION * inverse @ (x.T @ y / len(x)).astype(np.float32)
        self._pull = np.ascontiguousarray(RELAXATION * COUPLING * inverse)
        self._slopes, self._dual = np.zeros_like(self._ridge), np.zeros_like(self._ridge)

    def solve(self, penalty: Floats, iterations: int) -> Floats:
        """The slopes as (regressors, columns of y). `penalty` broadcasts to that shape."""
        high = (penalty / COUPLING).astype(np.float32)
        low = -high
        slopes, dual = self._slopes, self._dual
        for _ in range(iterations):
            free = self._ridge + self._pull @ (slopes - dual) + (1 - RELAXATION) * slopes + dual
            dual = np.minimum(np.maximum(free, low), high)
            slopes = free - dual
        self._slopes, self._dual = slopes, dual
        return np.asarray(slopes, float)


def _inverse(matrix: NDArray[np.float32]) -> NDArray[np.float32]:
    from scipy.linalg import cho_factor, cho_solve

    identity = np.eye(len(matrix), dtype=np.float32)
    return np.asarray(cho_solve(cho_factor(matrix, check_finite=False), identity, check_finite=False))
