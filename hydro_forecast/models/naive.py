"""The same hour a week earlier."""

from dataclasses import dataclass

import numpy as np

from hydro_forecast.market.history import History
from hydro_forecast.models.base import BuiltIn, Prediction
from hydro_forecast.models.window import recent_window


@dataclass(frozen=True)
class Naive(BuiltIn):
    """A model that repeats the last week. It is the last resort of every other model."""

    def predict(self, history: History) -> Prediction:
        week = recent_window(history, 7, names=())
        return Prediction(week.prices[np.arange(history.horizon_days) % week.days], week.notes)
