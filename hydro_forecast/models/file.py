"""Forecasts that someone else made, such as a vendor's."""

import hashlib

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.market import checks as market_checks
from hydro_forecast.market.history import History
from hydro_forecast.market.steps import Grid, epoch_s, midnights_s, utc_index
from hydro_forecast.models.base import CannotForecast, Model, Note, Prediction


class FileForecast(Model):
    """Day-ahead forecasts with a tz-aware index of step starts, scored as they are.

    Each value counts as made on the day before its own, so only the day being bid is ever read.
    """

    def __init__(self, prices: pd.Series) -> None:
        problems = market_checks.price_problems("forecast", prices)
        if problems := problems or market_checks.step_problems("forecast", prices, "UTC"):
            raise DataError(*problems)
        self.prices = market_checks.tidy(prices)

    def predict(self, history: History) -> Prediction:
        first, last = self.prices.index.searchsorted(utc_index(midnights_s(history.day, 1, history.timezone)))
        grid = Grid.of(self.prices.iloc[first:last], history.day, 1, history.timezone)
        values = grid.filled(hindsight=False)
        if np.isnan(values).any():
            raise CannotForecast("the forecast lacks more than three hours of the day")
        missing = int(np.isnan(grid.values).sum())
        notes = (Note("interpolated", f"the forecast lacks {missing} of the day's steps"),) if missing else ()
        return Prediction(pd.Series(values, utc_index(grid.start_s)), notes)

    def __repr__(self) -> str:
        digest = hashlib.sha256(epoch_s(self.prices.index).tobytes() + self.prices.to_numpy().tobytes())
        return f"FileForecast(sha256={digest.hexdigest()[:32]!r})"
