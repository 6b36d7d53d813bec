"""Forecasts that someone else made, such as a vendor's."""

import hashlib
from datetime import date, timedelta

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.market import checks as market_checks
from hydro_forecast.market.history import History
from hydro_forecast.market.issues import split_issues
from hydro_forecast.market.market import Market
from hydro_forecast.market.steps import Grid, epoch_s, midnights_s, utc_index
from hydro_forecast.models.base import CannotForecast, Model, Note, Prediction


class FileForecast(Model):
    """Forecasts that were made elsewhere, such as a vendor's, as a model. They are scored as they are.

    Args:
        prices: The forecasts, in the unit of the market's prices, on a tz-aware index of step starts. Each
            value counts as made on the day before its own, so only the day being bid is ever read. With an
            index of two levels, the tz-aware issue time and then the step, every day of the horizon is read,
            each step from the last issue before the gate.
    """

    def __init__(self, prices: pd.Series) -> None:
        prices, self._issues = split_issues("forecast", prices)
        problems = market_checks.price_problems("forecast", prices)
        if problems := problems or market_checks.step_problems("forecast", prices, "UTC"):
            raise DataError(*problems)
        self.prices = market_checks.tidy(prices) if self._issues is None else self._issues.series()

    def predict(self, history: History) -> Prediction:
        wanted = 1 if self._issues is None else history.horizon_days
        known = self._known(history.day, wanted, history.gate, history.timezone)
        days, missing = [], 0
        for lead in range(wanted):
            grid = Grid.of(known, history.day + timedelta(lead), 1, history.timezone)
            values = grid.filled(hindsight=False)
            if np.isnan(values).any():
                break
            missing += int(np.isnan(grid.values).sum())
            days.append(pd.Series(values, utc_index(grid.start_s)))
        if not days:
            when = "" if self._issues is None else " as issued before the gate"
            raise CannotForecast(f"the forecast{when} lacks more than three hours of the day")
        whose = "the day's steps" if len(days) == 1 else "its steps"
        notes = [Note("interpolated", f"the forecast lacks {missing} of {whose}")] if missing else []
        if len(days) < wanted:
            notes.append(Note("extended", f"the forecast covers {len(days)} of the {wanted} days"))
        return Prediction(pd.concat(days), tuple(notes))

    def __repr__(self) -> str:
        if self._issues is None:
            content = epoch_s(self.prices.index).tobytes() + self.prices.to_numpy().tobytes()
        else:
            content = self._issues.digest()
        return f"FileForecast(sha256={hashlib.sha256(content).hexdigest()[:32]!r})"

    def _known(self, day: date, days: int, gate: pd.Timestamp, timezone: str) -> pd.Series:
        if self._issues is not None:
            return self._issues.within(day, days, timezone).before(gate).latest()
        first, last = self.prices.index.searchsorted(utc_index(midnights_s(day, 1, timezone)))
        return self.prices.iloc[first:last]


def has_issue_times(model: Model) -> bool:
    return isinstance(model, FileForecast) and model._issues is not None


def known_forecast(model: FileForecast, market: Market, day: date, days: int = 1) -> pd.Series:
    """The values for `days` days from `day` that were known at its gate."""
    return model._known(day, days, market.gate_of(day), market.timezone)
