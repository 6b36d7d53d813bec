"""Zip archives and compressed files."""

import bz2
import gzip
import io
import zipfile

import pytest

from hydro_forecast.errors import DataError
from hydro_forecast.readers import limits
from tests.hydro_forecast.readers.samples import workbook

JANUARY, FEBRUARY = "date,q\n2023-01-31,1\n", "date,q\n2023-02-01,2\n"


def archive(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in files.items():
            file.writestr(name, content)
    return packed.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress])
def test_a_compressed_file(read, pack):
    assert read(pack(JANUARY.encode())).series.tolist() == [1]


def test_an_archives_files_are_joined_and_nothing_is_written(read, tmp_path):
    book = workbook(Data=[["date", "q"], ["2023-02-02", 3]])
    files = {"a/1.csv": JANUARY, "2.csv.gz": gzip.compress(FEBRUARY.encode()), "3.xlsx": book}
    reading = read(archive(files | {"terms.txt": "Free to use.\nNo warranty.", "__MACOSX/._1.csv": "\0\5"}))
    assert reading.series.tolist() == [1, 2, 3]
    assert any("left out 'terms.txt'" in note for note in reading.notes)
    assert list(tmp_path.iterdir()) == list(reading.files) == [tmp_path / "input"]


def test_two_stations_or_a_damaged_file_need_member(read):
    for other in (JANUARY.replace(",1", ",5"), FEBRUARY + "2023-02-02,x\n"):
        content = archive({"a.csv": JANUARY, "b.csv": other})
        with pytest.raises(DataError, match=r"b\.csv.*`member`"):
            read(content)
        assert read(content, member="A.*").series.tolist() == [1]
    with pytest.raises(DataError, match=r"one of 'a\.csv', 'b\.csv'"):
        read(content, member="c.csv")


@pytest.mark.parametrize(
    "content",
    [gzip.compress(b"\n" * 3_000), archive({"a": "\n" * 1_500, "b": "\n" * 1_500})],
    ids=["gzip", "zip"],
)
def test_what_unpacks_past_the_limit_is_refused(read, monkeypatch, content):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2_000)
    with pytest.raises(DataError, match="input: unpacks to more than the limit of 2,000 bytes"):
        read(content)
