"""Forecasts that say when they were issued."""

import pandas as pd
import pytest

from hydro_forecast.errors import DataError
from hydro_forecast.readers import SeriesSource, load_series

OSLO = "Europe/Oslo"


def write(path, start, values, step="h", header="price"):
    times = pd.date_range(start, periods=len(values), freq=step, tz="UTC")
    path.parent.mkdir(exist_ok=True)
    pd.Series(values, times.rename("time"), name=header).to_csv(path)


def by_name(folder):
    return load_series(SeriesSource(file="**/*.csv", issued_in_name=True), folder, market_timezone=OSLO)


@pytest.mark.parametrize(
    ("name", "issued"),
    [
        ("issued_2024-01-31.csv", "2024-01-30 23:00"),
        ("NO2_20240131_v2.csv", "2024-01-30 23:00"),
        ("31.01.2024.csv", "2024-01-30 23:00"),
        ("2024-01-31/prices.csv", "2024-01-30 23:00"),
        ("fc_2024-01-31T0930.csv", "2024-01-31 08:30"),
        ("fc_2024_01_31_13-05-10.csv", "2024-01-31 12:05:10"),
        ("fc_202401311330.csv", "2024-01-31 12:30"),
        ("ec_2024013112z.csv", "2024-01-31 12:00"),
        ("20240201_issued_20240131.csv", "2024-01-30 23:00"),
    ],
)
def test_the_issue_time_in_a_name(tmp_path, name, issued):
    write(tmp_path / name, "2024-02-01", [1, 2, 3])
    assert set(by_name(tmp_path).issues["issued"]) == {pd.Timestamp(issued, tz="UTC")}


@pytest.mark.parametrize(
    ("name", "message"), [("latest.csv", "no date in its name"), ("20240131_20240207.csv", "several dates")]
)
def test_a_name_that_does_not_give_one_time_is_refused(tmp_path, name, message):
    write(tmp_path / name, "2024-02-01", [1, 2, 3])
    with pytest.raises(DataError, match=message):
        by_name(tmp_path)


def test_every_issue_is_kept_and_the_series_is_the_latest(tmp_path):
    write(tmp_path / "b_2024-01-30.csv", "2024-02-01 00:00", [1, 2, 3], header="price [ct/kWh]")
    write(tmp_path / "a_2024-01-31.csv", "2024-02-01 01:00", [21, None, 41])
    reading = by_name(tmp_path)
    assert reading.series.tolist() == [10, 21, 30, 41]
    assert reading.issues["value"].tolist() == [10, 20, 30, 21, 41]
    assert reading.issues["time"].dt.hour.tolist() == [0, 1, 2, 1, 3]
    with pytest.raises(DataError, match=r"forecasts.*`issued`.*`issued_in_name`"):
        load_series(SeriesSource(file="*.csv"), tmp_path)


def test_an_hourly_issue_holds_for_the_quarter_hours_of_another(tmp_path):
    write(tmp_path / "2024-01-30.csv", "2024-02-01", [1, 2, 3])
    write(tmp_path / "2024-01-31.csv", "2024-02-01", [5, 6, 7, 8], step="15min")
    reading = by_name(tmp_path)
    assert reading.series.tolist() == [5, 6, 7, 8, 2, 3]
    assert reading.issues["value"].tolist() == [1, 1, 1, 1, 2, 3, 5, 6, 7, 8]


@pytest.mark.parametrize("order", [["run", "utc"], ["utc", "run"]])
def test_a_column_of_issue_times_across_the_clock_change(read, order):
    times = pd.date_range("2024-10-27", "2024-10-27 23:00", freq="h", tz=OSLO)
    runs = ["2024-10-24 09:00", "2024-10-25 09:00", "2024-10-26 13:00"]
    rows = [(run, time, 100 * n + i) for n, run in enumerate(runs) for i, time in enumerate(times)]
    frame = pd.DataFrame(rows, columns=["run", "utc", "price"]).sort_values(order)
    frame["time"] = frame.pop("utc").dt.tz_localize(None)
    reading = read(frame.to_csv(index=False), issued="run", timezone=OSLO)
    expected = [(pd.Timestamp(run, tz=OSLO), time, value) for run, time, value in rows]
    assert list(reading.issues.itertuples(index=False, name=None)) == expected
    assert reading.series.tolist() == list(range(200, 225))


def test_daily_forecasts_keep_their_dates(read):
    lines = ["made,date,q", "2024-05-01,2024-05-02,3", "2024-05-01,2024-05-03,4", "2024-05-02,2024-05-03,5"]
    reading = read(lines, issued="made", market_timezone=OSLO)
    assert reading.series.to_dict() == {pd.Timestamp("2024-05-02"): 3, pd.Timestamp("2024-05-03"): 5}
    assert reading.issues.iloc[1].tolist() == [
        pd.Timestamp("2024-05-01", tz=OSLO),
        pd.Timestamp("2024-05-03"),
        4,
    ]
    with pytest.raises(DataError, match="same issue time"):
        read([*lines, "2024-05-02,2024-05-03,6"], issued="made")
    with pytest.raises(DataError, match="line 5: 'soon' is not a time of issue"):
        read([*lines, "soon,2024-05-04,6"], issued="made")
    with pytest.raises(DataError, match="`issued` 'run' does not name"):
        read(lines, issued="run")
