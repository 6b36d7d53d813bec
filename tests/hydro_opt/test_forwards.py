"""Forward curves, the water values that follow them, and the prices of an outlook's runs."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from hydro_forecast import Market
from hydro_forecast.simulated import simulate_inflow, simulate_market
from hydro_opt.planning import ComputedValues, Forwards, PriceHistory
from hydro_opt.system import Clock
from tests.hydro_opt.systems import lake

ZONE, DAY = "Europe/Rome", dt.date(2020, 1, 1)
PRICES = simulate_market(dt.date(2016, 12, 1), dt.date(2020, 3, 31))["price_eur_mwh"]
INFLOW = simulate_inflow(dt.date(2012, 1, 1), dt.date(2020, 3, 31))
SEASON = 1 + 0.3 * np.cos(np.arange(52) * np.pi / 26)
QUOTES = {"2020": 50.0, "2020Q1": 62.0, "2020Q3": 35.0, "2020-01": 70.0, "2020-10": 55.0}


def contracts(quotes, date=None):
    periods = [pd.Period(name) for name in quotes]
    table = pd.DataFrame(
        {
            "delivery_start": [period.start_time for period in periods],
            "delivery_end": [period.end_time.normalize() for period in periods],
            "price": list(quotes.values()),
        }
    )
    return table if date is None else table.assign(date=pd.Timestamp(date))


def by_day(*tables, day=DAY):
    curve = Forwards(pd.concat(tables), ZONE).curve(day, DAY, 366, SEASON)
    return pd.Series(curve.price, pd.date_range(DAY, periods=366)), curve


def hourly_mean(daily, period):
    hours = pd.date_range("2020", "2021", freq="h", tz=ZONE, inclusive="left").tz_localize(None)
    own = hours[(hours >= pd.Period(period).start_time) & (hours <= pd.Period(period).end_time)]
    return daily[own.normalize()].mean()


def test_each_contract_keeps_its_mean_over_its_real_hours_and_follows_the_season():
    daily, curve = by_day(contracts(QUOTES))
    assert {name: hourly_mean(daily, name) for name in QUOTES} == pytest.approx(QUOTES, rel=1e-12)
    assert daily["2020-04-01"] / daily["2020-06-24"] == pytest.approx(SEASON[13] / SEASON[25])
    assert not curve.contradicted


@pytest.mark.parametrize(
    ("months", "march"), [({"2020-03": 40.0}, 40), ({}, 20)], ids=["all covered", "a negative rest"]
)
def test_where_contracts_contradict_each_other_the_shortest_count(months, march):
    daily, curve = by_day(contracts({"2020Q1": 20.0, "2020-01": 40.0, "2020-02": 40.0} | months))
    assert [hourly_mean(daily, f"2020-0{n}") for n in (1, 2, 3)] == pytest.approx([40, 40, march])
    assert list(curve.contradicted) == [0]


def test_a_close_is_known_two_days_later_and_an_old_one_only_fills_what_is_open():
    old = contracts({"2020-01": 70.0, "2020-03": 10.0}, "2019-12-01")
    tables = old, contracts({"2020-02": 50.0}, "2019-12-29"), contracts({"2020-02": 99.0}, "2019-12-31")
    assert hourly_mean(by_day(*tables)[0], "2020-02") == pytest.approx(50)
    assert hourly_mean(by_day(*tables, day=DAY + dt.timedelta(1))[0], "2020-02") == pytest.approx(99)
    daily, curve = by_day(old, contracts({"2020Q1": 50.0}, "2019-12-30"))
    assert (hourly_mean(daily, "2020Q1"), curve.closed) == (pytest.approx(50), dt.date(2019, 12, 30))
    assert hourly_mean(by_day(*tables)[0], "2020-01") == pytest.approx(70)


def values(forwards=None, scenarios=None, prices=PRICES, **reservoir):
    system = lake({"max_volume_m3": 40e6, "initial_volume_m3": 10e6, "inflow_m3s": INFLOW} | reservoir)
    return ComputedValues(
        system, prices, ZONE, (forwards is not None and Forwards(forwards, ZONE)) or None, scenarios
    )


def marginal(computed, day=DAY):
    return computed.table(day).pivot(index="week", columns="volume_m3", values="water_value_eur_mwh")


def test_water_is_worth_the_dearest_month_that_has_room_for_it():
    """February can take 24 Mm3 of a lake with no inflow. So little water waits for it, and more does not."""
    quotes = {"2020": 30.0, "2021": 30.0, "2022": 30.0, "2023": 30.0, "2020-02": 200.0}
    table = marginal(values(contracts(quotes), prices=0 * PRICES + 40, inflow_m3s=0.0))
    # A usual week's price is 1 / 1.04 of the mean. Later water waits for a dear week, at twice that.
    assert table.iloc[0, 10] == pytest.approx(200 / 1.04, rel=0.05)
    assert [table.iloc[0, 40], table.iloc[11, 10]] == pytest.approx([60 / 1.04] * 2, rel=0.05)


def test_later_closes_change_no_value_and_none_at_all_leaves_past_prices():
    known, later = contracts(QUOTES, "2019-12-30"), contracts(dict.fromkeys(QUOTES, 999.0), "2019-12-31")
    assert marginal(values(pd.concat([known, later]))).equals(marginal(values(known)))
    assert marginal(values(later)).equals(marginal(values()))
    assert not marginal(values(known)).equals(marginal(values()))


def test_a_days_values_do_not_depend_on_the_days_that_were_valued_before_it():
    closes = pd.concat([contracts(QUOTES, "2019-12-30"), contracts({"2020Q2": 90.0}, "2020-01-02")])
    going_on = values(closes)
    for day in (DAY + dt.timedelta(n) for n in (0, 1, 3, 7)):
        assert marginal(going_on, day).equals(marginal(values(closes), day))


def test_scenarios_that_are_the_past_leave_the_values_and_drier_ones_raise_them():
    days = pd.date_range(DAY, periods=365)
    past = pd.DataFrame({year: INFLOW[str(year)].to_numpy()[:365] for year in range(2012, 2020)}, days)
    usual, same, dry = (marginal(values(None, x)) for x in (None, {"lake": past}, {"lake": 0.8 * past}))
    assert same.loc[:40].mean().mean() == pytest.approx(usual.loc[:40].mean().mean(), rel=0.005)
    assert (dry >= same - 1e-9).all().all() and dry.loc[20].mean() > 1.02 * same.loc[20].mean()


def test_a_runs_values_are_those_of_a_backtest_on_its_prices_and_see_none_of_their_future():
    local = PRICES.tz_convert(ZONE).tz_localize(None)
    real = local["2020":].abs().resample("D").mean()
    paths = pd.DataFrame({"real": real, "spoiled": real.where(real.index < "2020-02-20", 999)})
    own, spoiled = values(prices=PRICES[:"2019-12-31 22:00"]).along(paths, 1)
    for day, same in ((dt.date(2020, 2, 20), True), (dt.date(2020, 2, 21), False)):
        found, other, tested = (x.end_values(day, day + dt.timedelta(1))[0] for x in (own, spoiled, values()))
        assert found.value_eur == pytest.approx(tested.value_eur, rel=1e-6)
        assert np.array_equal(found.value_eur, other.value_eur) == same


def paths_of(prices, forwards=None, days=366, runs=5):
    clock = Clock.of_days(DAY, days, ZONE).by_hour()
    history = PriceHistory(Market(prices, ZONE).history(DAY).prices, DAY)
    found = history.paths(clock, dt.date(2020, 12, 31), list(range(1, runs + 1)), forwards)
    return pd.DataFrame(found.T, clock.local[:-1])


@pytest.mark.parametrize(
    "prices", [PRICES, PRICES - 70, PRICES["2019-11-20":]], ids=["usual", "negative", "short"]
)
def test_the_runs_prices_keep_each_contracts_mean_and_their_weekdays(prices):
    paths = paths_of(prices, Forwards(contracts(QUOTES), ZONE))
    for name, price in QUOTES.items():
        own = paths[(paths.index >= pd.Period(name).start_time) & (paths.index <= pd.Period(name).end_time)]
        assert own.to_numpy().mean() == pytest.approx(price)
    assert paths[0].groupby(paths.index.day_of_week).mean().idxmin() >= 5


def test_the_runs_prices_spread_as_the_years_did_and_know_nothing_from_the_start_on():
    hours = pd.date_range("2017-10-01", "2020-03-01", freq="h", tz=ZONE)
    prices = pd.Series(np.where((hours.year == 2018) & (hours.month >= 7), 150.0, 50.0), hours)
    paths = paths_of(prices.where(hours.year < 2020, 999), Forwards(contracts({"2020": 80.0}), ZONE), runs=2)
    # 2018 tripled in July. 2019 stayed at a third of the level that it started from.
    assert paths.loc["2020-04", 1].mean() / paths.loc["2020-04", 0].mean() == pytest.approx(3, rel=0.03)
    assert paths.loc["2020-10", 1].mean() / paths.loc["2020-10", 0].mean() == pytest.approx(9, rel=0.03)
    assert paths_of(PRICES, days=450)[:"2020"].equals(paths_of(PRICES[:"2019-12-31 22:00"]))
    assert paths_of(PRICES[:"2018-12-20"], runs=2).std(axis=1).min() > 0  # old prices are still two years
