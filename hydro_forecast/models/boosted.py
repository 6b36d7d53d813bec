"""Gradient-boosted trees on the day's shape, one model for all hours."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from hydro_forecast.market.history import History
from hydro_forecast.market.steps import Floats
from hydro_forecast.models.hour_table import Learnt, trained_by_hour
from hydro_forecast.models.recursive import NextDay, Periodic
from hydro_forecast.models.window import Window

ENOUGH_HOURS = 4_000


@dataclass(frozen=True)
class Boosted(Periodic):
    """scikit-learn's histogram boosting with `trees` trees, under the absolute loss."""

    trees: int = 300

    libraries: ClassVar[tuple[str, ...]] = ("sklearn.ensemble",)

    def fitted(self, history: History, window: Window) -> NextDay:
        learn = partial(boost, trees=self.trees)
        return self.trained(history, window, lambda then: trained_by_hour(then, [(1.0, learn)]))


def boost(x: Floats, y: Floats, trees: int, rate: float = 0.08, leaves: int = 31) -> Learnt:
    """Fit `trees` trees of up to `leaves` leaves, at the learning `rate`."""
    from sklearn.ensemble import HistGradientBoostingRegressor

    learner = HistGradientBoostingRegressor(
        loss="absolute_error",
        max_iter=trees,
        learning_rate=rate,
        max_leaf_nodes=leaves,
        min_samples_leaf=40,
        max_features=0.3,
        max_bins=63,
        early_stopping=False,
        random_state=0,
    ).fit(x, y)
    return lambda features: np.asarray(learner.predict(features))


def boost_lightly(x: Floats, y: Floats, trees: int) -> Learnt:
    """Fit small trees at a high rate. That is a little worse alone, but as good in a mix, and far quicker.

    Neighbouring hours say much the same, so of a long window it takes every third, in turn from day to day.
    """
    day, hour = np.divmod(np.arange(len(y)), 24)
    taken = (day + hour) % np.clip(len(y) // ENOUGH_HOURS, 1, 3) == 0
    return boost(x[taken], y[taken], trees, rate=0.12, leaves=16)
