"""The interface of a price model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from datetime import date, timedelta
from typing import Any, ClassVar, Literal, NamedTuple, get_args, get_origin

import pandas as pd
from numpy.typing import ArrayLike

from hydro_forecast.errors import DataError
from hydro_forecast.market.history import History
from hydro_forecast.market.periods import Period, period_start
from hydro_forecast.market.steps import Floats


class CannotForecast(Exception):
    """A model has too little to go on for this day. The message is recorded, and a simpler model steps in."""


class Note(NamedTuple):
    """How a model made do on a day ("without wind"), and why."""

    how: str
    reason: str


class ChosenOrder(NamedTuple):
    selected_on: date
    hour: int
    p: int
    d: int
    q: int


@dataclass(frozen=True, eq=False)
class Prediction:
    """A built-in model's prices, with what it has to declare about them."""

    prices: Floats | pd.Series
    notes: tuple[Note, ...] = ()
    orders: tuple[ChosenOrder, ...] = ()


class Model(ABC):
    """A price model. Subclass it and write `predict`.

    Each day is forecast by a fresh copy of the model, so nothing that it learns on one day reaches another.

    Attributes:
        min_history_days: The number of days of prices that it needs. Set it in your class.
    """

    min_history_days: ClassVar[int] = 7

    @abstractmethod
    def predict(self, history: History) -> ArrayLike | Prediction:
        """The prices of `history.day`, in the unit of the market's prices.

        Return 24 prices for the clock hours 0 to 23, or a Series on the day's tz-aware steps. To forecast
        later days too, return one row of 24 for each of `history.horizon_days`, or a Series on their steps.
        """


@dataclass(frozen=True)
class BuiltIn(Model):
    """A model of this package. Its fields are its options, and it keeps no state."""

    # Imported before the walk starts, so that the limit of one thread reaches their native code.
    libraries: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def predict(self, history: History) -> Prediction: ...

    def __post_init__(self) -> None:
        problems = [self._option_problem(f.name, f.type, getattr(self, f.name)) for f in fields(self)]
        if any(problems):
            raise DataError(*(f"{self.kind}: {problem}" for problem in problems if problem))

    @property
    def kind(self) -> str:
        return type(self).__name__.lower()

    @property
    def chunk_period(self) -> Period:
        """The period that makes a good unit of parallel work."""
        return "quarter"

    def training_day(self, history: History, period: Period) -> date:
        """The start of the period that holds the day being bid, or the first day with enough history."""
        earliest = history.day - timedelta(len(history._prices) - self.min_history_days)
        return min(max(period_start(history.day, period), earliest), history.day)

    def _option_problem(self, name: str, kind: Any, value: object) -> str | None:
        if get_origin(kind) is Literal and value not in get_args(kind):
            return f"{name} must be one of {', '.join(get_args(kind))}, not {value!r}."
        least = self.min_history_days if name == "window_days" else 1
        if kind is int and (type(value) is not int or value < least):
            return f"{name} must be a whole number of at least {least}, not {value!r}."
        return None
