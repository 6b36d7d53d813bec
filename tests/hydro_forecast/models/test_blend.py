"""A model gains from a regressor that is itself a forecast of the price, and from no other in that way."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from hydro_forecast import Market, Regressor, forecast, make_model
from hydro_forecast.models import blend
from hydro_forecast.models.blend import outside_forecasts
from tests.hydro_forecast.markets import ZONE, local, quarter_hourly_from, series, three_hours_of, without

FIRST, LAST = date(2018, 10, 24), date(2018, 10, 30)  # The clocks change on the 28th.
PRICES, LOAD, SOLAR, GAS = series()


@pytest.fixture(autouse=True)
def short_record(monkeypatch):
    monkeypatch.setattr(blend, "RECORD_DAYS", 14)


def noisy(prices, spread=1.0, seed=0):
    return prices + np.random.default_rng(seed).normal(0, spread, len(prices))


def since(values, first):
    return values[values.index >= local(first)]


def issued(values, days):
    """The values as issued each morning at 09:00, for the next `days` days."""
    midnights = values.index.tz_convert(ZONE).tz_localize(None).normalize()
    mornings = [(midnights - pd.Timedelta(hours=24 * n + 15)).tz_localize(ZONE) for n in range(days)]
    return pd.concat([values.set_axis(pd.MultiIndex.from_arrays([at, values.index])) for at in mornings])


def run(prices=PRICES, kind="kernel", first=FIRST, last=LAST, days=1, **regressors):
    return forecast(Market(prices, ZONE, {"load": LOAD, **regressors}), kind, first, last, horizon_days=days)


def mae(result, prices=PRICES, lead=1):
    made = result.prices[result.prices["lead_days"] == lead].set_index("time")["price"]
    return (made - prices).abs().mean()


def test_an_outside_forecast_is_known_by_its_errors_and_not_by_its_name():
    regressors = {"price_forecast": LOAD, "solar": SOLAR, "gas": GAS, "x": noisy(PRICES)}
    regressors |= {"yesterday": Regressor(PRICES, lag_days=1), "poor": noisy(PRICES, 30)}
    regressors |= {"new": since(noisy(PRICES), "2018-10-20"), "late": PRICES[: local("2018-10-24")]}
    regressors["broken"] = noisy(PRICES).where(PRICES.index < local("2018-10-20"), 0.0)
    assert outside_forecasts(Market(PRICES, ZONE, regressors).history(FIRST)) == ("x",)


@pytest.mark.parametrize("kind", ["kernel", "lear"])
def test_a_model_does_as_well_as_a_good_forecast_and_better_than_as_a_plain_regressor(kind, monkeypatch):
    vendor = noisy(PRICES)
    blended = mae(run(kind=kind, vendor=vendor))
    assert blended < (vendor - PRICES).abs()[local(FIRST) : local(LAST + timedelta(1))].mean()
    monkeypatch.setattr(blend, "GOOD", 0)
    assert blended < mae(run(kind=kind, vendor=vendor))


def test_two_weeks_of_it_are_enough_even_with_a_bias_a_gap_and_a_day_of_nonsense():
    vendor = without(since(noisy(PRICES) + 2, "2018-10-10"), "2018-10-26", "2018-10-27")
    vendor[local("2018-10-18 08:00")] = 9999
    result, plain = run(vendor=vendor), run()
    gap = result.prices["day"] == date(2018, 10, 26)
    assert result.fallbacks[["day", "used"]].values.tolist() == [
        [date(2018, 10, 26), "kernel without vendor"]
    ]
    pd.testing.assert_frame_equal(result.prices[gap], plain.prices[gap])
    assert (result.day_ahead - PRICES).dropna()[~gap.to_numpy()].abs().mean() < 1.2 < mae(plain) / 2


def test_later_days_follow_what_was_issued_for_them_and_else_the_first_day():
    good, longer = since(noisy(PRICES, 0.3), "2018-10-10"), since(noisy(PRICES, seed=1), "2018-10-10")
    plain, first_day = run(days=3), run(days=3, good=good)
    both = run(days=3, good=good, longer=issued(longer, 2))
    assert mae(first_day, lead=2) < mae(plain, lead=2)
    assert mae(both) < 0.4 < mae(both, lead=2) < 1.0 < mae(both, lead=3)


def test_quarter_hours_take_their_shape_from_it():
    prices = noisy(quarter_hourly_from(PRICES, "2018-10-01"), 4, seed=2)
    vendor = noisy(prices, 0.5)
    assert mae(run(prices, vendor=vendor), prices) < 0.6
    assert 2 < mae(run(prices, vendor=vendor.resample("h").mean()), prices) < 3


def test_a_spike_that_it_foresees_is_followed_but_a_jump_is_not():
    hour, peaks = local("2018-10-24 18:00"), {}
    for value in (280, 9999):
        vendor = since(noisy(PRICES, 0.3), "2018-10-10").copy()
        vendor[hour] = value
        peaks[value] = run(last=FIRST, vendor=vendor).day_ahead[hour]
    assert peaks[280] == pytest.approx(280, rel=0.15)
    assert peaks[9999] < 1.2 * PRICES.max()


@pytest.mark.parametrize("kind", ["kernel", "arimax"])
def test_a_day_depends_neither_on_the_start_nor_on_the_horizon_nor_on_what_came_later(kind):
    prices = quarter_hourly_from(three_hours_of(PRICES), "2018-10-20")
    vendor, day, model = noisy(prices, 0.05), date(2018, 10, 25), make_model(kind)
    whole = run(prices, model, FIRST, day, days=3, vendor=vendor).prices
    spoilt = prices.where(prices.index < local(day), 1e4)
    vendor = vendor.where(vendor.index < local(day + timedelta(1)), -1e4)
    alone = run(spoilt, model, day, day, days=2, vendor=vendor)
    np.testing.assert_array_equal(
        alone.prices["price"], whole.query("day == @day and lead_days < 3")["price"]
    )
    assert mae(alone, prices) < 0.1


def test_the_fingerprint_of_a_day_in_quarter_hours_holds_a_regressors_quarters():
    prices = quarter_hourly_from(PRICES.round(), "2018-10-01")
    flat = prices.groupby(prices.index.floor("h")).transform("mean")
    assert len({Market(prices, ZONE, {"x": x}).fingerprint(FIRST) for x in (prices, flat)}) == 2
