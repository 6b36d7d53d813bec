from datetime import date

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from hydro_forecast import DataError, Market, accuracy
from hydro_forecast.scores.point import diebold_mariano, weekly_naive
from tests.hydro_forecast.markets import ZONE, counting, local, quarter_hourly_from, series


def noisy(prices, size, seed):
    return prices + np.random.default_rng(seed).normal(0, size, len(prices))


def days_of(prices):
    return prices.index.tz_convert(ZONE).date


def test_measures_equal_their_definitions_with_gaps_left_out():
    realised = series()[0]
    predicted = noisy(realised, 5, seed=0) + 2
    realised.iloc[100:130] = np.nan
    both = pd.DataFrame({"f": predicted, "r": realised}).dropna()
    days = [day for _, day in both.groupby(days_of(both))]
    result = accuracy(predicted, realised, ZONE)
    assert result.mae == pytest.approx((both.f - both.r).abs().mean())
    assert result.rmse == pytest.approx(((both.f - both.r) ** 2).mean() ** 0.5)
    shapes = pd.concat([day - day.mean() for day in days])
    assert result.shape_mae == pytest.approx((shapes.f - shapes.r).abs().mean())
    assert result.rank_correlation == pytest.approx(np.mean([stats.spearmanr(d.f, d.r)[0] for d in days]))


def test_a_quarter_hour_counts_a_quarter():
    realised = quarter_hourly_from(counting("2018-06-01", "2018-06-03"), "2018-06-02")
    predicted = realised + np.where(realised.index < local("2018-06-02"), 1, 3)
    result = accuracy(predicted, realised, ZONE)
    assert (result.mae, result.shape_mae, result.rank_correlation) == pytest.approx((2, 0, 1))


def test_a_flat_forecast_has_no_rank_correlation_and_nothing_realised_gives_nan():
    realised = counting("2018-06-01", "2018-06-03")
    assert accuracy(realised * 0, realised, ZONE).rank_correlation == 0
    assert np.isnan(accuracy(realised, realised * 0, ZONE).rank_correlation)
    assert np.isnan(accuracy(realised, realised * np.nan, ZONE).mae)
    assert np.isnan(accuracy(realised, realised.shift(30, "D"), ZONE).mae)
    assert np.isnan(diebold_mariano(realised, realised + 1, realised * np.nan, ZONE))


def test_a_forecast_on_other_steps_is_refused():
    hourly = counting("2018-06-01", "2018-06-03")
    finer = quarter_hourly_from(hourly, "2018-06-01")
    with pytest.raises(DataError, match="has no price for"):
        accuracy(hourly, finer, ZONE)
    with pytest.raises(DataError, match="shorter"):
        accuracy(finer, hourly, ZONE)


def test_weekly_naive_keeps_the_clock_hour_across_a_clock_change():
    prices = series()[0]
    naive = weekly_naive(Market(prices, ZONE), date(2018, 10, 27), date(2018, 10, 30))
    assert naive[local("2018-10-30 09:00")] == prices[local("2018-10-23 09:00")]


def test_diebold_mariano_equals_a_newey_west_t_test():
    realised = series()[0]
    better, worse = noisy(realised, 5, seed=1), noisy(realised, 5.1, seed=2)
    gain = ((worse - realised).abs() - (better - realised).abs()).groupby(days_of(realised)).mean()
    fit = sm.OLS(gain.to_numpy(), np.ones(len(gain))).fit(cov_type="HAC", cov_kwds={"maxlags": 5})
    p_value = diebold_mariano(better, worse, realised, ZONE)
    assert p_value == pytest.approx(stats.t.sf(fit.tvalues[0], len(gain) - 1))
    assert diebold_mariano(worse, better, realised, ZONE) == pytest.approx(1 - p_value)
    assert np.isnan(diebold_mariano(better, better, realised, ZONE))
