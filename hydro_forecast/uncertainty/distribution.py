"""Quantiles and scenarios: a day's forecast plus earlier errors, scaled to that day."""

from datetime import date

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.market.market import Market
from hydro_forecast.market.steps import Floats
from hydro_forecast.uncertainty.record import records
from hydro_forecast.uncertainty.scale import error_scale
from hydro_forecast.walk.forward import Forecast

QUANTILES = np.arange(1, 100) / 100


def price_quantiles(market: Market, forecast: Forecast, first: date, last: date) -> pd.DataFrame:
    """The 99 percentiles of each step's price, as seen on the day before, for the days `first` to `last`.

    `forecast` is a model's on `market`, from `first_error_day` on. The columns are `time` (UTC), `quantile`
    (0.01 to 0.99) and `price`, in the market's unit. Days with under `LEAST_ERROR_DAYS` of errors are absent.
    """
    rows, prices = [forecast.prices.iloc[:0]], [np.zeros((0, len(QUANTILES)))]
    for record in records(market, forecast, first, last, leads=1):
        scale = error_scale(record)
        scaled = (record.errors / scale[:-1])[record.whole]
        spread = scale[-1][record.cells][:, None] * np.quantile(scaled, QUANTILES)
        rows.append(record.rows)
        prices.append(np.clip(record.rows["price"].to_numpy()[:, None] + spread, *record.limits))
    times = pd.DatetimeIndex(pd.concat(rows)["time"])
    order = times.argsort()
    columns = {"time": times[order].repeat(len(QUANTILES)), "quantile": np.tile(QUANTILES, len(times))}
    return pd.DataFrame(columns | {"price": np.vstack(prices)[order].ravel()})


def price_scenarios(
    market: Market, forecast: Forecast, first: date, last: date, count: int
) -> dict[date, Floats]:
    """`count` equally likely courses of the price over the whole horizon, for the days `first` to `last`.

    `forecast` is a model's on `market`, from `first_error_day` on. Each day's array has one row for each
    scenario, and one column for each of that day's rows in `forecast.prices`, in the market's unit. Their
    mean is the forecast, unless the market's price limits cut some off. Days with under `LEAST_ERROR_DAYS`
    of errors at every lead are absent.
    """
    if count < 1:
        raise DataError(f"count must be at least 1, not {count!r}.")
    scenarios = {}
    for record in records(market, forecast, first, last, int(forecast.prices["lead_days"].max())):
        scale = error_scale(record)
        chosen = _representative((record.errors / scale[:-1])[record.whole], count)
        errors = (chosen - chosen.mean(axis=0)) * scale[-1]
        prices = record.rows["price"].to_numpy() + errors[:, *record.cells]
        scenarios[record.day] = np.clip(prices, *record.limits)
    return dict(sorted(scenarios.items()))


def _representative(paths: Floats, count: int) -> Floats:
    """`count` of the `paths`, which are (days, leads, steps). Where they are too few, mirror images follow.

    Each in turn is the one that brings the chosen closest to them all, by the energy distance between their
    first days. A day's level counts half, since its shape decides more of a bid.
    """
    from scipy.spatial.distance import pdist, squareform

    if count >= len(paths):
        return np.concatenate([paths, -paths])[np.arange(count) % (2 * len(paths))]
    distance = squareform(pdist(paths[:, 0] - paths[:, 0].mean(axis=1, keepdims=True) / 2))
    to_all, to_chosen = distance.mean(axis=1), np.zeros(len(paths))
    chosen = []
    for taken in range(count):
        best = int(np.argmin(to_all - to_chosen / (taken + 1)))
        chosen.append(best)
        to_all[best] = np.inf
        to_chosen += distance[best]
    return paths[chosen]
