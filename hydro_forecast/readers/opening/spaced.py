"""Text whose columns are separated by spaces."""

import re
from collections.abc import Iterator
from itertools import groupby

from hydro_forecast.errors import DataError
from hydro_forecast.readers.names import mentions
from hydro_forecast.readers.values.numbers import is_number
from hydro_forecast.readers.values.stamps import date_from_number, is_date

_CELL = re.compile(r'"[^"]*"|\S+')
_NAME = re.compile(r'"[^"]*"|\S+(?: +[(\[][^)\]]*[)\]])?')
_YEAR_MONTH_DAY = re.compile(r"(?<!\S)((?:18|19|20)\d\d)(?: +|(?=\d\d ))(\d\d?) +(\d\d?)(?= )")
_TIME = re.compile(r"(?i)\d\d?:\d\d\S*|[ap]m|utc|ces?t|mes?z|[+-]\d\d:\d\d")
_TIME_NAMES = "date datetime time timestamp year yyyy yyyymmdd day datum zeit jahr dato data fecha"
_COMPACT = re.compile(r"(?:19|20)\d{6}(?:\d\d){0,3}")


def _cells(line: str, pattern: re.Pattern[str] = _CELL) -> list[str]:
    return [cell.strip('"') for cell in pattern.findall(line)]


def _dated(line: str) -> list[str] | None:
    """The cells of a line of data, with its date and time as one; None for any other line."""
    if line.lstrip().startswith("#"):
        return None
    for spelling in (line, _YEAR_MONTH_DAY.sub(r"\1-\2-\3", line, count=1)):
        cells = _cells(spelling)
        for place, cell in enumerate(cells[:4]):
            when = date_from_number(cell) if _COMPACT.fullmatch(cell) else cell
            if is_date(when) and not any(before.endswith(":") for before in cells[:place]):
                end = place + 1
                while end < len(cells) and _TIME.fullmatch(cells[end]):
                    end += 1
                return [*cells[:place], " ".join([when, *cells[place + 1 : end]]), *cells[end:]]
    return None


def count_spaced(sample: list[str]) -> int:
    """How many lines have a date and a number that only spaces separate."""
    lines = (line[:2_000] for line in sample if not re.search(r"[;|]|\S\t|,[^\d]|\D,", line))
    return sum(any(map(is_number, _dated(line) or [])) for line in lines)


def has_decimal_commas(sample: list[str]) -> bool:
    """Whether `2024-06-01 12,5` is a date and a number, and not a date with its hour, a comma and 5."""
    lines = [line.strip() for line in sample if "," in line and line[0] != "#"]
    rows = [re.fullmatch(r"(\S+) +\d+,\d+", line) for line in lines]
    dates = [row[1] for row in rows if row]
    return len(rows) == len(set(dates)) > 0


def spaced_rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and cells. A line that is neither data nor its header stays whole."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(" \t-=")]
    rows = [_dated(line) for _, line in lines]
    runs = [list(run) for dated, run in groupby(range(len(rows)), lambda row: bool(rows[row])) if dated]
    headers: dict[int, list[str] | None] = {}
    for run in runs:
        data = [rows[row] or [] for row in run]
        width = max(map(len, data[:300]))
        numeric = [p for p in range(width) if any(p < len(c) and is_number(c[p]) for c in data[:300])]
        for row, cells in zip(run, data, strict=True):
            if numeric and _is_ragged(cells, numeric, width):
                raise DataError(
                    f"line {lines[row][0]} has another number of cells than the other lines, and spaces do "
                    "not show which is which. Write NA for a missing value, and numbers without spaces."
                )
        apart = max(len(_cells(lines[row][1])) for row in run[:300])
        for row in range(max(run[0] - 2, 0), run[0]):  # These hold the names, and perhaps their units.
            headers[row] = _header(lines[row][1], width, apart, data[0])
    for row, (number, line) in enumerate(lines):
        mistyped = row > runs[0][0] and line.lstrip()[0].isdigit()  # Such a date is refused later.
        yield number, rows[row] or (_cells(line) if mistyped else headers.get(row)) or [line.strip()]


def _is_ragged(cells: list[str], numeric: list[int], width: int) -> bool:
    """Whether a row lacks some of its numbers but not all, or has one too many."""
    short = numeric[0] < len(cells) <= numeric[-1] and not is_date(cells[-1])
    return short or (len(cells) > width and is_number(cells[width]))


def _header(line: str, width: int, apart: int, data: list[str]) -> list[str] | None:
    """A line's names, if it has one for each cell, or for each part of the date as well."""
    commented = line.lstrip().startswith("#")
    if ": " in line:
        return None
    line = line.strip().removeprefix("#").strip()
    when = next(place for place, cell in enumerate(data) if is_date(cell))
    for names in (re.split(r"\s{2,}|\t", line), _cells(line, _NAME)):
        if any(name.endswith(":") or is_number(name) for name in names):
            continue
        if len(names) in (width, apart) and (not commented or mentions(line, _TIME_NAMES)):
            end = when + 1 + len(names) - width
            return [*names[:when], " ".join(names[when:end]), *names[end:]]
    return None
