"""What every model must do on markets that are simulated to be easy, odd or hostile."""

from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

from hydro_forecast import Market, accuracy, forecast
from hydro_forecast.models.later_regressors import later_regressors
from hydro_forecast.models.window import recent_window
from hydro_forecast.simulated import simulate_market
from tests.hydro_forecast.markets import KINDS, ZONE, local, market_of, series, small_model

DAY = date(2018, 10, 10)
LEARNERS = [kind for kind in KINDS if kind not in ("naive", "ar")]


@cache
def mae_over_two_weeks(kind):
    table = simulate_market(date(2022, 6, 1), date(2023, 4, 30), seed=2)
    market = Market(table.pop("price_eur_mwh"), ZONE, dict(table.items()), "IT")
    result = forecast(market, small_model(kind), date(2023, 4, 1), date(2023, 4, 14))
    assert result.fallbacks.empty
    return accuracy(result.day_ahead, market.prices, ZONE).mae


@pytest.mark.parametrize("kind", LEARNERS)
def test_it_beats_ar_on_the_simulated_market(kind):
    assert mae_over_two_weeks(kind) < 0.85 * mae_over_two_weeks("ar")


@pytest.mark.parametrize("kind", LEARNERS)
def test_more_load_on_the_day_raises_the_forecast(kind):
    prices, load, solar, gas = series()
    loads = [load.where(load.index < local("2018-10-10"), load * factor) for factor in (0.95, 1.05)]
    low, high = (forecast(market_of(prices, x, solar, gas), small_model(kind), DAY, DAY) for x in loads)
    assert high.day_ahead.mean() > low.day_ahead.mean() + 0.5


@pytest.mark.parametrize("price", [0.0, -41.7])
@pytest.mark.parametrize("kind", KINDS)
def test_a_constant_price_is_forecast_as_itself(kind, price):
    prices, load, _, _ = series()
    market = Market(prices * 0 + price, ZONE, {"load": load} if price else {})
    result = forecast(market, small_model(kind), DAY, DAY, horizon_days=3)
    np.testing.assert_allclose(result.prices["price"], price, atol=1e-3)
    assert result.fallbacks.empty


@pytest.mark.parametrize("kind", ["arimax", "ensemble"])
def test_collinear_and_constant_regressors_do_no_harm(kind):
    prices, load, solar, _ = series()
    plain = {"load": load, "solar": solar}
    odd = {**plain, "twice": 2 * load, "residual": load - solar, "zero": load * 0, "fixed": load * 0 + 0.1}
    clean, result = (
        forecast(Market(prices, ZONE, x), small_model(kind), DAY, DAY, horizon_days=2) for x in (plain, odd)
    )
    assert result.fallbacks.empty
    assert (result.prices["price"] - clean.prices["price"]).abs().mean() < 1.5


@pytest.mark.parametrize("kind", ["lear", "ensemble"])
def test_the_unit_of_prices_and_regressors_does_not_matter(kind):
    prices, load, solar, gas = series()
    usual = forecast(market_of(prices, load, solar, gas), small_model(kind), DAY, DAY)
    other = forecast(market_of(prices / 1024, load * 1024, solar / 1024, gas), small_model(kind), DAY, DAY)
    np.testing.assert_allclose(other.day_ahead * 1024, usual.day_ahead, rtol=0.01)


@pytest.mark.parametrize(("factor", "shift"), [(5, 0), (1, -70)])
def test_the_ensemble_follows_a_jump_in_level_and_negative_prices(factor, shift):
    prices, load, solar, gas = series()
    prices = prices.where(prices.index < local("2018-10-20"), prices * factor + shift)
    market, days = market_of(prices, load, solar, gas), (date(2018, 11, 5), date(2018, 11, 18))
    ensemble, naive = (
        forecast(market, model, *days).day_ahead for model in (small_model("ensemble"), "naive")
    )
    assert accuracy(ensemble, prices, ZONE).mae < accuracy(naive, prices, ZONE).mae


def test_the_outlook_for_load_knows_weekends_and_holidays():
    prices, load, solar, gas = series()
    window = recent_window(market_of(prices, load, solar, gas).history(date(2018, 10, 30)), 730)
    later = dict(zip(window.names, later_regressors(window, 6).transpose(1, 0, 2), strict=True))
    came = load[local("2018-10-31") :].iloc[: 6 * 24].to_numpy().reshape(6, 24)
    np.testing.assert_allclose(later["load"].mean(axis=1), came.mean(axis=1), rtol=0.1)
    assert later["load"][1].mean() < 0.9 * later["load"][0].mean()  # All Saints' Day
    assert (later["gas"] == gas[pd.Timestamp("2018-10-28")]).all()
