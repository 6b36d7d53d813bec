"""Prices and regressors relative to their recent level, so that what was learnt outlives a jump in level."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, wraps
from typing import TypeVar

import numpy as np

from hydro_forecast.market.steps import Floats, Ints
from hydro_forecast.models.window import Window

T = TypeVar("T")


def shared(compute: Callable[[Window, Ints], T]) -> Callable[[Window, Ints], T]:
    """Keep the last result for the next model that asks about the same rows of the same window."""
    kept = lru_cache(maxsize=1)(lambda window, rows: compute(window, np.array(rows, int)))
    return wraps(compute)(lambda window, rows: kept(window, tuple(rows.tolist())))


def trailing_mean(table: Floats, days: int, rows: Ints) -> Floats:
    """For each of `rows`, the mean of up to `days` rows before it."""
    if len(rows) == 1:
        before = table[max(rows[0] - days, 0) : rows[0]]
        return np.asarray(before.sum(axis=0, keepdims=True) / min(days, rows[0]))
    sums = np.cumsum(np.vstack([np.zeros_like(table[:1]), table]), axis=0)
    first = np.maximum(rows - days, 0)
    return np.asarray((sums[rows] - sums[first]) / (rows - first)[:, None])


def day_mean(table: Floats) -> Floats:
    return np.asarray(table.sum(axis=1, keepdims=True) / table.shape[1])


def shape(table: Floats) -> Floats:
    return table - day_mean(table)


def squashed(values: Floats, knee: float = 2.0) -> Floats:
    """The values, linear up to about `knee` and logarithmic beyond, so that spikes do not rule a fit."""
    return knee * np.arcsinh(values / knee)


def unsquashed(values: Floats, knee: float = 2.0) -> Floats:
    return knee * np.sinh(values / knee)


def season(window: Window, rows: Ints, cycles: int = 1) -> Floats:
    angle = 2 * np.pi * cycles * (window.first_day.toordinal() + rows) / 365.25
    return np.column_stack([np.sin(angle), np.cos(angle)])


@dataclass(frozen=True, eq=False)
class PriceScale:
    """The price level and the usual price movement that were known when each of some days was bid.

    A spike hardly moves either: the level leaves out each day's three highest and three lowest hours, and
    the movement is averaged as a fourth root.
    """

    level: Floats  # (days, 1)
    scale: Floats

    @classmethod
    def of(cls, window: Window, rows: Ints) -> "PriceScale":
        """The quick price scale, which follows the last days."""
        return cls._over(window, rows, level_days=(1, 7), scale_days=(7, 28))

    @classmethod
    def slow(cls, window: Window, rows: Ints) -> "PriceScale":
        """The price scale of the last months, to which prices tend to return."""
        return cls._over(window, rows, level_days=(91,), scale_days=(119,))

    @classmethod
    def _over(
        cls, window: Window, rows: Ints, level_days: Sequence[int], scale_days: Sequence[int]
    ) -> "PriceScale":
        middle, root = _level_and_movement(window)
        level = sum(trailing_mean(middle, days, rows) for days in level_days) / len(level_days)
        scale = (sum(trailing_mean(root, days, rows) for days in scale_days) / len(scale_days)) ** 4 / 2
        return cls(np.asarray(level), scale + 1e-4 * np.abs(level) + 1e-9)

    def relative(self, prices: Floats) -> Floats:
        return (prices - self.level) / self.scale

    def absolute(self, relative: Floats) -> Floats:
        return relative * self.scale + self.level


@lru_cache(maxsize=1)
def _level_and_movement(window: Window) -> tuple[Floats, Floats]:
    prices = window.prices
    movement = day_mean(np.abs(np.diff(prices, axis=0, prepend=prices[:1])) + np.abs(shape(prices)))
    return day_mean(np.sort(prices)[:, 3:-3]), movement**0.25
