"""Running day by day: policies, look-ahead, forecast inflow, droughts and floods."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from hydro_opt import PlantError, Policy, System, operate, schedule, settle
from hydro_opt.day.scores import cash_flows, totals
from hydro_opt.planning.whole_period import ceiling
from tests.hydro_opt.days import run_on
from tests.hydro_opt.systems import lake, random_network, random_prices, series

GUIDED = {"inflow_m3s": 2.5, "guide_volume_m3": 360_000}  # six hours of full flow a day
RISING = np.arange(24.0)


def as_forecast(prices, timezone="UTC"):
    days = prices.index.tz_convert(timezone).date
    return pd.DataFrame({"day": days, "time": prices.index, "price": prices.to_numpy()})


def scored(system, prices, timezone="UTC", policy=None, **forecasts):
    runs = {
        name: operate(system, prices, timezone, policy, forecast=forecast)
        for name, forecast in {"perfect": None, "flat": "flat", **forecasts}.items()
    }
    return settle(runs, prices, timezone)


def test_a_hand_derived_day_is_scored_as_defined():
    prices = series(RISING)
    day = scored(lake(GUIDED), prices, wrong=as_forecast(series(np.roll(RISING, -2)))).set_index("strategy")
    perfect, flat, wrong = 10 * sum(range(18, 24)), 2.5 * RISING.sum(), 10 * sum(range(16, 22))
    assert list(day["revenue"]) == pytest.approx([perfect, flat, wrong])
    assert day["ratio"]["wrong"] == pytest.approx(wrong / perfect)
    assert day["captured"]["wrong"] == pytest.approx((wrong - flat) / (perfect - flat))


def test_a_perfect_forecast_scores_exactly_one_and_no_other_beats_it():
    rng = np.random.default_rng(3)
    system, prices = random_network(rng, 2, delays=False), random_prices(rng)
    noisy = {f"noisy {i}": as_forecast(prices + rng.normal(0, 5, 24)) for i in range(3)}
    day = scored(system, prices, oracle=as_forecast(prices), **noisy).set_index("strategy")
    assert day["ratio"]["oracle"] == 1
    assert (day["ratio"].drop(["perfect", "oracle"]) < 1).all()


def test_a_ratio_is_empty_unless_perfect_earns_something():
    day = scored(lake(GUIDED | {"max_spill_m3s": 0, "max_volume_m3": 360_000}), series(-1 - RISING))
    assert (day["revenue"] < 0).all()
    assert day["ratio"].isna().all()


@pytest.mark.parametrize(("day", "hours"), [("2018-03-25", 23), ("2018-10-28", 25)])
@pytest.mark.parametrize("minutes", [60, 15])
def test_clock_change_days_are_real_days(day, hours, minutes):
    prices = series([50] * (hours * 60 // minutes), day, minutes, "Europe/Rome")
    daily = scored(lake(GUIDED), prices, "Europe/Rome")
    assert list(daily["day"]) == [dt.date.fromisoformat(day)] * 2
    assert list(daily["revenue"]) == pytest.approx([50 * 2.5 * hours] * 2)


def test_the_budget_caps_each_day_and_look_ahead_moves_it_to_the_dearer_one():
    system, prices = lake({"daily_release_m3": 72_000}), series([*RISING, *(RISING + 100)])
    for lookahead, energy in ((1, [20, 20]), (2, [0, 40])):
        daily = scored(system, prices, policy=Policy("budget", lookahead))
        assert list(daily[daily["strategy"] == "perfect"]["generated_mwh"]) == pytest.approx(energy, abs=1e-6)


def test_look_ahead_keeps_every_day_and_reaches_the_optimum_of_its_horizon():
    prices = random_prices(np.random.default_rng(0), days=3)
    run = operate(lake(GUIDED), prices, policy=Policy(lookahead_days=7))
    whole = schedule(lake(GUIDED | {"final_volume_m3": 360_000}), prices)
    assert len(run.days) == 3
    assert cash_flows(run.schedules, prices)["revenue"].sum() == pytest.approx(whole.revenue_eur)


def test_a_running_unit_does_not_start_again_at_midnight():
    system = lake({"inflow_m3s": 10, "guide_volume_m3": 0}, {"min_flow_m3s": 4, "start_cost_eur": 30})
    assert operate(system, series([50] * 48)).schedules["start_cost_eur"].sum() == 30


def test_water_in_transit_counts_at_the_end():
    store = {"max_volume_m3": 1e6, "initial_volume_m3": 0}
    system = System(
        reservoirs={"up": store | {"initial_volume_m3": 36_000, "guide_volume_m3": 0}, "down": store},
        plants={
            "first": {"from": "up", "to": "down", "delay_h": 2.5, "max_flow_m3s": 10, "energy_kwh_m3": 9},
            "second": {"from": "down", "max_flow_m3s": 10, "energy_kwh_m3": 1},
        },
    )
    run = operate(system, series([0] * 23 + [50]))
    assert list(run.reservoirs["volume_m3"][-2:]) == pytest.approx([0, 0], abs=1e-3)
    assert run.days["storage_change_mwh"][0] == pytest.approx(
        -36 * 9
    )  # the second plant's 36 MWh are to come


def test_in_a_drought_the_guide_gives_way_before_the_environmental_flow():
    system = lake({"guide_volume_m3": 360_000, "min_spill_m3s": 2, "min_volume_m3": 100_000})
    run = operate(system, series([50] * 48))
    by_day = run.relaxed.groupby("day")["rule"].agg(set)
    assert list(by_day) == [{"guide volume"}, {"guide volume", "minimum spill"}]
    assert run.schedules["flow_m3s"].max() == pytest.approx(0, abs=1e-6)
    assert run.reservoirs["volume_m3"].min() == pytest.approx(100_000)


def test_in_a_flood_the_spill_limit_gives_way_before_the_dam():
    run = operate(lake({"guide_volume_m3": 0, "inflow_m3s": 50, "max_spill_m3s": 5}), series([50] * 24))
    assert set(run.relaxed["rule"]) == {"maximum spill"}
    assert run.reservoirs["volume_m3"].max() == pytest.approx(720_000)
    assert list(run.schedules["flow_m3s"]) == pytest.approx([10] * 24)


def test_an_impossible_schedule_is_explained_in_the_plants_terms():
    system = lake({"max_volume_m3": 5e6, "final_volume_m3": 1_560_000})
    with pytest.raises(PlantError) as error:
        schedule(system, series([50] * 24))
    assert (
        str(error.value) == "reservoir lake cannot reach its final volume: 1.2 Mm3 short at 2018-01-11 00:00"
    )


def on_forecast_inflow(inflow, given, days=4):
    prices = series(np.tile(RISING, days))
    system = lake({"inflow_m3s": inflow, "guide_volume_m3": 100_000, "initial_volume_m3": 100_000})
    return run_on(system, prices, inflow=given)


def test_a_plan_on_forecast_inflow_is_carried_out_against_the_real_one():
    real = pd.Series(2.0, pd.date_range("2018-01-01", "2018-01-20"))
    run = on_forecast_inflow(real, {"lake": real + 0.5})
    released = run.schedules["flow_m3s"].to_numpy().reshape(-1, 24).mean(axis=1)
    # The first day's error is measured in time for the third bid, and paid back there.
    assert released == pytest.approx([2.5, 2.5, 2, 2])
    assert run.reservoirs["volume_m3"].iloc[-1] == pytest.approx(100_000 - 86_400)


def test_flows_are_cut_only_as_far_as_missing_water_forces():
    real = pd.Series(0.0, pd.date_range("2018-01-01", "2018-01-20"))
    run = on_forecast_inflow(real, {"lake": real + 5}, days=1)
    assert run.schedules["flow_m3s"].sum() * 3600 == pytest.approx(100_000)
    [message] = run.relaxed["message"]
    assert f"{5 * 24 - 100_000 / 3600:.1f} MWh off" in message


def test_persistence_reads_no_inflow_after_the_day_before_yesterday():
    real = pd.Series(np.random.default_rng(0).uniform(2, 2.4, 800), pd.date_range("2016-01-01", periods=800))
    spoiled = real.where(real.index < "2018-01-12", 2.6)
    flows = [on_forecast_inflow(inflow, {}, 5).schedules["flow_m3s"] for inflow in (real, spoiled)]
    assert np.allclose(flows[0][:96], flows[1][:96], atol=1e-9)  # to 2018-01-13
    assert not np.allclose(flows[0][96:], flows[1][96:])


@pytest.mark.parametrize("seed", range(2))
def test_nothing_beats_the_ceiling(seed):
    rng = np.random.default_rng(seed)
    system, prices = random_network(rng, 2), random_prices(rng, days=4)
    runs = {
        "perfect": operate(system, prices),
        "flat": operate(system, prices, forecast="flat"),
        "ahead": operate(system, prices, policy=Policy(lookahead_days=3)),
    }
    lowest = np.min([run.reservoirs["volume_m3"][-2:] for run in runs.values()], axis=0)
    runs["ceiling"] = ceiling(system, prices, "UTC", runs["perfect"], lowest, 55.0)
    total = totals(settle(runs, prices, "UTC"), 55.0)["total"]
    assert total["ceiling"] > max(total["ahead"], total["perfect"])
    assert min(total["ahead"], total["perfect"]) > total["flat"]
