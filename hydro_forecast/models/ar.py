"""The benchmark of Avesani et al.: one autoregression for each clock hour."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hydro_forecast.market.history import History
from hydro_forecast.models.arma import solved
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
        # Each hour has its lags, and then the day itself.
        columns = np.take(prices, rows - np.r_[LAGS, 0][:, None], axis=1)
        means = columns @ np.full(len(rows), 1 / len(rows))
        columns -= means[..., None]
        products = columns[:, :-1] @ columns.mT
        slopes = solved(products[..., :-1], products[..., -1:])[..., 0]
        prices = prices[:, -LAGS.max() :]
        for _ in range(history.horizon_days):
            following = means[:, -1] + np.vecdot(prices[:, -LAGS] - means[:, :-1], slopes)
            prices = np.column_stack([prices, following])
        return Prediction(prices.T[LAGS.max() :], window.notes)
