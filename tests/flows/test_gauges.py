import datetime as dt

import pandas as pd
import pytest

from flows.study.gauges import gauge_of
from hydro_opt import System

LAKE = {
    "max_volume_m3": 60e6,
    "initial_volume_m3": 13e6,
    "inflow_m3s": 5,
    "level_curve": {"volume_m3": [0, 10e6, 30e6, 60e6], "level_m": [1780, 1802, 1828, 1852]},
}
PLANT = {"from": "lake", "max_flow_m3s": 17, "energy_kwh_m3": 1.5}
DAYS = pd.date_range("2024-06-01 06:00", periods=5, tz="Europe/Berlin")


def explained(levels, lake=LAKE, confirmed=()):
    system = System(reservoirs={"lake": lake}, plants={"station": PLANT})
    readings = pd.Series(levels, DAYS[: len(levels)], float)
    return gauge_of(
        "live.level_m.lake", readings, system, "lake", "Europe/Berlin", confirmed
    ).explained.tolist()


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ([1805.9, 1805.9, 1850.9], [1, 1, 0]),
        ([1805.9, 1805.9, 1850.9, 1850.9, 1806.0], [1, 1, 0, 0, 1]),
        ([1850.9, 1805.9, 1805.9], [0, 1, 1]),
        ([1805.9, 1785.9], [1, 0]),
        ([1805.9, 18059, 1805.9], [1, 0, 1]),
        ([1805.9, 1804.5, 1805.1, 1806.9], [1, 1, 1, 1]),  # flat out, at rest, and in a flood
    ],
)
def test_readings_that_the_water_cannot_explain_are_set_aside(levels, expected):
    assert explained(levels) == expected


def test_a_measured_flood_explains_a_rise_and_so_does_a_confirmation():
    rise, flood = (
        [1805.9, 1805.9, 1812.0, 1812.1],
        pd.Series([5, 60, 60, 5.0], DAYS[:4].tz_localize(None).normalize()),
    )
    assert explained(rise) == [1, 1, 0, 0]
    assert all(explained(rise, LAKE | {"inflow_m3s": flood}))
    assert all(explained(rise, confirmed=[dt.datetime(2024, 6, 3, 6)]))
