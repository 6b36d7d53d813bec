from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from hydro_forecast import DataError, FileForecast, Forecast, Market, Model, forecast, make_model
from hydro_forecast.walk.forward import chunks, history_problems
from tests.hydro_forecast.markets import (
    ZONE,
    counting,
    local,
    market_of,
    quarter_hourly_from,
    series,
    without,
)

DAY = date(2018, 10, 10)


class Answering(Model):
    def __init__(self, answer):
        self.answer = answer

    def predict(self, history):
        return self.answer(history)


def test_each_lead_has_the_real_steps_of_its_day():
    market = market_of(*series())
    result = forecast(
        market, Answering(lambda _: np.arange(24)), date(2018, 10, 27), date(2018, 10, 28), horizon_days=3
    )
    assert list(result.prices) == ["day", "lead_days", "time", "price"]
    assert result.prices.groupby(["day", "lead_days"]).size().tolist() == [24, 25, 24, 25, 24, 24]
    assert list(result.day_ahead.index[24:]) == list(market.steps(date(2018, 10, 28)))
    assert result.day_ahead.tolist()[24:29] == [0, 1, 2, 2, 3]
    assert result.fallbacks.empty
    assert result.orders.empty


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (lambda _: 1 / 0, "ZeroDivisionError"),
        (lambda _: np.ones(23), "shape (23,)"),
        (lambda _: np.ones((24, 1)), "shape (24, 1)"),
        (lambda _: None, "shape ()"),
        (lambda _: "cheap", "ValueError"),
        (lambda _: [np.nan] * 24, "NaN"),
        (lambda history: history.step_prices.iloc[-24:], "lacks steps"),
        (lambda _: counting("2018-10-10", "2018-10-11").tz_localize(None), "no time zone"),
    ],
)
def test_a_users_model_that_fails_falls_back_with_the_reason(answer, reason):
    market = market_of(*series())
    result = forecast(market, Answering(answer), DAY, DAY)
    assert result.prices.equals(forecast(market, "naive", DAY, DAY).prices)
    [(day, used, told)] = result.fallbacks.to_numpy()
    assert (day, used) == (DAY, "naive")
    assert reason in told


def test_a_users_later_days_are_kept_and_bad_ones_do_not_cost_the_first():
    market, rows = market_of(*series()), np.repeat([[1.0], [2.0], [np.nan]], 24, axis=1)
    two, three = (forecast(market, Answering(lambda _: rows), DAY, DAY, horizon_days=n) for n in (2, 3))
    assert two.prices["price"].tolist() == [1] * 24 + [2] * 24
    assert three.day_ahead.equals(two.day_ahead)
    assert np.isfinite(three.prices["price"]).all()
    assert three.fallbacks["used"].tolist() == ["Answering extended"]


@pytest.mark.parametrize(
    "answer",
    [
        pd.Series(range(24), map(str, range(24))).sort_index(),
        pd.Series(range(24), range(1, 25))[::-1],
        pd.DataFrame([range(24)]).iloc[:, ::-1],
        pd.Series(range(24), range(100, 124)),
    ],
)
def test_a_users_prices_go_by_their_hour_labels(answer):
    result = forecast(market_of(*series()), Answering(lambda _: answer), DAY, DAY)
    assert result.day_ahead.tolist() == list(range(24))


def test_a_users_series_may_cover_the_later_days():
    day = date(2018, 10, 27)
    steps = pd.date_range(day, periods=24 + 25 + 24, freq="h", tz=ZONE)
    whole, cut = (
        forecast(market_of(*series()), Answering(lambda _, s=s: s), day, day, horizon_days=3)
        for s in (pd.Series(np.arange(73.0), steps), pd.Series(np.arange(70.0), steps[:70]))
    )
    assert whole.prices["price"].tolist() == list(range(73))
    assert whole.fallbacks.empty
    assert cut.day_ahead.tolist() == list(range(24))
    assert cut.fallbacks["used"].item() == "Answering extended"


def test_fitted_on_trains_once_on_what_was_known_then():
    trained = []

    def fit(then):
        trained.append(then.prices.index[-1])
        return then.prices.iloc[-1]

    model = Answering(lambda history: history.fitted_on(history.day.replace(day=1), "last", fit))
    forecast(market_of(*series()), model, date(2018, 9, 28), date(2018, 10, 3))
    assert trained == [pd.Timestamp("2018-08-31"), pd.Timestamp("2018-09-30")]


def test_a_vendors_forecast_is_scored_as_it_is_and_its_gaps_are_counted():
    prices = series()[0]
    vendor = without(without(prices + 1, "2018-10-26", "2018-10-27"), "2018-10-27 05:00", "2018-10-27 06:00")
    result = forecast(Market(prices, ZONE), FileForecast(vendor), date(2018, 10, 26), date(2018, 10, 28))
    assert result.day_ahead.iloc[-25:].tolist() == vendor[local("2018-10-28") :].iloc[:25].tolist()
    assert result.fallbacks["used"].tolist() == ["naive", "file interpolated"]


def test_a_vendor_on_other_steps_is_held_or_averaged():
    hourly = series()[0]
    finer = quarter_hourly_from(hourly, "2018-10-01")
    expected = hourly[local("2018-10-10") :].iloc[:24]
    held = forecast(Market(finer, ZONE), FileForecast(hourly), DAY, DAY).day_ahead
    averaged = forecast(Market(hourly, ZONE), FileForecast(finer), DAY, DAY).day_ahead
    np.testing.assert_array_equal(held, np.repeat(expected, 4))
    np.testing.assert_allclose(averaged, expected)


def test_later_days_of_a_one_day_model_fade_to_the_usual_week():
    prices = counting("2018-09-01", "2018-10-10") * 0 + 50
    result = forecast(Market(prices, ZONE), Answering(lambda _: np.full(24, 60)), DAY, DAY, horizon_days=3)
    np.testing.assert_allclose(result.prices["price"], np.repeat([60, 58, 56.4], 24))


def test_a_missing_regressor_is_dropped_for_the_day_and_listed():
    prices, load, solar, gas = series()
    market = market_of(prices, without(load, "2018-10-10 06:00", "2018-10-10 12:00"), solar, gas)
    result = forecast(market, "lear", date(2018, 10, 9), date(2018, 10, 11))
    assert result.fallbacks.to_numpy().tolist() == [
        [DAY, "lear without load", "load is missing on 2018-10-10"]
    ]
    others = {name: regressor for name, regressor in market.regressors.items() if name != "load"}
    expected = forecast(Market(prices, ZONE, others, "IT"), "lear", DAY, DAY).day_ahead
    pd.testing.assert_series_equal(result.day_ahead.iloc[24:48], expected, check_exact=True)


def test_a_regressor_that_has_only_just_begun_is_listed_as_unused():
    prices, load, solar, gas = series()
    result = forecast(market_of(prices, load[local("2018-10-01") :], solar, gas), "kernel", DAY, DAY)
    assert "load has 10 days" in result.fallbacks["reason"].item()


def test_forecasts_on_missing_prices_are_listed_for_a_week():
    market = Market(without(series()[0], "2018-10-09", "2018-10-10"), ZONE)
    result = forecast(market, "ar", date(2018, 10, 9), date(2018, 10, 20))
    assert result.fallbacks["day"].tolist() == [date(2018, 10, day) for day in range(10, 17)]
    assert set(result.fallbacks["used"]) == {"ar on filled prices"}
    assert np.isfinite(result.prices["price"]).all()


def test_a_model_with_too_few_complete_days_falls_back_to_ar():
    market = Market(without(series()[0], "2018-08-15", "2018-10-01"), ZONE)
    result = forecast(market, make_model("lear", window_days=60), DAY, DAY)
    assert result.fallbacks["used"].item() == "ar"
    assert result.fallbacks["reason"].item().startswith("lear: only 9 complete days")


def test_too_little_history_names_the_earliest_start():
    market = market_of(*series())
    [problem] = history_problems(market, "arimax", date(2018, 7, 1))
    assert all(fact in problem for fact in ("needs 90 days", "there are 11", "2018-09-18"))
    assert history_problems(market, "arimax", date(2018, 9, 17))
    assert not history_problems(market, "arimax", date(2018, 9, 18))
    with pytest.raises(DataError, match="there are 0"):
        forecast(market, "naive", date(2017, 1, 1), DAY)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"horizon_days": 8}, "horizon_days"),
        ({"end": date(2018, 1, 1)}, "before start"),
        ({"start": datetime(2018, 10, 10)}, "datetime.date"),
        ({"model": Answering}, "instance"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(DataError, match=message):
        forecast(market_of(*series()), **{"model": "naive", "start": DAY, "end": DAY, **arguments})


def test_chunks_are_cut_on_the_calendar():
    start, end = date(2018, 2, 20), date(2018, 4, 2)
    assert chunks("arimax", start, end) == [(start, date(2018, 3, 31)), (date(2018, 4, 1), end)]
    assert [first.day for first, _ in chunks(make_model("ensemble", retrain="month"), start, end)] == [
        20,
        1,
        1,
    ]
    assert chunks(make_model("arimax", reselect="week"), start, end)[1] == (
        date(2018, 2, 26),
        date(2018, 3, 4),
    )


def test_overlapping_forecasts_cannot_be_joined():
    part = forecast(market_of(*series()), "naive", DAY, DAY)
    with pytest.raises(DataError, match="overlap"):
        Forecast.join([part, part])
