"""Ordinary tables, however they were saved."""

import io
import random
from datetime import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydro_forecast.errors import DataError
from hydro_forecast.readers import SeriesSource, load_series, read_series, to_csv_text
from tests.hydro_forecast.readers.samples import (
    AUTUMN,
    SPRING,
    assert_same,
    comma,
    market,
    numbered,
    workbook,
)

ROME = {"timezone": "Europe/Rome"}
both_changes = pytest.mark.parametrize("day", [SPRING, AUTUMN])


def local(series, pattern="%Y-%m-%d %H:%M", header="time;price"):
    return [header, *(f"{t.strftime(pattern)};{'' if np.isnan(v) else v}" for t, v in series.items())]


def utc(series):
    return local(series.tz_convert("UTC"), "%Y-%m-%dT%H:%MZ")


def hours(*cells, header="time;price"):
    return [header, *(f"2023-01-02T{hour:02}:00Z;{cell}" for hour, cell in enumerate(cells))]


@given(
    zone=st.sampled_from(["Europe/Rome", "Europe/Helsinki", "Europe/Lisbon", "America/New_York"]),
    day=st.sampled_from([SPRING, AUTUMN, "2023-11-04", "2023-03-11"]),
    step=st.sampled_from(["h", "30min", "15min"]),
    pattern=st.sampled_from(["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M", "%d %b %Y %I:%M %p", "%Y%m%d%H%M"]),
    separator=st.sampled_from(";\t|"),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    direction=st.sampled_from([1, -1]),
)
def test_any_way_of_saving_gives_the_same_series(
    tmp_path_factory, zone, day, step, pattern, separator, encoding, newline, direction
):
    prices = market(day, step=step, zone=zone) * 20
    rows = [f"{comma(price)}{separator}{t.strftime(pattern)}" for t, price in prices[::direction].items()]
    lines = [
        "Börsenpreise",
        "",
        f"Preis [€/MWh]{separator}ZEIT",
        *rows[:5],
        "",
        *rows[5:],
        "Quelle: erfunden",
    ]
    folder = tmp_path_factory.mktemp("saved")
    (folder / "a.txt").write_bytes(newline.join(lines).encode(encoding))
    assert_same(load_series(SeriesSource(file="a.txt", timezone=zone), folder), prices)


@pytest.mark.parametrize(
    "pattern",
    [
        *(
            "%m/%d/%Y %H:%M",
            "%d/%m/%y %H:%M",
            "%y/%m/%d %H:%M",
            "%d-%b-%y %H:%M",
            "%Y-%m-%d %H.%M",
            "%Y-%m-%d %H",
        ),
        *("%a, %d %b %Y %H:%M:%S %z", "%Y-%m-%d %H:%M %Z", "%Y%m%dT%H%M%S", "%d.%m.%Y, %H:%M Uhr"),
        *("%B %d, %Y %H:%M", "%Y-%m-%dT%H:%M:%S.000%z", "%d.%m.%Y - %H:%M"),
    ],
)
def test_spellings_of_a_timestamp(read, pattern):
    prices = market(AUTUMN)
    assert_same(read(local(prices, pattern), **ROME), prices)


def test_a_range_without_spaces_is_no_offset(read):
    prices = market("2023-01-20")
    lines = [f"{t:%Y-%m-%d %H:%M}-{t + pd.Timedelta(hours=1):%H:%M};{p}" for t, p in prices.items()]
    assert_same(read(["time;price", *lines], **ROME), prices)


def test_unix_time_and_a_file_without_a_header(read):
    prices = market(AUTUMN)
    assert_same(read(["timestamp,price", *(f"{t.timestamp():.0f},{p}" for t, p in prices.items())]), prices)
    assert_same(read(utc(prices)[1:]), prices)


@both_changes
@pytest.mark.parametrize(
    "label",
    [
        lambda t, n: n,
        lambda t, n: n - 1,
        lambda t, n: t.hour,
        lambda t, n: t.hour + 1,
        lambda t, n: f"H{n:02}",
        lambda t, n: f"{t:%H:%M}",
        lambda t, n: f"{t.hour + 1:02}:00",
        lambda t, n: f"{t.hour}-{t.hour + 1}",
        lambda t, n: f"{t + pd.Timedelta(hours=1):%H:%M}".replace("00:00", "24:00"),
    ],
)
def test_a_date_with_an_hour_column(read, day, label):
    prices = market(day)
    lines = ["Date;Hour;Price", *(f"{t:%d.%m.%Y};{label(t, n)};{p}" for t, n, p in numbered(prices))]
    assert_same(read(lines, **ROME), prices)


@both_changes
@pytest.mark.parametrize(
    ("header", "label"),
    [
        ("date;period", lambda t, n: f"{t:%Y-%m-%d};{n}"),
        ("date;Nr. im Tag", lambda t, n: f"{t:%Y-%m-%d};{n}"),
        ("date;hour;quarter", lambda t, n: f"{t:%Y-%m-%d};{(n + 3) // 4};{(n - 1) % 4 + 1}"),
        ("year;month;day;hour;minute", lambda t, n: f"{t.year};{t.month};{t.day};{t.hour};{t.minute}"),
        (
            "date;from;to",
            lambda t, n: f"{t.date() if n == 1 else ''};{t:%H:%M};{t + pd.Timedelta('15min'):%H:%M}",
        ),
    ],
)
def test_quarter_hours_in_columns_of_their_own(read, day, header, label):
    prices = market(day, step="15min")
    assert_same(
        read([f"{header};price", *(f"{label(t, n)};{p}" for t, n, p in numbered(prices))], **ROME), prices
    )


@both_changes
@pytest.mark.parametrize("name", ["{}", "H{:02}", "Hour {}", "price_h{}"])
def test_a_row_per_day(read, day, name):
    prices = market(day)
    lines = ["Prices in ct/kWh", ";".join(["Date", *map(name.format, range(1, 26)), "Base"])]
    for date, values in prices.groupby(prices.index.date):
        lines.append(";".join([str(date), *map(str, values), *[""] * (25 - len(values)), "99"]))
    assert_same(read(lines, **ROME), prices * 10)


@both_changes
def test_a_row_per_day_with_hours_3a_and_3b(read, day):
    prices = market(day)
    names = ["1", "2", "3A", "3B", *map(str, range(4, 25))]
    lines = [",".join(["Delivery day", *(f"Hour {name}" for name in names)])]
    for date, values in prices.groupby(prices.index.date):
        cells = list(map(str, values))
        at = 2 if len(cells) == 23 else 3
        lines.append(",".join([str(date), *cells[:at], *[""] * (25 - len(cells)), *cells[at:]]))
    assert_same(read(lines, **ROME), prices)


def test_a_row_per_day_under_clock_times(read):
    prices = market("2023-01-02", step="15min")
    lines = [";".join(["Date", *prices.index[:96].strftime("%H:%M")])]
    lines += [";".join([str(date), *map(str, values)]) for date, values in prices.groupby(prices.index.date)]
    assert_same(read(lines, **ROME), prices)


def test_zones_below_each_other(read):
    prices = market(AUTUMN)
    lines = ["time;zone;price"]
    lines += [
        f"{t:%Y-%m-%d %H:%M};{zone};{p + n}" for t, p in prices.items() for n, zone in enumerate(["N", "S"])
    ]
    assert_same(read(lines, column="S", **ROME), prices + 1)
    with pytest.raises(DataError, match="'price N', 'price S'"):
        read(lines, column="price", **ROME)


def test_a_workbook_with_typed_cells_and_a_sheet_of_notes(read):
    prices = market(AUTUMN) / 10 + 2.001
    rows = [["Day", "Time", "Price"], *([t.date(), time(t.hour), p] for t, p in prices.items())]
    assert_same(read(workbook(Notes=[["Made", prices.index[0].date()]], Data=rows), **ROME), prices)
    two = workbook(Old=rows[:3], New=rows)
    assert_same(read(two, sheet="new", decimal=",", **ROME), prices)
    with pytest.raises(DataError, match="`sheet` to one of 'Old', 'New'"):
        read(two, **ROME)


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_parquet_with_its_index(read, dtype):
    prices = (market(AUTUMN) + 0.1).round(2)
    content = io.BytesIO()
    prices.astype(dtype).to_frame("price").to_parquet(content)
    assert_same(read(content.getvalue()), prices)


def test_dates_alone_need_no_zone_and_print_as_midnights(read):
    series = read(
        ["Exported;2023-11-05", "date;H;Q [l/s]", "2023-10-30;7;1500", "2023-10-27;8;250"],
        column="Q",
        quantity="flow",
    ).series
    assert str(series.index.dtype) == "datetime64[ns]"
    assert series.to_dict() == {pd.Timestamp("2023-10-27"): 0.25, pd.Timestamp("2023-10-30"): 1.5}
    printed = to_csv_text(series, "Europe/Rome")
    assert printed == "time_utc,value\n2023-10-26T22:00Z,0.25\n2023-10-29T23:00Z,1.5\n"
    assert read(printed).series.to_dict() == series.to_dict()


@given(seed=st.integers(0, 999), share=st.sampled_from([0.02, 0.2]))
def test_missing_rows_are_gaps_on_both_sides_of_a_change_of_step(tmp_path_factory, seed, share):
    prices = pd.concat([market("2025-09-28"), market("2025-10-01", 2, "15min")])
    lost = np.random.default_rng(seed).random(len(prices)) < share
    lost[[0, 71, 72, 73, -1]] = False
    header, *rows = utc(prices[~lost])
    random.Random(seed).shuffle(rows)
    folder = tmp_path_factory.mktemp("gaps")
    (folder / "a.csv").write_text("\n".join([header, *rows]))
    assert_same(load_series(SeriesSource(file="a.csv"), folder), prices.mask(lost))


def test_three_missing_quarter_hours_are_no_hourly_step(read):
    prices = market("2025-10-01", 1, "15min")
    prices.iloc[41:44] = np.nan
    assert_same(read(utc(prices.dropna())), prices)
    assert_same(read(utc(prices)), prices)


def test_files_are_joined_by_glob_and_by_list(tmp_path):
    hourly, quarterly = market("2025-09-27"), market("2025-10-01", 1, "15min")
    for name, part in {"p[1].csv": hourly[:30], "p2.csv": hourly[20:], "p1.csv": quarterly}.items():
        (tmp_path / name).write_text("\n".join(utc(part)))
    expected = pd.concat([hourly, market("2025-09-30", 1) * np.nan, quarterly])
    reading = load_series(SeriesSource(file="p*.csv"), tmp_path)
    assert_same(reading, expected)
    assert reading.notes == ("10 value(s) are there more than once, and are counted once",)
    assert_same(load_series(SeriesSource(file="p[1].csv"), tmp_path), hourly[:30])
    assert len(read_series([tmp_path / "p2.csv", tmp_path / "p[1].csv"])) == len(hourly)


def test_an_hourly_and_a_quarter_hourly_file_are_never_interleaved(tmp_path):
    hourly, quarterly = market("2025-10-01", 1) + 500, market("2025-10-01", 1, "15min")
    for name, part in {"a": hourly, "b": quarterly}.items():
        (tmp_path / name).write_text("\n".join(utc(part)))
    with pytest.raises(DataError, match="`duplicates`"):
        load_series(SeriesSource(file=["a", "b"]), tmp_path)
    assert_same(load_series(SeriesSource(file=["a", "b"], duplicates="first"), tmp_path), hourly)
    assert_same(load_series(SeriesSource(file=["a", "b"], duplicates="last"), tmp_path), quarterly)


def test_a_changed_file_of_the_same_size_is_read_anew(read):
    assert read(hours(1, 2)).series.tolist() == [1, 2]
    assert read(hours(1, 3)).series.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "1.234"], [1234.5, 1234]),
        (["1,234.5", "1.234"], [1234.5, 1.234]),
        (["0,125", "1,125"], [0.125, 1.125]),
        (["1\u202f234,5", "1'000"], [1234.5, 1000]),
        (["−1.5", "(2.5)", "3.5-", "+4", "1.5E+01", ".5"], [-1.5, -2.5, -3.5, 4, 15, 0.5]),
        (["1,5E+01", "2,5"], [15, 2.5]),
        (["1", "n/a", "-", "#N/A", "0"], [1, np.nan, np.nan, np.nan, 0]),
        (["5.5 ct/kWh", "6 ct/kWh"], [55, 60]),
    ],
)
def test_numbers(read, cells, values):
    assert read(hours(*cells)).series.tolist() == pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize(
    ("lines", "key", "setting", "first"),
    [
        (["date;q", "01/02/2023;5", "02/02/2023;6"], "date_order", "mdy", ("2023-01-02", 5)),
        (
            ["time;p", "2023-01-02 05:00;5", "2023-01-02 06:00;6"],
            "timezone",
            "UTC+1",
            ("2023-01-02 04:00Z", 5),
        ),
        (
            ["date (UTC);hour;p", "2023-01-02;1;5", "2023-01-02;2;6"],
            "hours",
            "1-24",
            ("2023-01-02 00:00Z", 5),
        ),
        (["date;q", "2023-01-02;1.234", "2023-01-03;2.345"], "decimal", ",", ("2023-01-02", 1234)),
        (["date;q", "2023-01-02;5", "2023-01-02;6"], "duplicates", "last", ("2023-01-02", 6)),
        (["date;a;b", "2023-01-02;5;6"], "column", "B", ("2023-01-02", 6)),
        (["date;a;b", "2023-01-02;;6"], "column", "b", ("2023-01-02", 6)),
        (["a;b;q", "2023-01-02;2023-01-03;6"], "time_column", "b", ("2023-01-03", 6)),
        (["date;price per kWh", "2023-01-02;6"], "unit", "ct/kWh", ("2023-01-02", 60)),
        (["date;p_eur_mwh", ";ct/kWh", "2023-01-02;6"], "unit", "ct/kWh", ("2023-01-02", 60)),
    ],
)
def test_an_ambiguity_names_the_key_that_settles_it(read, lines, key, setting, first):
    with pytest.raises(DataError, match=f"input: .*`{key}`"):
        read(lines)
    assert next(read(lines, **{key: setting}).series.items()) == (pd.Timestamp(first[0]), first[1])


@both_changes
def test_the_markets_zone_is_used_only_where_the_clock_changes_prove_it(read, day):
    prices = market(day)
    assert_same(read(local(prices), market_timezone="Europe/Rome"), prices)
    assert_same(read(local(prices.tz_convert("UTC")), market_timezone="UTC"), prices)
    for lines, zone in [
        (local(prices), "Europe/Helsinki"),
        (local(prices), "UTC"),
        (local(prices[:20]), "Europe/Rome"),
        (local(prices.tz_convert("UTC")), "Europe/Rome"),
    ]:
        with pytest.raises(DataError, match="`timezone`"):
            read(lines, market_timezone=zone)


def test_a_header_that_says_the_times_are_ends(read):
    prices = market(AUTUMN)
    assert_same(read(local(prices.shift(1, freq="h"), header="Hour ending;price"), **ROME), prices)
    assert_same(read(local(prices.shift(1, freq="h")), hours="1-24", **ROME), prices)


@pytest.mark.parametrize("label", ["%Y-%m-%d;{}", "%Y-%m-%d;{:02}:00", "%Y-%m-%d {:02}:00;"])
def test_midnight_at_the_end_of_its_date_is_asked_about(read, label):
    prices = market("2023-01-02")
    lines = ["date;hour;price", *(f"{t.strftime(label).format(n % 24)};{p}" for t, n, p in numbered(prices))]
    with pytest.raises(DataError, match=r"line 25: midnight comes last.*`hours`"):
        read(lines, column="price", **ROME)
    assert_same(read(lines, column="price", hours="1-24", **ROME), prices)


def test_columns_that_hold_the_unit_and_the_zone(read):
    lines = [
        "Zeit;Zeitzone;Parametereinheit;Wert",
        "2023-07-01 05:00;UTC+1;l/s;500",
        "2023-07-01 06:00;UTC+1;l/s;0",
    ]
    assert next(read(lines, quantity="flow").series.items()) == (pd.Timestamp("2023-07-01 04:00Z"), 0.5)


def test_a_row_that_lacks_a_cell_is_noted(read):
    assert (
        "fewer cells than the others, the first at line 3"
        in read(hours("1;2", 3, "4;5", header="time;a;b"), column="a").notes[0]
    )


def test_a_repeated_hour_that_is_there_once_leaves_a_gap_and_a_note(read):
    prices = market(AUTUMN)
    prices.iloc[27] = np.nan
    reading = read(local(prices.dropna()), **ROME)
    assert_same(reading, prices)
    assert "occurs twice is there once" in reading.notes[0]


def test_shuffled_local_times_cannot_tell_the_repeated_hours_apart(read):
    header, *rows = local(market(AUTUMN))
    random.Random(1).shuffle(rows)
    with pytest.raises(DataError, match="in no order"):
        read([header, *rows], **ROME)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (hours(1, "about 2"), "line 3, column 'price': 'about 2' is not a number"),
        (hours(1, "inf"), "line 3.* is not a number"),
        (hours("1.5", "2,5"), "line 3.* decimal mark"),
        ([*hours(1, 2), "2023-02-30T00:00Z;3"], "line 4: '2023-02-30T00:00Z' is not a date"),
        (["time;p", "2023-13-45T00:00Z;3", *hours(1, 2)[1:]], "line 2: .* is not a date"),
        ([*hours(1, 2), ";3"], "line 4: '' is not a date"),
        ([*hours(1, 2, 3, 4), "2023-01-02T03:07Z;3"], "line 6 is 7 minutes from line 5"),
        ([*hours(1, '"2'), *hours(1, 2, 3, 4)[3:]], "line 3 opens a quote"),
        (["date,p", "2023-01-02,12,5", "2023-01-03,13,5"], "line 2 has more values than the header"),
        (["date,p,remarks", "2023-01-02,12,5"], "line 2 has more values than the header"),
        (["date;a;b", "2023-01-02;1;2", "date;b;a", "2023-01-03;2;1"], "line 3"),
        (["date;q", "2023-02-01;1", "13/01/2023;2"], "swapped day and month"),
        (local(market(SPRING, zone="UTC")), "line 28 has a value for an hour that 2023-03-26 does not have"),
    ],
)
def test_a_damaged_row_is_named(read, lines, message):
    with pytest.raises(DataError, match=message):
        read(lines, **ROME)


def test_totals_and_repeated_headers_are_left_out_with_a_note(read):
    lines = hours(1, 2, 3)
    reading = read([*lines[:2], lines[0], *lines[2:], "Total;6"])
    assert reading.series.tolist() == [1, 2, 3]
    assert reading.notes == ("input: left out 2 row(s) of totals, headers or remarks, the first at line 3",)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda line: f"{line}x", "line 402, column 'price'"),
        (lambda line: f"\n{line}x", "line 403, column 'price'"),
        (lambda line: f"{line}x;more", "line 402, column 'price'"),
        (lambda line: line.replace(";", ';"'), "line 402 opens a quote"),
    ],
)
def test_damage_far_down_a_long_file_has_the_right_line(read, edit, message):
    lines = ["Title", *utc(market("2023-01-02", 20))]
    lines[401] = edit(lines[401])
    with pytest.raises(DataError, match=message):
        read(lines)
