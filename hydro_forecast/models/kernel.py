"""Kernel ridge regression on whole days: tomorrow is forecast from the past days that began like it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from hydro_forecast.history import History
from hydro_forecast.models.features import (
    Yardstick,
    day_mean,
    season,
    squashed,
    trailing_mean,
    unsquashed,
)
from hydro_forecast.models.pressure import Pressure
from hydro_forecast.models.recursive import FEWEST_TRAINING_DAYS, NextDay, Recursive
from hydro_forecast.models.window import Window
from hydro_forecast.steps import Floats, Ints

Singles = NDArray[np.float32]

NOISE = 0.1
LINEAR_SHARE = 0.1
DECAY = 1.2  # how fast similarity falls with distance, where the mean squared distance between days is 2


@dataclass(frozen=True)
class Kernel(Recursive):
    """A Matérn and a linear kernel, fitted each day. One factorisation serves all 24 hours."""

    libraries: ClassVar[tuple[str, ...]] = ("scipy.linalg",)

    def fitted(self, history: History, window: Window) -> NextDay:
        rows = window.training_rows(FEWEST_TRAINING_DAYS)
        blocks = _blocks(window, rows)
        described = np.hstack([block.values for block in blocks])
        centre, factor = described.mean(axis=0), np.concatenate([block.factors() for block in blocks])
        factor /= np.sqrt(described.var(axis=0) @ factor**2) + 1e-12
        x = ((described - centre) * factor).astype(np.float32)
        y = squashed(Yardstick.of(window, rows).relative(window.prices[rows]))
        dual = _robust_dual(_similarity(x, x), (y - y.mean(axis=0)).astype(np.float32))

        def next_day(recent: Window) -> Floats:
            row = np.array([recent.days])
            point = (np.hstack([block.values for block in _blocks(recent, row)]) - centre) * factor
            relative = y.mean(axis=0) + _similarity(point.astype(np.float32), x) @ dual
            return Yardstick.of(recent, row).absolute(unsquashed(relative.clip(y.min(), y.max()))).ravel()

        return next_day


@dataclass(frozen=True, eq=False)
class _Block:
    """Columns that describe each day, and their weight in the distance between two days."""

    weight: float
    values: Floats
    standardise: bool = False

    def factors(self) -> Floats:
        spread = float(self.values.std()) if self.standardise else 1.0
        varies = spread > 1e-9 * (1 + np.abs(self.values).max())
        return np.full(self.values.shape[1], self.weight / spread if varies else 0.0)


def _blocks(window: Window, rows: Ints) -> list[_Block]:
    prices, yardstick = window.prices, Yardstick.of(window, rows)
    past = [
        (1.0, prices[rows - 1]),
        (3.0, prices[rows - 1, -1:]),
        (0.5, prices[rows - 2]),
        (0.5, prices[rows - 7]),
        (1.0, trailing_mean(prices, 7, rows)),
        (0.5, trailing_mean(prices, 28, rows)),
    ]
    blocks = [_Block(weight, squashed(yardstick.relative(table))) for weight, table in past]
    blocks += [_Block(2.0, v) for v in (np.log(yardstick.scale), window.calendar(rows), season(window, rows))]
    net = Pressure.of(window, rows)
    changes = np.hstack([net.today - other for other in (day_mean(net.week), net.yesterday, net.week)])
    blocks += [
        _Block(1.15, changes, standardise=True),
        _Block(1.0, (window.first_day.toordinal() + rows[:, None]) / 365),
    ]
    for values, daily in zip(window.regressors, window.daily, strict=True):
        blocks += _daily_blocks(values[:, :1], rows) if daily else _hourly_blocks(values, rows)
    return blocks


def _daily_blocks(values: Floats, rows: Ints) -> list[_Block]:
    changes = np.hstack([values[rows] - values[rows - 2], values[rows] - trailing_mean(values, 7, rows)])
    size = trailing_mean(np.abs(values), 28, rows + 1) + 1e-9
    return [_Block(0.75, squashed(changes / size, 0.1), standardise=True)]


def _hourly_blocks(values: Floats, rows: Ints) -> list[_Block]:
    today, level = values[rows], trailing_mean(day_mean(values), 7, rows)
    changes = np.hstack([today - level, today - values[rows - 1]])
    return [_Block(0.5, changes, standardise=True), _Block(1.5, level, standardise=True)]


def _similarity(a: Singles, b: Singles) -> Singles:
    """Matérn 3/2 plus a linear term. It works in place, since fresh matrices cost more than the sums."""
    product = a @ b.T
    distance = -2 * product
    distance += (a * a).sum(axis=1)[:, None]
    distance += (b * b).sum(axis=1)
    np.sqrt(np.abs(distance, out=distance), out=distance)
    distance *= -DECAY
    similarity = np.exp(distance)
    similarity *= np.subtract(1, distance, out=distance)
    similarity += np.multiply(product, LINEAR_SHARE, out=product)
    return np.asarray(similarity)


def _robust_dual(similarity: Singles, y: Singles) -> Singles:
    """Fit twice: the second time, days that the first fit missed by far count as noisier."""
    from scipy.linalg import cho_factor, cho_solve

    def solve(noise: Floats) -> Singles:
        matrix = similarity.copy()
        matrix.flat[:: len(matrix) + 1] += noise
        factors = cho_factor(matrix.T, overwrite_a=True, check_finite=False)
        return np.asarray(cho_solve(factors, y, check_finite=False))

    misses = np.abs(solve(np.full(len(y), NOISE))).mean(axis=1).astype(float)
    return solve(NOISE * np.clip(misses / (np.median(misses) + 1e-12), 0.7, 100))
