"""The benchmark of Avesani et al.: one autoregression for each clock hour."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hydro_forecast.market.history import History
from hydro_forecast.models.base import BuiltIn, Prediction
from hydro_forecast.models.window import recent_window

LAGS = np.arange(1, 8)


@dataclass(frozen=True)
class AR(BuiltIn):
    """AR(7) with an intercept, fitted by least squares each day on the last `window_days` days."""

    window_days: int = 730

    min_history_days: ClassVar[int] = 35

    def predict(self, history: History) -> Prediction:
        window = recent_window(history, self.window_days, names=())
        rows = window.training_rows(at_least=21)
        prices = window.prices.T
        lagged, target = prices[:, rows[:, None] - LAGS], prices[:, rows]
        lagged_mean, target_mean = lagged.mean(axis=1), target.mean(axis=1)
        centred = (lagged - lagged_mean[:, None]).transpose(0, 2, 1)
        inverse = np.linalg.pinv(centred @ centred.transpose(0, 2, 1), rcond=1e-12, hermitian=True)
        slopes = (inverse @ (centred @ (target - target_mean[:, None])[..., None]))[..., 0]
        for _ in range(history.horizon_days):
            following = target_mean + ((prices[:, -LAGS] - lagged_mean) * slopes).sum(axis=1)
            prices = np.column_stack([prices, following])
        return Prediction(prices.T[window.days :], window.notes)
