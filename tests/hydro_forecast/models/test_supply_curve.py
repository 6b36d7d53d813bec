from datetime import date

import numpy as np

from hydro_forecast import Market
from hydro_forecast.models.day_table import DayTable
from hydro_forecast.models.recursive import RECENT_DAYS
from hydro_forecast.models.supply_curve import SupplyCurve
from hydro_forecast.models.window import recent_window
from hydro_forecast.simulated import simulate_market
from tests.hydro_forecast.markets import ZONE

TABLE = simulate_market(date(2022, 1, 1), date(2022, 12, 31))
LOAD, SOLAR = TABLE["load_forecast_mw"], TABLE["solar_forecast_mw"]


def window_of(prices, day):
    return recent_window(Market(prices, ZONE, {"load": LOAD, "solar": SOLAR}).history(day), 365)


def test_it_recovers_a_known_convex_curve():
    residual = LOAD - SOLAR
    window = window_of(20 + 30 * (residual / residual.mean()) ** 3, date(2022, 12, 1))
    rows = np.arange(200, window.days)
    curve, prices = SupplyCurve.of(window, rows), window.prices
    usual_move = np.abs(prices[rows] - prices[rows - 1]).mean()
    assert np.abs(curve.today - prices[rows]).mean() < 0.15 * usual_move
    assert np.abs(curve.yesterday - prices[rows - 1]).mean() < 0.15 * usual_move


def test_a_day_in_training_is_described_as_it_was_on_its_eve():
    eve = window_of(TABLE["price_eur_mwh"], date(2022, 9, 1))
    later = window_of(TABLE["price_eur_mwh"], date(2022, 12, 1))
    then = DayTable.pair(eve.tail(RECENT_DAYS), np.array([RECENT_DAYS]))
    for known, trained in zip(then, DayTable.pair(later, np.arange(7, later.days)), strict=True):
        np.testing.assert_allclose(known.features[0], trained.features[eve.days - 7], rtol=1e-4, atol=1e-4)
