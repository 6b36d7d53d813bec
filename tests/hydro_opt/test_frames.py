"""Frames from a notebook that could be misread."""

import numpy as np
import pandas as pd
import pytest

from hydro_opt import PlantError, System, operate, schedule, settle
from tests.hydro_opt.systems import series

PRICES = series(np.tile(40 + np.arange(24.0), 2))
FORECAST = pd.DataFrame({"day": PRICES.index.date, "time": PRICES.index, "price": PRICES.to_numpy()})
LAKE = {"max_volume_m3": 1e7, "initial_volume_m3": 5e6, "guide_volume_m3": 5e6, "inflow_m3s": 8}
SYSTEM = System(
    reservoirs={"lake": LAKE}, plants={"plant": {"from": "lake", "max_flow_m3s": 30, "energy_kwh_m3": 1}}
)


@pytest.mark.parametrize("function", [schedule, operate])
@pytest.mark.parametrize(
    ("prices", "words"),
    [
        (PRICES.mask(PRICES == 45, np.inf), "no price at 2018-01-10 05:00"),
        (PRICES.mask(PRICES == 45), "no price at 2018-01-10 05:00"),
        (PRICES.to_frame(), "one column"),
        (PRICES.astype(str) + " EUR", "numbers"),
    ],
)
def test_bad_prices(function, prices, words):
    with pytest.raises(PlantError, match=words):
        function(SYSTEM, prices)


@pytest.mark.parametrize(
    ("forecast", "words"),
    [
        (pd.concat([FORECAST, FORECAST]), "one model's rows"),
        (FORECAST.drop(range(30, 44)), "made for 2018-01-11: .*consecutive"),
        (FORECAST[["time", "price"]], "lacks the column day"),
        (PRICES, "a frame of day"),
    ],
)
def test_bad_forecasts(forecast, words):
    with pytest.raises(PlantError, match=words):
        operate(SYSTEM, PRICES, forecast=forecast)


def test_a_forecasts_days_may_be_text():
    run = operate(SYSTEM, PRICES, forecast=FORECAST.assign(day=FORECAST["day"].astype(str))[::-1])
    pd.testing.assert_frame_equal(run.schedules, operate(SYSTEM, PRICES).schedules)


def test_prices_on_other_steps_than_the_schedule_are_not_settled():
    quarters = PRICES.reindex(pd.date_range(PRICES.index[0], periods=192, freq="15min"), method="ffill")
    for planned, paid in ((quarters, PRICES), (PRICES, quarters)):
        runs = {"perfect": operate(SYSTEM, planned), "flat": operate(SYSTEM, planned, forecast="flat")}
        with pytest.raises(PlantError, match="not on the steps"):
            settle(runs, paid, "UTC")
