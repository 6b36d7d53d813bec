"""Kernel ridge regression on whole days: tomorrow is forecast from the past days that began like it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hydro_forecast.market.history import History
from hydro_forecast.market.steps import Floats
from hydro_forecast.models.day_table import DayTable
from hydro_forecast.models.kernel_ridge import KernelRidge
from hydro_forecast.models.recursive import FEWEST_TRAINING_DAYS, RECENT_DAYS, NextDay, Periodic
from hydro_forecast.models.window import Window


@dataclass(frozen=True)
class Kernel(Periodic):
    """The mean of a fit by the quick price scale and one by the slow. Both take in each day as it passes."""

    libraries: ClassVar[tuple[str, ...]] = ("scipy.linalg",)

    def fitted(self, history: History, window: Window) -> NextDay:
        fits = self.trained(history, window, _train)
        since = (history.day - self.training_day(history, self.retrain)).days
        window = window.tail(RECENT_DAYS + since)
        rows = window.training_rows(0)
        rows = rows[rows >= window.days - since]
        tables = DayTable.pair(window, rows)
        current = [fit.with_more(table, window.prices[rows]) for fit, table in zip(fits, tables, strict=True)]

        def next_day(recent: Window) -> Floats:
            days = DayTable.pair(recent, np.array([recent.days]))
            prices = [fit(day) for fit, day in zip(current, days, strict=True)]
            return np.asarray(np.mean(prices, axis=0)).ravel()

        return next_day


class _Fit:
    def __init__(self, table: DayTable, prices: Floats) -> None:
        self._centre, self._factors = table.features.mean(axis=0), table.factors()
        self._targets = table.target(prices)
        self._ridge = KernelRidge(self._points(table), self._targets)

    def with_more(self, table: DayTable, prices: Floats) -> Callable[[DayTable], Floats]:
        targets = table.target(prices)
        predict = self._ridge.with_more(self._points(table), targets)
        seen = np.vstack([self._targets, targets])
        return lambda day: day.prices(predict(self._points(day)).clip(seen.min(), seen.max()))

    def _points(self, table: DayTable) -> Floats:
        return np.asarray((table.features - self._centre) * self._factors)


def _train(window: Window) -> list[_Fit]:
    rows = window.training_rows(FEWEST_TRAINING_DAYS)
    return [_Fit(table, window.prices[rows]) for table in DayTable.pair(window, rows)]
