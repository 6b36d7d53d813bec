"""Forecast how prices move within each hour, from recent days with steps shorter than an hour."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from hydro_forecast.market.history import History
from hydro_forecast.market.steps import HOUR_S, Floats, Grid, whole_days

RECENT_DAYS = 56
HALF_LIFE_DAYS = 14.0


@dataclass(frozen=True, eq=False)
class WithinHour:
    """A step's distance from its hour's mean: part follows the neighbouring hours, part recurs every day.

    Outside forecasts with such steps have a share in it too, as far as they have been right.
    """

    slopes: Floats  # (2, steps in an hour), on the change to the hour before and to the hour after
    usual: Floats  # (24, steps in an hour)
    others: Floats  # (days of the horizon, 24, steps in an hour, outside forecasts): distances, or NaN
    shares: Floats  # (outside forecasts,)

    @classmethod
    def fit(cls, history: History, step_s: int, outside: Sequence[str] = ()) -> "WithinHour":
        """Learn from the recent days. Hours stay flat until a complete day with such steps has been seen."""
        parts = HOUR_S // step_s
        flat = cls(np.zeros((2, parts)), np.zeros((24, parts)), np.empty(0), np.empty(0))
        if parts == 1:
            return flat
        first = history.day - timedelta(RECENT_DAYS)
        table = _by_step(history._step_prices, first, RECENT_DAYS, step_s, history.timezone)
        rows = np.flatnonzero(whole_days(table.reshape(RECENT_DAYS, -1)))
        if not len(rows):
            return flat
        prices = table[rows]
        hourly = prices.mean(axis=2)
        distance, changes = prices - hourly[..., None], _changes(hourly)
        slopes = np.linalg.lstsq(changes.reshape(-1, 2), distance.reshape(-1, parts))[0]
        weights = 0.5 ** ((rows[-1] - rows) / HALF_LIFE_DAYS)
        # One extra day of zeros keeps the first few days' noise from being repeated in full.
        usual = np.tensordot(weights, distance - changes @ slopes, axes=1) / (weights.sum() + 1)
        days = RECENT_DAYS + history.horizon_days
        others = np.full((days, 24, parts, len(outside)), np.nan)
        for i, regressor in enumerate(history._regressors[name] for name in outside):
            if regressor.steps is not None:
                begins = first - timedelta(regressor.lag_days)
                others[..., i] = _by_step(regressor.steps, begins, days, step_s, history.timezone)
        others -= others.mean(axis=2, keepdims=True)
        own = changes @ slopes + usual
        apart = np.nan_to_num(others[rows] - own[..., None]).reshape(own.size, len(outside))
        shares = np.linalg.lstsq(apart, (distance - own).ravel())[0]
        return cls(np.asarray(slopes, float), usual, others[RECENT_DAYS:], shares.clip(0, 1))

    def spread(self, hourly: Floats) -> Floats:
        """The prices of the clock steps of some days, from (days, 24). Each hour keeps its mean."""
        prices = hourly[..., None] + _changes(hourly) @ self.slopes + self.usual
        if len(self.shares):
            prices += np.nan_to_num(self.others - (prices - hourly[..., None])[..., None]) @ self.shares
        return prices.reshape(len(hourly), -1)


def _by_step(series: pd.Series, first: date, days: int, step_s: int, timezone: str) -> Floats:
    """A series as (days, 24, steps in an hour), with NaN on the days on which its own steps are longer."""
    grid = Grid.of(series, first, days, timezone)
    table = grid.by_clock(grid.filled(hindsight=False), 24 * HOUR_S // step_s)
    table[grid.step_s > step_s] = np.nan
    return table.reshape(days, 24, -1)


def _changes(hourly: Floats) -> Floats:
    before = np.concatenate([hourly[..., :1], hourly[..., :-1]], axis=-1)
    after = np.concatenate([hourly[..., 1:], hourly[..., -1:]], axis=-1)
    return np.stack([before - hourly, after - hourly], axis=-1)
