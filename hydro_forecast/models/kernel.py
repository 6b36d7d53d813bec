"""Kernel ridge regression on whole days: tomorrow is forecast from the past days that began like it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from hydro_forecast.history import History
from hydro_forecast.models.features import (
    Yardstick,
    day_mean,
    pressure,
    pressure_weights,
    season,
    squashed,
    trailing_mean,
    unsquashed,
)
from hydro_forecast.models.recursive import FEWEST_TRAINING_DAYS, NextDay, Recursive
from hydro_forecast.models.window import Window
from hydro_forecast.steps import Floats, Ints

Singles = NDArray[np.float32]

NOISE = 0.1
LINEAR_SHARE = 0.3
REACH = 1.2
W = {
    "y": 1.0,
    "last": 3.0,
    "older": 0.5,
    "week": 1.0,
    "month": 0.5,
    "scale": 2.0,
    "net": 1.0,
    "reg": 0.6,
    "lev": 1.5,
    "fuel": 0.75,
    "cal": 2.0,
    "sea": 2.0,
    "netlev": 0.0,
    "ratio": 0.0,
}


@dataclass(frozen=True)
class Kernel(Recursive):
    """A Matérn and a linear kernel, fitted each day. One factorisation serves all 24 hours."""

    libraries: ClassVar[tuple[str, ...]] = ("scipy.linalg",)

    def fitted(self, history: History, window: Window) -> NextDay:
        rows = window.training_rows(FEWEST_TRAINING_DAYS)
        weights = pressure_weights(window, rows[-364:])
        blocks = _blocks(window, rows, weights)
        centre = np.hstack([block.values for block in blocks]).mean(axis=0)
        factor = np.concatenate([block.factors() for block in blocks])
        factor /= np.sqrt(np.hstack([block.values for block in blocks]).var(axis=0) @ factor**2) + 1e-12

        def points(described: list[_Block]) -> Singles:
            return np.asarray(
                (np.hstack([block.values for block in described]) - centre) * factor, np.float32
            )

        x, y = points(blocks), squashed(Yardstick.of(window, rows).relative(window.prices[rows]))
        dual = _robust_dual(_similarity(x, x), (y - y.mean(axis=0)).astype(np.float32))

        def next_day(recent: Window) -> Floats:
            row = np.array([recent.days])
            relative = y.mean(axis=0) + _similarity(points(_blocks(recent, row, weights)), x) @ dual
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


def _blocks(window: Window, rows: Ints, weights: Floats) -> list[_Block]:
    prices, yardstick = window.prices, Yardstick.of(window, rows)
    past = [
        (W["y"], prices[rows - 1]),
        (W["last"], prices[rows - 1, -1:]),
        (W["older"], prices[rows - 2]),
        (W["older"], prices[rows - 7]),
        (W["week"], trailing_mean(prices, 7, rows)),
        (W["month"], trailing_mean(prices, 28, rows)),
    ]
    blocks = [_Block(weight, squashed(yardstick.relative(table))) for weight, table in past]
    blocks.append(_Block(W["scale"], np.log(yardstick.scale)))
    blocks.append(_Block(W["ratio"], np.arcsinh(yardstick.level / yardstick.scale)))
    blocks += [_Block(W["cal"], window.calendar(rows)), _Block(W["sea"], season(window, rows))]
    net = pressure(window, weights)
    week = trailing_mean(net, 7, rows)
    blocks.append(
        _Block(
            W["net"],
            net[rows][:, None].repeat(3, 1).reshape(len(rows), -1)
            - np.hstack([day_mean(week).repeat(24, 1), net[rows - 1], week]),
            True,
        )
    )
    blocks.append(_Block(W["netlev"], day_mean(week), True))
    for values, daily in zip(window.regressors, window.daily, strict=True):
        today, level = values[rows], day_mean(trailing_mean(values, 7, rows))
        if daily:
            size = day_mean(trailing_mean(np.abs(values), 28, rows + 1)) + 1e-9
            changes = np.hstack([today[:, :1] - values[rows - 2, :1], today[:, :1] - level]) / size
            blocks.append(_Block(W["fuel"], squashed(changes, 0.1), True))
        else:
            blocks.append(_Block(W["reg"], np.hstack([today - level, today - values[rows - 1]]), True))
            blocks.append(_Block(W["lev"], level, True))
    return blocks


def _similarity(a: Singles, b: Singles) -> Singles:
    product = a @ b.T
    distance = (a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * product
    distance = np.sqrt(np.maximum(distance, 0, out=distance), out=distance) * REACH
    return np.asarray((1 + distance) * np.exp(-distance) + LINEAR_SHARE * product)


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
