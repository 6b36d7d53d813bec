"""The optimiser against things that share none of its code: IPOPT, brute force and a plain water balance."""

import itertools

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog

from hydro_opt import Policy, System, operate, schedule
from hydro_opt.optimiser.problem import Effort, Problem
from hydro_opt.optimiser.search.highs import HighsModel
from hydro_opt.optimiser.search.optimiser import Optimiser
from hydro_opt.optimiser.solver_interface import OutOfTime
from hydro_opt.physics.state import Rules, State
from hydro_opt.planning import cash_flows, planner, staged
from hydro_opt.planning import whole_period as span
from hydro_opt.planning.tables import wide
from hydro_opt.system import Network
from hydro_opt.system.sampling import Clock
from hydro_opt.system.timeline import Timeline
from tests.hydro_opt.ipopt import Exact
from tests.hydro_opt.systems import lake, random_network, random_prices, series


@pytest.mark.parametrize("seed", range(100, 104))
def test_head_dependent_cascades_come_within_0_05_percent_of_ipopt(seed):
    rng = np.random.default_rng(seed)
    system, prices = random_network(rng), random_prices(rng)
    assert schedule(system, prices).revenue_eur == pytest.approx(Exact(system, prices).optimum(2), rel=5e-4)


def arrived(flow, delay_h, step_h):
    whole, part = divmod(delay_h / step_h, 1)
    return (1 - part) * flow.shift(int(whole), fill_value=0) + part * flow.shift(int(whole) + 1, fill_value=0)


@pytest.mark.parametrize(("seed", "minutes"), [(0, 60), (1, 60), (2, 60), (3, 60), (4, 15), (5, 15)])
def test_random_networks_balance_across_days(seed, minutes):
    rng = np.random.default_rng(seed)
    system = random_network(rng, size=3 if minutes == 60 else 2, commitment=seed == 3)
    run = operate(system, random_prices(rng, 2, minutes, negative=True), policy=Policy(mip_gap=0.01))
    flows, step_h = wide(run.schedules, "plant", "flow_m3s"), minutes / 60
    spill, volume = (wide(run.reservoirs, "reservoir", column) for column in ("spill_m3s", "volume_m3"))
    net = pd.DataFrame({name: r.inflow_m3s - spill[name] for name, r in system.reservoirs.items()})
    for name, reservoir in system.reservoirs.items():
        if reservoir.spill_to:
            net[reservoir.spill_to] += arrived(spill[name], reservoir.spill_delay_h, step_h)
    for name, plant in system.plants.items():
        net[plant.source] -= flows[name]
        if plant.to:
            net[plant.to] += arrived(flows[name].clip(lower=0), plant.delay_h, step_h) + flows[name].clip(
                upper=0
            )
    for name, reservoir in system.reservoirs.items():
        expected = reservoir.initial_volume_m3 + net[name].cumsum() * minutes * 60
        assert volume[name].to_numpy() == pytest.approx(expected.to_numpy(), abs=0.01)
        assert volume[name].between(reservoir.min_volume_m3 - 1, reservoir.max_volume_m3 + 1).all()
    assert (np.sign(run.schedules["power_mw"]) == np.sign(run.schedules["flow_m3s"])).all()


def problem(network, prices):
    line = Timeline.of(network, Clock.of(prices.index, "UTC"))
    rules = Rules.standing_alone(line, line.final_volume_m3[:, -1])
    return Problem(line, State.initial(network), prices.to_numpy(), rules)


@pytest.mark.parametrize("seed", range(3))
def test_a_re_solve_equals_a_fresh_build(seed):
    rng = np.random.default_rng(seed)
    network = Network(random_network(rng, size=2, commitment=seed == 2))
    days = [problem(network, random_prices(rng, negative=negative)) for negative in (True, False, True)]
    effort = Effort(mip_gap=0.05, rounds=2)
    used = Optimiser(network, effort)
    again = [used.solve(day) for day in days][-1]
    fresh = Optimiser(network, effort).solve(days[-1])
    assert np.array_equal(again.dispatch.flow_m3s, fresh.dispatch.flow_m3s)


@pytest.mark.parametrize("seed", range(8))
def test_a_backtests_search_leaves_less_than_a_millionth_of_a_one_plant_day(seed):
    rng = np.random.default_rng(seed)
    system, prices = random_network(rng, size=1), random_prices(rng)
    quick = planner.Planner(system, prices.index, "UTC", Policy()).optimiser
    day = problem(quick.network, prices)
    best = Optimiser(quick.network, Effort(tolerance=1e-10)).solve(day)
    assert quick.solve(day).objective_eur == pytest.approx(best.objective_eur, rel=1e-6)


def test_the_array_bridge_equals_pyomos_own_interface(monkeypatch):
    calls, solve = [], HighsModel.solve

    def recorded(self, parameters, *rest):
        calls.append((self.model, parameters, solve(self, parameters, *rest)))
        return calls[-1][2]

    monkeypatch.setattr(HighsModel, "solve", recorded)
    rng = np.random.default_rng(7)
    network = Network(random_network(rng, size=3))
    Optimiser(network, Effort()).solve(problem(network, random_prices(rng)))
    for model, parameters, answer in (calls[0], calls[-1]):
        for component in model.component_objects(pyo.Param):
            given = parameters[component.local_name].flat if len(component) else ()
            for member, value in zip(component.values(), given, strict=True):
                member.value = float(value)
        pyo.SolverFactory("appsi_highs").solve(model)
        assert pyo.value(model.objective) == pytest.approx(answer.objective, rel=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_tiny_commitment_cases_equal_brute_force(seed):
    rng = np.random.default_rng(seed)
    price, water_h = rng.uniform(-20, 100, 4), rng.uniform(5, 30)
    least, start_cost = rng.uniform(2, 4.5), rng.uniform(0, 150)
    best = -np.inf
    for units in map(np.array, itertools.product(range(3), repeat=4)):
        found = linprog(
            -price, [np.ones(4)], [water_h], bounds=list(zip(units * least, units * 5, strict=True))
        )
        if found.success:
            best = max(best, -found.fun - start_cost * np.diff(units, prepend=0).clip(min=0).sum())
    system = lake(
        {"initial_volume_m3": water_h * 3600},
        {"units": 2, "min_flow_m3s": least, "start_cost_eur": start_cost},
    )
    assert schedule(system, series(price), mip_gap=0).revenue_eur == pytest.approx(best, rel=1e-6)


def test_an_efficiency_curve_is_run_at_its_best_point():
    curve = {"flow_m3s": [2, 6, 10], "values": [0.5, 0.9, 0.7]}
    system = lake(
        {"initial_volume_m3": 12 * 3600, "level_curve": {"polynomial": [100]}},
        {"energy_kwh_m3": None, "efficiency": curve, "tailwater_m": 0, "min_flow_m3s": 2},
    )
    best = schedule(system, series([50, 50, 50]))
    assert sorted(best.schedules["flow_m3s"]) == pytest.approx([0, 6, 6], abs=0.01)
    assert best.revenue_eur == pytest.approx(50 * 9.81e-3 * 0.9 * 12 * 100, rel=5e-4)


def test_efficiency_over_head_and_an_energy_polynomial_use_the_net_head():
    head = {"level_curve": {"polynomial": [110]}}
    plant = {"tailwater_m": 0, "head_loss_m": 10}
    table = {"flow_m3s": [0, 10], "head_m": [80, 120], "values": [[0.8, 0.8], [0.9, 0.9]]}
    by_table = lake(head, plant | {"energy_kwh_m3": None, "efficiency": table})
    by_polynomial = lake(head, plant | {"energy_kwh_m3": {"polynomial": [0.01, 0.002]}})
    assert schedule(by_table, series([1, 1])).revenue_eur == pytest.approx(2 * 9.81e-3 * 0.85 * 10 * 100)
    assert schedule(by_polynomial, series([1, 1])).revenue_eur == pytest.approx(2 * 0.21 * 3.6 * 10)


def test_ramps_hold_and_a_dated_outage_stops_the_plant():
    outage = {"default": 10, "periods": [{"from": "2018-01-10T04:00", "to": "2018-01-10T05:00", "value": 0}]}
    system = lake(plant={"max_ramp_m3s_per_h": 4, "max_flow_m3s": outage})
    assert list(schedule(system, series([50] * 6)).schedules["flow_m3s"]) == pytest.approx([4, 8, 8, 4, 0, 4])


def test_at_a_negative_price_a_full_reservoir_does_not_pump_and_generate_at_once():
    full = {"max_volume_m3": 1e5, "initial_volume_m3": 1e5, "max_spill_m3s": 0}
    plant = {"from": "up", "to": "down", "max_flow_m3s": 10, "energy_kwh_m3": 0.8}
    system = System(
        reservoirs={"up": full, "down": {"max_volume_m3": 1e6, "initial_volume_m3": 5e5}},
        plants={"plant": plant | {"pump": {"max_flow_m3s": 10, "energy_kwh_m3": 1}}},
    )
    best = schedule(system, series([-50, -50]))
    assert list(best.schedules["flow_m3s"]) == pytest.approx([10, -10])  # make room, then fill it
    assert best.revenue_eur == pytest.approx(50 * 36 * (1 - 0.8))


def test_plants_in_series_pass_the_same_water():
    system = System(
        reservoirs={
            "lake": {"max_volume_m3": 1e6, "initial_volume_m3": 18_000},
            "weir": {"max_volume_m3": 0},
        },
        plants={
            "first": {"from": "lake", "to": "weir", "max_flow_m3s": 10, "energy_kwh_m3": 1},
            "second": {"from": "weir", "max_flow_m3s": 4, "energy_kwh_m3": 2},
        },
    )
    flows = wide(schedule(system, series([40, 50])).schedules, "plant", "flow_m3s")
    assert flows.to_numpy() == pytest.approx(np.array([[1, 1], [4, 4]]))


def test_water_is_kept_where_its_concave_value_beats_the_price():
    # A m3 makes 1/3600 MWh, so the curve's slopes stand for 72 and 18 EUR/MWh.
    curve = {"volume_m3": [0, 306_000, 720_000], "value_eur": [0, 6120, 8190]}
    best = schedule(lake({"water_value_eur_m3": curve}), series([10, 40, 60, 30]))
    assert list(best.schedules["flow_m3s"]) == pytest.approx([0, 5, 10, 0], abs=1e-6)


def test_nothing_is_spilled_for_nothing():
    best = schedule(lake({"inflow_m3s": 1, "min_spill_m3s": 0.5}), series([0, -5, 0, 0]))
    assert list(best.reservoirs["spill_m3s"]) == pytest.approx([0.5] * 4)


@pytest.mark.parametrize("kind", ["limits", "units"])
def test_a_long_span_in_two_stages_comes_close_to_the_whole_programme(kind, monkeypatch):
    rng = np.random.default_rng(5)
    keys = {"units": 2, "min_flow_m3s": 3, "start_cost_eur": 20}
    if kind == "limits":
        keys = {
            "energy_kwh_m3": None,
            "efficiency": 0.9,
            "tailwater_m": 0,
            "rated_head_m": 110,
            "max_power_mw": 9.6,
        }
    curve = {"polynomial": [100, 2e-5]}
    system = lake({"inflow_m3s": 3, "final_volume_m3": 360_000, "level_curve": curve}, keys)
    prices = random_prices(rng, days=9) + np.repeat(rng.normal(0, 10, 9), 24)
    monkeypatch.setattr(span, "RESTARTS", 0)
    whole = schedule(system, prices, mip_gap=1e-3)
    monkeypatch.setattr(staged, "LARGEST_WHOLE", 0)
    found = schedule(system, prices)
    assert (whole.notes, found.notes) == ((), (span.STAGED,))
    assert found.revenue_eur == pytest.approx(whole.revenue_eur, rel=2e-3)
    assert found.reservoirs["volume_m3"].iloc[-1] >= 360_000 - 1


def test_a_day_of_many_units_is_solved_as_well_with_fewer_segments(monkeypatch):
    curve = {"flow_m3s": [4, 8, 10], "values": [0.8, 0.92, 0.9]}
    plant = {"units": 3, "max_flow_m3s": 30, "min_flow_m3s": 4, "efficiency": curve, "head_loss_m": 4}
    system = lake(
        {"inflow_m3s": 12, "guide_volume_m3": 360_000, "level_curve": {"polynomial": [100, 5e-6]}},
        plant | {"energy_kwh_m3": None, "tailwater_m": 0, "start_cost_eur": 50},
    )
    prices, earned = random_prices(np.random.default_rng(3)), []
    for many in (np.inf, 0):
        monkeypatch.setattr(planner, "MANY_CURVES", many)
        earned.append(cash_flows(operate(system, prices).schedules, prices)["revenue"].sum())
    assert earned[1] == pytest.approx(earned[0], rel=Policy().mip_gap)


def test_a_search_that_finds_nothing_in_time_takes_its_first_schedule_and_says_so(monkeypatch):
    solve = HighsModel.solve

    def slow(self, parameters, integer, stopping, start=None):
        if integer and stopping.relative_gap < 1:
            raise OutOfTime("no schedule was found")
        return solve(self, parameters, integer, stopping, start)

    monkeypatch.setattr(HighsModel, "solve", slow)
    system = lake(
        {"inflow_m3s": 2.3, "guide_volume_m3": 360_000}, {"min_flow_m3s": 9.5, "start_cost_eur": 90}
    )
    run = operate(system, random_prices(np.random.default_rng(0)))
    flow = run.schedules["flow_m3s"]
    assert run.days["timed_out"].item() and run.relaxed.empty
    assert ((flow == 0) | (flow >= 9.5 - 1e-6)).all() and flow.sum() <= 2.3 * 24 + 1e-6
