"""Invented files in the layouts of gauges and markets. files/expected.csv has their right values."""

import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from flows.cli import app
from hydro_forecast.errors import DataError
from hydro_forecast.readers import read_series

FILES = Path(__file__).parent / "files"
EXPECTED = list(csv.DictReader((FILES / "expected.csv").read_text(encoding="utf-8").splitlines()))


def hydro_read(file, *options):
    result = CliRunner().invoke(app, ["read", str(FILES / file), *options], catch_exceptions=False)
    return dict(line.split(",") for line in result.stdout.splitlines()[1:])


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: row["file"])
def test_every_right_value_through_the_command(row):
    options = [f"--{key}={row[key]}" for key in ("column", "timezone") if row[key]]
    printed = hydro_read(
        row["file"], *options, *([] if row["kind"] == "regressor" else ["--as", row["kind"]])
    )
    value = printed[row["time"] if "T" in row["time"] else f"{row['time']}T00:00Z"]
    assert float(value or "nan") == pytest.approx(float(row["value"] or "nan"), rel=2e-6, nan_ok=True)


def first(reading):
    time, value = next(reading.series.items())
    return time.strftime("%Y-%m-%d %H:%M"), pytest.approx(value)


def test_hour_numbers_that_can_be_read_in_two_ways():
    file, keys = FILES / "hour_25_dropped.csv", {"timezone": "Europe/Oslo"}
    with pytest.raises(DataError, match=r'line 29: 2024-10-27 has 25 hours.*"clock".*"elapsed"'):
        read_series(file, **keys)
    for numbering, gap, fourth in [("clock", "01:00", "02:00"), ("elapsed", "22:00", "01:00")]:
        prices = read_series(file, numbering=numbering, **keys)
        assert list(prices.index[prices.isna()]) == [pd.Timestamp(f"2024-10-27T{gap}Z")]
        assert prices[f"2024-10-27T{fourth}Z"] == 37


@pytest.mark.parametrize("name", ["EE", "ee", "Estonia", "10Y1001A1001A39I"])
def test_a_zone_answers_to_its_codes_and_its_name(name):
    assert read_series(FILES / "entsoe_bulk_zones.csv", column=name).iloc[0] == 110.2


@pytest.mark.parametrize(
    ("header", "wanted"),
    [
        ("10YES-REE------0", "EE"),
        ("CSUD", "SUD"),
        ("Price IT-Centre-North", "IT-North"),
        ("price_IT_Centre_North", "IT-North"),
        ("Price DE-AT-LU", "DE-LU"),
        ("Price DE-AT-LU", "AT"),
        ("outflow", "flow"),
        ("DK10", "DK1"),
    ],
)
def test_no_column_is_chosen_by_letters_inside_a_word(read, header, wanted):
    with pytest.raises(DataError, match="no column of numbers called"):
        read([f"date;{header};other", "2023-01-02;5;6"], column=wanted)


def test_two_auctions_are_never_mixed(read):
    file = FILES / "entsoe_bulk_two_auctions.csv"
    assert read_series(file, column="DE_LU", duplicates="first").tolist() == [80.25, 81.25]
    assert read_series(file, column="DE-LU PT15M").tolist()[:2] == [20.5, 21.5]
    quarters = [f"{time:%FT%RZ};1" for time in pd.date_range("2024-01-02", periods=400, freq="15min")]
    hours = [f"{time:%FT%RZ};2" for time in pd.date_range("2024-01-02", periods=4, freq="h")]
    with pytest.raises(DataError, match="two resolutions"):
        read(["time;price", *quarters, *hours], duplicates="last")
    lines = ["time;price;auction", *(f"{row};2" for row in quarters), *(f"{row};1" for row in hours)]
    with pytest.raises(DataError, match="several columns"):
        read(lines, duplicates="last")
    assert read(lines, column="auction 1").series.tolist() == [2] * 4


def test_irregular_readings_become_time_weighted_means(read):
    readings = {
        "00:00": 0,
        "00:20": 6,
        "01:30": 6,
        "02:00": 0,
        "02:07": "",
        "03:00": 1,
        "04:00": 3,
        "04:11": 9,
    }
    reading = read(["time;q", *(f"2024-06-01T{t}Z;{q}" for t, q in readings.items())], quantity="flow")
    assert reading.series.tolist() == pytest.approx([5, 4.5, np.nan, 2], nan_ok=True)
    assert "time-weighted" in reading.notes[0]


def test_an_outage_between_irregular_readings_stays_a_gap(read):
    times = pd.date_range("2024-06-01", periods=30, freq="7min").union(
        pd.date_range("2024-06-02", periods=30, freq="7min")
    )
    series = read(["time;q", *(f"{time:%FT%RZ};2" for time in times)], quantity="flow").series
    assert series.dropna().tolist() == pytest.approx([2] * 6)


def test_blocks_of_reserve_in_an_ordinary_table(read):
    starts = ["2025-03-30 00:00", "2025-03-30 04:00", "2025-03-30 08:00", "2025-03-30 12:00"]
    lines = ["time;FCR [EUR/MW]", *(f"{start};12" for start in starts)]
    assert read(lines, quantity="capacity", timezone="Europe/Berlin").series.tolist() == [4] * 3 + [3] * 12


def test_the_key_for_other_marks_of_a_gap(read):
    reading = read(["date;q", "2023-01-02;x", "2023-01-03;-1,0", "2023-01-04;2,5"], missing=["X", -1])
    assert reading.series.tolist() == pytest.approx([np.nan, np.nan, 2.5], nan_ok=True)
    assert "2 such cell(s)" in reading.notes[0]


CFS = 0.028316846592
LAYOUTS = {
    "USGS readings in local time": (
        """# Data provided for site 09999100
#    TS_ID       Parameter Description
#    69928       00060     Discharge, cubic feet per second
#    69929       00065     Gage height, feet
agency_cd\tsite_no\tdatetime\ttz_cd\t69928_00060\t69928_00060_cd\t69929_00065\t69929_00065_cd
5s\t15s\t20d\t6s\t14n\t10s\t14n\t10s
USGS\t09999100\t2024-11-03 01:30\tEDT\t100\tP\t2.51\tP
USGS\t09999100\t2024-11-03 01:45\tEDT\tIce\tP\t2.52\tP
USGS\t09999100\t2024-11-03 01:00\tEST\t102\tP\t2.53\tP""",
        {"quantity": "flow"},
        ("2024-11-03 05:30", 100 * CFS),
    ),
    "eHYD with spaces and a longer header than series": (
        """Messstelle:        ;Musterau
Pegelnullpunkt:
 gültig seit:      ;Höhe [m ü.A.]:
  01.01.1980       ;512,30
  01.01.1995       ;512,10
  01.01.1999       ;512,00
Einheit:           ;[cm]
Werte:
01.01.2020 00:00:00   ;    61
02.01.2020 00:00:00   ;Lücke""",
        {"quantity": "level"},
        ("2020-01-01 00:00", 0.61),
    ),
    "eHYD with spaces between time and value": (
        """Messstelle:        ;Musterau
 gültig seit:      ;Höhe [m ü.A.]:
  01.01.1980       ;512,30
Einheit:           ;l/s
Werte:
01.01.2020 00:00:00     61,5
02.01.2020 00:00:00     62,5
03.01.2020 00:00:00     63,5
04.01.2020 00:00:00     Lücke""",
        {"quantity": "flow"},
        ("2020-01-01 00:00", 0.0615),
    ),
    "GKD's daily table": (
        """Zeitbezug:;MEZ
Datenbankabfrage:;"02.07.2024 08:00"
Ostwert:;551000;Nordwert:;5265000;"ETRS89 / UTM Zone 32N"
Pegelnullpunktshöhe:;"391,00 m NHN (DHHN2016)"

"Tageswerte Wasserstand [cm]"
Datum;Mittelwert;Maximum;Minimum;Prüfstatus
2024-06-01;120;130;110;Geprueft
2024-06-02;121;130;110;Geprueft""",
        {"quantity": "level", "column": "Mittelwert"},
        ("2024-06-01 00:00", 1.2),
    ),
    "WSC with two parameters": (
        """Daily Discharge (m3/s) (PARAM = 1) and Daily Water Level (m) (PARAM = 2)
 ID,PARAM,Date,Value,SYM
09ZZ001,1,2024/06/01,7.15,B
09ZZ001,1,2024/06/02,7.25,
09ZZ001,2,2024/06/01,1.5,
09ZZ001,2,2024/06/02,1.6,""",
        {"quantity": "level"},
        ("2024-06-01 00:00", 1.5),
    ),
    "CAMELS with a gap": (
        "09999100 2024 06 01   310.00 A:e\n09999100 2024 06 02  -999.00 M",
        {"quantity": "flow"},
        ("2024-06-01 00:00", 310 * CFS),
    ),
    "year, month and day between spaces": (
        "Year Mnth Day Q(cfs) T(C)\n2024 06 01 10.5 3\n2024 06 02 11.5 4",
        {"quantity": "flow", "column": "Q"},
        ("2024-06-01 00:00", 10.5 * CFS),
    ),
    "spaces and decimal commas": ("2024-06-01 12,5\n2024-06-02 13,5", {}, ("2024-06-01 00:00", 12.5)),
    "a further table with dates": (
        "date;q\n2024-06-01;5\n2024-06-02;6\n\n#Floods\ndate;peak\n2024-06-01;90\n1995-06-02;80",
        {},
        ("2024-06-01 00:00", 5),
    ),
    "a day above its hours": (
        "Printed 13.06.2024\nDelivery day;14.06.2024\n\nHour;Price\n"
        + "\n".join(f"{h};{h}" for h in range(1, 25)),
        {"timezone": "UTC"},
        ("2024-06-14 00:00", 1),
    ),
    "ZRXP with two stations": (
        """#ZRXPVERSION3014.03|*|TZMEZ|*|
#SANR1|*|SNAMEOberau|*|CUNITm|*|
20240601000000 2.310 200
20240601010000 2.320 200
#SANR2|*|SNAMEUnterau|*|CUNITcm|*|LAYOUT(timestamp,value,status,remark)|*|
202406010000 231 200 "by hand"
202406010100 232 200""",
        {"quantity": "level", "column": "Unterau"},
        ("2024-05-31 23:00", 2.31),
    ),
    "aFRR in both directions": (
        "DATE_FROM;DATE_TO;PRODUCT;GERMANY_AVERAGE_CAPACITY_PRICE_[(EUR/MW)/h]\n"
        "2025-01-01;2025-01-01;POS_00_04;5.5\n2025-01-01;2025-01-01;NEG_00_04;7.5",
        {"quantity": "capacity", "column": "NEG"},
        ("2024-12-31 23:00", 7.5),
    ),
    "ENTSO-E's monthly file with sequences": (
        "DateTime(UTC)\tResolutionCode\tAreaCode\tAreaDisplayName\tAreaTypeCode\tMapCode\tContractType\t"
        "Sequence\tPrice[Currency/MWh]\tCurrency\tUpdateTime(UTC)\n"
        + "\n".join(
            f"2025-11-01 00:{m}:00\tPT15M\t10YAT-APG------L\tAustria (AT)\tBZN\tAT\tDay-ahead\t{s}\t"
            f"{s}0.5\tEUR\t2025-10-31 13:00:00"
            for s in (2, 1)
            for m in ("00", "15", "30")
        ),
        {"quantity": "price", "column": "AT"},
        ("2025-11-01 00:00", 10.5),
    ),
}
HOURS = ["2024-06-01T00:00Z", "2024-06-01T01:00Z"]
JSON = {
    "lists side by side": (
        {"unix_seconds": [1717200000, 1717203600], "price": [0.5, None], "unit": "ct/kWh"},
        {"quantity": "price"},
        5,
    ),
    "units by name": (
        {"timezone": "GMT", "elevation": 500.5, "hourly_units": {"q": "l/s", "r": "m³/s"}}
        | {"hourly": {"time": [hour[:-1] for hour in HOURS], "q": [5, 6], "r": [1, 2]}},
        {"quantity": "flow", "column": "q"},
        0.005,
    ),
    "pairs": ({"series": [[1717200000000, 5.125], [1717203600000, 6]]}, {}, 5.125),
    "by time": ({"a": dict.fromkeys(HOURS, 5), "b": dict.fromkeys(HOURS, 6)}, {"column": "b"}, 6),
    "start and end as numbers": (
        {
            "data": [
                {"start_timestamp": t, "end_timestamp": t + 3600, "price": 5}
                for t in (1717200000, 1717203600)
            ]
        },
        {},
        5,
    ),
    "areas one below the other": (
        [
            {"value": n, "datetime_utc": hour, "geo_id": n, "geo_name": name}
            for hour in HOURS
            for n, name in enumerate(["Portugal", "Francia", "España"])
        ],
        {"column": "ES"},
        2,
    ),
    "series with details of their own": (
        {
            "timeSeries": [
                {
                    "variable": {"name": name, "unit": {"unitCode": unit}, "noDataValue": -999999.0},
                    "values": [
                        {
                            "value": [
                                {"value": v, "dateTime": t}
                                for v, t in zip(["5", "-999999"], HOURS, strict=True)
                            ]
                        }
                    ],
                }
                for name, unit in [("Streamflow", "ft3/s"), ("Gage height", "ft")]
            ]
        },
        {"quantity": "level", "column": "gage height"},
        5 * 0.3048,
    ),
}
LAYOUTS |= {
    f"JSON, {name}": (json.dumps(content), keys, ("2024-06-01 00:00", value))
    for name, (content, keys, value) in JSON.items()
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_other_layouts_of_the_same_kinds(read, name):
    text, keys, expected = LAYOUTS[name]
    assert first(read(text, **keys)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("STATION_ID;SENSOR_NUMBER;DATE;VALUE\nXYZ;15;2024-06-01;16.000", "`decimal`"),
        ("date a b\n2024-06-01 1 2\n2024-06-02 3", "line 3 has another number of cells"),
        ("date a\n2024-06-01 1\n2024-06-32 3\n2024-06-03 3", "line 3: '2024-06-32' is not a date"),
        ("14.06.2024 or 15.06.2024\nHour;Price\n1;5\n2;5\n3;5\n4;5", "its title has both"),
    ],
)
def test_what_cannot_be_told_is_refused(read, text, message):
    with pytest.raises(DataError, match=message):
        read(text)
