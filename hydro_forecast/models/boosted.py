"""Gradient-boosted trees on the day's shape, one model for all hours."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hydro_forecast.market.history import History
from hydro_forecast.market.steps import Floats
from hydro_forecast.models.hour_table import HourTable
from hydro_forecast.models.recursive import FEWEST_TRAINING_DAYS, NextDay, Periodic
from hydro_forecast.models.window import Window


@dataclass(frozen=True)
class Boosted(Periodic):
    """scikit-learn's histogram boosting with `trees` trees, under the absolute loss."""

    trees: int = 300

    libraries: ClassVar[tuple[str, ...]] = ("sklearn.ensemble",)

    def fitted(self, history: History, window: Window) -> NextDay:
        return self.trained(history, window, self._train)

    def _train(self, window: Window) -> NextDay:
        from sklearn.ensemble import HistGradientBoostingRegressor

        rows = window.training_rows(FEWEST_TRAINING_DAYS)
        table = HourTable.of(window, rows)
        learner = HistGradientBoostingRegressor(
            loss="absolute_error",
            max_iter=self.trees,
            learning_rate=0.08,
            min_samples_leaf=40,
            max_features=0.3,
            max_bins=63,
            early_stopping=False,
            random_state=0,
        ).fit(table.features, table.target(window.prices[rows]))

        def next_day(recent: Window) -> Floats:
            day = HourTable.of(recent, np.array([recent.days]))
            return day.prices(learner.predict(day.features)).ravel()

        return next_day
