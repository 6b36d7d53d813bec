"""The quick choice of units, against branch and bound on the whole problem, and what a time limit leaves."""

from dataclasses import replace

import numpy as np
import pytest

from hydro_opt import Policy, System, operate, schedule
from hydro_opt.optimiser.problem import Effort
from hydro_opt.optimiser.search.diving import Dive
from hydro_opt.optimiser.search.optimiser import Optimiser
from hydro_opt.planning import STAGED, Foresight
from tests.hydro_opt.days import operator_of
from tests.hydro_opt.systems import lake, random_prices, series
from tests.hydro_opt.test_bids import DAY, forecast_of


def unit(least, most, cost):
    efficiency = {"flow_m3s": [least, 0.8 * most, most], "values": [0.82, 0.91, 0.89]}
    return {"min_flow_m3s": least, "max_flow_m3s": most, "start_cost_eur": cost, "efficiency": efficiency}


def cascade():
    def reservoir(size, level, inflow):
        volumes = {"max_volume_m3": size, "initial_volume_m3": size / 2, "guide_volume_m3": size / 2}
        return volumes | {"inflow_m3s": inflow, "level_curve": {"polynomial": [level, 8 / size]}}

    units = {"big": unit(5, 14, 250), "small": unit(1.5, 6, 90)}
    return System(
        reservoirs={"lake": reservoir(2e7, 900, 6) | {"spill_to": "pond"}, "pond": reservoir(3e5, 500, 1)},
        plants={
            "upper": {"from": "lake", "to": "pond", "delay_h": 1.5, "tailwater_m": 520, "unit": units},
            "lower": {"from": "pond", "tailwater_m": 350, **unit(5, 18, 120)},
        },
    )


def first_problem(operator, prices):
    return operator.problem(DAY, operator.initial_state(DAY), Foresight(prices), None)[0]


@pytest.mark.parametrize("seed", range(2))
def test_a_day_earns_what_branch_and_bound_finds(seed):
    prices = random_prices(np.random.default_rng(seed))
    operator = operator_of(cascade(), prices)
    plan = operator.solve(problem := first_problem(operator, prices))
    thorough = Optimiser(operator.network, Effort(mip_gap=1e-4, tolerance=1e-6, rounds=2))
    best = thorough.solve(replace(problem, kept_steps=None))
    sales = plan.first_day.simulation.power_mw.sum(axis=0) @ prices.to_numpy()
    assert best.objective_eur - plan.solution.objective_eur < 0.002 * sales


def test_a_dive_puts_a_share_of_a_stretch_at_its_better_end():
    """Half of four steps may be on. The later ones earn more, so they earn 3 + 4."""
    worth = np.array([[1.0, 2, 3, 4]])

    def solve(low, high):
        return (float((low * worth).sum()), low) if low.sum() <= 2 else None

    dive = Dive(solve, 0 * worth, 0 * worth + 1, 7.0, 0 * worth + 0.5)
    assert dive.through(worth > 0, 0.0, 0.0, lambda: False)
    assert (dive.objective, dive.on.tolist()) == (7, [[0, 0, 1, 1]])


def test_later_days_are_planned_in_hours_once_the_first_days_water_has_arrived():
    prices = random_prices(np.random.default_rng(0), days=2, minutes=15)
    problem = first_problem(operator_of(cascade(), prices, Policy(lookahead_days=2)), prices)
    assert problem.timeline.hours.tolist() == [0.25] * 4 * 26 + [1] * 46
    assert problem.price_eur_mwh[104] == pytest.approx(prices.iloc[104:108].mean())


@pytest.mark.parametrize("bid", ["quantity", "curve", "group"])
def test_a_day_without_any_time_is_still_bid_and_listed(bid):
    prices = random_prices(np.random.default_rng(0), days=2)
    run = operate(cascade(), prices, policy=Policy(bid=bid, time_limit_s=1e-6), **forecast_of(prices))
    assert run.days["timed_out"].all()
    assert run.schedules["power_mw"].max() > 0
    assert run.relaxed["rule"].tolist() == ([] if bid == "quantity" else ["offer"] * 2)


def test_a_staged_span_reports_its_gap_against_the_whole_span(monkeypatch):
    """The ten dear hours of ten days take all the water: 100 MWh at 100, less a start of 50 on each day."""
    monkeypatch.setattr("hydro_opt.planning.staged.LARGEST_WHOLE", 0)
    system = lake({"final_volume_m3": 0}, {"min_flow_m3s": 4, "start_cost_eur": 50})
    found = schedule(system, series(([10.0] * 12 + [100] + [10] * 11) * 10))
    assert STAGED in found.notes
    assert found.revenue_eur == pytest.approx(9_500)
    assert found.days["mip_gap"].iloc[0] == pytest.approx(500 / 10_000)
