from datetime import date

import numpy as np

from hydro_forecast import Market
from hydro_forecast.models.pressure import Pressure
from hydro_forecast.models.recursive import RECENT_DAYS
from hydro_forecast.models.window import recent_window
from hydro_forecast.simulated import simulate_market
from tests.hydro_forecast.markets import ZONE, local

TABLE = simulate_market(date(2022, 1, 1), date(2022, 12, 31))


def window_with(solar):
    market = Market(TABLE["price_eur_mwh"], ZONE, {"load": TABLE["load_forecast_mw"], "solar": solar})
    return recent_window(market.history(date(2022, 12, 1)), 365)


def last_pressure(window):
    return Pressure.of(window, np.array([window.days])).today


def test_a_regressor_that_changed_its_scale_months_ago_presses_as_before():
    solar = TABLE["solar_forecast_mw"]
    shrunk = solar.where(solar.index < local("2022-06-01"), solar / 3)
    np.testing.assert_allclose(last_pressure(window_with(shrunk)), last_pressure(window_with(solar)))


def test_a_day_is_described_alike_in_training_and_in_forecasting():
    window = window_with(TABLE["solar_forecast_mw"])
    in_training = Pressure.of(window, np.arange(7, window.days + 1)).today[-1:]
    np.testing.assert_allclose(last_pressure(window.tail(RECENT_DAYS)), in_training)
