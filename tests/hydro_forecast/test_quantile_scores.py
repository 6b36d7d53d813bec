import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import mean_pinball_loss

from hydro_forecast import DataError
from hydro_forecast.scores import calibration, quantile_accuracy

LEVELS = np.arange(1, 100) / 100


def uniform_on(times):
    """Each step's quantile q is the price 100 q."""
    frame = pd.MultiIndex.from_product([times, LEVELS], names=["time", "quantile"]).to_frame(index=False)
    return frame.assign(price=(100 * frame["quantile"]).round())


def test_scores_equal_scikit_learns_and_a_count_by_hand():
    times = pd.date_range("2024-01-01", periods=6, freq="h", tz="UTC")
    prices = pd.Series([-20.0, 10.5, 50.0, 75.0, np.nan, 94.5], times)
    score, known = quantile_accuracy(uniform_on(times), prices), prices.dropna()
    losses = [mean_pinball_loss(known, np.full(5, 100 * q), alpha=q) for q in LEVELS]
    assert score.pinball == pytest.approx(np.mean(losses))
    assert (score.coverage_50, score.coverage_90) == pytest.approx((2 / 5, 4 / 5))
    shares = calibration(uniform_on(times), prices)
    assert shares[[0.01, 0.11, 0.5, 0.99]].tolist() == pytest.approx([0.2, 0.4, 0.5, 1.0])


def test_an_hour_counts_as_much_as_four_quarters():
    times = pd.to_datetime([f"2025-09-30 {t}Z" for t in ("21:00", "22:00", "22:15", "22:30", "22:45")])
    prices = pd.Series([50.0, 200, 200, 200, 200], times)
    assert quantile_accuracy(uniform_on(times), prices).coverage_90 == 0.5
    assert calibration(uniform_on(times), prices)[0.9] == 0.5


def test_nothing_to_score_is_nan_and_bad_frames_are_refused():
    times = pd.date_range("2024-01-01", periods=3, freq="h", tz="UTC")
    quantiles, prices = uniform_on(times), pd.Series(50.0, times)
    for pair in [(quantiles.iloc[:0], prices), (quantiles, prices.shift(9, "h"))]:
        assert np.isnan(quantile_accuracy(*pair).pinball)
        assert calibration(*pair).empty
    for bad, message in [
        (pd.concat([quantiles, quantiles]), "one model only"),
        (quantiles.iloc[1:], "some are missing at 2024-01-01 00:00"),
        (quantiles[quantiles["quantile"] > 0.1], r"need the quantiles \[0.05\]"),
    ]:
        with pytest.raises(DataError, match=message):
            quantile_accuracy(bad, prices)
