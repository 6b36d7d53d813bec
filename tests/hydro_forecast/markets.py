"""Small simulated markets for the forecast tests."""

from datetime import date
from functools import cache

import numpy as np
import pandas as pd

from hydro_forecast import Market, Regressor
from hydro_forecast.models import MODELS, make_model
from hydro_forecast.simulated import simulate_market

ZONE = "Europe/Rome"
SMALL = {"boosted": {"trees": 30}, "neural": {"networks": 1}, "ensemble": {"trees": 30, "networks": 1}}
KINDS = list(MODELS)


def small_model(kind):
    return make_model(kind, **SMALL.get(kind, {}))


def local(text):
    return pd.Timestamp(text, tz=ZONE)


@cache
def _simulated():
    return simulate_market(date(2018, 6, 20), date(2018, 11, 30), seed=1)


def series():
    """Prices, load, solar and daily gas, as copies that a test may spoil."""
    table = _simulated().copy()
    gas = table["gas_eur_mwh"].groupby(table.index.tz_convert(ZONE).tz_localize(None).normalize()).first()
    return table["price_eur_mwh"], table["load_forecast_mw"], table["solar_forecast_mw"], gas


def market_of(prices, load, solar, gas):
    regressors = {"load": load, "solar": Regressor(solar, lag_days=1), "gas": Regressor(gas, lag_days=2)}
    return Market(prices, ZONE, regressors, "IT")


def counting(first, last, step="h"):
    """0, 1, 2, ... on the steps from one local time up to another."""
    index = pd.date_range(local(first), local(last), freq=step, inclusive="left").tz_convert("UTC")
    return pd.Series(np.arange(len(index), dtype=float), index)


def without(values, first, last):
    return values[(values.index < local(first)) | (values.index >= local(last))]


def quarter_hourly_from(prices, first):
    """From `first` on, each hour falls by 2 a quarter around its hourly price."""
    later = prices[prices.index >= local(first)]
    quarters = [(later + 3 - 2 * i).shift(15 * i, "min") for i in range(4)]
    return pd.concat([prices[prices.index < local(first)], *quarters]).sort_index()


def three_hours_of(prices):
    """The other hours are constant, which leaves a slow model little to estimate."""
    return prices.where(prices.index.tz_convert(ZONE).hour.isin([4, 11, 18]), 50.0)
