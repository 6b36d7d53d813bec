"""Curves and groups under rules that tie one step to the next, or that forbid standing still."""

from dataclasses import replace

import numpy as np
import pytest

from hydro_opt import Policy, operate, settle
from hydro_opt.markets.offers import Curves
from hydro_opt.planning import Forecasted, Foresight
from tests.hydro_opt.days import delivered, offered, operator_of
from tests.hydro_opt.systems import lake, random_prices, series
from tests.hydro_opt.test_bids import RISING, forecast_of

ROOMY = {"max_volume_m3": 4e6, "initial_volume_m3": 2e6, "guide_volume_m3": 2e6, "inflow_m3s": 4}
RULES = {
    "the river's ramp": ({"max_outflow_ramp_m3s_per_h": 2.5}, {}),
    "the plant's ramp": ({}, {"max_ramp_m3s_per_h": 2.5}),
    "the river's minimum": ({"min_outflow_m3s": 2}, {}),
    "must run": ({}, {"min_flow_m3s": 2, "must_run": 1}),
    "the level's change": (
        {"level_curve": {"polynomial": [100, 1e-5]}, "max_level_change_m_per_day": 1.5},
        {},
    ),
}


def ruled(rule):
    reservoir, plant = RULES[rule]
    return lake(ROOMY | reservoir, plant)


@pytest.mark.parametrize("rule", RULES)
def test_over_four_weeks_no_offer_loses_to_a_quantity_by_spill_or_imbalance(rule):
    rng = np.random.default_rng(0)
    expected = random_prices(rng, days=28)
    prices = expected + rng.normal(0, 12, len(expected)) + rng.normal(0, 6, 28).repeat(24)
    given, totals = forecast_of(expected, error=12), {}
    for bid in ("quantity", "curve", "group"):
        run = operate(ruled(rule), prices, policy=Policy(bid=bid, max_profiles=6), **given)
        days = settle({"perfect": run}, prices, "UTC")
        totals[bid] = days["revenue"].sum() + days["storage_change_mwh"].sum() * prices.mean()
        assert days["spill_m3"].sum() < 0.005 * ROOMY["inflow_m3s"] * 86_400 * 28
        if (rule, bid) == ("the river's minimum", "curve"):  # the river's water is sold at any price above 0
            assert (prices[run.reservoirs["spill_m3s"].to_numpy() > 1e-6] < 0).all()
        if bid == "group":
            assert days["imbalance_mwh"].sum() < 1e-3
    assert min(totals["curve"], totals["group"]) > 0.99 * totals["quantity"]


@pytest.mark.parametrize(("rule", "least_mw"), [("must run", 2), ("the river's minimum", 2)])
def test_a_group_clears_at_any_price_where_the_plant_cannot_stand_still(rule, least_mw):
    forecast = series(RISING)
    operator = operator_of(ruled(rule), forecast, Policy(bid="group", max_profiles=6))
    bid = offered(operator, Forecasted(*forecast_of(forecast).values()))
    record, done = delivered(bid, series([-50.0] * 24))
    assert record.sold_mw["day_ahead"].min() == pytest.approx(least_mw)
    assert done.simulation.power_mw.sum(axis=0) == pytest.approx(record.sold_mw["day_ahead"])


def test_a_group_clears_at_any_price_while_a_unit_must_ramp_down():
    """The first day ends at full flow, from which the second needs four hours to stop."""
    expected = series(np.tile(RISING, 2))
    prices = series([*RISING, *[-50.0] * 24])
    policy = Policy(bid="group", max_profiles=6)
    run = operate(ruled("the plant's ramp"), prices, policy=policy, **forecast_of(expected))
    assert run.schedules["power_mw"].iloc[23] > 2.5
    assert settle({"perfect": run}, prices, "UTC")["imbalance_mwh"].sum() < 1e-3


def test_delivery_does_not_spill_to_lower_a_head_by_a_hair():
    """A unit that must run gives 0.1 % more at its least flow than was sold. Spill would cure that."""
    levels = {"level_curve": {"polynomial": [100, 1e-4]}, "min_volume_m3": 1.95e6}
    plant = {"energy_kwh_m3": None, "efficiency": 0.9, "tailwater_m": 200, "min_flow_m3s": 4, "must_run": 1}
    prices = series([50.0] * 24)
    bid = offered(operator_of(lake(ROOMY | levels, plant), prices), Foresight(prices))
    sold = 0.999 * bid.offers["day_ahead"].power_mw
    curves = Curves([np.zeros(1)] * 24, list(sold[:, None]))
    _, done = delivered(replace(bid, offers={"day_ahead": curves}), prices)
    assert done.simulation.dispatch.spill_m3s.max() == pytest.approx(0, abs=1e-6)
