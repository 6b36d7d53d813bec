"""Rules on the river and the lake, against optima worked by hand. The plant makes 1 MW of each m3/s."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from hydro_opt import PlantError, System, operate, schedule, simulate
from hydro_opt.planning.tables import wide
from hydro_opt.planning.tail import tail_days
from hydro_opt.system import Network
from tests.hydro_opt.systems import during, lake, series

METRE_AN_HOUR = {"polynomial": [100, 1 / 36_000]}  # the level falls by 1 m in an hour at full flow


def flows(run):
    return list(run.schedules["flow_m3s"])


def test_the_least_outflow_is_turbined_where_that_pays_and_spilled_where_it_does_not():
    best = schedule(lake({"initial_volume_m3": 12 * 3600, "min_outflow_m3s": 2}), series([10, -5, 50]))
    assert flows(best) == pytest.approx([2, 0, 8])
    assert list(best.reservoirs["spill_m3s"]) == pytest.approx([0, 2, 0])


def test_the_most_outflow_counts_the_environmental_flow():
    assert flows(schedule(lake({"max_outflow_m3s": 7, "min_spill_m3s": 1}), series([9, 9]))) == pytest.approx(
        [6, 6]
    )


def test_the_outflow_ramps_and_spill_may_stand_in_for_a_stopped_plant():
    system = lake({"max_outflow_ramp_m3s_per_h": 3}, {"max_flow_m3s": during(3, 4, 0, 10)})
    best = schedule(system, series([50] * 4))
    assert flows(best) == pytest.approx([3, 6, 9, 0])
    assert list(best.reservoirs["spill_m3s"]) == pytest.approx([0, 0, 0, 6])


def test_the_outflow_ramp_holds_across_midnight():
    system = lake({"max_outflow_ramp_m3s_per_h": 1, "inflow_m3s": 5, "guide_volume_m3": 360_000})
    run = operate(system, series([10] * 12 + [90] * 12 + [10] * 12 + [90] * 12))
    outflow = run.schedules["flow_m3s"] + run.reservoirs["spill_m3s"]
    assert outflow.diff().abs().max() == pytest.approx(1) and outflow[23] > 5
    assert run.relaxed.empty and tail_days(Network(system)) == 1


def test_a_level_changes_by_no_more_than_its_limit_within_any_24_hours():
    price = np.random.default_rng(0).uniform(10, 90, 60)
    system = lake({"level_curve": METRE_AN_HOUR, "inflow_m3s": 4, "max_level_change_m_per_day": 1.5})
    # Flows and spills, with a row for every pair of moments: a fall in tenths of a metre.
    pairs = [(a, b) for a in range(60) for b in range(a + 1, min(a + 24, 60) + 1)]
    between = np.array([[a <= t < b for t in range(60)] * 2 for a, b in pairs], dtype=float)
    inflow = 2 * between.sum(axis=1)
    exact = linprog(
        [*-price, *[0] * 60], [*between, *-between], [*15 + inflow, *15 - inflow], bounds=[(0, 10)] * 120
    )
    assert schedule(system, series(price)).revenue_eur == pytest.approx(-exact.fun, rel=1e-6)


def test_the_limit_on_a_curved_level_holds_from_day_to_day():
    curve = {"polynomial": [100, 4e-5, -2e-11]}
    keys = {"level_curve": curve, "inflow_m3s": 4, "guide_volume_m3": 0, "max_level_change_m_per_day": 1}
    run = operate(lake(keys), series(np.random.default_rng(1).uniform(10, 90, 72)))
    window = run.reservoirs["level_m"].rolling(25, min_periods=1)
    assert (window.max() - window.min()).max() == pytest.approx(1, abs=1e-4)
    assert run.relaxed.empty


def test_below_the_crest_water_cannot_be_spilled_to_a_plant_downstream():
    def revenue(**crest):
        top = {"max_volume_m3": 72_000, "initial_volume_m3": 72_000, "spill_to": "weir", "min_spill_m3s": 1}
        plant = {"from": "weir", "max_flow_m3s": 10, "energy_kwh_m3": 1 / 3.6}
        system = System(
            reservoirs={"top": top | crest, "weir": {"max_volume_m3": 0}}, plants={"plant": plant}
        )
        return schedule(system, series([40, 50])).revenue_eur

    assert revenue() == pytest.approx(900)
    assert revenue(crest_volume_m3=54_000) == pytest.approx(5 * 40 + 1 * 50)  # beats 1 * 40 + 4 * 50


@pytest.mark.parametrize(("lake_m", "tailwater_m"), [(0, 14), (12, 14), (17, 17)])
def test_the_tailwater_follows_its_curve_but_never_lies_below_the_lower_lake(lake_m, tailwater_m):
    top = {"max_volume_m3": 1e6, "initial_volume_m3": 1e6, "min_spill_m3s": 5}
    low = {"max_volume_m3": 1e6, "initial_volume_m3": 0, "level_curve": {"polynomial": [lake_m]}}
    curve = {"outflow_m3s": [0, 10, 20], "level_m": [10, 13, 15]}
    plant = {"from": "top", "to": "low", "max_flow_m3s": 10, "mw_per_m3s_m": 0.01, "tailwater_m": curve}
    system = System(
        reservoirs={"top": top | {"level_curve": {"polynomial": [100]}}, "low": low}, plants={"plant": plant}
    )
    assert schedule(system, series([1, 1])).revenue_eur == pytest.approx(2 * 0.1 * (100 - tailwater_m))


def test_a_steep_tailwater_spreads_the_flow():
    # Power is 0.01 q (100 - 4 q), so equal margins are 60 (100 - 8 a) = 40 (100 - 8 b), with a + b = 10.
    plant = {"energy_kwh_m3": None, "mw_per_m3s_m": 0.01}
    plant["tailwater_m"] = {"outflow_m3s": [0, 10], "level_m": [0, 40]}
    system = lake({"initial_volume_m3": 36_000, "level_curve": {"polynomial": [100]}}, plant)
    assert flows(schedule(system, series([60, 40]))) == pytest.approx([6.5, 3.5], abs=0.02)


def test_a_spread_delay_delivers_each_share_in_its_own_hour():
    delay = {"hours": [1, 2.5], "shares": [0.6, 0.4]}
    system = System(
        reservoirs={
            "top": {"max_volume_m3": 36_000, "initial_volume_m3": 36_000},
            "weir": {"max_volume_m3": 0},
        },
        plants={
            "first": {
                "from": "top",
                "to": "weir",
                "max_flow_m3s": 10,
                "energy_kwh_m3": 0.01,
                "delay_h": delay,
            },
            "second": {"from": "weir", "max_flow_m3s": 10, "energy_kwh_m3": 1},
        },
    )
    best = wide(schedule(system, series([10, 10, 90, 10, 10])).schedules, "plant", "flow_m3s")
    assert list(best["first"]) == pytest.approx([0, 10, 0, 0, 0])
    assert list(best["second"]) == pytest.approx([0, 0, 6, 2, 2])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min_outflow_m3s": 60}, "reservoir lake cannot release its minimum outflow: 20 m3/s short"),
        ({"inflow_m3s": 60, "max_outflow_m3s": 5}, "cannot keep to its maximum outflow: 10 m3/s over"),
        (
            {"inflow_m3s": 30, "max_outflow_m3s": 10, "max_level_change_m_per_day": 3},
            "cannot keep to its daily level change: 1 m over",
        ),
        (
            {"min_outflow_m3s": during(1, 2, 9, 0), "max_outflow_ramp_m3s_per_h": 4},
            "cannot keep to its outflow ramp: 1 m3/s over",
        ),
    ],
)
def test_a_rule_that_cannot_hold_gives_way_before_the_weightier_one_and_says_so(keys, message):
    with pytest.raises(PlantError, match=message) as refusal:
        schedule(lake(keys | {"level_curve": METRE_AN_HOUR}), series([50, 50]))
    assert len(refusal.value.problems) == 1


def test_the_simulator_lists_spill_below_the_crest():
    prices = series([1, 1])
    idle, spill = pd.DataFrame({"plant": 0.0}, prices.index), pd.DataFrame({"lake": 2.0}, prices.index)
    run = simulate(lake({"crest_volume_m3": 700_000}), prices, idle, spill_m3s=spill)
    assert list(run.relaxed["rule"]) == ["crest"]
