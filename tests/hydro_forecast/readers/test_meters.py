"""Power, Nord Pool's trades, and a lake's daily readings. All data is invented."""

import json

import numpy as np
import pandas as pd
import pytest

from hydro_forecast import DataError, read_series

QUARTERS = pd.date_range("2024-03-04", periods=8, freq="15min", tz="UTC")
VALUES = [0, 2, 2, -1, 0, 3, 1, 0]


def meter(header, values=VALUES, index=QUARTERS):
    return [f"time,{header}", *(f"{t.isoformat()},{v}" for t, v in zip(index, values, strict=True))]


@pytest.mark.parametrize(
    ("header", "keys", "factor"),
    [
        ("value", {}, 1),
        ("Output (G1)", {}, 1),
        ("meter", {}, 1),
        ("Meter 2 (kW)", {}, 1e-3),
        ("Power (W)", {}, 1e-6),
        ("power_kw", {}, 1e-3),
        ("Leistung in Kilowatt", {}, 1e-3),
        ("Power [GW]", {}, 1e3),
        ("Energy (MWh)", {}, 4),
        ("Energy (Wh)", {}, 4e-6),
        ("Energy (K Wh)", {}, 4e-3),
        ("energykWh", {}, 4e-3),
        ("Kilowattstunden", {}, 4e-3),
        ("MW.h", {}, 4),
        ("MWh/Viertelstunde", {}, 4),
        ("output_w", {}, 1e-6),
        ("W", {}, 1e-6),
        ("Plant W", {}, 1),
        ("Plant 50 MW (kWh)", {}, 4e-3),
        ("Energy (kWh) of the 50 MW plant", {}, 4e-3),
        ("Produksjon MWh/h", {}, 1),
        ("kWh/15min", {}, 4e-3),
        ("value", {"unit": "W"}, 1e-6),
        ("Power (MW)", {"unit": "kW"}, 1e-3),
        ("Power (kW)", {"scale": 0.001}, 1e-3),
        ("Energy (MWh)", {"unit": "MW", "scale": 4}, 4),
        ("Energy (MWh)", {"scale": -1}, -4),
    ],
)
def test_a_meter_comes_in_mw(read, header, keys, factor):
    reading = read(meter(header), quantity="power", **keys)
    assert reading.series.tolist() == pytest.approx([value * factor for value in VALUES])


@pytest.mark.parametrize(
    ("header", "keys", "message"),
    [
        ("Reactive (Mvar)", {}, "a power in MW is needed"),
        ("S kVA", {}, "a power in MW is needed"),
        ("Output (hp)", {}, "a power in MW is needed"),
        ("Energy (1000 kWh)", {}, "is in 1000 kWh"),
        ("Flow (m3/s)", {}, "is in m3/s"),
        ("Cumulative energy (MWh)", {}, "is named like a counter's running total"),
        ("Energy", {}, "the energy of each step or its mean power"),
        ("Energy (MWh)", {"scale": 4}, "may do that again"),
        ("Energy (kWh)", {"scale": 0.004}, "may or may not include"),
    ],
)
def test_a_meter_in_doubt_is_refused(read, header, keys, message):
    with pytest.raises(DataError, match=message):
        read(meter(header), quantity="power", **keys)


@pytest.mark.parametrize("header", ["Meter reading (MWh)", "value"])
@pytest.mark.parametrize(
    "values",
    [
        [0, 0, 5, 10, 15, 20, 20, 20],
        [51200] * 7 + [51210],
        [5, 10, 15, 20, 25, 30, 0, 5],
        [50, 49, 48, 300, 550, 800, 1050, 1049],
    ],
)
def test_a_running_total_is_refused_until_the_unit_says_that_it_is_none(read, header, values):
    with pytest.raises(DataError, match="counter's running total"):
        read(meter(header, values), quantity="power")
    series = read(meter(header, values), quantity="power", unit="MWh/step").series
    assert series.tolist() == [4 * value for value in values]


def test_blocks_of_mw_hold_through_their_hours_as_clocks_go_back(read):
    index = pd.date_range("2024-10-27", periods=6, freq="4h").tz_localize("Europe/Berlin")
    series = read(meter("awarded_mw", [3, 0, 1, 0, 0, 2], index), quantity="power").series
    assert series.tolist() == [3] * 5 + [0] * 4 + [1] * 4 + [0] * 8 + [2] * 4


def order(*trades, portfolio="Falls", area="NO2", auction="NOR_QH_DA_1-20251025"):
    listed = [
        {
            "deliveryStart": f"{pd.Timestamp(start):%Y-%m-%dT%H:%M:%S}Z",
            "deliveryEnd": f"{pd.Timestamp(start) + pd.Timedelta(minutes=minutes):%Y-%m-%dT%H:%M:%S}Z",
            "volume": volume,
            "price": 61.5,
            "side": side,
            "status": status[0] if status else "Completed",
        }
        for start, minutes, volume, side, *status in trades
    ]
    return {"auctionId": auction, "portfolio": portfolio, "areaCode": area, "trades": listed}


def test_trades_are_netted_over_orders_and_blocks_within_their_day(read):
    orders = [
        order(("2025-10-25 22:00", 15, 10, "Sell"), ("2025-10-25 22:15", 15, 4, "Buy")),
        order(("2025-10-25 22:00", 60, 2.5, "Sell"), ("2025-10-26 10:00", 15, 9, "Sell", "Cancelled")),
    ]
    reading = read(json.dumps(orders), quantity="power")
    assert reading.series.tolist() == [12.5, -1.5, 2.5, 2.5] + [0] * 96
    assert reading.series.index[0] == pd.Timestamp("2025-10-26", tz="Europe/Oslo")
    assert "0 MW" in reading.notes[-1]
    assert "cancelled" in reading.notes[0]


def test_replies_join_and_days_without_one_stay_unknown(tmp_path):
    replies = [
        [order(("2025-06-01 10:00", 60, 7, "Sell")), order(("2025-06-01 10:00", 60, 1, "Sell"), area="NO1")],
        [order(("2025-06-02 10:00", 60, 1, "Sell"), area="NO1")],
        [],
        [order(auction="NOR_H_DA_1-20250603")],
    ]
    for number, reply in enumerate(replies):
        (tmp_path / f"{number}.json").write_text(json.dumps(reply))
    with pytest.raises(DataError, match="one of 'Falls NO2', 'Falls NO1'"):
        read_series(tmp_path / "*.json", quantity="power")
    with pytest.raises(DataError, match="different areas"):
        read_series(tmp_path / "[13].json", quantity="power")
    with pytest.raises(DataError, match="no orders of 'NO5'"):
        read_series(tmp_path / "*.json", quantity="power", column="NO5")
    sold = read_series(tmp_path / "*.json", quantity="power", column="NO2")
    np.testing.assert_array_equal(sold, [0] * 12 + [7] + [0] * 11 + [np.nan] * 48 + [0] * 24)
    assert "left out 2 file(s)" in sold.attrs["notes"][-1]


@pytest.mark.parametrize("change", [{"side": "Both"}, {"volume": None}, {"deliveryEnd": "2025-06-01T11:00"}])
def test_a_broken_trade_is_refused(read, change):
    broken = order(("2025-06-01 10:00", 60, 7, "Sell"))
    broken["trades"][0] |= change
    with pytest.raises(DataError, match="has a trade without"):
        read(json.dumps([broken]), quantity="power")


@pytest.mark.parametrize("keys", [{"timezone": "Europe/Rome"}, {"market_timezone": "Europe/Rome"}])
def test_a_daily_reading_counts_at_its_own_time(read, keys):
    times = ["2024-03-30 06:00", "2024-03-31 06:00", "2024-04-01 06:10", "2024-04-04 05:55"]
    lines = ["time,level_m", *(f"{time},1805.9" for time in times)]
    series = read(lines, quantity="level", **keys).series
    assert list(series.index) == list(pd.to_datetime(times).tz_localize("Europe/Rome"))
    assert (
        read([line.replace(line[10:16], "") for line in lines], quantity="level", **keys).series.index.tz
        is None
    )


def test_readings_on_plain_dates_join_those_with_a_time(tmp_path):
    (tmp_path / "a.csv").write_text("date,level_m\n2024-06-01,5\n2024-06-02,6\n")
    (tmp_path / "b.csv").write_text("time,level_m\n2024-06-03 06:00,7\n")
    series = read_series(tmp_path / "*.csv", quantity="level", timezone="UTC+1")
    assert list(series.index.strftime("%d %H")) == ["31 23", "01 23", "03 05"]


def test_a_noisy_meter_and_a_rivers_slow_recessions_are_no_counters(read):
    hours = pd.date_range("2024-03-04", periods=480, freq="h", tz="UTC")
    noisy = 10.0 * (hours.hour // 6 == 2) + np.random.default_rng(0).normal(0, 0.01, 480)
    for values in (noisy, 10 - np.arange(480) % 80 / 10):
        assert read(meter("MWh", values, hours), quantity="power").series.tolist() == pytest.approx(values)
