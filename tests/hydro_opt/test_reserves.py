"""Reserve capacity beside energy, against days worked by hand and an independent programme's figures."""

import datetime as dt
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hydro_opt import PlantError, Policy, Reserve, System, operate
from hydro_opt.physics import State
from hydro_opt.physics.reserves import backed_mw
from hydro_opt.physics.simulator import simulate
from hydro_opt.planning import Forecasted, Foresight, cash_flows
from hydro_opt.planning.tables import dispatch_of
from hydro_opt.system import Clock, Network, Timeline
from hydro_opt.system.reserves import Product
from tests.hydro_opt.days import delivered, offered, operator_of, run_on
from tests.hydro_opt.systems import during, lake, random_network, random_prices, random_real_plant, series
from tests.hydro_opt.test_bids import forecast_of

DAY = dt.date(2018, 1, 10)
FLAT_50 = series([50.0] * 24)
VALUED = Policy("water_value")
EVENING = series([20.0] * 16 + [90] * 4 + [20] * 4)


def reserve(direction="up", price=10.0, **keys):
    """`price` is one for all hours, or a day's, from the day before the tests' first."""
    prices = None if price is None else series(np.resize(price, 24 * 6), "2018-01-09")
    return Reserve(
        **{"direction": direction, "prices": prices, "block_h": 4, "max_mw": 5, "hold_h": 1} | keys
    )


def worth(eur_mwh, **keys):
    """A lake with 400 of 800 MWh in it."""
    return {
        "max_volume_m3": 2_880_000,
        "initial_volume_m3": 1_440_000,
        "water_value_eur_m3": eur_mwh / 3600,
    } | keys


def held(run, product=None):
    rows = run.reserves if product is None else run.reserves[run.reserves["product"] == product]
    return rows.groupby("time")["held_mw"].sum().to_numpy()


def power(run):
    return run.schedules.groupby("time")["power_mw"].sum().to_numpy()


def earned(run, prices):
    return (
        cash_flows(run.schedules, prices)["revenue"].sum() + run.reserves.get("income_eur", pd.Series()).sum()
    )


def test_the_worked_day_of_the_docs():
    """Water is worth 40. The unit runs from 4 to 10 MW, and 5 MW upward are wanted at 12."""
    prices = series([20.0] * 8 + [35] * 4 + [45] * 4 + [90] * 4 + [20] * 4)
    run = operate(
        lake(worth(40), {"min_flow_m3s": 4}), prices, policy=VALUED, reserves={"up": reserve(price=12)}
    )
    assert power(run)[::4] == pytest.approx([0, 0, 4, 5, 10, 0])
    assert held(run) == pytest.approx(np.repeat([0, 0, 5, 5, 0, 0], 4))
    assert run.reserves["income_eur"].sum() == pytest.approx(480)
    assert earned(run, prices) == pytest.approx(4 * (4 * 35 + 5 * 45 + 10 * 90) + 480)


def test_products_share_the_range_and_both_counts_each_way():
    products = {"fcr": reserve("both", 50, max_mw=2), "up": reserve("up", 20), "down": reserve("down", 15)}
    run = operate(lake(worth(50), {"min_flow_m3s": 4}), FLAT_50, policy=VALUED, reserves=products)
    assert [held(run, name)[0] for name in products] == pytest.approx([2, 2, 0])
    assert power(run) == pytest.approx(np.full(24, 6))


@pytest.mark.parametrize(("standstill", "mw"), [(False, 0), (True, 8)])
def test_stopped_units_count_upward_only_at_standstill(standstill, mw):
    system = lake(worth(200), {"units": 2, "min_flow_m3s": 2})
    run = operate(system, FLAT_50, policy=VALUED, reserves={"up": reserve(max_mw=8, standstill=standstill)})
    assert held(run) == pytest.approx(np.full(24, mw)) and not power(run).any()


@pytest.mark.parametrize(("least", "mw"), [(8, 0), (6, 2.5)])
def test_a_pump_holds_only_its_own_range(least, mw):
    pump = {"max_flow_m3s": 8, "min_flow_m3s": least, "energy_kwh_m3": 1.25 / 3.6}
    system = lake(worth(500), {"min_flow_m3s": 4, "pump": pump})
    run = operate(system, FLAT_50, policy=VALUED, reserves={"up": reserve(standstill=True)})
    assert power(run) == pytest.approx(np.full(24, -10)) and held(run) == pytest.approx(np.full(24, mw))


@pytest.mark.parametrize(
    ("direction", "value", "lake_keys", "mw"),
    [
        ("up", 200, {"min_volume_m3": 1_440_000 - 6 * 3600}, 3),
        ("down", 50, {"max_volume_m3": 1_440_000 + 6 * 3600, "inflow_m3s": 10, "max_spill_m3s": 0}, 3),
    ],
)
def test_the_water_and_the_room_last_for_hold_h(direction, value, lake_keys, mw):
    system = lake(worth(value, **lake_keys))
    run = operate(system, FLAT_50, policy=VALUED, reserves={"r": reserve(direction, hold_h=2)})
    assert held(run) == pytest.approx(np.full(24, mw))


def backed(system, flow, mw, **keys):
    line = Timeline.of(Network(system), Clock.of(FLAT_50.index[:4], "UTC"))
    dispatch = dispatch_of(line, pd.DataFrame({"plant": flow}, FLAT_50.index[:4]), None, None)
    simulation = simulate(line, State.initial(line.network), dispatch)
    product = Product.of("r", reserve(**keys), line.network)
    return backed_mw(simulation, [product], np.full((1, 1, 4), float(mw)))[0, 0]


@pytest.mark.parametrize(
    ("reservoir", "flow", "keys", "mw"),
    [
        ({}, [6, 6, 8, 6], {}, 2),
        ({}, [6, 0, 6, 6], {}, 0),
        ({}, [3, 3, 3, 3], {}, 2),  # one of the two units runs
        ({}, [3, 3, 3, 3], {"standstill": True}, 4),
        ({}, [9, 7, 9, 9], {"direction": "down"}, 3),
        ({"initial_volume_m3": 27 * 3600}, [6] * 4, {}, 3),
        ({"max_volume_m3": 101 * 3600}, [9] * 4, {"direction": "down"}, 1),  # at the first step's start
    ],
)
def test_the_simulator_finds_what_a_schedule_backs(reservoir, flow, keys, mw):
    system = lake(reservoir, {"units": 2, "min_flow_m3s": 2})
    assert backed(system, flow, 4, **keys) == pytest.approx(np.full(4, mw))


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(("day", "first_h"), [("2018-03-25", 3), ("2018-10-28", 5)])
def test_blocks_follow_the_clock(day, first_h, minutes):
    hours = first_h + 20
    prices = series([50.0] * (hours * 60 // minutes), day, minutes, "Europe/Berlin")
    capacity = series([30.0] * first_h + [0] * 4 + [10] * 16, day, timezone="Europe/Berlin")
    run = operate(lake(worth(45)), prices, "Europe/Berlin", VALUED, reserves={"up": reserve(prices=capacity)})
    assert held(run)[:: 60 // minutes] == pytest.approx([5] * first_h + [0] * 4 + [5] * 16)
    assert run.reserves["income_eur"].sum() == pytest.approx(5 * (30 * first_h + 160))


def test_a_plant_can_be_kept_out():
    one = {"from": "lake", "max_flow_m3s": 3, "energy_kwh_m3": 1 / 3.6}
    system = System(reservoirs={"lake": worth(200)}, plants={"a": one, "b": one})
    both, alone = (
        operate(system, FLAT_50, policy=VALUED, reserves={"up": reserve(plants=names)})
        for names in (None, ["b"])
    )
    assert (held(both)[0], held(alone)[0]) == pytest.approx((5, 3)) and set(alone.reserves["plant"]) == {"b"}


@pytest.mark.parametrize(("forecast", "mw", "income"), [(None, 5, 24 * 3 * 10), ("flat", 2, 0)])
def test_an_obligation_binds_every_strategy_and_only_the_rest_is_paid(forecast, mw, income):
    system, products = lake(worth(200), {"min_flow_m3s": 4}), {"up": reserve(obligation_mw=2)}
    run = operate(system, FLAT_50, policy=VALUED, forecast=forecast, reserves=products)
    assert held(run) == pytest.approx(np.full(24, mw)) and power(run) == pytest.approx(np.full(24, 4))
    assert run.reserves["income_eur"].sum() == pytest.approx(income)


def test_an_obligation_goes_before_the_guide_and_is_listed_where_it_cannot_be_held():
    system = lake({"guide_volume_m3": 360_000}, {"min_flow_m3s": 1, "max_flow_m3s": during(5, 6, 0, 10)})
    run = operate(system, FLAT_50, reserves={"up": reserve(price=None, obligation_mw=2)})
    assert held(run) == pytest.approx([2] * 4 + [0] * 4 + [2] * 16)
    assert set(run.relaxed["rule"]) == {"guide volume", "reserve"}
    assert "2.00 MW short between 2018-01-10 04:00 and 2018-01-10 08:00" in run.relaxed["message"].iloc[-1]


@pytest.mark.parametrize("days", [1, 3])
def test_spoiling_the_capacity_prices_of_a_day_leaves_its_offer(days):
    prices, rng = random_prices(np.random.default_rng(0), days=3), np.random.default_rng(1)
    good = reserve(prices=series(rng.uniform(0, 30, 24).repeat(4), "2018-01-09"))
    spoilt = replace(good, prices=good.prices.where(good.prices.index < "2018-01-11", 500.0))
    system, policy = lake(worth(55), {"min_flow_m3s": 4}), Policy("water_value", days)
    forecast = forecast_of(prices, days)["forecast"]
    a, b = (
        operate(system, prices, policy=policy, forecast=forecast, reserves={"up": x}) for x in (good, spoilt)
    )
    assert held(a)[24:48].any() and held(a)[:48] == pytest.approx(held(b)[:48])
    assert power(a)[:48] == pytest.approx(power(b)[:48]) and held(a)[48:] != pytest.approx(held(b)[48:])


def test_a_vendors_forecast_is_planned_on_and_the_realised_price_is_paid():
    product = reserve(price=1.0, forecast=series([30.0] * 4 + [0] * 20))
    forecast = forecast_of(FLAT_50)["forecast"]
    run = operate(lake(worth(40)), FLAT_50, policy=VALUED, forecast=forecast, reserves={"up": product})
    assert held(run) == pytest.approx([5] * 4 + [0] * 20) and run.reserves[
        "income_eur"
    ].sum() == pytest.approx(20)


@pytest.mark.parametrize("bid", ["curve", "group"])
def test_no_offer_clears_where_the_capacity_could_not_be_held(bid):
    system, limits = lake(worth(50), {"min_flow_m3s": 2}), (-500, 4000)
    products = {"up": reserve("up", 40, max_mw=3), "down": reserve("down", 40, max_mw=1)}
    policy, seen = Policy("water_value", bid=bid, max_profiles=6), forecast_of(FLAT_50, error=20)
    operator = operator_of(system, FLAT_50, policy, reserves=products, price_limits=limits)
    day, sold = offered(operator, Forecasted(seen["forecast"], seen["scenarios"])), []
    for prices in (np.full(24, limits[0]), np.full(24, limits[1]), *seen["scenarios"][DAY][:3]):
        record, done = delivered(day, series(prices))
        assert done.held_mw[:, 0] == pytest.approx(np.repeat([[3], [1]], 24, axis=1))
        assert not done.breaches
        sold.append(record.sold_mw["day_ahead"])
    assert (np.min(sold), np.max(sold)) == pytest.approx((3, 7))


def test_capacity_that_the_real_water_cannot_back_is_listed_and_not_paid():
    """The lake holds 5 MWh, and unforeseen evaporation takes 2 of them in the ninth hour."""
    lost = series([0.0] * 8 + [-2] + [0] * 15)
    system = lake(worth(200, initial_volume_m3=5 * 3600, inflow_m3s=lost))
    run = run_on(system, FLAT_50, VALUED, inflow={"lake": 0 * lost}, reserves={"up": reserve()})
    assert held(run) == pytest.approx([5] * 8 + [3] * 16)
    assert run.reserves["income_eur"].sum() == pytest.approx(10 * (40 + 48))
    assert list(run.relaxed["rule"]) == ["reserve"]


@pytest.mark.parametrize("name", ["guide", "budget"])
def test_reserves_add_to_a_day_under_a_guide_and_a_budget(name):
    keys = {"inflow_m3s": 2, "guide_volume_m3": 360_000, "daily_release_m3": 48 * 3600}
    system = lake(keys, {"min_flow_m3s": 1, "max_ramp_m3s_per_h": 10})  # the ramp brings a tail
    runs = [
        operate(system, EVENING, policy=Policy(name, reserves=on), reserves={"up": reserve()})
        for on in (0, 1)
    ]
    assert runs[0].reserves.empty and runs[1].relaxed.empty
    # The 8 MWh that the evening leaves keep the unit at its least through two more blocks.
    assert earned(runs[1], EVENING) - earned(runs[0], EVENING) >= 2 * 4 * 5 * 10 - 1e-6


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_the_optimiser_and_the_simulator_agree_on_plants_with_head(seed):
    rng = np.random.default_rng(seed)
    system = random_real_plant(rng) if seed % 2 else random_network(rng, size=2, delays=False)
    products = {"fcr": reserve("both", 30, max_mw=2), "up": reserve(max_mw=20, standstill=seed > 2)}
    products["down"] = reserve("down", max_mw=20)
    operator = operator_of(system, FLAT_50[:8], Policy(mip_gap=0.03), reserves=products)
    operator.tail_days = 0
    problem, _ = operator.problem(DAY, operator.initial_state(DAY), Foresight(random_prices(rng)), None)
    plan = operator.solve(operator.markets[0].opened(problem, "realised"))
    assert plan.solution.held_mw.sum() > 20
    assert plan.first_day.held_mw == pytest.approx(plan.solution.held_mw, abs=1e-3)


@pytest.mark.parametrize(
    ("plant", "keys", "message"),
    [
        ({}, {"prices": FLAT_50.drop(FLAT_50.index[5])}, "none in 1 steps, the first at 2018-01-10 05:00"),
        (
            {},
            {"price": np.arange(24.0)},
            "change inside the block of 4 hours that starts at 2018-01-10 00:00",
        ),
        ({"min_flow_m3s": 10}, {}, "no plant can hold it, since the units of plant have no range"),
        ({}, {"plants": ["other"]}, "reserves.r.plants: the system has no other"),
        ({}, {"block_h": 5}, "block_h: 5 does not divide a day"),
        ({}, {"obligation_mw": 6}, "6 is above max_mw"),
        ({}, {"price": None}, "prices: is missing"),
    ],
)
def test_a_product_that_cannot_be_right_is_refused(plant, keys, message):
    with pytest.raises(PlantError, match=message):
        operate(lake(worth(40), plant), FLAT_50, policy=VALUED, reserves={"r": reserve(**keys)})


def test_four_german_weeks_equal_an_independent_programme(shared):
    system = System(**tomllib.loads((shared / "studies/pumped-units.toml").read_text()))
    energy, capacity = (
        pd.read_csv(shared / f"data/{name}.csv", index_col=0, parse_dates=True)
        for name in ("de_lu_2022_2024", "de_reserves_2024")
    )
    prices = energy["price_eur_mwh"].tz_convert("Europe/Berlin")["2024-10-14":"2024-11-10"]
    keys = {"fcr": ("both", 15, 0.5), "afrr_up": ("up", 100, 1), "afrr_down": ("down", 100, 1)}
    products = {
        name: reserve(way, prices=capacity[f"{name}_eur_mw_h"], max_mw=mw, hold_h=hours)
        for name, (way, mw, hours) in keys.items()
    }
    run = operate(system, prices, "Europe/Berlin", reserves=products)
    assert earned(run, prices) == pytest.approx(3_337_772, rel=1e-4)
    assert run.reserves["income_eur"].sum() == pytest.approx(671_901, rel=3e-3)
