"""The recommended model: a fixed mix of four that err in different ways."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hydro_forecast.history import History
from hydro_forecast.models.boosted import Boosted
from hydro_forecast.models.kernel import Kernel
from hydro_forecast.models.lear import LEAR
from hydro_forecast.models.neural import Neural
from hydro_forecast.models.recursive import NextDay, Recursive
from hydro_forecast.models.window import Window
from hydro_forecast.periods import Period

LEAR_WINDOW_DAYS = 364  # it is in the mix for its short memory, which the others lack


@dataclass(frozen=True)
class Ensemble(Recursive):
    """A weighted mean of `kernel`, `boosted`, `neural` and `lear`, which get its options."""

    retrain: Period = Boosted.retrain
    trees: int = Boosted.trees
    networks: int = Neural.networks

    libraries: ClassVar[tuple[str, ...]] = Kernel.libraries + Boosted.libraries + Neural.libraries

    @property
    def chunk_period(self) -> Period:
        return Boosted(retrain=self.retrain).chunk_period

    def fitted(self, history: History, window: Window) -> NextDay:
        members = [
            (0.45, Kernel().fitted(history, window)),
            (0.20, Boosted(self.window_days, self.retrain, self.trees).fitted(history, window)),
            (0.20, Neural(self.window_days, self.retrain, self.networks).fitted(history, window)),
            (0.15, LEAR().fitted(history, window.tail(LEAR_WINDOW_DAYS))),
        ]
        return lambda recent: np.sum([weight * next_day(recent) for weight, next_day in members], axis=0)
