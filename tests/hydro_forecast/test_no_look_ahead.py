"""Every model, at every horizon, gives the same bits whatever happens after bidding time."""

import pickle
from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

from hydro_forecast import FileForecast, Forecast, Market, Model, forecast
from hydro_forecast.walk.one_day import forecast_day
from tests.hydro_forecast.markets import (
    KINDS,
    ZONE,
    local,
    market_of,
    quarter_hourly_from,
    series,
    small_model,
    three_hours_of,
    without,
)

DAY = date(2018, 10, 29)


class Greedy(Model):
    """Uses everything that it is shown, remembers it, and then tramples on it."""

    seen = 0.0

    def predict(self, history):
        tables = [history.prices, history.step_prices, *history.regressors.values()]
        self.seen += sum(np.nansum(table) for table in tables)
        for table in tables:
            table.iloc[:] = 0.0
        return np.full(24, 50 + np.sin(self.seen))


def model_of(kind):
    return Greedy() if kind == "user" else small_model(kind)


def gappy_series():
    """Each series stops an hour before the end of what is known on DAY, and load has an older long gap."""
    prices, load, solar, gas = series()
    return (
        without(quarter_hourly_from(prices, "2018-10-20"), "2018-10-28 23:00", "2018-10-29"),
        without(without(load, "2018-10-29 23:00", "2018-10-30"), "2018-10-22", "2018-10-24"),
        without(solar, "2018-10-28 23:00", "2018-10-29"),
        gas[gas.index.day_of_week < 5],
    )


def known_until():
    return local("2018-10-29"), local("2018-10-30"), local("2018-10-29"), pd.Timestamp("2018-10-28")


@cache
def backtest(kind):
    return forecast(market_of(*gappy_series()), model_of(kind), DAY - timedelta(2), DAY, horizon_days=7)


def of_day(result, leads):
    prices = result.prices
    return prices[(prices["day"] == DAY) & (prices["lead_days"] <= leads)].reset_index(drop=True)


@pytest.mark.parametrize("kind", [*KINDS, "user"])
def test_spoiling_the_unknown_changes_nothing_at_any_horizon(kind):
    random = np.random.default_rng(0)
    spoilt = [
        values.where(values.index < end, random.normal(0, 1e5, len(values)))
        for values, end in zip(gappy_series(), known_until(), strict=True)
    ]
    market = market_of(*spoilt)
    history = market.history(DAY)  # one for all horizons, so that slow models train once
    for days in range(1, 8):
        expected = of_day(backtest(kind), days)["price"]
        with threadpool_limits(1):  # as in `forecast`: more threads add up in another order
            result = forecast_day(model_of(kind), replace(history, horizon_days=days), market.step_s(DAY))
        assert len(result.prices) == days
        np.testing.assert_array_equal(np.concatenate(result.prices), expected)
    assert all(used.startswith(kind) for used in backtest(kind).fallbacks["used"])


@pytest.mark.parametrize("kind", [*KINDS, "user"])
def test_a_run_of_one_day_on_the_known_data_equals_the_backtest(kind):
    known = [values[values.index < end] for values, end in zip(gappy_series(), known_until(), strict=True)]
    market, model = pickle.loads(pickle.dumps((market_of(*known), model_of(kind))))
    result = forecast(market, model, DAY, DAY)
    pd.testing.assert_frame_equal(result.prices, of_day(backtest(kind), leads=1), check_exact=True)


@pytest.mark.parametrize("kind", ["arimax", "ensemble"])
def test_chunks_join_to_the_whole_across_a_retraining(kind):
    prices, *regressors = series()
    market, model = market_of(three_hours_of(prices), *regressors), small_model(kind)
    days = [date(2018, 9, 30), date(2018, 10, 1), date(2018, 10, 2)]
    whole = forecast(market, model, days[0], days[2], horizon_days=2)
    spans = [(days[2], days[2]), (days[0], days[1])]
    joined = Forecast.join(forecast(market, model, *span, horizon_days=2) for span in spans)
    for name in ("prices", "fallbacks", "orders"):
        pd.testing.assert_frame_equal(getattr(joined, name), getattr(whole, name), check_exact=True)
    selections = set(whole.orders["selected_on"])
    assert selections == ({market.first_day + timedelta(90), days[1]} if kind == "arimax" else set())


def test_a_vendors_later_days_are_never_read():
    prices = series()[0]
    vendors = [prices, prices.where(prices.index < local("2018-10-30"), 1e6)]
    honest, spoilt = (
        forecast(Market(prices, ZONE), FileForecast(v), DAY, DAY, horizon_days=7) for v in vendors
    )
    pd.testing.assert_frame_equal(honest.prices, spoilt.prices, check_exact=True)
