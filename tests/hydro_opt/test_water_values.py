import datetime as dt

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from hydro_forecast.simulated import simulate_inflow, simulate_market
from hydro_opt import PlantError, Policy
from hydro_opt.planning.water_values.computed import ComputedValues
from hydro_opt.planning.water_values.dynamic_programming import Stage, backward
from hydro_opt.planning.water_values.given import GivenValues
from tests.hydro_opt.days import run_on
from tests.hydro_opt.systems import lake, series

DAY = dt.date(2018, 4, 10)


@pytest.mark.parametrize("seed", range(3))
def test_with_one_inflow_year_the_programme_equals_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    weeks, grid = 6, np.arange(21.0)  # whole numbers throughout, so the grid holds every kink
    inflow, width, price = (
        rng.integers(0, 9, weeks),
        rng.integers(1, 5, (weeks, 2)),
        rng.uniform(5, 90, (weeks, 2)),
    )
    stages = [Stage(np.array([float(inflow[w])]), width[w] * 1.0, price[w]) for w in range(weeks)]
    values = backward(grid, stages, np.zeros(21), np.ones(21))[0]
    used = np.kron(np.tri(weeks), np.ones(3))  # by each week's end: two segments and the spill
    bounds = [(0, most) for row in width for most in (*row, None)]
    for start in (0, 7, 20):
        water = start + inflow.cumsum()
        gains = np.c_[price, np.zeros(weeks)].ravel()
        found = linprog(-gains, np.vstack([used, -used]), np.r_[water, 20 - water], bounds=bounds)
        assert values[start] == pytest.approx(-found.fun)


def test_the_chance_of_a_dear_week_is_worth_keeping_water_for():
    week = Stage(np.zeros(1), np.ones(1), np.array([40.0]), price_outcomes=((0.75, 0.5), (0.25, 2.5)))
    values = backward(np.arange(2.0), [week, week], np.zeros(2), np.ones(2))
    assert values[:, 1] == pytest.approx([0.75 * 40 + 0.25 * 100, 40])  # at 20 it waits for the next week


@pytest.fixture(scope="module")
def history():
    prices = simulate_market(dt.date(2016, 1, 1), dt.date(2018, 12, 31), timezone="UTC")["price_eur_mwh"]
    return prices, simulate_inflow(dt.date(2008, 1, 1), dt.date(2018, 12, 31))


def computed(prices, inflow):
    system = lake({"max_volume_m3": 40e6, "initial_volume_m3": 10e6, "inflow_m3s": inflow})
    return ComputedValues(system, prices, "UTC")


def test_values_fall_as_volume_rises_and_are_lowest_before_the_melt(history):
    table = (
        computed(*history).table(DAY).pivot(index="week", columns="volume_m3", values="water_value_eur_mwh")
    )
    assert (table.diff(axis=1).iloc[:, 1:] <= 1e-9).all().all()
    half_full = table.iloc[:, 25]
    assert half_full[18] < half_full[40]
    assert 20 < half_full[40] < history[0].max()


def test_values_follow_the_level_of_prices(history):
    prices, inflow = history
    doubled = prices.where(prices.index < "2018-04-01", 2 * prices)
    usual, dear = (
        computed(p, inflow).table(dt.date(2018, 6, 15))["water_value_eur_m3"] for p in (prices, doubled)
    )
    assert dear.to_numpy() == pytest.approx(2 * usual.to_numpy())


def test_spoiling_the_future_changes_no_value(history):
    prices, inflow = history
    spoiled = prices.where(prices.index < str(DAY), 999), inflow.where(inflow.index < "2018-04-09", 99)
    assert computed(*spoiled).table(DAY).equals(computed(prices, inflow).table(DAY))


def test_values_need_an_earlier_year_of_inflow(history):
    [problem] = computed(history[0], history[1]["2018":]).problems(DAY)
    assert "a whole year of inflow before 2018-04-01" in problem


def test_a_users_table_decides_when_the_plant_runs():
    table = pd.DataFrame({"week": 1, "volume_m3": [0, 288_000], "water_value_eur_m3": [80 / 3600, 10 / 3600]})
    prices = series(np.arange(24.0))
    flows = run_on(lake(), prices, Policy("water_value"), values=GivenValues(lake(), table)).schedules[
        "flow_m3s"
    ]
    assert list(flows) == pytest.approx([0] * 22 + [10, 10], abs=1e-6)
    with pytest.raises(PlantError, match=r"data row 2 .* must not rise with volume"):
        GivenValues(lake(), table.assign(water_value_eur_m3=[1, 2]))


@pytest.mark.parametrize("year", [2020, 2021])  # the last week has nine days, and then eight
def test_a_weeks_value_in_a_users_table_holds_through_that_week(year):
    table = pd.DataFrame({"week": [1, 51, 52], "volume_m3": 0, "water_value_eur_m3": [35.0, 60.0, 85.0]})
    values, first = GivenValues(lake(), table), dt.date(year, 1, 1) + dt.timedelta(50 * 7)
    days = [first + dt.timedelta(n) for n in range((dt.date(year + 1, 1, 8) - first).days)]
    found = [values.end_values(day, day + dt.timedelta(1))[0].of(np.ones(1)) for day in days]
    assert found == pytest.approx([60] * 7 + [85] * (9 if year == 2020 else 8) + [35] * 7)
