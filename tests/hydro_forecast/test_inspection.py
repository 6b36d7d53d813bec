import numpy as np
import pandas as pd
import pytest

from flows.study.toml_files import read_toml
from hydro_forecast.market.inspection import describe, suspicions
from hydro_forecast.readers import SeriesSource, load_series

INDEX = pd.date_range("2025-08-01 22:00", periods=60 * 24, freq="h", tz="UTC")
SHAPE = np.sin(np.arange(len(INDEX)) * 2 * np.pi / 24)


def noisy(seed, level, swing):
    return pd.Series(level + swing * (SHAPE + np.random.default_rng(seed).normal(0, 0.1, len(INDEX))), INDEX)


PRICES, LOAD, SOLAR = noisy(1, 100, 30), noisy(2, 20_000, 4_000), noisy(3, 0, 900).clip(lower=0)


def zeroed(series, hours):
    return series.mask((np.arange(len(series)) >= 100) & (np.arange(len(series)) < 100 + hours), 0)


def test_steps_and_gaps():
    quarters = pd.Series(1.0, pd.date_range("2025-09-30 22:00", periods=96, freq="15min", tz="UTC"))
    series = pd.concat([PRICES, quarters])
    series.iloc[[0, 5, 6, 7, 20, 21, 22, 23, *range(-20, -8), -1]] = np.nan
    coverage = describe(series)
    assert (coverage.first, coverage.last) == (series.index[1], series.index[-2])
    assert coverage.steps == "60 min, 15 min from 2025-10-01"
    assert [(gap.start, gap.end, gap.interpolated) for gap in coverage.gaps] == [
        (INDEX[5], INDEX[8], True),
        (INDEX[20], INDEX[24], False),
        (series.index[-20], series.index[-8], True),
    ]


def test_weekends_are_no_gaps_in_a_daily_series():
    days = pd.bdate_range("2024-01-01", "2024-03-29")
    coverage = describe(pd.Series(1.0, days[days.month != 2]))
    assert coverage.steps == "daily"
    assert [(str(gap.start.date()), str(gap.end.date())) for gap in coverage.gaps] == [
        ("2024-02-01", "2024-03-01")
    ]


def test_sound_series_raise_no_suspicion():
    regressors = {"load": LOAD, "solar": SOLAR, "yesterday": PRICES, "metered": LOAD}
    assert suspicions(PRICES, regressors, {"metered": "Actual load"}, {"yesterday": 1, "metered": 2}) == []
    assert suspicions((PRICES - 95).clip(lower=0), {}, {}, {}) == []


@pytest.mark.parametrize(
    ("prices", "regressor", "column", "lag", "warning"),
    [
        (zeroed(PRICES, 24), LOAD, "load", 0, "prices: 1 run(s) of zeros, the longest for 24 hours"),
        (zeroed(PRICES, 5), LOAD, "load", 0, "for 5 hours"),
        (PRICES, zeroed(LOAD, 2), "load", 0, "'x': 1 run(s) of zeros"),
        (PRICES, zeroed(SOLAR, 30), "solar", 0, "'x': 1 run(s) of zeros"),
        (PRICES * 100, LOAD, "load", 0, "beyond the market's limits"),
        (PRICES / 1000, LOAD, "load", 0, "per kWh"),
        (PRICES, PRICES * 7.46 + noisy(4, 0, 1), "other", 0, "moves almost exactly"),
        (PRICES, PRICES.shift(1, freq="h"), "other", 0, "moves almost exactly"),
        (PRICES, PRICES.shift(-24, freq="h"), "other", 1, "moves almost exactly"),
        (
            PRICES,
            PRICES.tz_convert("Europe/Rome").tz_localize(None).resample("D").mean(),
            "base",
            0,
            "moves almost",
        ),
        (PRICES, LOAD, "Actual Total Load [MW]", 1, "looks like an actual"),
        (PRICES, LOAD, "load_actual_mw", 0, "looks like an actual"),
    ],
)
def test_each_suspicion(prices, regressor, column, lag, warning):
    (found,) = suspicions(prices, {"x": regressor}, {"x": column}, {"x": lag})
    assert warning in found


@pytest.mark.parametrize("study", ["vernago-2018", "pumped-de-2024", "pumped-nord-15min"])
def test_real_studies_raise_no_false_alarm(shared, study):
    market = read_toml(shared / "studies" / f"{study}.toml")["market"]
    entries = {"prices": market["prices"], **market.get("regressors", {})}
    lags = {name: entry.pop("lag_days", 0) for name, entry in entries.items()}
    readings = {
        name: load_series(SeriesSource(**entry), shared / "studies") for name, entry in entries.items()
    }
    prices = readings.pop("prices").series
    regressors = {name: reading.series for name, reading in readings.items()}
    assert suspicions(prices, regressors, {name: r.column for name, r in readings.items()}, lags) == []
