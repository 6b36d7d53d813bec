"""The papers' worked examples: their optima, their printed schedules, and Korobeinikov's properties."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from flows import load_system
from hydro_forecast import read_series
from hydro_opt import System, schedule, simulate
from hydro_opt.planning.tables import wide
from tests.hydro_opt.systems import series

CASES = Path(__file__).parents[2] / "data" / "cases"
pytestmark = pytest.mark.filterwarnings("ignore:reservoirs.*inflow_m3s")  # the note on Gardini's m3/h


def case(system, prices):
    return load_system(CASES / f"{system}.toml"), read_series(CASES / f"{prices}-prices.csv")


@pytest.mark.parametrize(
    ("system", "prices", "optimum"),  # found by IPOPT on the exact equations
    [
        ("gardini", "gardini", 132.5519),
        ("gardini-delays", "gardini", 130.0294),
        ("bayon-linear", "bayon", 97_949.16),
        ("bayon-quadratic", "bayon", 107_035.38),
        ("catalao", "bayon", 76_266.56),
        ("korobeinikov", "gardini", 148_279.88),
        ("korobeinikov", "bayon", 167_292.99),
    ],
)
def test_each_case_reaches_its_optimum_and_keeps_every_limit(system, prices, optimum):
    system, prices = case(system, prices)
    best = schedule(system, prices)
    flows, spill = wide(best.schedules, "plant", "flow_m3s"), wide(best.reservoirs, "reservoir", "spill_m3s")
    replayed = simulate(system, prices, flows, spill_m3s=spill)
    assert replayed.revenue_eur == pytest.approx(optimum, rel=1e-5)
    assert replayed.relaxed.empty
    assert best.days["converged"].all()


GARDINI_TABLE_5_M3H = {  # by hour; the other hours release nothing
    5: [0, 0, 0, 13.0862, 0, 0],
    6: [12.1037, 0, 0, 25, 15, 10.2743],
    7: [15, 24.1314, 7.0149, 25, 15, 85],
    8: [5.7003, 0, 3.4349, 25, 15, 85],
    17: [0, 0, 0, 3.2368, 8.2167, 0],
    18: [0, 0.2749, 0, 25, 15, 0],
    19: [8.4078, 3.2552, 0, 25, 15, 47.6071],
    20: [15, 13.0788, 13.9104, 25, 15, 85],
    21: [15, 7.6762, 10.8732, 25, 15, 85],
    22: [2.2361, 0.9491, 1.1277, 17.2085, 4.3137, 17.2146],
    23: [0, 0.9755, 0.4125, 0.7, 2.8345, 0],
}


def test_gardinis_table_5_replays():
    system, prices = case("gardini", "gardini")
    rows = [GARDINI_TABLE_5_M3H.get(hour, [0] * 6) for hour in range(24)]
    replayed = simulate(system, prices, pd.DataFrame(rows, prices.index, list(system.plants)) / 3600)
    assert replayed.revenue_eur == pytest.approx(132.4976, abs=1e-4)
    assert list(replayed.reservoirs["volume_m3"][-5:]) == pytest.approx([5, 5, 7, 5, 20], abs=0.003)


BAYON_TABLE_2 = {  # Mm3 released in hour 1 and in hours 8 to 24, MW in hours 8 to 12, and the profit
    "bayon-linear": (
        "0.5861 0.4337 4.2426 4.3044 4.6031 4.4909 4.1436 3.8006 1.6811 1.3738 1.1935 1.2002 2.8251 4.3167 "
        "4.0357 3.8114 1.4749 1.4826",
        [10.82, 89.50, 88.93, 91.98, 88.43],
        97_936,
    ),
    "bayon-quadratic": (
        "0.4029 0.2325 4.3555 4.4507 4.5545 4.6684 4.2913 3.9145 1.5830 1.2447 1.0459 1.0532 2.8457 4.4924 "
        "4.1837 3.9377 1.3675 1.3759",
        [6.31, 100, 100, 100, 100],
        107_021,
    ),
}


@pytest.mark.parametrize("name", BAYON_TABLE_2)
def test_bayons_table_2_replays(name):
    system, prices = case(name, "bayon")
    released, power, profit = BAYON_TABLE_2[name]
    flow = np.insert(np.array(released.split(), float), 1, [0] * 6) * 1e6 / 3600
    replayed = simulate(system, prices, pd.DataFrame({"plant": flow}, prices.index))
    assert list(replayed.schedules["power_mw"][7:12]) == pytest.approx(power, abs=0.015)
    assert replayed.revenue_eur == pytest.approx(profit, abs=2)


CATALAO_TABLES = [  # by hour: discharge %, storage %, MWh
    {12: (100, 83.70, 185.76), 18: (100, 84.35, 186.37), 19: (100, 71.96, 174.89), 20: (100, 59.57, 163.42)},
    {
        12: (22.80, 95.28, 44.79),
        14: (3.29, 100, 6.61),
        15: (18.25, 99.87, 36.64),
        16: (16.53, 100, 33.20),
        17: (17.39, 100, 34.93),
        18: (81.47, 90.39, 156.39),
        19: (100, 78.00, 180.49),
        20: (84.96, 67.86, 145.38),
        21: (39.79, 64.50, 66.84),
        22: (15.51, 64.78, 26.10),
    },
]


@pytest.mark.parametrize("table", CATALAO_TABLES)
def test_catalaos_tables_replay(table):
    system, prices = case("catalao", "bayon")
    flow = [5 * table.get(hour, [0])[0] for hour in range(1, 25)]
    replayed = simulate(system, prices, pd.DataFrame({"plant": flow}, prices.index))
    for hour, (_, storage, energy) in table.items():
        assert replayed.reservoirs["volume_m3"][hour - 1] / 12e4 == pytest.approx(storage, abs=0.011)
        assert replayed.schedules["power_mw"][hour - 1] == pytest.approx(energy, abs=0.025)


@pytest.mark.parametrize("name", ["catalao", "bayon-quadratic"])
def test_a_head_blind_plan_earns_less_on_the_true_physics(name):
    system, prices = case(name, "bayon")
    blind = schedule(system, prices, constant_head=True)
    assert blind.revenue_eur < 0.9995 * schedule(system, prices).revenue_eur
    replayed = simulate(system, prices, wide(blind.schedules, "plant", "flow_m3s"))
    assert replayed.revenue_eur == pytest.approx(blind.revenue_eur)


def steady(level_m, volume_m3=5e6, **keys):
    ends = {"initial_volume_m3": volume_m3, "final_volume_m3": volume_m3}
    return {"max_volume_m3": 1e8, "level_curve": {"polynomial": [level_m]}, **ends, **keys}


def test_with_constant_head_all_flows_but_one_are_at_a_bound_and_switch_at_the_water_value():
    plant = {"from": "lake", "max_flow_m3s": 50, "efficiency": 0.9, "tailwater_m": 0}
    system = System(reservoirs={"lake": steady(100, inflow_m3s=17.3)}, plants={"plant": plant})
    prices = series(np.random.default_rng(1).uniform(20, 90, 24))
    best = schedule(system, prices)
    flow, price = best.schedules["flow_m3s"].to_numpy(), prices.to_numpy()
    [between] = np.flatnonzero((flow > 1e-6) & (flow < 50 - 1e-6))
    assert list(best.reservoirs["water_value_eur_mwh"]) == pytest.approx([price[between]] * 24, rel=1e-4)
    assert best.reservoirs["water_value_eur_m3"][0] == pytest.approx(
        price[between] * 9.81e-3 * 0.9 * 100 / 3600, rel=1e-4
    )
    assert flow[price > price[between]] == pytest.approx(50)
    assert flow[price < price[between]] == pytest.approx(0, abs=1e-6)


def test_scarce_water_is_pumped_to_the_higher_reservoir():
    machine = {
        "to": "low",
        "max_flow_m3s": 50,
        "efficiency": 0.9,
        "pump": {"max_flow_m3s": 50, "efficiency": 0.9},
    }
    system = System(
        reservoirs={"high": steady(300, 0), "middle": steady(150, 0), "low": steady(0, 90_000)},
        plants={name: {"from": name, **machine} for name in ("high", "middle")},
    )
    flows = wide(schedule(system, series([10, 100])).schedules, "plant", "flow_m3s")
    assert list(flows["high"]) == pytest.approx([-25, 25])
    assert list(flows["middle"]) == pytest.approx([0, 0], abs=1e-6)
