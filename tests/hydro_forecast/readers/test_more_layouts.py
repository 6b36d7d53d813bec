"""Balancing documents, stations, the ends of steps, and layouts that are refused with their cause."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hydro_forecast import DataError, read_series
from tests.hydro_forecast.readers.samples import (
    AUTUMN,
    SPRING,
    assert_same,
    entsoe_document,
    market,
    workbook,
)

FILES = Path(__file__).parent / "files"


def balancing(*points, curve="A01", resolution="PT60M", end="02:00"):
    listed = "".join(
        "<Point>" + "".join(f"<{tag}>{value}</{tag}>" for tag, value in point.items()) + "</Point>"
        for point in points
    )
    series = (
        f"<TimeSeries><currency_Unit.name>EUR</currency_Unit.name><curveType>{curve}</curveType><Period>"
        f"<timeInterval><start>2024-02-06T00:00Z</start><end>2024-02-06T{end}Z</end></timeInterval>"
        f"<resolution>{resolution}</resolution>{listed}</Period></TimeSeries>"
    )
    return entsoe_document(series, root="Balancing", head="")


def imbalance(position, price, category):
    return {"position": position, "imbalance_Price.amount": price, "imbalance_Price.category": category}


def test_two_categories_are_one_price_only_where_they_agree_or_take_turns(read):
    same = [imbalance(n, 10 * n, category) for n in (1, 2) for category in ("A04", "A05")]
    assert read(balancing(*same), quantity="price").series.tolist() == [10, 20]
    assert read(balancing(*same), quantity="price", column="A05").series.tolist() == [10, 20]
    assert read(balancing(same[0], same[3], curve="A03"), quantity="price").series.tolist() == [10, 20]
    different = balancing(*same[:3], imbalance(2, 90, "A05"))
    assert read(different, quantity="price", column="deficit").series.tolist() == [10, 90]
    with pytest.raises(DataError, match=r"Surplus \(A04\).*Deficit \(A05\)"):
        read(different, quantity="price")


@pytest.mark.parametrize("keys", [{"quantity": "price"}, {"quantity": "capacity", "unit": "EUR/MW/h"}])
def test_a_quantity_is_never_a_price(read, keys):
    with pytest.raises(DataError, match="is a quantity, and no price"):
        read(balancing({"position": 1, "quantity": 68}), **keys)


def test_a_step_in_which_no_reserve_was_bought_has_no_price(read):
    points = {"position": 1, "quantity": 68, "procurement_Price.amount": 7}, {"position": 3, "quantity": 0}
    document = balancing(*points, curve="A03", end="04:00")
    np.testing.assert_array_equal(read(document, quantity="capacity").series, [7, 7, np.nan, np.nan])
    assert read(document, quantity="power").series.tolist() == [68, 68, 0, 0]


def test_single_bids_are_no_price(read):
    document = balancing({"position": 1, "procurement_Price.amount": 7})
    bid = document[document.index("<TimeSeries>") : document.index("</Balancing")]
    with pytest.raises(DataError, match="as of single bids"):
        read(document.replace(bid, bid + bid.replace(">7<", ">9<")), quantity="capacity", duplicates="first")


def test_a_reserves_price_for_a_quarter_hour_must_say_for_how_long(read):
    document = balancing({"position": 1, "procurement_Price.amount": 7}, curve="A03", resolution="PT15M")
    with pytest.raises(DataError, match='"EUR/MW/h" or "EUR/MW/step"'):
        read(document, quantity="capacity")
    assert set(read(document, quantity="capacity", unit="EUR/MW/step").series) == {28}


@pytest.mark.parametrize("name", ["estacion", "indroea", "Messstellennummer"])
@pytest.mark.parametrize("apart", [0, 10])
def test_two_stations_are_never_one_series(read, name, apart):
    rows = [f"{7105 + n};2019-03-{10 + day + n * apart};{n + day / 4}" for n in (0, 1) for day in range(5)]
    lines = [f"{name};fecha;caudal", *rows]
    assert read(lines, column="caudal 7106").series.tolist() == [1, 1.25, 1.5, 1.75, 2]
    with pytest.raises(DataError, match=r"several columns .*7105.*7106"):
        read(lines, column="caudal")


def test_the_files_of_two_stations_are_not_joined(tmp_path):
    for n in (1, 2):
        rows = "".join(f"710{n},2019-0{n}-1{day},{day}.5\n" for day in range(4))
        (tmp_path / f"{n}.csv").write_text(f"station,date,flow\n{rows}")
    with pytest.raises(DataError, match="different areas or stations"):
        read_series(tmp_path / "*.csv")


def test_whole_numbers_under_a_plants_name_are_no_station(read):
    lines = ["date,station,other", *(f"2024-01-{day:02},{100 + day // 5},1.5" for day in range(1, 10))]
    assert read(lines, column="station").series.tolist() == [100] * 4 + [101] * 5


@pytest.mark.parametrize(("zone", "at_ends"), [("Europe/Rome", True), ("UTC", True), ("UTC", False)])
def test_times_with_offsets_that_may_end_their_steps_get_a_note(read, zone, at_ends):
    series = market("2024-06-03", 2)
    times = (series.index + pd.Timedelta(hours=int(at_ends))).tz_convert(zone)
    lines = ["time,MW", *(f"{time.isoformat()},{value}" for time, value in zip(times, series, strict=True))]
    assert any("1-24" in note for note in read(lines, market_timezone="Europe/Rome").notes) == at_ends
    assert_same(read(lines, hours="1-24" if at_ends else None), series)


@pytest.mark.parametrize("step", ["h", "15min"])
def test_a_column_of_utc_that_repeats_an_hour_yields_to_the_local_one(read, step):
    series = market(AUTUMN, 2, step, "Europe/Madrid")
    wrong = series.index.tz_localize(None).tz_localize("Europe/Madrid", np.ones(len(series), bool))
    values = [
        {"value": value, "datetime": time.isoformat(), "datetime_utc": f"{utc:%Y-%m-%dT%H:%M:%SZ}"}
        for (time, value), utc in zip(series.items(), wrong.tz_convert("UTC"), strict=True)
    ]
    reading = read(json.dumps({"indicator": {"values": values}}))
    assert_same(reading, series)
    assert "'datetime_utc' repeats an hour" in reading.notes[0]


@pytest.mark.parametrize("first", [SPRING, AUTUMN])
def test_entsoes_workbook_has_a_block_for_each_day(read, first):
    series = market(first, 4, "15min")
    rows = [["Day-ahead Prices"], [f"{series.index[0]:%d.%m.%Y} 00:00 - 31.12.2023 00:00 - CET/CEST"]]
    for day, own in series.groupby(series.index.date):
        rows += [[], [f"{day:%d.%m.%Y}"], ["MTU", "BZN|AT"], [None, "Day-ahead Price"], [None, "[EUR/MWh]"]]
        rows += [[f"{t:%H:%M} - {t + pd.Timedelta('15min'):%H:%M}", f"{v:.2f}"] for t, v in own.items()]
    assert_same(read(workbook(Sheet=rows), quantity="price", column="AT"), series)


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("hours_across_one_day.xlsx", "one day's hours across"),
        ("column_per_day.xlsx", "a column for each day"),
        ("omie_programme.1", "no header that names its columns"),
    ],
)
def test_a_rare_layout_is_refused_with_its_cause(file, cause):
    with pytest.raises(DataError, match=cause):
        read_series(FILES / file, timezone="Europe/Vienna")


def test_the_advice_for_a_rare_layout_leads_to_its_numbers(read):
    programme = (FILES / "omie_programme.1").read_text().replace("PDBC;", "year;month;day;period;unit;MWh;")
    assert read(programme, column="MWh", timezone="Europe/Madrid").series["2024-02-05T00:00Z"] == 13.5
    row = workbook(Sheet=[[None, *range(1, 25)], ["2024-02-05", *(50 + n * 1.25 for n in range(24))]])
    assert read(row, timezone="Europe/Vienna").series["2024-02-05T01:00Z"] == 52.5
