"""What a system may say, and what it may not."""

import numpy as np
import pandas as pd
import pytest

from hydro_opt import PlantError, System, schedule
from tests.hydro_opt.systems import lake, series

CURVE = {"level_curve": {"volume_m3": [0, 720_000], "level_m": [100, 110]}}
TURBINE = {"energy_kwh_m3": None, "efficiency": 0.9, "tailwater_m": 0}


@pytest.mark.parametrize(
    ("reservoir", "plant", "message"),
    [
        ({"initial_volume_m3": 1e9}, {}, "initial_volume_m3: .* outside the reservoir's limits"),
        ({"level_curve": {"volume_m3": [0, 1e6], "level_m": [9, 8]}}, {}, "level falls"),
        ({"level_curve": {"polynomial": [100, 1e-5, -1e-10]}}, {}, "level_curve: falls near"),
        (CURVE, TURBINE | {"efficiency": 88}, "write 88 % as 0.88"),
        (CURVE, TURBINE | {"tailwater_m": 105}, "the head is not positive"),
        ({}, TURBINE, "needs a `level_curve`"),
        ({}, {"to": "lake"}, "water runs in a cycle, lake -> lake"),
        ({}, {"to": "sea"}, "there is no reservoir 'sea'"),
        ({}, {"start_cost_eur": 5}, "needs a `min_flow_m3s`"),
    ],
)
def test_a_system_that_cannot_be_is_refused(reservoir, plant, message):
    with pytest.raises(ValueError, match=message):
        lake(reservoir, plant)


def test_limits_and_states_may_be_levels():
    levels = {"min_level_m": 101, "max_level_m": 110, "initial_level_m": 102.5}
    system = lake(CURVE | levels | {"max_volume_m3": None, "initial_volume_m3": None})
    reservoir = system.reservoirs["lake"]
    assert [reservoir.min_volume_m3, reservoir.max_volume_m3, reservoir.initial_volume_m3] == pytest.approx(
        [72_000, 720_000, 180_000]
    )


@pytest.mark.parametrize(
    ("fit", "level"),
    [("quadratic", lambda v: 5 + 4e-5 * v - 2e-11 * v**2), ("power", lambda v: 150 + 0.004 * v**0.55)],
)
def test_a_fit_recovers_the_surveyed_curve(fit, level):
    volume = np.linspace(0, 720_000, 7)
    system = lake({"level_curve": {"volume_m3": list(volume), "level_m": list(level(volume)), "fit": fit}})
    between = np.array([50_000.0, 500_000.0])
    assert system.reservoirs["lake"].level_m(between) == pytest.approx(level(between), abs=1e-5)


def test_a_short_gap_in_a_series_is_filled_and_listed_and_a_long_one_refused():
    inflow = series([1, np.nan, 3, 3, 3, 3, 3])
    best = schedule(lake({"inflow_m3s": inflow}), series([50] * 7))
    assert best.reservoirs["inflow_m3s"][1] == 2
    assert "2018-01-10 01:00" in best.notes[0]
    inflow.iloc[1:5] = np.nan
    with pytest.raises(PlantError, match="inflow_m3s: has no value at 2018-01-10 01:00"):
        schedule(lake({"inflow_m3s": inflow}), series([50] * 7))


def test_a_daily_series_holds_over_its_local_day():
    inflow = pd.Series([1.0, 2.0], pd.to_datetime(["2018-01-10", "2018-01-11"]))
    prices = series([50] * 48, timezone="Europe/Rome")
    best = schedule(lake({"inflow_m3s": inflow}), prices, timezone="Europe/Rome")
    assert list(best.reservoirs["inflow_m3s"]) == [1] * 24 + [2] * 24


def test_all_problems_across_keys_come_at_once():
    plant = {"from": "nowhere", "max_flow_m3s": 1}
    with pytest.raises(ValueError, match=r"(?s)initial_volume_m3.*nowhere.*exactly one of"):
        System(reservoirs={"a": {"max_volume_m3": 1, "initial_volume_m3": 2}}, plants={"p": plant})
