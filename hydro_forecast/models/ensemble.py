"""The recommended model: a fixed mix of four that err in different ways."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from hydro_forecast.market.history import History
from hydro_forecast.models.boosted import Boosted, boost_lightly
from hydro_forecast.models.hour_table import trained_by_hour
from hydro_forecast.models.kernel import Kernel
from hydro_forecast.models.lear import LEAR, SHORTER_WINDOWS_DAYS
from hydro_forecast.models.neural import Neural, train_networks
from hydro_forecast.models.recursive import NextDay, Periodic
from hydro_forecast.models.window import Window, recent_window

LEAR_WINDOW_DAYS = 364  # LEAR is in the mix for its short memory, which the others lack.


@dataclass(frozen=True)
class Ensemble(Periodic):
    """A weighted mean of `kernel`, `neural`, `lear` and a lighter `boosted`, which get its options.

    Of the three fits of `lear`, the longest is made on Mondays only, unless `retrain` is "day".
    """

    trees: int = 120
    networks: int = Neural.networks

    libraries: ClassVar[tuple[str, ...]] = Kernel.libraries + Boosted.libraries

    def fitted(self, history: History, window: Window) -> NextDay:
        learners = [
            (0.1, partial(boost_lightly, trees=self.trees)),
            (0.2, partial(train_networks, count=self.networks)),
        ]
        by_hour = self.trained(history, window, lambda then: trained_by_hour(then, learners))
        kernel = Kernel(self.window_days, self.retrain).fitted(history, window)
        daily = LEAR.train(window.tail(LEAR_WINDOW_DAYS), SHORTER_WINDOWS_DAYS[:2])

        def train_longest(then: History) -> NextDay:
            year = recent_window(then, self.window_days, window.names).tail(LEAR_WINDOW_DAYS)
            return LEAR.train(year, SHORTER_WINDOWS_DAYS[2:])

        trained_on = self.training_day(history, "day" if self.retrain == "day" else "week")
        weekly = history.fitted_on(trained_on, (self, window.names, LEAR), train_longest)
        return lambda day: 0.6 * kernel(day) + by_hour(day) + 0.1 * (2 * daily(day) + weekly(day)) / 3
