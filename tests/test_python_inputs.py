"""Every public function takes a series in any order, and with its times in any usual form."""

import datetime as dt

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from hydro_forecast import FileForecast, Market, Regressor, accuracy, forecast
from hydro_opt import operate, schedule, settle, simulate
from tests.hydro_opt.systems import lake, random_prices

PRICES = random_prices(np.random.default_rng(0), days=10)
DAILY = pd.Series(np.linspace(1, 3, 12), pd.date_range("2018-01-09", periods=12))
LAST = dt.date(2018, 1, 19)


def in_pyarrow(table):
    times = table.index.tolist() if table.index.tz else table.index.date.tolist()
    return table.set_axis(pd.Index(pd.arrays.ArrowExtensionArray(pa.array(times)))).astype("float64[pyarrow]")


def in_python(table):
    return table.set_axis(
        pd.Index(table.index.to_pydatetime() if table.index.tz else table.index.date, dtype=object)
    )


FORMS = [lambda table: table.sample(frac=1, random_state=0), in_pyarrow, in_python]


def forecast_results(form):
    market = Market(form(PRICES), "UTC", {"gas": Regressor(form(DAILY), 2)})
    made = forecast(market, FileForecast(form(PRICES + 2)), LAST, LAST).day_ahead
    gas = market.history(LAST).regressors["gas"].iloc[-1, 0]
    return [*made, gas, accuracy(form(PRICES + 2), form(PRICES), "UTC").mae]


def plant_results(form):
    system, prices = lake({"guide_volume_m3": 360_000, "inflow_m3s": form(DAILY)}), PRICES[:48]
    expected = form(prices + np.tile([0, 9], 24))
    frame = pd.DataFrame(
        {"day": [time.date() for time in expected.index], "time": expected.index, "price": expected.array}
    )
    runs = {"perfect": operate(system, form(prices)), "own": operate(system, form(prices), forecast=frame)}
    flows = pd.DataFrame({"plant": np.linspace(0, 2, 48)}, prices.index)
    return [
        schedule(system, form(prices)).revenue_eur,
        simulate(system, form(prices), form(flows)).revenue_eur,
        *settle(runs, form(prices), "UTC")["revenue"],
    ]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("results", [forecast_results, plant_results])
def test_the_form_of_a_series_changes_no_result(results, form):
    assert results(form) == pytest.approx(results(lambda table: table))
