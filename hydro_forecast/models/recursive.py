"""Models that learn to forecast one day ahead, and reach later days by feeding on their own forecasts."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np

from hydro_forecast.market.history import History
from hydro_forecast.market.periods import Period
from hydro_forecast.market.steps import Floats
from hydro_forecast.models.base import BuiltIn, Prediction
from hydro_forecast.models.later_regressors import later_regressors
from hydro_forecast.models.pressure import WEIGHING_DAYS
from hydro_forecast.models.window import Window, recent_window

# A fitted model: from a window of at least the last RECENT_DAYS days to the 24 prices of the next.
NextDay = Callable[[Window], Floats]
T = TypeVar("T")

RECENT_DAYS = WEIGHING_DAYS + 29  # A price scale looks back 28 days, and a move one more.
FEWEST_TRAINING_DAYS = 21


@dataclass(frozen=True)
class Recursive(BuiltIn):
    window_days: int = 1463

    min_history_days: ClassVar[int] = 60

    @abstractmethod
    def fitted(self, history: History, window: Window) -> NextDay:
        """The model as it stands on the day being bid, for the regressors of `window`."""

    def predict(self, history: History, first_days: Sequence[Floats] = ()) -> Prediction:
        """The prices of the horizon. Any `first_days` are forecast already, and are taken as the prices."""
        window = recent_window(history, self.window_days)
        next_day = self.fitted(history, window)
        recent = window.tail(RECENT_DAYS)
        prices = list(first_days) or [next_day(recent)]
        for lead, following in enumerate(later_regressors(window, history.horizon_days - 1), start=1):
            recent = recent.followed_by(prices[lead - 1], following)
            if lead == len(prices):
                prices.append(next_day(recent))
        return Prediction(np.array(prices), window.notes)


@dataclass(frozen=True)
class Periodic(Recursive):
    """A model that is slow to train, and so is trained at the start of each `retrain` only."""

    retrain: Period = "quarter"

    @property
    def chunk_period(self) -> Period:
        return "quarter" if self.retrain == "quarter" else "month"

    def trained(self, history: History, window: Window, train: Callable[[Window], T]) -> T:
        """What `train` made of the window at the start of this period, with the regressors of `window`."""
        return history.fitted_on(
            self.training_day(history, self.retrain),
            (self, window.names),
            lambda then: train(recent_window(then, self.window_days, window.names)),
        )
