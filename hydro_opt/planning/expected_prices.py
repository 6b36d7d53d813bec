"""The prices that a strategy sees when it plans a day."""

import datetime as dt
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats, Ints
from hydro_opt.errors import PlantError
from hydro_opt.system.sampling import seconds

FLAT_PRICE_DAYS = 7


Basis = Literal["forecast", "realised", "none"]
"""What a strategy plans on, in every market: forecasts, the prices that came, or no prices at all."""


class ExpectedPrices(ABC):
    basis: Basis
    last_day = dt.date.max
    """No plan looks beyond it."""

    @abstractmethod
    def prices(self, day: dt.date, edges: Ints) -> Floats:
        """A price for each of the steps between `edges`, as seen when `day` is bid."""

    def scenarios(self, day: dt.date, edges: Ints) -> Floats | None:
        """Rows of prices that might come instead, if there are any."""
        return None


def on_steps(starts: Ints, prices: Floats, edges: Ints) -> Floats:
    """Along the last axis, each step takes the mean of the prices that start in it, or the one in force."""
    return on_spans(starts, prices, edges[:-1], edges[1:])


def on_spans(starts: Ints, prices: Floats, begins: Ints, ends: Ints) -> Floats:
    first = np.maximum(np.searchsorted(starts, begins, side="right") - 1, 0)
    count = np.maximum(np.searchsorted(starts, ends) - first, 1)
    if count.max() == 1:
        return prices[..., first]
    return np.array([prices[..., a : a + n].mean(axis=-1) for a, n in zip(first, count, strict=True)]).T


class Forecasted(ExpectedPrices):
    """Forecasts with the columns `day` (the day being bid), `time` and `price`.

    `scenarios` has, for some days, rows of prices that might come instead, on that day's times.
    """

    basis = "forecast"

    def __init__(self, forecasts: pd.DataFrame, scenarios: Mapping[dt.date, Floats] | None = None) -> None:
        ordered = forecasts.sort_values(["day", "time"], ignore_index=True)
        self.starts, self.values = seconds(pd.Index(ordered["time"])), ordered["price"].to_numpy(dtype=float)
        self.rows, self._scenarios = ordered.groupby("day").indices, scenarios or {}

    def prices(self, day: dt.date, edges: Ints) -> Floats:
        rows = self.rows.get(day, np.empty(0, dtype=int))
        starts, values = self.starts[rows], self.values[rows]
        if not len(rows) or starts[0] > edges[0] or starts[-1] < edges[-1] - 3600 or np.isnan(values).any():
            raise PlantError(
                f"the forecast made for {day} does not cover its horizon: forecast as many days ahead"
            )
        return on_steps(starts, values, edges)

    @property
    def without_scenarios(self) -> list[dt.date]:
        return sorted(day for day in self.rows if isinstance(day, dt.date) and day not in self._scenarios)

    def scenarios(self, day: dt.date, edges: Ints) -> Floats | None:
        if day not in self._scenarios:
            return None
        starts, given = self.starts[self.rows[day]], np.asarray(self._scenarios[day], dtype=float)
        if given.ndim != 2 or given.shape[1] != len(starts) or not given.size or not np.isfinite(given).all():
            raise PlantError(
                f"the scenarios for {day} need rows of {len(starts)} prices, as its forecast has"
            )
        return on_steps(starts, given, edges)


def with_stand_ins(prices: pd.Series) -> pd.Series:
    """A long gap takes the day before's prices, so that the plant can run through an unscored day."""
    return prices.groupby(seconds(prices.index) % 86400).ffill().ffill().bfill()


class Foresight(ExpectedPrices):
    """The realised prices, which are known up to `last_day`."""

    basis = "realised"

    def __init__(self, prices: pd.Series, last_day: dt.date = dt.date.max) -> None:
        self.last_day = last_day
        self.starts, self.values = seconds(prices.index), with_stand_ins(prices).to_numpy(dtype=float)

    def prices(self, day: dt.date, edges: Ints) -> Floats:
        return on_steps(self.starts, self.values, edges)


class FlatPrice(ExpectedPrices):
    """One price for all steps: last week's mean, and at least 1 EUR/MWh so that water is worth using."""

    basis = "none"

    def __init__(self, prices: pd.Series) -> None:
        known = prices.dropna()
        self.starts, self.values = seconds(known.index), known.to_numpy(dtype=float)

    def prices(self, day: dt.date, edges: Ints) -> Floats:
        last = max(int(np.searchsorted(self.starts, edges[0])), 1)
        first = np.searchsorted(self.starts, self.starts[last - 1] - FLAT_PRICE_DAYS * 86400, side="right")
        return np.full(len(edges) - 1, max(float(self.values[first:last].mean()), 1.0))
