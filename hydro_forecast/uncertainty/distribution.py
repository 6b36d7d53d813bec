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
        prices.append(record.rows["price"].to_numpy()[:, None] + spread)
    times = pd.DatetimeIndex(pd.concat(rows)["time"])
    order = times.argsort()
    return pd.DataFrame(
        {
            "time": times[order].repeat(len(QUANTILES)),
            "quantile": np.tile(QUANTILES, len(times)),
            "price": np.vstack(prices)[order].ravel(),
        }
    )


def price_scenarios(
    market: Market, forecast: Forecast, first: date, last: date, count: int
) -> dict[date, Floats]:
    """`count` equally likely courses of the price over the whole horizon, for the days `first` to `last`.

    `forecast` is a model's on `market`, from `first_error_day` on. Each day's array has one row for each
    scenario, and one column for each of that day's rows in `forecast.prices`, in the market's unit. Their
    mean is the forecast. Days with under `LEAST_ERROR_DAYS` of errors at every lead are absent.
    """
    if count < 1:
        raise DataError(f"count must be at least 1, not {count!r}.")
    scenarios = {}
    for record in records(market, forecast, first, last, int(forecast.prices["lead_days"].max())):
        scale = error_scale(record)
        scaled = (record.errors / scale[:-1])[record.whole[::-1]]
        chosen = np.concatenate([scaled, -scaled])[np.arange(count) % (2 * len(scaled))]
        errors = (chosen - chosen.mean(axis=0)) * scale[-1]
        scenarios[record.day] = record.rows["price"].to_numpy() + errors[:, *record.cells]
    return dict(sorted(scenarios.items()))
