"""Offers, their clearing, delivery and settlement."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hydro_opt import PlantError, Policy, SolverError, System, operate, settle
from hydro_opt.day import Operator, Terms, steps, tables_of
from hydro_opt.day.scores import trades
from hydro_opt.markets.offers import Curves, Group
from hydro_opt.planning import Forecasted, Foresight
from tests.hydro_opt.days import delivered, offered, operator_of, run_on
from tests.hydro_opt.systems import lake, random_network, random_prices, random_river, series

DAY = dt.date(2018, 1, 10)
RISING = 30 + 2 * np.arange(24.0)
GUIDED = {"inflow_m3s": 2.5, "guide_volume_m3": 360_000}


def forecast_of(prices, lookahead=1, error=8.0, level=6.0, count=30):
    """The prices as each day's forecast, and scenarios around them."""
    rng, frames, scenarios = np.random.default_rng(0), [], {}
    for day in sorted(set(prices.index.date)):
        own = prices[str(day) : str(day + dt.timedelta(lookahead - 1))]
        frames.append(pd.DataFrame({"day": day, "time": own.index, "price": own.to_numpy()}))
        noise = rng.normal(0, error, (count, len(own))) + rng.normal(0, level, (count, 1))
        scenarios[day] = own.to_numpy() + noise - noise.mean(axis=0)
    return {"forecast": pd.concat(frames), "scenarios": scenarios}


def revenue(run, prices):
    return settle({"perfect": run, "flat": run}, prices, "UTC").query("strategy == 'perfect'")


def test_a_curve_is_read_linearly_between_its_points_and_flat_beyond():
    curves = Curves([np.array([20.0, 40])] * 4, [np.array([-10.0, 30])] * 4)
    assert curves.clear(np.array([-5.0, 20, 35, 900]), np.ones(4)).tolist() == [-10, -10, 20, 30]


@pytest.mark.parametrize(
    ("prices", "sold"), [([60, 45], [10, 0]), ([60, 70], [10, 10]), ([39, 20], [0, 0]), ([40, 0], [10, 0])]
)
def test_a_group_sells_its_greatest_surplus_or_nothing(prices, sold):
    group = Group(np.array([[10.0, 0], [10, 10]]), np.array([200.0, 450]))
    assert group.clear(np.array(prices, float), np.full(2, 0.5)).tolist() == sold


@pytest.mark.parametrize(
    ("imbalance_prices", "received"), [(None, -5 * (60 + 15)), (series([200.0] * 96, minutes=15), -5 * 200)]
)
def test_a_hand_worked_day_clears_delivers_and_settles_to_the_cent(imbalance_prices, received):
    """The lake holds 20 MWh. The curves sell 5 MW at 60, and 10 MW at 80 and at 100: 5 MWh too many.

    The cheapest hour goes short. Sales are 300 + 800 + 1,000, and the spread is a quarter of 60.
    """
    system = lake({"initial_volume_m3": 72_000, "guide_volume_m3": 72_000})
    prices = series([20.0] * 17 + [80, 60, 100] + [20] * 4)
    operator = Operator(Terms(system, prices.index, "UTC", Policy(bid="curve")), prices, imbalance_prices)
    curves = Curves([np.array([50.0, 70])] * 24, [np.array([0.0, 10])] * 24)
    record = replace(offered(operator, Foresight(prices)), offers={"day_ahead": curves})
    record = steps.settle(operator, delivered(record, prices)[0])
    assert record.income_eur["day_ahead"].sum() == pytest.approx(2100)
    run = tables_of(operator, [record])

    traded = trades(run, prices)
    assert traded["sold_mw"].tolist() == [0] * 17 + [10, 5, 10] + [0] * 4
    assert traded["delivered_mw"].tolist() == pytest.approx([0] * 17 + [10, 0, 10] + [0] * 4, abs=1e-6)
    assert traded["imbalance_eur"].sum() == pytest.approx(received, abs=0.005)
    day = settle({"perfect": run}, prices, "UTC", imbalance_prices=imbalance_prices).iloc[0]
    assert day[["revenue", "imbalance_mwh"]].tolist() == pytest.approx([2100 + received, 5], abs=0.005)
    assert "5.0 MWh off" in run.relaxed["message"].iloc[-1]


@pytest.mark.parametrize("lookahead", [1, 3])
@pytest.mark.parametrize(("cost", "fee"), [(12.0, 0), (54.0, 0), (180.0, 0), (47.0, 6)])
def test_a_lone_plant_with_a_fixed_water_value_offers_its_marginal_cost(cost, fee, lookahead):
    system = lake(
        {"max_volume_m3": 2e7, "initial_volume_m3": 1e7, "water_value_eur_m3": cost / 3600},
        {"cost_eur_mwh": fee},
    )
    prices = series(np.tile(RISING, 3))
    run = operate(
        system, prices, policy=Policy("water_value", lookahead, bid="curve"), **forecast_of(prices, lookahead)
    )
    for _, curve in run.offers.groupby("time"):
        assert curve["price_eur_mwh"].tolist() == pytest.approx([cost + fee] * 2, abs=0.011)
        assert curve["power_mw"].tolist() == pytest.approx([0, 10], abs=1e-6)


def test_a_profile_is_offered_at_the_worth_of_its_water():
    system = lake({"max_volume_m3": 2e7, "initial_volume_m3": 1e7, "water_value_eur_m3": 54 / 3600})
    run = operate(
        system, series([53.0] * 24), policy=Policy("water_value", bid="group"), **forecast_of(series(RISING))
    )
    profiles = run.profiles.groupby("profile").agg({"power_mw": "sum", "limit_eur": "first"})
    assert 5 < len(profiles) <= 24
    assert profiles["limit_eur"].to_numpy() == pytest.approx(54 * profiles["power_mw"].to_numpy(), abs=0.02)
    assert run.trades["sold_mw"].tolist() == [0] * 24  # no price covers it


@pytest.mark.parametrize("bid", ["curve", "group"])
def test_spoiling_a_days_prices_leaves_its_offer(bid):
    prices = random_prices(np.random.default_rng(1), days=2)
    spoiled = prices.where(prices.index < "2018-01-11", 120 - prices)
    runs = [
        operate(lake(GUIDED), p, policy=Policy(bid=bid), **forecast_of(prices)) for p in (prices, spoiled)
    ]
    pd.testing.assert_frame_equal(*(run.offers if bid == "curve" else run.profiles for run in runs))
    assert not runs[0].trades.equals(runs[1].trades)


@pytest.mark.parametrize(("policy", "rule"), [("guide", GUIDED), ("budget", {"daily_release_m3": 216_000})])
def test_later_days_make_up_what_the_auction_took(policy, rule):
    forecast = series(np.tile(RISING, 3))
    given = forecast_of(forecast, level=1)
    given["scenarios"] = {DAY: given["scenarios"][DAY]}  # the later days are bid as quantities
    system = lake(
        rule | {"max_volume_m3": 2e6, "initial_volume_m3": 1e6} | {key: 1e6 for key in rule if "guide" in key}
    )
    run = operate(system, forecast + 10, policy=Policy(policy, bid="curve"), **given)
    energy = run.schedules["power_mw"].to_numpy().reshape(3, 24).sum(axis=1)
    assert energy[0] > 65
    assert energy[:2].sum() == pytest.approx(120)
    assert energy[2] == pytest.approx(60)


def test_curves_keep_to_their_number_of_points():
    system = lake(
        GUIDED | {"level_curve": {"polynomial": [100]}},
        {"energy_kwh_m3": None, "efficiency": 0.9, "tailwater_m": 0, "head_loss_m": 20},
    )
    prices = series(RISING)
    most = [
        operate(system, prices, policy=Policy(bid="curve", max_points=n), **forecast_of(prices))
        .offers.groupby("time")
        .size()
        .max()
        for n in (64, 5)
    ]
    assert most[0] > 5 >= most[1]


SYSTEMS = {
    "cascade with pumps": lambda: random_network(np.random.default_rng(5), 3),
    "committed units": lambda: random_network(np.random.default_rng(2), 1, commitment=True),
    "slow river": lambda: random_river(np.random.default_rng(3), minimums=False),
}


@pytest.mark.parametrize("bid", ["curve", "group"])
@pytest.mark.parametrize(("name", "minutes"), [(name, 60) for name in SYSTEMS] + [("lake", 15)])
def test_offers_are_well_formed_and_what_they_sell_is_delivered(name, minutes, bid):
    rng = np.random.default_rng(0)
    system, forecast = SYSTEMS.get(name, lambda: lake(GUIDED))(), random_prices(rng, 1, minutes)
    prices = forecast + rng.normal(0, 8, len(forecast))
    run = operate(system, prices, policy=Policy(bid=bid, max_profiles=6), **forecast_of(forecast))
    for _, curve in run.offers.groupby("time") if bid == "curve" else ():
        assert (np.diff(curve["price_eur_mwh"]) > 0).all()
        assert (np.diff(curve["power_mw"]) >= 0).all()
    assert bid == "curve" or run.profiles["profile"].nunique() <= 6
    day = revenue(run, prices).iloc[0]
    assert day["imbalance_mwh"] < (0.03 if bid == "curve" else 1e-3) * day["generated_mwh"]
    assert set(run.relaxed["rule"]) <= {"bid"}


def test_curves_do_not_sell_what_a_small_pumped_plant_cannot_deliver():
    upper = {"max_volume_m3": 6e5, "initial_volume_m3": 3e5, "guide_volume_m3": 3e5}
    plant = {"from": "upper", "to": "pool", "max_flow_m3s": 50, "energy_kwh_m3": 0.7}
    system = System(
        reservoirs={"upper": upper, "pool": {"max_volume_m3": 2e6, "initial_volume_m3": 1e6}},
        plants={"plant": plant | {"pump": {"max_flow_m3s": 40, "energy_kwh_m3": 0.9}}},
    )
    forecast = series(60 + 30 * np.sin(np.arange(24) * np.pi / 6))
    given = forecast_of(forecast, level=20)
    operator, missed = operator_of(system, forecast, Policy(bid="curve")), []
    bid = offered(operator, Forecasted(given["forecast"], given["scenarios"]))
    for scenario in forecast_of(forecast, level=20, count=42)["scenarios"][DAY][-12:]:
        record, done = delivered(bid, series(scenario))
        missed.append(np.abs(done.simulation.power_mw.sum(axis=0) - record.sold_mw["day_ahead"]).sum())
    assert np.mean(missed) < 0.05 * np.abs(operator.played(bid, bid.plan).simulation.power_mw).sum()


def curve_bids(prices):
    """The first day of a plant whose power bends with its flow."""
    system = lake(
        GUIDED | {"level_curve": {"polynomial": [100, 5e-6]}},
        {"energy_kwh_m3": None, "efficiency": 0.9, "tailwater_m": 0, "head_loss_m": 15},
    )
    expected = Forecasted(*forecast_of(prices).values())
    return run_on(system, prices, Policy(bid="curve"), last=DAY, expected=expected)


def test_a_day_is_bid_alike_whatever_the_steps_of_later_days(monkeypatch):
    monkeypatch.setattr("hydro_opt.planning.planner.MANY_CURVES", 50)
    hours = series(RISING)
    quarters = series(np.repeat(RISING, 4), minutes=15).shift(freq="1D")
    alone, followed = (curve_bids(prices) for prices in (hours, pd.concat([hours, quarters])))
    pd.testing.assert_frame_equal(alone.offers, followed.offers, check_exact=True)


def test_a_large_day_sells_by_its_curves_what_a_small_one_would(monkeypatch):
    sold = []
    for many in (np.inf, 0):
        monkeypatch.setattr("hydro_opt.planning.planner.MANY_CURVES", many)
        sold.append(curve_bids(series(RISING)).schedules["power_mw"].to_numpy())
    assert sold[1] == pytest.approx(sold[0], abs=0.05)


def test_an_inflow_error_is_charged():
    real, prices = pd.Series(0.0, pd.date_range("2018-01-01", "2018-01-20")), series([50.0] * 24)
    system = lake({"inflow_m3s": real, "guide_volume_m3": 36_000, "initial_volume_m3": 36_000})
    day = revenue(run_on(system, prices, inflow={"lake": real + 1}), prices).iloc[0]
    # 24 MWh are sold, and the lake holds 10.
    assert day["revenue"] == pytest.approx(24 * 50 - 14 * (50 + 12.5))


def test_an_offer_without_scenarios_is_refused():
    prices = series(RISING)
    with pytest.raises(PlantError, match="needs `scenarios`"):
        operate(lake(GUIDED), prices, policy=Policy(bid="curve"), forecast=forecast_of(prices)["forecast"])


def test_a_day_whose_offer_cannot_be_solved_is_bid_as_a_quantity_and_listed(monkeypatch):
    def fail(*_):
        raise SolverError("out of time")

    monkeypatch.setattr("hydro_opt.optimiser.search.optimiser.Optimiser.at_other_prices", fail)
    prices = series(RISING)
    run = operate(lake(GUIDED), prices, policy=Policy(bid="curve"), **forecast_of(prices))
    assert run.schedules["power_mw"].tolist() == pytest.approx([0] * 18 + [10] * 6)
    assert run.relaxed["message"].tolist() == [
        "the plan is offered as a quantity, since no curve could be made: out of time"
    ]
