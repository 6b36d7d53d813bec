"""Units, pumps and costs, against optima worked by hand or found by brute force."""

import itertools

import numpy as np
import pandas as pd
import pytest
from pydantic import TypeAdapter, ValidationError

from hydro_opt import PlantError, Policy, System, operate, schedule, simulate
from hydro_opt.physics import State, simulator
from hydro_opt.planning import staged
from hydro_opt.planning import whole_period as span
from hydro_opt.planning.tables import dispatch_in, wide
from hydro_opt.system import Clock, Network, Timeline
from tests.hydro_opt.systems import during, lake, random_prices, random_real_plant, series
from tests.hydro_opt.test_bids import forecast_of

HEAD = {"level_curve": {"polynomial": [100]}}
BY_HEAD = {"energy_kwh_m3": None, "mw_per_m3s_m": 0.01, "tailwater_m": 0}  # 1 MW of each m3/s, at 100 m
either_yield = pytest.mark.parametrize("kind", [{}, BY_HEAD], ids=["fixed yield", "by head"])


def water(hours_at_1_m3s):
    return HEAD | {"initial_volume_m3": hours_at_1_m3s * 3600}


def flows(run):
    return list(run.schedules["flow_m3s"])


def test_a_unit_keeps_to_its_rating():
    plant = {"units": 2, "max_flow_m3s": 80, "unit_max_power_mw": 50, "min_flow_m3s": 10}
    system = lake(water(40), plant | {"start_cost_eur": 500, "energy_kwh_m3": 0.4})
    best = schedule(system, series([20, 20, 90, 20]))
    assert best.revenue_eur == pytest.approx(4184)
    assert list(best.schedules["units"]) == [0, 0, 2, 0]


@either_yield
def test_a_least_power_takes_water_from_the_better_hour(kind):
    best = schedule(lake(water(12), kind | {"unit_min_power_mw": 4}), series([50, 40]))
    assert flows(best) == pytest.approx([8, 4])


@either_yield
def test_a_forbidden_range_is_left_on_its_better_side(kind):
    system = lake(water(15), kind | {"forbidden_power_mw": [[2, 7]]})
    assert flows(schedule(system, series([50, 40]))) == pytest.approx([8, 7])
    assert flows(schedule(system, series([50, 10]))) == pytest.approx([10, 2])


def test_a_unit_with_a_ramp_can_start_at_its_least_power():
    system = lake(plant={"unit_min_power_mw": 5, "max_ramp_m3s_per_h": 2})
    assert flows(schedule(system, series([50] * 3))) == pytest.approx([5, 7, 9])


def test_the_generators_efficiency_is_read_at_its_own_output():
    # P = 10 (0.9 + 0.005 P)
    system = lake(plant={"generator_efficiency": {"power_mw": [0, 10], "values": [0.9, 0.95]}})
    assert schedule(system, series([1, 1])).revenue_eur == pytest.approx(2 * 9 / 0.95)
    assert schedule(lake(plant={"generator_efficiency": 0.97}), series([1, 1])).revenue_eur == pytest.approx(
        19.4
    )


def test_a_table_of_power_is_run_at_its_corner():
    table = {"flow_m3s": [2, 6.3, 10], "power_mw": [1, 6.3, 8]}
    best = schedule(lake(water(12.6), {"energy_kwh_m3": None, "power_curve": table}), series([50, 49, 48]))
    assert flows(best) == pytest.approx([6.3, 6.3, 0], abs=1e-6)
    assert best.revenue_eur == pytest.approx(6.3 * 99)


def test_a_unit_runs_at_a_loss_when_it_must_and_says_when_it_cannot():
    plant = {"min_flow_m3s": 3, "must_run": during(1, 2, 1, 0)}
    assert flows(schedule(lake(plant=plant), series([-5, -5, -5]))) == pytest.approx([0, 3, 0])
    with pytest.raises(PlantError, match="plant plant cannot run when it must"):
        schedule(lake({"max_outflow_m3s": 2}, plant), series([50] * 3))


@pytest.mark.parametrize(("stop_eur", "middle", "revenue"), [(30, 0, 870), (50, 4, 860)])
def test_a_stop_cost_keeps_a_unit_on_through_an_hour_below_its_cost(stop_eur, middle, revenue):
    system = lake(plant={"min_flow_m3s": 4, "stop_cost_eur": stop_eur, "cost_eur_mwh": 15})
    best = schedule(system, series([60, 5, 60]))
    assert flows(best) == pytest.approx([10, middle, 10])
    assert best.revenue_eur == pytest.approx(revenue)
    assert best.schedules["energy_cost_eur"].sum() == pytest.approx(15 * (20 + middle))


def pumped(pump, room_h=100, **plant):
    top = {"max_volume_m3": room_h * 3600, "initial_volume_m3": 0} | HEAD
    plant = {"from": "top", "max_flow_m3s": 100, "energy_kwh_m3": 1 / 3.6, "tailwater_m": 0} | plant
    return System(
        reservoirs={"top": top}, plants={"plant": plant | {"pump": {"energy_kwh_m3": 1.25 / 3.6} | pump}}
    )


@pytest.mark.parametrize(("fee", "revenue"), [(5, 10 * (50 - 1.25 * 35)), (11, 0)])
def test_a_pumping_fee_is_paid_and_can_stop_the_pump(fee, revenue):
    system = pumped({"max_flow_m3s": 10, "cost_eur_mwh": fee})
    assert schedule(system, series([30, 50])).revenue_eur == pytest.approx(revenue)


@pytest.mark.parametrize(
    ("keys", "flow"),
    [
        ({"fixed_speed": True}, 20),
        ({"min_flow_m3s": 8}, 25),
        ({"fixed_speed": True, "flow_drop_m3s_per_m": 0.3}, 18),  # each takes 9, at 10 m above its rating
        ({"flow_range": {"head_m": [80, 120], "min_m3s": [9, 5], "max_m3s": [9, 5]}}, 21),
    ],
)
def test_pumps_at_fixed_speed_fill_a_lake_only_in_whole_units(keys, flow):
    system = pumped({"max_flow_m3s": 30, "units": 3} | keys, room_h=25, rated_head_m=90)
    assert flows(schedule(system, series([10, 90]))) == pytest.approx([-flow, flow])


def test_there_is_no_cap_on_the_number_of_units():
    best = schedule(lake(water(7.3), {"units": 20, "min_flow_m3s": 0.5}), series([10, 50]))
    assert list(best.schedules["units"]) == [0, 14]


def shared_plant(**keys):
    units = {
        "a": {"max_flow_m3s": 10, "min_flow_m3s": 4, "penstock": "p", "start_cost_eur": 20},
        "b": {"max_flow_m3s": 6, "min_flow_m3s": 2, "penstock": "p", "mw_per_m3s_m": 0.009},
        "c": {"max_flow_m3s": 4, "min_flow_m3s": 3, "unit_max_power_mw": 3.2},
    }
    losses = {"tunnel_loss_s2_m5": 0.03, "penstock_loss_s2_m5": {"p": 0.05}}
    return BY_HEAD | {"max_flow_m3s": None, "unit": units} | losses | keys


@pytest.mark.parametrize("keys", [{}, {"max_power_mw": 11}, {"max_flow_m3s": 12}])
@pytest.mark.parametrize("water_eur_mwh", [10, 32, 42])
def test_unequal_units_on_shared_waterways_equal_brute_force(water_eur_mwh, keys):
    grids = (np.append(0, np.linspace(low, high, 101)) for low, high in ((4, 10), (2, 6), (3, 4)))
    a, b, c = np.meshgrid(*grids, sparse=True)
    head = 100 - 0.03 * (a + b + c) ** 2
    power = (0.01 * a + 0.009 * b) * (head - 0.05 * (a + b) ** 2) + 0.01 * c * head
    allowed = (0.01 * c * head <= 3.2) & (power <= keys.get("max_power_mw", 99))
    allowed &= a + b + c <= keys.get("max_flow_m3s", 99)
    best = (2 * (50 * power - water_eur_mwh * (a + b + c)) - 20 * (a > 0))[allowed].max()

    system = lake(HEAD | {"water_value_eur_m3": water_eur_mwh / 3600}, shared_plant(**keys))
    found = schedule(system, series([50, 50]))
    earned = found.revenue_eur - water_eur_mwh * sum(flows(found))
    assert best * (1 - 1e-5) <= earned <= best * 1.002  # the grid falls a little short


def test_a_named_unit_has_its_own_outage_and_its_twin_takes_over():
    units = {"a": {"max_flow_m3s": during(1, 2, 0, 5)}, "b": {"max_flow_m3s": 5}, "c": {"max_flow_m3s": 5}}
    system = lake(water(20), {"max_flow_m3s": None, "min_flow_m3s": 2, "unit": units})
    found = wide(schedule(system, series([40, 50])).units, "unit", "power_mw")
    assert list(found.iloc[1]) == pytest.approx([0, 5, 5]) and found.iloc[0].sum() == pytest.approx(10)


@pytest.mark.parametrize(("allowed", "revenue"), [(False, 0), (True, 2 * 40 * 2.5)])
def test_one_unit_pumps_while_another_generates_only_in_a_short_circuit(allowed, revenue):
    pump = {"max_flow_m3s": 10, "energy_kwh_m3": 1.25 / 3.6}
    units = {"turbine": {"max_flow_m3s": 10}, "pump": {"pump": pump}}
    system = lake(
        {"max_volume_m3": 0, "initial_volume_m3": 0},
        {"max_flow_m3s": None, "unit": units, "short_circuit": allowed},
    )
    assert schedule(system, series([-40, -40])).revenue_eur == pytest.approx(revenue)


def test_the_simulator_names_the_unit_that_breaks_a_limit():
    prices = series([1, 1])
    run = simulate(lake(HEAD, shared_plant()), prices, pd.DataFrame({"plant/c": 4.0}, prices.index))
    assert run.relaxed["message"][0].startswith(
        "unit c of plant plant breaks its maximum power: 0.781 MW over"
    )


@pytest.mark.parametrize("seed", range(6))
def test_random_real_plants_keep_every_rule_and_replay_from_their_tables(seed, monkeypatch):
    monkeypatch.setattr(span, "RESTARTS", 0)
    rng = np.random.default_rng(seed)
    system, prices = random_real_plant(rng), random_prices(rng, negative=seed % 2)[:8]
    run = schedule(system, prices, mip_gap=0.03)  # which the simulator has accepted
    line = Timeline.of(Network(system), Clock.of(prices.index, "UTC"))
    again = simulator.simulate(
        line, State.initial(line.network, float(line.clock.edges[0])), dispatch_in(line, run)
    )
    assert again.power_mw.sum(axis=0) == pytest.approx(
        run.schedules.groupby("time")["power_mw"].sum().to_numpy()
    )
    assert again.volume_m3.T.ravel() == pytest.approx(run.reservoirs["volume_m3"].to_numpy())
    stored = TypeAdapter(State)
    assert stored.validate_json(stored.dump_json(again.end)) == again.end


def test_named_units_carry_their_state_from_day_to_day():
    system = lake(HEAD | {"inflow_m3s": 20, "guide_volume_m3": 360_000}, shared_plant())
    run = operate(system, series([50] * 48), policy=Policy(mip_gap=0.01))
    assert run.schedules["start_cost_eur"].sum() == 20 and run.relaxed.empty


def test_named_units_are_solved_in_stages_too(monkeypatch):
    monkeypatch.setattr(staged, "LARGEST_WHOLE", 0)
    monkeypatch.setattr(staged, "WINDOW_GAP", 0.02)
    system = lake(HEAD | {"inflow_m3s": 5, "final_volume_m3": 360_000}, shared_plant())
    found = schedule(system, random_prices(np.random.default_rng(0), days=9))
    assert found.notes == (span.STAGED,)
    assert found.schedules["flow_m3s"].mean() == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_stop_costs_and_forbidden_ranges_equal_brute_force(seed):
    rng = np.random.default_rng(seed)
    price, start, stop = rng.uniform(-20, 100, 4), *rng.uniform(0, 90, 2)
    plans = np.array(list(itertools.product([0, 2, 3, 4, 7, 8, 9, 10], repeat=4)))
    plans = plans[plans.sum(axis=1) <= 22]
    changes = np.diff(plans > 0, prepend=False) * np.where(plans > 0, start, stop)
    plant = {"unit_min_power_mw": 2, "forbidden_power_mw": [[4, 7]], "start_cost_eur": start}
    system = lake(water(22), plant | {"stop_cost_eur": stop, "cost_eur_mwh": 6})
    best = (plans @ (price - 6) - changes.sum(axis=1)).max()
    assert schedule(system, series(price), mip_gap=0).revenue_eur == pytest.approx(best)


@pytest.mark.parametrize(
    ("plant", "message"),
    [
        ({"stop_cost_eur": 5}, "stop_cost_eur: needs a `min_flow_m3s`"),
        ({"must_run": 2, "min_flow_m3s": 1}, "whole numbers from 0 to 1"),
        ({"unit_min_power_mw": 6, "unit_max_power_mw": 5}, "6 is above unit_max_power_mw"),
        ({"forbidden_power_mw": [[5, 3]]}, "ranges above 0 that rise"),
        ({"generator_efficiency": 97}, "write 88 % as 0.88"),
        ({"tunnel_loss_s2_m5": 0.1}, "has no effect with a fixed"),
        ({"delay_h": {"hours": [1, 2], "shares": [50, 50]}}, "add up to 100"),
        ({"delay_h": -1}, "greater than or equal to 0"),
        ({"energy_kwh_m3": None, "power_curve": {"flow_m3s": [1, 5], "power_mw": [1, 4]}}, "ends at 5 m3/s"),
        ({"units": 2, "unit": {"a": {"max_flow_m3s": 5}}}, "`units` or named units, not both"),
        ({"unit": {"a": {"min_flow_m3s": 5}}}, "unit.a.max_flow_m3s: is missing"),
        ({"unit": {"a": {"max_flow_m3s": 5, "penstock": "x"}}}, "unit.a.penstock: .* has no 'x'"),
        (shared_plant(tunnel_loss_s2_m5=3), "the net head is not positive"),
    ],
)
def test_a_key_that_cannot_be_right_is_refused(plant, message):
    with pytest.raises(ValidationError, match=message):
        lake(HEAD, plant)


@pytest.mark.parametrize("bid", ["curve", "group"])
def test_named_units_deliver_what_their_offer_sold(bid):
    system = lake(HEAD | {"inflow_m3s": 8, "guide_volume_m3": 360_000}, shared_plant())
    rng = np.random.default_rng(1)
    expected = random_prices(rng)
    prices = expected + rng.normal(0, 8, 24)
    run = operate(
        system, prices, policy=Policy(mip_gap=0.02, bid=bid, max_profiles=4), **forecast_of(expected)
    )
    if bid == "curve":
        curves = run.offers.groupby("time")
        sold = [np.interp(prices[time], c["price_eur_mwh"], c["power_mw"]) for time, c in curves]
    else:
        profiles = run.profiles.pivot(index="profile", columns="time", values="power_mw")
        surplus = profiles @ prices.to_numpy() - run.profiles.groupby("profile")["limit_eur"].first()
        sold = profiles.loc[surplus.idxmax()].tolist()
    assert run.trades["sold_mw"].tolist() == pytest.approx(sold) and sum(sold) > 50
    missed = run.units.groupby("time")["power_mw"].sum() - sold
    assert missed.abs().sum() < 0.01 * sum(sold)
