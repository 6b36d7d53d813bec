"""Forecast how prices move within each hour, from recent days with steps shorter than an hour."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from hydro_forecast.market.history import History
from hydro_forecast.market.steps import HOUR_S, Floats, Grid, whole_days

RECENT_DAYS = 56
HALF_LIFE_DAYS = 14.0


@dataclass(frozen=True, eq=False)
class WithinHour:
    """A step's distance from its hour's mean: part follows the neighbouring hours, part recurs every day."""

    slopes: Floats  # (2, steps in an hour), on the change to the hour before and to the hour after
    usual: Floats  # (24, steps in an hour)

    @classmethod
    def fit(cls, history: History, step_s: int) -> "WithinHour":
        """Learn from the recent days. Hours stay flat until a complete day with such steps has been seen."""
        parts = HOUR_S // step_s
        flat = cls(np.zeros((2, parts)), np.zeros((24, parts)))
        if parts == 1:
            return flat
        first = history.day - timedelta(RECENT_DAYS)
        grid = Grid.of(history._step_prices, first, RECENT_DAYS, history.timezone)
        table = grid.by_clock(grid.filled(hindsight=False), 24 * parts)
        rows = np.flatnonzero((grid.step_s <= step_s) & whole_days(table))
        if not len(rows):
            return flat
        prices = table[rows].reshape(-1, 24, parts)
        hourly = prices.mean(axis=2)
        distance, changes = prices - hourly[..., None], _changes(hourly)
        slopes = np.linalg.lstsq(changes.reshape(-1, 2), distance.reshape(-1, parts))[0]
        weights = 0.5 ** ((rows[-1] - rows) / HALF_LIFE_DAYS)
        # One extra day of zeros keeps the first few days' noise from being repeated in full.
        usual = np.tensordot(weights, distance - changes @ slopes, axes=1) / (weights.sum() + 1)
        return cls(np.asarray(slopes, float), usual)

    def spread(self, hourly: Floats) -> Floats:
        """The prices of the clock steps of some days, from (days, 24). Each hour keeps its mean."""
        return (hourly[..., None] + _changes(hourly) @ self.slopes + self.usual).reshape(len(hourly), -1)


def _changes(hourly: Floats) -> Floats:
    before = np.concatenate([hourly[..., :1], hourly[..., :-1]], axis=-1)
    after = np.concatenate([hourly[..., 1:], hourly[..., -1:]], axis=-1)
    return np.stack([before - hourly, after - hourly], axis=-1)
