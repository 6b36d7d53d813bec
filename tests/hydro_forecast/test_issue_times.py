"""Series with issue times show a model what was issued before the gate, and nothing later."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from hydro_forecast import DataError, FileForecast, Market, Regressor, forecast
from hydro_forecast.models.later_regressors import later_regressors
from hydro_forecast.models.window import recent_window
from tests.hydro_forecast.markets import ZONE, local, series

PRICES = series()[0]
DAY = date(2018, 10, 29)  # bid on the day that the clocks go back


def issued(hour, days=range(-1, 4), step="h"):
    """Each day's issue holds that day's number in the year, for `days` days from it."""
    parts = {}
    for day in pd.date_range("2018-09-01", "2018-11-10"):
        first, after = day + pd.Timedelta(days=days.start), day + pd.Timedelta(days=days.stop)
        steps = pd.date_range(first, after, freq=step, inclusive="left", tz=ZONE if step == "h" else None)
        parts[local(f"{day:%F} {hour}").tz_convert("UTC")] = pd.Series(float(day.day_of_year), steps)
    return pd.concat(parts)


@pytest.mark.parametrize(("hour", "last"), [("11:59", 301), ("12:00", 300)])
def test_each_step_has_its_last_value_from_before_the_gate(hour, last):
    market = Market(PRICES, ZONE, {"wind": issued(hour)})
    history = Market(market.prices, ZONE, market.regressors).history(DAY, 7)
    assert (history.regressors["wind"].iloc[-2:] == last).all(axis=None)
    ahead = history.regressors_ahead["wind"]
    assert ahead.index[0].date() == date(2018, 10, 30)
    assert ahead[12].dropna().tolist() == [last] * (last - 299)
    later = later_regressors(recent_window(history, 30), 3)[:, 0, 12]
    assert later[: last - 299].tolist() == [last] * (last - 299)
    assert recent_window(history, 30).with_issued(np.zeros((3, 1, 24)))[2, 0, 12] == 0
    earlier = market.history(date(2018, 11, 5)).as_of(DAY)
    assert earlier.regressors["wind"].equals(history.regressors["wind"])


def test_a_daily_series_holds_its_last_known_value():
    market = Market(PRICES, ZONE, {"gas": Regressor(issued("18:00", range(1), "D"))})
    assert market.history(DAY).regressors["gas"].iloc[-1, 0] == 300


def test_later_issues_change_neither_a_forecast_nor_its_cache_key():
    values = issued("09:00") + PRICES.reindex(issued("09:00").index.get_level_values(1)).to_numpy()
    is_late = values.index.get_level_values(0) > local("2018-10-28 12:00")
    markets = [Market(PRICES, ZONE, {"x": v}) for v in (values, values + is_late, values + ~is_late)]
    same, spoilt, other = (market.fingerprint(DAY) for market in markets)
    assert same == spoilt != other
    same, spoilt = (
        forecast(markets[0], FileForecast(v), DAY, DAY, horizon_days=7) for v in (values, values + is_late)
    )
    assert same.prices.equals(spoilt.prices)
    assert same.fallbacks["reason"].tolist() == ["the forecast covers 3 of the 7 days"]


def test_issue_times_need_a_zone():
    with pytest.raises(DataError, match="issue times have no time zone"):
        FileForecast(issued("09:00").tz_localize(None, level=0))
