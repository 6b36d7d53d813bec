"""Ask a model for one day, check its answer, and put it on the real steps."""

import copy
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hydro_forecast.market import checks as market_checks
from hydro_forecast.market.history import History
from hydro_forecast.market.steps import Floats, Grid, Ints, clock_s, local_day, midnights_s
from hydro_forecast.models.ar import AR
from hydro_forecast.models.base import BuiltIn, CannotForecast, ChosenOrder, Model, Note, Prediction
from hydro_forecast.models.blend import Blend, TakesRegressors, outside_forecasts
from hydro_forecast.models.file import FileForecast
from hydro_forecast.models.naive import Naive
from hydro_forecast.models.window import recent_window
from hydro_forecast.walk.guard import EXTREME, Leads, steadied, within_limits, without_spikes
from hydro_forecast.walk.within_hour import WithinHour

LEVEL_MEMORY = 0.8  # The share of a day's unusual price level that lasts to the next day.

_Answer = tuple[Leads, list[Note], tuple[ChosenOrder, ...]]


@dataclass(frozen=True, eq=False)
class DayForecast:
    """The steps and prices of each lead. `reason` is empty unless the model made do or was replaced."""

    steps_s: list[Ints]
    prices: list[Floats]
    used: str
    reason: str
    orders: tuple[ChosenOrder, ...]


def forecast_day(model: Model, history: History, step_s: int) -> DayForecast:
    midnights = midnights_s(history.day, history.horizon_days, history.timezone)
    steps_s = [np.arange(midnights[i], midnights[i + 1], step_s) for i in range(history.horizon_days)]
    failures = []
    for candidate in _with_fallbacks(model):
        try:
            prices, notes, orders = _guarded(candidate, history, steps_s, stands_in=candidate is not model)
            break
        except (CannotForecast, np.linalg.LinAlgError) as error:
            failures.append(f"{_name(candidate)}: {error}")
    else:
        raise CannotForecast("; ".join(failures))
    used = f"{_name(candidate)} {', '.join(note.how for note in notes)}".strip()
    return DayForecast(steps_s, prices, used, "; ".join(failures + [n.reason for n in notes]), orders)


def _guarded(model: Model, history: History, steps_s: list[Ints], *, stands_in: bool) -> _Answer:
    """The model's answer, steadied and within limits. As the yardstick, `naive` may repeat a spike."""
    blend = None
    if isinstance(model, TakesRegressors) and (outside := outside_forecasts(history)):
        blend = Blend.fit(model, history, outside)
    prices, notes, orders = _answer(model, blend, history, steps_s)
    if stands_in or not isinstance(model, Naive | FileForecast):

        def again(calm: History) -> Leads:
            return _answer(model, blend, calm, steps_s)[0]

        trusted, last_resort = not isinstance(model, BuiltIn), isinstance(model, Naive)
        prices, guarded = steadied(
            prices,
            history,
            again,
            trusted=trusted,
            last_resort=last_resort,
            outside=blend.names if blend else (),
        )
        notes += guarded
    prices, clipped = within_limits(prices, history.price_limits)
    return prices, notes + clipped, orders


def _answer(model: Model, blend: Blend | None, history: History, steps_s: list[Ints]) -> _Answer:
    prediction = blend.predict(history) if blend else _ask(model, history)
    hourly, given = _as_hours(prediction.prices, history)
    notes = list(prediction.notes)
    if not np.isfinite(hourly).all():
        hourly = hourly[:1]
        notes.append(Note("extended", "its prices for later days are not all finite"))
    step_s = int(steps_s[0][1] - steps_s[0][0])
    by_clock = WithinHour.fit(history, step_s, blend.names if blend else ()).spread(
        _extended(hourly, history)
    )
    prices = [
        day if len(day) == len(steps) else day[clock_s(steps, history.timezone) // step_s]
        for day, steps in zip(by_clock, steps_s, strict=True)
    ]
    for lead, grid in enumerate(given[: len(hourly)]):
        prices[lead] = _resampled(grid, step_s)
    return prices, notes, prediction.orders


def _with_fallbacks(model: Model) -> list[Model]:
    if isinstance(model, Naive):
        return [model]
    if isinstance(model, BuiltIn) and not isinstance(model, AR):
        return [model, AR(), Naive()]
    return [model, Naive()]


def _name(model: Model) -> str:
    if isinstance(model, BuiltIn):
        return model.kind
    return "file" if isinstance(model, FileForecast) else type(model).__name__


def _ask(model: Model, history: History) -> Prediction:
    if isinstance(model, BuiltIn | FileForecast):
        return model.predict(history)
    try:
        answer = copy.deepcopy(model).predict(history)
        if isinstance(answer, Prediction):
            return answer
        if isinstance(answer, pd.Series) and isinstance(answer.index, pd.DatetimeIndex):
            return Prediction(answer)
        return Prediction(np.asarray(_in_hour_order(answer), float))
    except Exception as error:  # A user's model may raise anything. The fallback records it.
        raise CannotForecast(f"{type(error).__name__}: {error}") from error


def _in_hour_order(answer: ArrayLike) -> ArrayLike:
    """Prices that are labelled by hour go by their labels, which a groupby on text leaves as 0, 1, 10, …"""
    if not isinstance(answer, pd.Series | pd.DataFrame):
        return answer
    hours = pd.to_numeric(pd.Series(answer.axes[-1].map(str)), errors="coerce")
    by_hour = sorted(hours) in (list(range(24)), list(range(1, 25)))
    return np.asarray(answer)[..., np.argsort(hours.to_numpy())] if by_hour else answer


def _as_hours(prices: Floats | pd.Series, history: History) -> tuple[Floats, list[Grid]]:
    """Rows of 24 clock hours, and each day's own steps if the model gave those."""
    if isinstance(prices, pd.Series):
        problems = market_checks.price_problems("its answer", prices)
        if problems := problems or market_checks.step_problems("its answer", prices, history.timezone):
            raise CannotForecast(*problems[:1])
        prices = market_checks.tidy(prices)
        reach = (local_day(prices.index[-1], history.timezone) - history.day).days + 1
        days = [history.day + timedelta(n) for n in range(max(min(reach, history.horizon_days), 1))]
        grids = [Grid.of(prices, day, 1, history.timezone) for day in days]
        if np.isnan(grids[0].values).any():
            raise CannotForecast(f"its answer lacks steps of {history.day}")
        return np.vstack([grid.by_clock(grid.values) for grid in grids]), grids
    if prices.ndim not in (1, 2) or prices.shape[-1] != 24 or not prices.size:
        raise CannotForecast(f"its answer has the shape {prices.shape}, not (24,) or (days, 24)")
    hourly = np.atleast_2d(prices)[: history.horizon_days]
    if not np.isfinite(hourly[0]).all():
        raise CannotForecast("its answer holds NaN or infinite prices")
    return hourly, []


def _extended(hourly: Floats, history: History) -> Floats:
    """Days that the model left out get their weekday's mean over four weeks, moved toward its price level."""
    if len(hourly) == history.horizon_days:
        return hourly
    recent = without_spikes(recent_window(history, 28, names=()).prices, EXTREME)
    leads = range(history.horizon_days)
    usual = np.array([recent[len(recent) - 7 + lead :: -7].mean(axis=0) for lead in leads])
    last = len(hourly) - 1
    fading = LEVEL_MEMORY ** np.arange(1, history.horizon_days - last)
    return np.vstack([hourly, usual[last + 1 :] + (hourly[last] - usual[last]).mean() * fading[:, None]])


def _resampled(day: Grid, step_s: int) -> Floats:
    """The prices in steps of another length. Longer steps hold their price, and shorter ones are averaged."""
    own_s = int(day.step_s[0])
    if own_s >= step_s:
        return np.repeat(day.values, own_s // step_s)
    return np.asarray(day.values.reshape(-1, step_s // own_s).mean(axis=1))
