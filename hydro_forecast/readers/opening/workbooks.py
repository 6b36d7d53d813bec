"""Workbooks, Parquet files and HTML tables as grids of text."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from html.parser import HTMLParser
from itertools import chain

from hydro_forecast.errors import DataError
from hydro_forecast.readers import limits
from hydro_forecast.readers.opening.archives import check_method, is_workbook
from hydro_forecast.readers.opening.grids import Grid, grid_from_rows, grid_from_text
from hydro_forecast.readers.points import NoSeriesError

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?r="([A-Z]{1,3})(\d{1,9})"[^>]*(?<!/)>')


@contextmanager
def _damage(kind: str) -> Iterator[None]:
    """Report whatever a parser raises on a broken file. A panic of calamine is no `Exception`."""
    try:
        yield
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise DataError(
            f"cannot be opened as {kind} ({error}). It is damaged, "
            "cut short or has a password: save it again."
        ) from error


def cell_text(value: object) -> str:
    """A typed cell as text. A fraction gets an exponent, so that nothing takes its point for a separator."""
    if isinstance(value, float | Decimal):
        number = float(value)
        if number.is_integer() and abs(number) < 1e15:
            return str(int(number))
        text = repr(number)
        return text if "e" in text or "n" in text else f"{text}e0"
    if isinstance(value, datetime) and value.date() == date(1900, 1, 1):
        return "24:00"  # This is one whole day, in a cell formatted as a time.
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None else str(value)


def sheets(content: bytes) -> dict[str, Grid]:
    """The visible sheets of an xlsx, xlsm, xlsb, xls or ods file, by name."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    grids = {}
    with _damage("a workbook"):
        if content.startswith(b"PK"):
            _check_archive(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for entry in book.sheets_metadata:
            if entry.typ == SheetTypeEnum.WorkSheet and entry.visible == SheetVisibleEnum.Visible:
                sheet = book.get_sheet_by_name(entry.name)
                limits.check_shape(sheet.height, sheet.width)
                first = sheet.start[0] + 1 if sheet.start else 1
                rows = [[cell_text(value) for value in row] for row in sheet.to_python()]
                noun = f"sheet {entry.name!r}, row"
                if sheet.width == 1 and any(row[0] for row in rows):  # It is a CSV that was not split.
                    grids[entry.name] = grid_from_text("\n" * (first - 1) + "\n".join(chain(*rows)), noun)
                else:
                    grids[entry.name] = grid_from_rows(enumerate(rows, first), noun)
    return grids


def _check_archive(content: bytes) -> None:
    """Refuse what is too large before calamine unpacks it, and sets aside memory for every cell."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
        if not is_workbook(archive.namelist()):
            raise DataError(
                "is a zip archive inside another. Unpack the outer one, and name its files in `file`."
            )
        unpacked = sum(member.file_size for member in members)
        limits.check_limit(unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        for member in members:
            check_method(member)
            with archive.open(member) as stream:  # Reading fails if it is longer than it says.
                while stream.read(limits.MEGABYTE):
                    pass
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
                last_rows = {cell[1]: cell[2] for cell in _FILLED_CELL.finditer(archive.read(member))}
                width = max(map(_column_number, last_rows), default=0)
                limits.check_shape(max(map(int, last_rows.values()), default=0), width)


def _column_number(letters: bytes) -> int:
    return sum(26**power * (letter - ord("A") + 1) for power, letter in enumerate(reversed(letters)))


def parquet_grid(content: bytes) -> Grid:
    """A Parquet file's columns, with its stored index, under a row of their names."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    with _damage("Parquet"):
        file = pq.ParquetFile(io.BytesIO(content))
        about = file.metadata
        limits.check_shape(about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        limits.check_limit(unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
        table = file.read()
        columns = []
        for name, column in zip(table.column_names, table.columns, strict=True):
            if pa.types.is_timestamp(column.type):
                texts = column.cast(pa.string()).fill_null("").to_pylist()
            elif pa.types.is_float32(column.type):  # Without going by text, 0.1 becomes 0.10000000149.
                texts = list(map(cell_text, column.cast(pa.string()).cast(pa.float64()).to_pylist()))
            else:
                texts = list(map(cell_text, column.to_pylist()))
            columns.append(["" if name.startswith("__index_level") else name, *texts])
        return grid_from_rows(enumerate(zip(*columns, strict=True)), "row")


class _TableRows(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self.in_cell = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th") and self.rows:
            self.rows[-1].append("")
            self.in_cell = True

    def handle_endtag(self, tag: str) -> None:
        self.in_cell &= tag not in ("td", "th", "tr")

    def handle_data(self, data: str) -> None:
        if self.in_cell and self.rows[-1]:
            self.rows[-1][-1] += data


def html_grid(text: str) -> Grid:
    """The rows of an HTML table, which is what Nord Pool's yearly `.xls` files really are."""
    parser = _TableRows()
    with _damage("HTML"):
        parser.feed(text)
    if not parser.rows:
        raise NoSeriesError(
            "is a web page with no table, perhaps a login or error page. Download the data again."
        )
    return grid_from_rows(enumerate(parser.rows, 1), "row")
