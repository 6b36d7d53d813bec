import pickle
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydro_forecast import DataError, Market, Regressor
from tests.hydro_forecast.markets import (
    ZONE,
    counting,
    local,
    market_of,
    quarter_hourly_from,
    series,
    without,
)


@pytest.mark.parametrize(("step", "per_hour"), [("h", 1), ("30min", 2), ("15min", 4)])
@pytest.mark.parametrize(("day", "hours"), [("2018-03-25", 23), ("2018-06-01", 24), ("2018-10-28", 25)])
def test_a_day_has_its_real_steps(step, per_hour, day, hours):
    steps = Market(counting("2018-03-01", "2018-11-01", step), ZONE).steps(date.fromisoformat(day))
    assert len(steps) == hours * per_hour
    assert steps[0] == local(day)
    assert str(steps.tz) == "UTC"


def test_a_day_without_prices_has_the_step_of_the_day_before():
    prices = quarter_hourly_from(counting("2018-06-01", "2018-06-10"), "2018-06-05")
    market = Market(without(prices, "2018-06-07 00:15", "2018-06-09"), ZONE)
    assert [len(market.steps(date(2018, 6, d))) for d in (4, 5, 7, 8, 10, 30)] == [24, 96, 96, 96, 96, 96]


@pytest.mark.parametrize("zone", ["America/Sao_Paulo", "Asia/Kolkata", "America/Havana"])
def test_zones_that_change_at_midnight_or_lie_off_the_hour(zone):
    index = pd.date_range(pd.Timestamp("2017-01-01", tz=zone), periods=8760, freq="h")
    realised = Market(pd.Series(1.0, index), zone).realised(date(2017, 1, 1), date(2017, 12, 31))
    assert list(realised.prices.index) == list(index)
    assert realised.filled.empty


@given(start=st.integers(30, 100), hours=st.integers(1, 6), as_nan=st.booleans())
def test_gaps_of_up_to_three_hours_are_interpolated_and_longer_ones_unscored(start, hours, as_nan):
    whole = counting("2018-06-01", "2018-06-08")
    gap = whole.index[start : start + hours]
    prices = whole.mask(whole.index.isin(gap)) if as_nan else whole.drop(gap)
    realised = Market(prices, ZONE).realised(date(2018, 6, 1), date(2018, 6, 7))
    if hours <= 3:
        np.testing.assert_allclose(realised.prices, whole)
        assert (list(realised.filled), realised.unscored_days) == (list(gap), ())
    else:
        assert list(realised.prices.index[realised.prices.isna()]) == list(gap)
        assert realised.unscored_days == tuple(sorted(set(gap.tz_convert(ZONE).date)))
        assert realised.filled.empty


def test_first_and_last_day_leave_out_stubs_but_not_a_short_gap():
    stubs = Market(counting("2018-06-01 22:00", "2018-06-08 02:00"), ZONE)
    assert (stubs.first_day, stubs.last_day) == (date(2018, 6, 2), date(2018, 6, 7))
    short = Market(counting("2018-06-01 02:00", "2018-06-07 22:00"), ZONE)
    assert (short.first_day, short.last_day) == (date(2018, 6, 1), date(2018, 6, 7))
    realised = short.realised(date(2018, 6, 7), date(2018, 6, 8))
    assert (len(realised.filled), realised.unscored_days) == (2, (date(2018, 6, 8),))


def test_history_ends_where_knowledge_ended():
    prices, load, solar, gas = series()
    history = market_of(prices, load, solar, gas).history(date(2018, 8, 14))
    assert history.prices.index[-1] == pd.Timestamp("2018-08-13")
    assert history.prices.iloc[-1, 9] == prices[local("2018-08-13 09:00")]
    assert history.step_prices.index[-1] == local("2018-08-13 23:00")
    assert [table.index[-1].day for _, table in sorted(history.regressors.items())] == [12, 14, 13]
    assert history.regressors["load"].iloc[-1, 9] == load[local("2018-08-14 09:00")]
    assert history.regressors["solar"].iloc[-1, 12] == solar[local("2018-08-13 12:00")]
    assert (history.regressors["gas"].iloc[-1] == gas["2018-08-12"]).all()
    assert list(history.holidays[history.holidays].index) == [pd.Timestamp("2018-08-15")]


def test_as_of_gives_the_history_of_an_earlier_day_only():
    market = market_of(*series())
    then, direct = market.history(date(2018, 9, 9)).as_of(date(2018, 9, 1)), market.history(date(2018, 9, 1))
    assert then.prices.equals(direct.prices)
    assert then.step_prices.equals(direct.step_prices)
    assert then.holidays.equals(direct.holidays)
    assert all(table.equals(direct.regressors[name]) for name, table in then.regressors.items())
    with pytest.raises(ValueError, match="not between"):
        direct.as_of(date(2018, 9, 2))


def test_clock_hours_average_the_repeated_hour_and_interpolate_the_skipped_one():
    spring = Market(counting("2018-03-25", "2018-03-26"), ZONE).history(date(2018, 3, 26)).prices
    autumn = Market(counting("2018-10-28", "2018-10-29"), ZONE).history(date(2018, 10, 29)).prices
    assert spring.iloc[0, :4].tolist() == [0, 1, 1.5, 2]
    assert autumn.iloc[0, :4].tolist() == [0, 1, 2.5, 4]


def test_a_daily_series_holds_for_a_week_and_no_longer():
    gas = pd.Series([1.0, 2.0], pd.to_datetime(["2018-06-01", "2018-06-04"]))
    market = Market(counting("2018-06-01", "2018-06-20"), ZONE, {"gas": gas})
    held = market.history(date(2018, 6, 12)).regressors["gas"][0]
    np.testing.assert_array_equal(held, [1] * 3 + [2] * 8 + [np.nan])


def test_fingerprint_covers_what_was_known_and_nothing_else():
    day, whole = date(2018, 9, 10), series()
    expected = market_of(*whole).fingerprint(day)
    ends = [local("2018-09-10"), local("2018-09-11"), local("2018-09-10"), pd.Timestamp("2018-09-09")]
    known = [values[values.index < end] for values, end in zip(whole, ends, strict=True)]
    assert pickle.loads(pickle.dumps(market_of(*known))).fingerprint(day) == expected
    for i in range(4):
        changed = [values.copy() for values in known]
        changed[i].iloc[-1] += 0.01
        assert market_of(*changed).fingerprint(day) != expected


def test_fingerprint_changes_once_prices_show_that_the_days_own_step_has_changed():
    hourly = counting("2018-06-01", "2018-06-20")
    finer = quarter_hourly_from(hourly, "2018-06-10")
    for day, same in ((date(2018, 6, 9), True), (date(2018, 6, 10), False)):
        assert (Market(hourly, ZONE).fingerprint(day) == Market(finer, ZONE).fingerprint(day)) == same


GOOD = counting("2018-06-01", "2018-06-10")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"timezone": "Europe/Roma"}, 'Did you mean "Europe/Rome"'),
        ({"holidays": "Italia"}, "country code"),
        ({"holidays": "DE-XX"}, "country code"),
        ({"prices": GOOD.tz_localize(None)}, "no time zone"),
        ({"prices": GOOD.reset_index(drop=True)}, "DatetimeIndex"),
        ({"prices": GOOD * np.nan}, "no values"),
        ({"prices": GOOD.astype(str)}, "numbers"),
        ({"prices": GOOD.replace(5.0, np.inf)}, "infinite"),
        ({"prices": pd.concat([GOOD, GOOD.iloc[:1]])}, "more than once"),
        ({"prices": GOOD.shift(5, "min")}, "60, 30 or 15"),
        ({"prices": GOOD.shift(30, "min")}, "on the hour"),
        ({"prices": GOOD.iloc[::24]}, "no day is complete"),
        ({"regressors": {"load": GOOD.tz_localize(None)}}, "load: the times have no time zone"),
        ({"regressors": {"gas": GOOD.iloc[::24]}}, "daily series"),
        ({"regressors": {"load": Regressor(GOOD, -1)}}, "lag_days"),
    ],
)
def test_bad_input_is_refused_by_name(arguments, message):
    with pytest.raises(DataError, match=message):
        Market(**{"prices": GOOD, "timezone": ZONE, **arguments})


def test_all_problems_are_told_at_once():
    with pytest.raises(DataError) as caught:
        Market(GOOD.tz_localize(None), "Rome", {"load": Regressor(GOOD, 0.5)}, "ZZ")
    assert len(caught.value.problems) == 4


def test_a_region_has_its_own_holidays():
    prices, epiphany = counting("2018-01-01", "2018-01-05"), pd.Timestamp("2018-01-06")
    flags = [
        Market(prices, ZONE, holidays=p).history(date(2018, 1, 5)).holidays[epiphany] for p in ("DE", "DE-BY")
    ]
    assert flags == [False, True]


@pytest.mark.parametrize(
    ("place", "days_off", "working"),
    [
        ("CH", ["2024-03-29", "2024-04-01", "2024-05-20", "2024-12-26", "2025-04-18"], "2024-04-02"),
        ("SE", ["2024-06-21", "2024-12-24", "2024-12-31", "2026-06-19", "2021-06-25"], "2024-06-20"),
    ],
)
def test_holidays_include_the_days_on_which_demand_drops(place, days_off, working):
    prices = pd.Series(1.0, pd.date_range("2021-01-01", periods=48, freq="h", tz="UTC"))
    flags = Market(prices, "UTC", holidays=place).history(date(2026, 12, 1)).holidays
    assert flags[days_off].all()
    assert not flags[working]
