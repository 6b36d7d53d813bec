from datetime import date

import pytest

from hydro_forecast.simulated import simulate_inflow, simulate_market
from tests.hydro_forecast.markets import ZONE

YEAR = date(2023, 1, 1), date(2023, 12, 31)


def test_the_simulated_market_is_seeded_and_has_a_markets_shape():
    table = simulate_market(*YEAR, seed=3)
    assert table.equals(simulate_market(*YEAR, seed=3))
    assert not table.equals(simulate_market(*YEAR, seed=4))
    assert len(table) == 8760
    time, price = table.index.tz_convert(ZONE), table["price_eur_mwh"]
    assert price[time.hour == 19].mean() > 1.2 * price[time.hour == 3].mean()
    assert price[time.day_of_week == 2].mean() > 1.1 * price[time.day_of_week == 6].mean()
    assert (table["solar_forecast_mw"][time.hour == 1] == 0).all()
    assert (table["gas_eur_mwh"].groupby(time.date).nunique() == 1).all()


def test_the_simulated_river_melts_in_summer_and_years_differ():
    flow = simulate_inflow(date(2000, 1, 1), date(2019, 12, 31), seed=1, mean_m3s=4.0)
    monthly, yearly = flow.groupby(flow.index.month).mean(), flow.groupby(flow.index.year).mean()
    assert flow.mean() == pytest.approx(4.0)
    assert flow.min() > 0
    assert monthly[7] > 10 * monthly[2]
    assert yearly.max() > 1.3 * yearly.min()
