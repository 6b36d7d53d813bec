"""Water that a day's plan could waste, because its use lies after midnight."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from hydro_forecast import read_series
from hydro_opt import Policy, System, operate
from tests.hydro_opt.days import run_on
from tests.hydro_opt.systems import given, random_network, random_prices, random_river, series
from tests.hydro_opt.whole_period import daily_and_whole

PRICES = series(np.tile(40 + np.arange(24.0), 3))
POND = {"max_volume_m3": 1e6, "initial_volume_m3": 5e5, "guide_volume_m3": 5e5}


def cascade(upper=None, first=None, second=None):
    lake = {"max_volume_m3": 20e6, "initial_volume_m3": 15e6, "guide_volume_m3": 15e6, "inflow_m3s": 8}
    plants = {
        "first": {"from": "lake", "to": "pond", "max_flow_m3s": 20, "energy_kwh_m3": 2} | (first or {}),
        "second": {"from": "pond", "max_flow_m3s": 25, "energy_kwh_m3": 0.1} | (second or {}),
    }
    if first == {}:
        del plants["first"]
    return System(
        reservoirs={"lake": given(lake | {"spill_to": "pond"} | (upper or {})), "pond": POND}, plants=plants
    )


def spilled_m3(run, reservoir="lake"):
    return run.reservoirs.query("reservoir == @reservoir")["spill_m3s"].sum() * 3600


def flows(run, plant):
    return run.schedules.query("plant == @plant")["flow_m3s"].to_numpy()


OUTAGE = {
    "max_flow_m3s": {"default": 20, "periods": [{"from": "2018-01-11", "to": "2018-01-11", "value": 0}]}
}


@pytest.mark.parametrize("forecast", [None, "flat"])
def test_spill_does_not_get_round_a_budget(forecast):
    system = cascade({"guide_volume_m3": None, "daily_release_m3": 6e5}, second={"energy_kwh_m3": 50})
    run = operate(system, PRICES, policy=Policy("budget"), forecast=forecast)
    assert spilled_m3(run) == pytest.approx(0, abs=1)
    assert flows(run, "first").sum() * 3600 == pytest.approx(3 * 6e5)


@pytest.mark.parametrize(("room_m3", "expected_m3"), [(5e6, 0), (191_200, 500_000)])
def test_an_outage_spills_only_what_does_not_fit(room_m3, expected_m3):
    run = operate(cascade({"max_volume_m3": 15e6 + room_m3}, OUTAGE), PRICES)
    assert spilled_m3(run) == pytest.approx(expected_m3, abs=1)


def test_water_goes_round_a_small_plant_when_a_large_one_below_pays_more_than_it_is_worth():
    run = operate(
        cascade(first={"max_flow_m3s": 1, "energy_kwh_m3": 0.01}, second={"energy_kwh_m3": 2}), PRICES
    )
    assert spilled_m3(run) == pytest.approx(7 * 72 * 3600)


@pytest.mark.parametrize(("policy", "daily_m3"), [("guide", 8 * 86_400), ("budget", 3e5)])
def test_a_lake_without_a_plant_releases_by_its_spill(policy, daily_m3):
    run = operate(cascade({"daily_release_m3": 3e5}, first={}), PRICES, policy=Policy(policy))
    assert spilled_m3(run) == pytest.approx(3 * daily_m3)


@pytest.mark.parametrize("prices", [PRICES, PRICES - 50])
def test_pumped_storage_keeps_its_water(prices):
    def pool(level_m):
        curve = {"polynomial": [level_m, 4e-6]}
        return {"max_volume_m3": 1e6, "initial_volume_m3": 8e5, "level_curve": curve}

    plant = {"from": "upper", "to": "lower", "max_flow_m3s": 30, "efficiency": 0.9}
    system = System(
        reservoirs={"upper": pool(300) | {"guide_volume_m3": 8e5}, "lower": pool(0) | {"max_volume_m3": 2e6}},
        plants={"plant": plant | {"pump": {"max_flow_m3s": 25, "efficiency": 0.9}}},
    )
    run = operate(system, prices)
    assert run.reservoirs["volume_m3"][-2:].sum() == pytest.approx(16e5)
    assert flows(run, "plant")[-24:].max() > 1


def test_a_delay_leaves_flat_even_and_perfect_in_the_evening_peak():
    system = cascade(first={"delay_h": 8, "energy_kwh_m3": 0.5}, second={"energy_kwh_m3": 0.5})
    assert flows(operate(system, PRICES, forecast="flat"), "first") == pytest.approx(8)
    assert flows(operate(system, PRICES), "first").reshape(3, 24)[:, -3:] == pytest.approx(20)


def above_a_bottleneck(delay_h, pond, second=None):
    """A plant of 12 m3/s, with water for six hours a day, above one of 6 m3/s."""
    lake = {"max_volume_m3": 3e6, "initial_volume_m3": 15e5, "guide_volume_m3": 15e5, "inflow_m3s": 3}
    first = {"from": "lake", "to": "pond", "max_flow_m3s": 12, "energy_kwh_m3": 0.5, "delay_h": delay_h}
    return System(
        reservoirs={"lake": lake, "pond": pond},
        plants={
            "first": first,
            "second": {"from": "pond", "max_flow_m3s": 6, "energy_kwh_m3": 1} | (second or {}),
        },
    )


@pytest.mark.parametrize("max_spill_m3s", [None, 0])
@pytest.mark.parametrize("room_m3", [0, 20_000])
@pytest.mark.parametrize("delay_h", [2.5, 4, 30])
def test_no_more_is_sent_over_midnight_than_the_plant_below_can_take(delay_h, room_m3, max_spill_m3s):
    pond = given({"max_volume_m3": room_m3, "initial_volume_m3": 0, "max_spill_m3s": max_spill_m3s})
    run = operate(above_a_bottleneck(delay_h, pond), PRICES)
    assert flows(run, "first").sum() == pytest.approx(3 * 72)
    assert spilled_m3(run, "pond") == pytest.approx(0, abs=1)
    assert run.relaxed.empty


JUNCTION = {"max_volume_m3": 0, "initial_volume_m3": 0}


@pytest.mark.parametrize("limit", [{"max_power_mw": 6 * 3.6}, {"rated_head_m": 2500, "tailwater_m": 0}])
def test_a_bottleneck_may_be_a_power_or_a_head_limit(limit):
    pond = JUNCTION | {"level_curve": {"polynomial": [100]}}
    run = operate(above_a_bottleneck(4, pond, {"max_flow_m3s": 30} | limit), PRICES)
    # The plant below yields twice as much, and gets the water four hours later: in the 12 dearest hours.
    assert flows(run, "first") == pytest.approx(np.tile([0] * 8 + [6] * 12 + [0] * 4, 3), abs=1e-4)


def test_a_pond_that_one_day_fills_stays_a_bottleneck():
    pond = {"max_volume_m3": 5e4, "initial_volume_m3": 2e4, "guide_volume_m3": 2e4}
    run = operate(above_a_bottleneck(24, pond), series(np.tile(40 + np.arange(24.0), 6)))
    assert spilled_m3(run, "pond") == pytest.approx(0, abs=1)


@pytest.mark.parametrize(
    ("pond", "second"), [({"min_spill_m3s": 1, "inflow_m3s": 0.2}, {}), ({}, {"max_ramp_m3s_per_h": 1})]
)
def test_the_reach_below_a_delay_keeps_its_limits_past_midnight(pond, second):
    prices = series(np.tile(60 - np.abs(np.arange(24) - 13.5), 3))
    run = operate(above_a_bottleneck(4, JUNCTION | pond, second), prices)
    assert set(run.relaxed["day"]) <= ({dt.date(2018, 1, 10)} if pond else set())  # the river starts dry
    assert spilled_m3(run, "pond") <= pond.get("min_spill_m3s", 0) * 72 * 3600 + 1


def test_a_day_ends_with_the_water_to_ramp_down():
    pond = {"max_volume_m3": 2e5, "initial_volume_m3": 1e4, "guide_volume_m3": 1e4, "inflow_m3s": 8}
    plant = {"from": "pond", "max_flow_m3s": 20, "energy_kwh_m3": 0.5, "max_ramp_m3s_per_h": 2}
    assert operate(System(reservoirs={"pond": pond}, plants={"plant": plant}), PRICES).relaxed.empty


def test_a_closed_plant_does_not_turbine_into_a_full_pool():
    upper = {"max_volume_m3": 3e6, "initial_volume_m3": 12e5, "guide_volume_m3": 12e5}
    plant = {"from": "upper", "to": "pool", "max_flow_m3s": 100, "energy_kwh_m3": 0.7}
    system = System(
        reservoirs={"upper": upper, "pool": {"max_volume_m3": 2e6, "initial_volume_m3": 18e5}},
        plants={"plant": plant | {"pump": {"max_flow_m3s": 80, "energy_kwh_m3": 0.9}}},
    )
    run = operate(system, series(np.tile([100.0] * 12 + [20] * 12, 3)))
    assert spilled_m3(run, "pool") == pytest.approx(0, abs=1)
    assert flows(run, "plant").max() > 0


def test_a_ramp_that_never_binds_does_not_make_a_closed_loop_bet_on_tomorrow(shared):
    prices = read_series(shared / "data" / "de_lu_2022_2024.csv", column="price_eur_mwh")[
        "2024-05-01":"2024-05-21"
    ]
    upper = {"max_volume_m3": 3e6, "initial_volume_m3": 1e6, "guide_volume_m3": 1e6}
    reservoirs = {"upper": upper, "pool": {"max_volume_m3": 9e6, "initial_volume_m3": 4e6}}
    plant = {"from": "upper", "to": "pool", "max_flow_m3s": 100, "energy_kwh_m3": 0.7}
    plant["pump"] = {"max_flow_m3s": 80, "energy_kwh_m3": 0.9}
    free, ramped = (
        operate(System(reservoirs=reservoirs, plants={"plant": plant | ramp}), prices).schedules["power_mw"]
        for ramp in ({}, {"max_ramp_m3s_per_h": 100})
    )
    assert ramped @ prices.to_numpy() > 0.998 * free @ prices.to_numpy()


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 6, 28, 101, 102, 104, 105])
def test_one_day_ahead_comes_within_1_percent_of_the_whole_period_on_repeating_prices(seed):
    rng = np.random.default_rng(seed)
    system = random_river(rng, minimums=seed >= 100)
    run, earned, optimum = daily_and_whole(system, series(np.tile(random_prices(rng), 10)), days=7)
    assert earned == pytest.approx(optimum, rel=0.01)
    assert run.relaxed.empty  # the whole period keeps every rule, or `schedule` would have refused it


def test_a_guided_lake_does_not_set_the_price_of_stored_energy():
    system = cascade({"guide_volume_m3": None, "water_value_eur_m3": 0.147})
    pond = system.reservoirs["pond"].model_copy(update={"max_volume_m3": 1e10})
    system = System(reservoirs=system.reservoirs | {"pond": pond}, plants=system.plants)
    assert operate(system, PRICES).days["storage_value_eur_mwh"].to_numpy() == pytest.approx(70)


@pytest.mark.parametrize("delay_h", [1, 6])
@pytest.mark.parametrize(
    "pond",
    [
        JUNCTION,
        {"max_volume_m3": 1e5, "initial_volume_m3": 1e5, "guide_volume_m3": 5e4},
        {"max_volume_m3": 1e5, "initial_volume_m3": 1e5, "water_value_eur_m3": 0.04},
        {"max_volume_m3": 1e8, "initial_volume_m3": 1e6, "guide_volume_m3": 1e6},
    ],
)
def test_above_a_plant_with_water_to_spare_a_delay_does_not_matter(delay_h, pond):
    prices = series(np.tile(60 - np.abs(np.arange(24) - 9.5), 3))
    system = above_a_bottleneck(delay_h, pond | {"inflow_m3s": 9})
    assert flows(operate(system, prices), "first") == pytest.approx(12 * (prices.to_numpy() > 57))
    assert flows(operate(system, prices, forecast="flat"), "first") == pytest.approx(3)


def test_a_flood_later_in_the_horizon_is_not_spilled_for_today():
    flood = pd.Series([0.0, 0, 100], pd.date_range("2018-01-10", periods=3))
    levels = {"lake": {"polynomial": [200]}, "pond": {"polynomial": [100, 2e-5]}}
    system = System(
        reservoirs={
            "lake": POND | {"inflow_m3s": 20, "level_curve": levels["lake"]},
            "pond": POND | {"max_volume_m3": 4e6, "inflow_m3s": flood, "level_curve": levels["pond"]},
        },
        plants={
            "first": {"from": "lake", "to": "pond", "max_flow_m3s": 20, "efficiency": 0.9},
            "second": {"from": "pond", "max_flow_m3s": 20, "energy_kwh_m3": 0.1},
        },
    )
    spill = operate(system, PRICES, policy=Policy(lookahead_days=3)).reservoirs.query("reservoir == 'pond'")
    assert spill["spill_m3s"][:48].sum() == pytest.approx(0, abs=1e-4)
    assert spill["spill_m3s"][48:].sum() > 0


def test_the_pool_of_a_pump_does_not_set_the_price_of_stored_energy():
    pool = {"max_volume_m3": 4e7, "initial_volume_m3": 2e7, "guide_volume_m3": 1.98e7}
    plant = {"from": "upper", "to": "pool", "max_flow_m3s": 30, "energy_kwh_m3": 1}
    system = System(
        reservoirs={
            "upper": {"max_volume_m3": 9e6, "initial_volume_m3": 1e6, "water_value_eur_m3": 0.07},
            "pool": pool,
        },
        plants={"plant": plant | {"pump": {"max_flow_m3s": 25, "energy_kwh_m3": 1.3}}},
    )
    run = operate(system, PRICES, policy=Policy("water_value"))
    assert run.reservoirs["water_value_eur_m3"].iloc[-1] > 0.001
    assert run.days["storage_value_eur_mwh"].to_numpy() == pytest.approx(70)


@pytest.mark.parametrize(
    "system",
    [
        cascade({"max_volume_m3": 15.2e6}, OUTAGE),
        cascade(first={"max_flow_m3s": 1, "energy_kwh_m3": 0.01}, second={"energy_kwh_m3": 2}),
        random_network(np.random.default_rng(1), 3),
    ],
)
def test_an_exact_inflow_forecast_changes_nothing(system):
    prices = random_prices(np.random.default_rng(0), days=3)
    known, forecast = (run_on(system, prices, inflow=inflow) for inflow in (None, {}))
    pd.testing.assert_frame_equal(forecast.reservoirs, known.reservoirs, atol=1e-3)


def test_planned_spill_gives_way_to_missing_inflow():
    real, day = pd.Series(9.0, pd.date_range("2018-01-01", "2018-01-20")), dt.date(2018, 1, 10)
    system = cascade({"max_volume_m3": 15e6, "inflow_m3s": real, "spill_to": None}, {"max_flow_m3s": 5})
    assert spilled_m3(run_on(system, PRICES, last=day, inflow={"lake": real + 3})) == pytest.approx(
        4 * 86_400
    )
