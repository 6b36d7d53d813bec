"""Walk a model forward through a market, one bidding day at a time."""

import importlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from itertools import groupby

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from hydro_forecast.errors import DataError
from hydro_forecast.market.history import LONGEST_HORIZON_DAYS
from hydro_forecast.market.market import Market
from hydro_forecast.market.periods import period_start
from hydro_forecast.market.steps import utc_index, whole_days
from hydro_forecast.models import Model, make_model
from hydro_forecast.models.base import BuiltIn, ChosenOrder
from hydro_forecast.walk.one_day import DayForecast, forecast_day

_LARGEST_ARRAY_BYTES = 12_000_000


@dataclass(frozen=True, eq=False)
class Forecast:
    """A model's forecasts over a period, as `forecast` returns them.

    Attributes:
        prices: The columns `day` (the day being bid), `lead_days` (1 is that day), `time` (UTC) and `price`
            (in the unit of the market's prices).
        fallbacks: A row (`day`, `used`, `reason`) for each day on which the model was replaced or guarded, or
            went without some of its inputs.
        orders: The ARIMA orders in use (`selected_on`, `hour`, `p`, `d`, `q`). Empty for other models.
    """

    prices: pd.DataFrame
    fallbacks: pd.DataFrame
    orders: pd.DataFrame

    @property
    def day_ahead(self) -> pd.Series:
        """The price that was forecast for each step on the day before, by UTC time."""
        return self.prices[self.prices["lead_days"] == 1].set_index("time")["price"]

    @classmethod
    def join(cls, parts: Iterable["Forecast"]) -> "Forecast":
        """One forecast from those of separate periods, in any order."""
        ordered = sorted(parts, key=lambda part: part.prices["day"].iloc[0])
        prices = _stacked([part.prices for part in ordered])
        if prices.duplicated(["day", "time"]).any():
            raise DataError("The forecasts to join overlap: each day may be in one of them only.")
        orders = _stacked([part.orders for part in ordered]).drop_duplicates(ignore_index=True)
        return cls(prices, _stacked([part.fallbacks for part in ordered]), orders)


def forecast(
    market: Market, model: Model | str, start: date, end: date, *, horizon_days: int = 1
) -> Forecast:
    """Forecast each day of a period from what was known when it was bid.

    A day's forecast does not depend on `start` or `end`.

    Args:
        market: The prices and regressors.
        model: A `Model`, or a name that `make_model` knows.
        start: The first market day to forecast.
        end: The last, which is included.
        horizon_days: How many days each forecast covers, from 1 to 7, the day being bid included.

    Raises:
        DataError: If the period is wrong, or the prices before `start` are too few for the model.
    """
    model = _as_model(model)
    if problems := _period_problems(start, end, horizon_days) or history_problems(market, model, start):
        raise DataError(*problems)
    for library in model.libraries if isinstance(model, BuiltIn) else ():
        importlib.import_module(library)
    _keep_freed_memory()
    memory = market.history(start)._memory
    results = {}
    with threadpool_limits(1):
        for day in _days(start, end):
            history = replace(market.history(day, horizon_days), _memory=memory)
            results[day] = forecast_day(model, history, market.step_s(day))
    return _tabulated(results)


def chunks(model: Model | str, start: date, end: date) -> list[tuple[date, date]]:
    """The first and last days of units of parallel work, cut on fixed calendar dates."""
    model = _as_model(model)
    period = model.chunk_period if isinstance(model, BuiltIn) else "quarter"
    groups = (list(days) for _, days in groupby(_days(start, end), lambda day: period_start(day, period)))
    return [(days[0], days[-1]) for days in groups]


def history_problems(market: Market, model: Model | str, start: date) -> list[str]:
    """A problem if the market has too few days of prices before `start`. Nothing is fitted."""
    model = _as_model(model)
    needed = max(model.min_history_days, Model.min_history_days)
    whole = np.flatnonzero(whole_days(market._hourly))
    have = int((whole < (start - market.first_day).days).sum())
    if have >= needed:
        return []
    remedy = f"The prices have only {len(whole)} complete days in all: add earlier ones."
    if len(whole) >= needed:
        earliest = market.first_day + timedelta(int(whole[needed - 1]) + 1)
        remedy = f"Start on {earliest} or later, or add earlier prices."
    name = model.kind if isinstance(model, BuiltIn) else type(model).__name__
    return [f"{name} needs {needed} days of prices before the start, {start}, and there are {have}. {remedy}"]


def _keep_freed_memory() -> None:
    """Have Linux's allocator reuse a day's arrays for the next, instead of asking the system for each anew.

    It keeps blocks up to the largest size that has been freed. This one is never touched, so it is free.
    """
    np.empty(_LARGEST_ARRAY_BYTES, np.uint8)


def _as_model(model: Model | str) -> Model:
    if not isinstance(model, Model | str):
        raise DataError(f"model must be a name or an instance of a subclass of Model, not {model!r}.")
    return make_model(model) if isinstance(model, str) else model


def _period_problems(start: date, end: date, horizon_days: int) -> list[str]:
    problems = [
        f"{name} must be a datetime.date, not {day!r}."
        for name, day in (("start", start), ("end", end))
        if not isinstance(day, date) or isinstance(day, datetime)
    ]
    if not problems and end < start:
        problems.append(f"end ({end}) is before start ({start}).")
    if not isinstance(horizon_days, int) or not 1 <= horizon_days <= LONGEST_HORIZON_DAYS:
        problems.append(f"horizon_days must be from 1 to {LONGEST_HORIZON_DAYS}, not {horizon_days!r}.")
    return problems


def _days(start: date, end: date) -> list[date]:
    return [start + timedelta(i) for i in range((end - start).days + 1)]


def _tabulated(results: dict[date, DayForecast]) -> Forecast:
    leads = [(day, lead, len(p)) for day, r in results.items() for lead, p in enumerate(r.prices, start=1)]
    days, lead_days, counts = zip(*leads, strict=True)
    prices = {
        "day": np.repeat(np.array(days, object), counts),
        "lead_days": np.repeat(lead_days, counts),
        "time": utc_index(np.concatenate([steps for r in results.values() for steps in r.steps_s])),
        "price": np.concatenate([prices for r in results.values() for prices in r.prices]),
    }
    fallbacks = [(day, r.used, r.reason) for day, r in results.items() if r.reason]
    orders = sorted({order for r in results.values() for order in r.orders})
    whole_numbers = dict.fromkeys(ChosenOrder._fields[1:], "int64")
    return Forecast(
        pd.DataFrame(prices),
        pd.DataFrame(fallbacks, columns=["day", "used", "reason"]).astype({"used": str, "reason": str}),
        pd.DataFrame(orders, columns=ChosenOrder._fields).astype(whole_numbers),
    )


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)
