from datetime import date

import numpy as np
import pandas as pd

from hydro_forecast import Market, accuracy, forecast, read_series
from tests.hydro_forecast.markets import ZONE, quarter_hourly_from, series


def test_the_first_quarter_hourly_day_is_flat_and_later_ones_learn_the_shape():
    hourly = series()[0]
    days = date(2018, 10, 1), date(2018, 10, 28)
    finer = forecast(Market(quarter_hourly_from(hourly, "2018-10-01"), ZONE), "ar", *days).day_ahead
    quarters = finer.to_numpy().reshape(-1, 4)
    np.testing.assert_allclose(quarters.mean(axis=1), forecast(Market(hourly, ZONE), "ar", *days).day_ahead)
    assert np.ptp(quarters[:24], axis=1).max() == 0
    assert len(quarters) == 27 * 24 + 25
    np.testing.assert_allclose(np.diff(quarters[-25:]), -2, atol=0.5)


def test_the_shape_beats_a_flat_hour_on_real_quarter_hours(shared):
    files = ("nord_2019_2025.csv", "nord_15min_2025_2026.csv")
    prices = pd.concat([read_series(shared / "data" / name, column="price_eur_mwh") for name in files])
    shaped = forecast(Market(prices, ZONE), "ar", date(2025, 10, 1), date(2025, 12, 31)).day_ahead
    flat = shaped.groupby(shaped.index.floor("h")).transform("mean")
    assert accuracy(shaped, prices, ZONE).mae < 0.98 * accuracy(flat, prices, ZONE).mae
