"""The prices that a strategy sees when it plans a day."""

import datetime as dt
from typing import Protocol

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats, Ints
from hydro_opt.errors import PlantError
from hydro_opt.system.sampling import seconds

FLAT_PRICE_DAYS = 7


class ExpectedPrices(Protocol):
    def prices(self, day: dt.date, edges: Ints) -> Floats:
        """A price for each of the steps between `edges`, as seen when `day` is bid."""


def on_steps(starts: Ints, prices: Floats, edges: Ints) -> Floats:
    """Each step takes the mean of the prices that start in it, or else the price in force."""
    first = np.searchsorted(starts, edges[:-1], side="right") - 1
    count = np.maximum(np.searchsorted(starts, edges[1:]) - first, 1)
    if count.max() == 1:
        return prices[first]
    return np.array([prices[a : a + n].mean() for a, n in zip(first, count, strict=True)])


class Forecasted:
    """Forecasts with the columns `day` (the day being bid), `time` and `price`."""

    def __init__(self, forecasts: pd.DataFrame) -> None:
        ordered = forecasts.sort_values(["day", "time"], ignore_index=True)
        self.starts, self.values = seconds(pd.Index(ordered["time"])), ordered["price"].to_numpy(dtype=float)
        self.rows = ordered.groupby("day").indices

    def prices(self, day: dt.date, edges: Ints) -> Floats:
        rows = self.rows.get(day, np.empty(0, dtype=int))
        starts, values = self.starts[rows], self.values[rows]
        if not len(rows) or starts[0] > edges[0] or starts[-1] < edges[-1] - 3600 or np.isnan(values).any():
            raise PlantError(
                f"the forecast made for {day} does not cover its horizon: forecast as many days ahead"
            )
        return on_steps(starts, values, edges)


def with_stand_ins(prices: pd.Series) -> pd.Series:
    """A long gap takes the day before's prices, so that the plant can run through an unscored day."""
    return prices.groupby(seconds(prices.index) % 86400).ffill().ffill().bfill()


class Foresight:
    """One series, whatever the day."""

    def __init__(self, prices: pd.Series) -> None:
        self.starts, self.values = seconds(prices.index), with_stand_ins(prices).to_numpy(dtype=float)

    def prices(self, day: dt.date, edges: Ints) -> Floats:
        return on_steps(self.starts, self.values, edges)


class FlatPrice:
    """No shape: the mean price of the week before, and at least 1 EUR/MWh so that water is worth using."""

    def __init__(self, prices: pd.Series) -> None:
        known = prices.dropna()
        self.starts, self.values = seconds(known.index), known.to_numpy(dtype=float)

    def prices(self, day: dt.date, edges: Ints) -> Floats:
        last = max(int(np.searchsorted(self.starts, edges[0])), 1)
        first = np.searchsorted(self.starts, self.starts[last - 1] - FLAT_PRICE_DAYS * 86400, side="right")
        return np.full(len(edges) - 1, max(float(self.values[first:last].mean()), 1.0))
