"""Kernel ridge regression with many outputs, which takes in further examples without starting again."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hydro_forecast.market.steps import Floats

Singles = NDArray[np.float32]

NOISE = 0.12
LINEAR_SHARE = 0.1
DECAY = 0.8  # How fast similarity falls with distance, where the mean squared distance between examples is 2.
NOISE_FACTORS = (0.7, 100.0)


class KernelRidge:
    """A Matérn 3/2 plus a linear kernel. One factorisation serves all outputs.

    It fits twice: the second time, examples that the first fit missed by far count as noisier.
    """

    def __init__(self, x: Floats, y: Floats) -> None:
        self._x, self._mean = x.astype(np.float32), y.mean(axis=0)
        similarity, centred = _similarity(self._x, self._x), (y - self._mean).astype(np.float32)
        factor = _cholesky(similarity, np.full(len(y), NOISE))
        misses = _misses(_solved(factor, _solved(factor, centred), transposed=True))
        self._usual_miss = float(np.median(misses)) + 1e-12
        self._factor = _cholesky(similarity, self._noise(misses))
        self._whitened = _solved(self._factor, centred)

    def with_more(self, x: Floats, y: Floats) -> Callable[[Floats], Floats]:
        """The fit on the first examples and on these, if any. It costs little while they are few."""
        more = x.astype(np.float32)
        shared = _solved(self._factor, _similarity(more, self._x).T)
        # What the first examples leave unexplained of these: the Schur complement, and their residuals.
        left = _similarity(more, more) - shared.T @ shared
        residuals = y - self._mean - shared.T @ self._whitened
        misses = _misses(np.linalg.solve(left + NOISE * np.eye(len(y)), residuals))
        later = np.linalg.solve(left + np.diag(self._noise(misses)), residuals).astype(np.float32)
        first = _solved(self._factor, self._whitened - shared @ later, transposed=True)
        examples, dual = np.vstack([self._x, more]), np.vstack([first, later])
        return lambda points: self._mean + _similarity(points.astype(np.float32), examples) @ dual

    def _noise(self, misses: Floats) -> Floats:
        return NOISE * np.clip(misses / self._usual_miss, *NOISE_FACTORS)


def _misses(dual: Floats | Singles) -> Floats:
    return np.asarray(np.abs(dual).mean(axis=1), float)


def _similarity(a: Singles, b: Singles) -> Singles:
    """The kernel between the rows of `a` and `b`. It works in place, since new matrices cost most."""
    product = a @ b.T
    distance = -2 * product
    distance += np.vecdot(a, a)[:, None]
    distance += np.vecdot(b, b)
    np.sqrt(np.abs(distance, out=distance), out=distance)
    distance *= -DECAY
    similarity = np.exp(distance)
    similarity *= np.subtract(1, distance, out=distance)
    similarity += np.multiply(product, LINEAR_SHARE, out=product)
    return np.asarray(similarity)


def _cholesky(similarity: Singles, noise: Floats) -> Singles:
    from scipy.linalg import cholesky

    matrix = similarity.copy()
    matrix.flat[:: len(matrix) + 1] += noise
    return np.asarray(cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False))


def _solved(factor: Singles, right: Singles, *, transposed: bool = False) -> Singles:
    from scipy.linalg import solve_triangular

    return np.asarray(solve_triangular(factor, right, int(transposed), lower=True, check_finite=False))
