"""A model's track record: its earlier forecasts beside the prices, as known when each day was bid."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from hydro_forecast.market.history import History
from hydro_forecast.market.issues import latest
from hydro_forecast.market.market import Market
from hydro_forecast.market.price_limits import Limits
from hydro_forecast.market.steps import HOUR_S, Floats, Grid, Ints, clock_s, epoch_s, local_day, whole_days
from hydro_forecast.models import FileForecast, Model, make_model
from hydro_forecast.walk.forward import Forecast
from hydro_forecast.walk.forward import forecast as walk_forward

LOOK_BACK_DAYS = 182
LEAST_ERROR_DAYS = 28
STAND_INS = ("ar", "naive")

DAY_S = 24 * HOUR_S


@dataclass(frozen=True, eq=False)
class Record:
    """The `LOOK_BACK_DAYS` days before `day`, by clock step, with NaN for all that is missing or unknown."""

    day: date
    forecasts: Floats  # (days + 1, leads, clock steps), by the day being bid; the last is `day`
    errors: Floats  # (days, leads, clock steps): the price less its forecast
    prices: Floats  # (days, clock steps)
    limits: Limits
    rows: pd.DataFrame  # The rows of `Forecast.prices` for `day`.
    cells: tuple[Ints, Ints]  # The lead and clock step of each of `rows`.

    @property
    def whole(self) -> Ints:
        """The days whose errors are known at every lead."""
        return np.flatnonzero(~np.isnan(self.errors).any(axis=(1, 2)))


def first_error_day(market: Market, model: Model | str, start: date) -> date:
    """The first day to forecast, so that `start` has all the earlier errors that it can use.

    `model` is a Model or the name of one. The day is 182 days before `start`, or later where `market` has too
    few prices to run the model, or a forecast file has not begun. It is never after `start`.
    """
    model = make_model(model) if isinstance(model, str) else model
    earliest = max(start - timedelta(LOOK_BACK_DAYS), _first_possible_day(market, model))
    if isinstance(model, FileForecast):
        earliest = max(earliest, local_day(latest(model.prices).index[0], market.timezone))
    return min(earliest, start)


def records(market: Market, forecast: Forecast, first: date, last: date, leads: int) -> Iterator[Record]:
    """The record, over the first `leads` leads, of each day from `first` to `last` that has enough errors.

    Errors belong to the model that made them. So a day on which a simpler model stood in is left out of the
    record of other days, and itself gets the record of that model.
    """
    prices = forecast.prices[forecast.prices["lead_days"] <= leads]
    stand_ins, places = _stand_ins(forecast), prices.groupby("day").indices
    groups: dict[tuple[str, int], list[date]] = {}
    for day in prices["day"][prices["day"].between(first, last)].unique():
        groups.setdefault((stand_ins.get(day, ""), market.step_s(day)), []).append(day)

    for (stand_in, step_s), days in groups.items():
        if stand_in:
            start = first_error_day(market, stand_in, min(days))
            made = walk_forward(market, stand_in, start, max(days), horizon_days=leads).prices
        else:
            made = prices[~prices["day"].isin(list(stand_ins))]
        origin = min(days) - timedelta(LOOK_BACK_DAYS)
        count = (max(days) - origin).days + 1
        forecasts = _forecast_table(market, made, origin, (count, leads, DAY_S // step_s))
        for day in days:
            end = (day - origin).days
            seen = forecasts[end - LOOK_BACK_DAYS : end + 1]
            record = _record(market.history(day), seen, prices.iloc[places[day]])
            if len(record.whole) >= LEAST_ERROR_DAYS:
                yield record


def _record(history: History, forecasts: Floats, rows: pd.DataFrame) -> Record:
    _, leads, slots = forecasts.shape
    first = history.day - timedelta(LOOK_BACK_DAYS)
    grid = Grid.of(history._step_prices, first, LOOK_BACK_DAYS, history.timezone)
    values = grid.filled(hindsight=False)
    prices = _by_clock(history.timezone, grid.day, grid.start_s, grid.step_s[grid.day], values, slots)
    ahead = np.vstack([prices, np.full((leads, slots), np.nan)])
    errors = ahead[np.arange(LOOK_BACK_DAYS)[:, None] + np.arange(leads)] - forecasts[:-1]
    clock = clock_s(epoch_s(pd.Index(rows["time"])), history.timezone)
    cells = (rows["lead_days"].to_numpy() - 1, clock * slots // DAY_S)
    return Record(history.day, forecasts, errors, prices, history.price_limits, rows, cells)


def _stand_ins(forecast: Forecast) -> dict[date, str]:
    """The model that stood in, by day. Such a day's reason opens with the name of the one that failed."""
    failed = forecast.fallbacks[forecast.fallbacks["reason"].str.match(r"\w+: ")]
    used = {day: text.split()[0] for day, text in zip(failed["day"], failed["used"], strict=True)}
    return {day: name for day, name in used.items() if name in STAND_INS}


def _first_possible_day(market: Market, model: Model) -> date:
    whole = np.flatnonzero(whole_days(market._hourly))
    needed = max(model.min_history_days, Model.min_history_days)
    return market.first_day + timedelta(int(whole[needed - 1]) + 1) if len(whole) >= needed else date.max


def _forecast_table(market: Market, made: pd.DataFrame, origin: date, shape: tuple[int, int, int]) -> Floats:
    count, leads, slots = shape
    made = made[made["day"].between(origin, origin + timedelta(count - 1))]
    codes, days = pd.factorize(made["day"])
    row = np.array([(day - origin).days for day in days])[codes] * leads + made["lead_days"].to_numpy() - 1
    step_s = np.array([market.step_s(day) for day in days])[codes]
    present, row = np.unique(row, return_inverse=True)
    table = np.full((count * leads, slots), np.nan)
    start_s = epoch_s(pd.Index(made["time"]))
    table[present] = _by_clock(market.timezone, row, start_s, step_s, made["price"].to_numpy(float), slots)
    return table.reshape(shape)


def _by_clock(timezone: str, row: Ints, start_s: Ints, step_s: Ints, values: Floats, slots: int) -> Floats:
    """Steps of any length as rows of `slots` clock steps: longer ones hold, and shorter ones are averaged."""
    shortest_s = np.gcd.reduce(step_s, initial=DAY_S // slots)
    parts = step_s // shortest_s
    step = np.repeat(np.arange(len(values)), parts)
    offset_s = (np.arange(len(step)) - (np.cumsum(parts) - parts)[step]) * shortest_s
    steps = np.full(row.max() + 1, shortest_s)
    grid = Grid(timezone, np.zeros(0, int), steps, row[step], start_s[step] + offset_s, values[step])
    return grid.by_clock(grid.values, slots)
