"""Quantiles and scenarios, on simulated prices whose errors follow a known law."""

import re
from datetime import date, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import norm

from hydro_forecast import DataError, FileForecast, Forecast, Market, Model, forecast
from hydro_forecast.scores import calibration, quantile_accuracy
from hydro_forecast.uncertainty import LEAST_ERROR_DAYS, first_error_day, price_quantiles, price_scenarios
from tests.hydro_forecast.markets import ZONE, local, quarter_hourly_from, without

TIMES = pd.date_range(local("2022-01-01"), local("2023-01-01"), freq="h", inclusive="left")
PROFILE = 80 + 20 * np.sin(np.arange(24) / 24 * 2 * np.pi)
EXPECTED = pd.Series(PROFILE[TIMES.hour], TIMES)
DEVIATION = pd.Series(np.where(TIMES.hour < 12, 2.0, 6.0), TIMES)
FIRST, DAY, LAST = date(2022, 1, 8), date(2022, 10, 29), date(2022, 12, 28)


class Profile(Model):
    """Knows the simulated prices' expectation."""

    def predict(self, history):
        return np.tile(PROFILE, (history.horizon_days, 1))


def simulated(memory=0.0, deviation=DEVIATION):
    """The errors are normal, and an hour's has the correlation `memory` with that of the hour before."""
    noise = np.random.default_rng(1).normal(size=len(TIMES))
    return EXPECTED + deviation * lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)


@cache
def profile_forecast():
    return forecast(Market(simulated(), ZONE), Profile(), FIRST, LAST, horizon_days=3)


def both(market, result, first, last):
    return price_quantiles(market, result, first, last), price_scenarios(market, result, first, last, 23)


def width(quantiles):
    table = quantiles.pivot(index="time", columns="quantile", values="price")
    return table[0.95] - table[0.05]


def test_quantiles_come_close_to_those_of_the_true_law():
    prices = simulated()
    quantiles = price_quantiles(Market(prices, ZONE), profile_forecast(), date(2022, 6, 1), LAST)
    mean, deviation = (values[quantiles["time"]].to_numpy() for values in (EXPECTED, DEVIATION))
    true = quantiles.assign(price=norm.ppf(quantiles["quantile"], mean, deviation))
    score, shares = quantile_accuracy(quantiles, prices), calibration(quantiles, prices)
    assert score.pinball == pytest.approx(quantile_accuracy(true, prices).pinball, rel=0.015)
    assert (score.coverage_50, score.coverage_90) == pytest.approx((0.5, 0.9), abs=0.02)
    assert shares.to_numpy() == pytest.approx(shares.index.to_numpy(), abs=0.02)


def test_bands_widen_within_two_weeks_of_errors_growing_fourfold():
    market = Market(simulated(deviation=DEVIATION.where(local("2022-10-15") > TIMES, 4 * DEVIATION)), ZONE)
    before, after = (
        width(price_quantiles(market, profile_forecast(), day, day)).mean()
        for day in (date(2022, 10, 15), DAY)
    )
    assert 3 < after / before < 5


@pytest.mark.parametrize("memory", [0.0, 0.97])
def test_scenarios_keep_the_size_of_errors_and_their_dependence_between_hours_and_days(memory):
    day = date(2022, 12, 1)
    paths = price_scenarios(Market(simulated(memory), ZONE), profile_forecast(), day, day, 150)[day]
    assert paths.mean(axis=0) == pytest.approx(np.tile(PROFILE, 3))
    assert paths.std(axis=0).reshape(3, 2, 12).mean(axis=(0, 2)) == pytest.approx([2, 6], rel=0.25)
    for hours in (1, 6, 24):
        assert np.diag(np.corrcoef(paths.T), hours).mean() == pytest.approx(memory**hours, abs=0.12)


def test_prices_from_the_day_on_change_nothing_but_the_hour_before_it_does():
    prices = without(simulated(), "2022-10-28 22:00", "2022-10-29 01:00")  # hindsight would fill this gap
    quantiles, scenarios = both(Market(prices, ZONE), profile_forecast(), DAY, DAY)
    for moment, same in [("2022-10-29", True), ("2022-10-28 21:00", False)]:
        spoilt = Market(prices.where(prices.index < local(moment), 400.0), ZONE)
        theirs = both(spoilt, profile_forecast(), DAY, DAY + timedelta(3))
        assert quantiles.equals(theirs[0].iloc[: len(quantiles)]) == same
        assert np.array_equal(scenarios[DAY], theirs[1][DAY]) == same
    live = both(Market(prices[prices.index < local("2022-10-29")], ZONE), profile_forecast(), DAY, DAY)
    assert quantiles.equals(live[0])
    assert np.array_equal(scenarios[DAY], live[1][DAY])


def test_a_day_is_the_same_whatever_the_first_day_and_the_pieces():
    market = Market(simulated(0.9), ZONE)
    start, cut = first_error_day(market, Profile(), DAY), date(2022, 8, 1)
    assert start == DAY - timedelta(182)
    pieces = [(cut, DAY), (start, cut - timedelta(1))]
    short = Forecast.join(forecast(market, Profile(), *piece, horizon_days=3) for piece in pieces)
    quantiles, scenarios = both(market, short, DAY, DAY)
    longer = both(market, profile_forecast(), DAY - timedelta(20), DAY)
    assert quantiles.equals(longer[0].tail(len(quantiles)).reset_index(drop=True))
    assert np.array_equal(scenarios[DAY], longer[1][DAY])


def test_the_first_error_day_is_one_that_the_model_can_forecast():
    market, start = Market(simulated(), ZONE), date(2022, 5, 1)
    assert first_error_day(market, "ar", start) == date(2022, 2, 5)
    assert first_error_day(market, FileForecast(EXPECTED["2022-04-10":]), start) == date(2022, 4, 10)
    assert first_error_day(market, FileForecast(EXPECTED["2022-06-10":]), start) == start


def test_days_with_too_few_errors_are_absent():
    market = Market(simulated(), ZONE)
    quantiles, scenarios = both(market, profile_forecast(), FIRST, date(2022, 2, 10))
    assert quantiles["time"].min() == local("2022-01-08") + pd.Timedelta(days=LEAST_ERROR_DAYS)
    assert min(scenarios) == FIRST + timedelta(LEAST_ERROR_DAYS + 2)  # the third day's errors come later
    quantiles, scenarios = both(market, profile_forecast(), FIRST, FIRST)
    assert (list(quantiles), len(quantiles), scenarios) == (["time", "quantile", "price"], 0, {})
    with pytest.raises(DataError, match="count must be at least 1"):
        price_scenarios(market, profile_forecast(), DAY, DAY, 0)


@pytest.mark.parametrize("count", [1, 23, 400])
def test_scenarios_lie_on_the_forecasts_rows_through_gaps_clock_changes_and_a_change_of_step(count):
    prices = without(quarter_hourly_from(simulated(), "2022-03-25"), "2022-03-10 05:00", "2022-03-12")
    market, first, last = Market(prices, ZONE), date(2022, 3, 22), date(2022, 3, 29)
    result = forecast(market, Profile(), FIRST, last, horizon_days=2)
    scenarios = price_scenarios(market, result, first, last, count)
    assert [paths.shape[1] for paths in scenarios.values()] == [48, 48, 48, 192, 188, 188, 192, 192]
    for day, paths in scenarios.items():
        assert len(paths) == count
        assert paths.mean(axis=0) == pytest.approx(result.prices["price"][result.prices["day"] == day])
    band = width(price_quantiles(market, result, first, last))
    assert list(band.index) == [step for day in scenarios for step in market.steps(day)]
    morning = band.index.tz_convert(ZONE).hour < 12
    assert band[morning].max() < band[~morning].min()


def test_a_stand_in_has_its_own_errors_and_leaves_the_models_alone():
    prices = simulated()["2022-08-01":]
    market, nearly_right = Market(prices, ZONE), prices + (EXPECTED - prices).dropna() / 100
    vendor = FileForecast(without(nearly_right, "2022-10-20", "2022-10-29"))
    result = forecast(market, vendor, first_error_day(market, vendor, DAY), DAY)
    naive = forecast(market, "naive", first_error_day(market, "naive", DAY), DAY)
    missed = DAY - timedelta(1)
    assert price_quantiles(market, result, missed, missed).equals(
        price_quantiles(market, naive, missed, missed)
    )
    assert width(price_quantiles(market, result, DAY, DAY)).max() < 0.4


def test_a_forecast_that_was_never_wrong_has_no_spread():
    quantiles, scenarios = both(Market(EXPECTED, ZONE), profile_forecast(), DAY, DAY)
    assert width(quantiles).max() == pytest.approx(0)
    assert scenarios[DAY].std(axis=0).max() == pytest.approx(0)


def test_both_stay_within_the_markets_limits():
    market = Market(simulated().clip(58, 102), ZONE, price_limits=(58, 102))
    quantiles, scenarios = both(market, profile_forecast(), DAY, DAY)
    for prices in (quantiles["price"], scenarios[DAY]):
        assert (prices.min(), prices.max()) == (58, 102)


def test_a_file_with_issue_times_begins_with_its_first_step():
    prices = EXPECTED["2022-04-10":"2022-05-01"]
    issued = prices.set_axis(pd.MultiIndex.from_arrays([prices.index - pd.Timedelta(days=2), prices.index]))
    assert first_error_day(Market(simulated(), ZONE), FileForecast(issued), DAY) == DAY - timedelta(182)
    assert first_error_day(Market(simulated(), ZONE), FileForecast(issued), date(2022, 5, 1)) == date(
        2022, 4, 10
    )


def test_the_manuals_example_runs():
    page = (Path(__file__).parents[2] / "docs" / "uncertainty.md").read_text(encoding="utf-8")
    [example], names = re.findall(r"```python\n(.*?)```", page, re.DOTALL), {}
    exec(example, names)
    assert names["scenarios"][names["start"]].shape == (20, 48)
    assert len(names["quantiles"]) == 30 * 24 * 99
