"""The recommended model: a fixed mix of four that err in different ways."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hydro_forecast.market.history import History
from hydro_forecast.models.boosted import Boosted
from hydro_forecast.models.kernel import Kernel
from hydro_forecast.models.lear import LEAR
from hydro_forecast.models.neural import Neural
from hydro_forecast.models.recursive import NextDay, Periodic
from hydro_forecast.models.window import Window

LEAR_WINDOW_DAYS = 364  # it is in the mix for its short memory, which the others lack


@dataclass(frozen=True)
class Ensemble(Periodic):
    """A weighted mean of `kernel`, `boosted`, `neural` and `lear`, which get its options."""

    trees: int = Boosted.trees
    networks: int = Neural.networks

    libraries: ClassVar[tuple[str, ...]] = Kernel.libraries + Boosted.libraries + Neural.libraries

    def fitted(self, history: History, window: Window) -> NextDay:
        members = [
            (0.6, Kernel(self.window_days, self.retrain).fitted(history, window)),
            (0.1, Boosted(self.window_days, self.retrain, self.trees).fitted(history, window)),
            (0.2, Neural(self.window_days, self.retrain, self.networks).fitted(history, window)),
            (0.1, LEAR().fitted(history, window.tail(LEAR_WINDOW_DAYS))),
        ]
        return lambda recent: np.sum([weight * next_day(recent) for weight, next_day in members], axis=0)
