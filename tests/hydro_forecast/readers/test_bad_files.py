"""Whatever is wrong with a file, the answer is a `DataError`."""

import gzip
import io
import random
import zipfile
from pathlib import Path

import openpyxl
import pytest

from flows.study.toml_files import read_toml
from hydro_forecast.errors import DataError
from hydro_forecast.readers import SeriesSource, limits, load_series, read_series
from tests.hydro_forecast.readers.samples import entsoe_document, entsoe_series, workbook

GOOD = "time,price\n2023-01-02T00:00Z,1.5\n2023-01-02T01:00Z,2.5\n2023-01-02T02:00Z,3.5\n"
BOOK = workbook(Data=[["date", "q"], ["2023-01-02", 1.5], ["2023-01-03", 2.5]])
XML = entsoe_document(entsoe_series("2023-01-01T23:00Z", "2023-01-02T01:00Z", "PT60M", {1: 5, 2: 6}))


def archive(name, content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr(name, content)
    return packed.getvalue()


BAD = {
    "is empty": b"",
    "no rows of data": "time,price\n",
    "is not text": random.Random(0).randbytes(3_000),
    "cannot be opened as a workbook": BOOK[:900],
    "cannot be opened as Parquet": b"PAR1 and then nothing",
    "not well-formed XML": XML[:200],
    "neither ENTSO-E's nor GME's": "<?xml version='1.0'?><prices/>",
    "never expanded": '<!DOCTYPE a [<!ENTITY b "7">]>' + XML.partition("?>")[2].replace(">5<", ">&b;<"),
    "web page": "<!DOCTYPE html><html><body>Please log in</body></html>",
    "is JSON": '{"price": [1]}',
    "not valid JSON": '{"price": [1',
    "nested too deeply": "[" * 100_000,
    "cannot be unpacked": gzip.compress(GOOD.encode())[:-12],
    "is packed": gzip.compress(gzip.compress(GOOD.encode())),
    "inside another": gzip.compress(archive("a.csv", GOOD)),
    "no column of dates": "a,b\n1,2\n3,4\n",
    "single column": "price\n1\n2\n",
    "limit of 5,000,000 steps": "time,p\n"
    + "".join(
        f"{t}Z,1\n" for t in ["1900-01-01T00:00", "1900-01-01T00:15", "1900-01-01T00:30", "2199-01-01T00:15"]
    ),
}


@pytest.mark.parametrize("message", BAD)
def test_a_file_that_is_no_series(read, message):
    with pytest.raises(DataError, match=f"input: .*{message}"):
        read(BAD[message])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"file": "price.csv"}, "no such file. Did you mean prices.csv"),
        ({"file": "*.xlsx"}, "no file matches"),
        ({"file": "."}, "is a folder"),
        ({"file": []}, "`file` is empty"),
        ({"file": "a\0b"}, "no such file"),
        ({"file": "x" * 5_000}, "xxx"),
        ({"timezone": "Europe/Roma"}, "Did you mean 'Europe/Rome'"),
        ({"timezone": "../Europe"}, "not a time zone"),
        ({"encoding": "klingon"}, "`encoding`"),
        ({"encoding": "utf-32"}, "`encoding`"),
        ({"column": "load"}, "one of 'price'"),
        ({"time_column": "when"}, "one of 'time'"),
        ({"colum": "price"}, "`colum`"),
    ],
)
def test_a_wrong_key(tmp_path, monkeypatch, keys, message):
    monkeypatch.chdir(tmp_path)
    Path("prices.csv").write_text(GOOD)
    with pytest.raises(DataError, match=message):
        read_series(**{"file": "prices.csv", **keys})


def test_a_file_that_may_not_be_opened(tmp_path, monkeypatch):
    def deny(*_):
        raise PermissionError(13, "Permission denied")

    (tmp_path / "a.csv").write_text(GOOD)
    monkeypatch.setattr(Path, "open", deny)
    with pytest.raises(DataError, match="Permission denied"):
        load_series(SeriesSource(file="a.csv"), tmp_path)


@pytest.mark.parametrize(
    ("limit", "content", "what"),
    [
        ("MAX_FILE_BYTES", GOOD, "bytes"),
        ("MAX_ROWS", GOOD, "rows"),
        ("MAX_COLUMNS", GOOD, "columns"),
        ("MAX_CELLS", GOOD, "cells"),
        ("MAX_XML_BYTES", XML, "bytes of XML"),
        ("MAX_UNPACKED_BYTES", BOOK, "bytes when unpacked"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_limits(read, monkeypatch, limit, content, what):
    monkeypatch.setattr(limits, limit, 1)
    with pytest.raises(DataError, match=f"{what}, and the limit is 1"):
        read(content + (b"\n" if isinstance(content, bytes) else "\n" * 7))


def test_a_small_workbook_with_one_far_cell_is_refused_before_it_is_laid_out(read):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["ZZ1000000"] = "date", 1
    book.save(content)
    with pytest.raises(DataError, match="cells, and the limit"):
        read(content.getvalue())


@pytest.mark.parametrize(
    "text",
    [
        GOOD,
        XML,
        "Data;Ora;Periodo;€/MWh\n01/10/2025;1;1;9,5\n01/10/2025;1;2;8,5\n01/10/2025;1;3;7,5\n",
        "Title\nDate;Hour;Zone;Price\n;;;ct/kWh\n29.10.2023;0;N;1,5\n29.10.2023;1;N;2\n29.10.2023;2;N;3\n",
        "MARGINALPDBC;\n2023;01;02;1;5.5;6;\n2023;01;02;24;5;6.5;\n*\n",
        "year,month,day,q\n2023,1,2,5.5\n2023,1,3,6\n",
    ],
    ids=["iso", "xml", "gme", "hours", "omie", "parts"],
)
def test_random_damage_gives_a_series_or_a_data_error(read, text):
    chance = random.Random(len(text))
    for _ in range(60):
        at = chance.randrange(len(text))
        damaged = (
            text[:at]
            + chance.choice(['"', ";", ",", "\n", "9", "-", "", "x", " "])
            + text[at + chance.randrange(4) :]
        )
        try:
            series = read(damaged, timezone="Europe/Rome", column="ES" if "MARG" in text else None).series
        except DataError as error:
            assert "input" in str(error)
        else:
            assert series.index.is_unique
            assert series.index.is_monotonic_increasing


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_a_study_as_notepad_saves_it(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes(
        "name = \"Südtirol €\"\r\n[a]\r\nfile = 'd\\new.csv'\r\n".encode(encoding)
    )
    assert read_toml(tmp_path / "s.toml") == {"name": "Südtirol €", "a": {"file": "d\\new.csv"}}


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        (r'file = "C:\Users\me\a.csv"', "backslash"),
        (r'file = "data\new.csv"', "backslash"),
        (r'prices = { column = "p", file = "data\nord.csv" }', "backslash"),
        ("name = “Lago”", "typographic quotes"),
        ("scale = 1,5", "decimal point"),
        ("name = Lago", "quotes"),
        ("models = [", "not valid TOML"),
    ],
)
def test_a_syntax_error_has_its_line_and_a_hint(tmp_path, line, hint):
    (tmp_path / "s.toml").write_text(f"a = 1\n{line}\n", encoding="utf-8")
    with pytest.raises(DataError, match=f"s.toml: line 2 .*{hint}"):
        read_toml(tmp_path / "s.toml")


def test_a_missing_study(tmp_path):
    with pytest.raises(DataError, match="no such file"):
        read_toml(tmp_path / "s.toml")
