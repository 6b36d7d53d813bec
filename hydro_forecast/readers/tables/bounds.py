"""Where a table's rows begin and end, among a station's details, further tables and footnotes."""

import re
from itertools import groupby

import numpy as np
import pyarrow.compute as pc

from hydro_forecast.errors import DataError
from hydro_forecast.readers.names import mentions, words
from hydro_forecast.readers.opening.grids import Grid
from hydro_forecast.readers.values.hours import hour_number, time_of_day
from hydro_forecast.readers.values.numbers import is_number
from hydro_forecast.readers.values.stamps import dates_in, is_date, is_date_number

_DELIVERY_WORDS = "delivery liefertag lieferung livrare livraison consegna entrega dostawy dodavky levering"
_MOST_ROWS_BELOW = 5_000


def below_station_details(head: list[list[str]], first: int, anchor: int) -> int:
    """The first row of the series, if the dated rows from `first` on are only the station's details.

    Such rows stand among labels that end in a colon, or are few beside the table below them.
    """
    dated = [is_date(row[anchor]) for row in head]
    runs = [list(rows) for flag, rows in groupby(range(first, len(head)), dated.__getitem__) if flag]
    if len(runs) < 2:
        return first
    labelled = any(cell.endswith(":") for row in head[:first] for cell in row)
    longest = max(runs, key=lambda run: (len(run), run[0]))
    main = runs[-1][0] if labelled and head[runs[-1][0] - 1][anchor].endswith(":") else longest[0]
    # Details have dates where the series has times, or else they are the shorter part.
    timed = ":" in head[main][anchor] and ":" not in head[first][anchor]
    details, series = sum(dated[first:main]), sum(dated[main:])
    if main == first or not ((timed or details <= series) if labelled else 10 * details <= series):
        return first
    above = [cell for cell in head[main - 1] if cell]
    heads = not any(map(is_number, above)) and (len(above) > 1 or above[0].endswith(":"))
    return main if heads and sorted(head[main - 1]) != sorted(head[first - 1]) else first


def end_of_table(grid: Grid, first: int, anchor: int, names: list[str]) -> int:
    """The row at which footnotes or another table begin; the number of rows if there are none."""
    count = len(grid.lines)
    undated = ~pc.match_substring_regex(grid.arrays[anchor], r"^[^#]{0,12}\d").to_numpy(zero_copy_only=False)
    rows = first + np.flatnonzero(undated[first:])
    if not len(rows):
        return count
    set_off = grid.lines[rows] > grid.lines[rows - 1] + 1
    numbers = np.zeros(len(rows), dtype=bool)
    for array in grid.arrays[1:]:  # The first column may count the rows, footnotes too.
        numbers |= pc.match_substring_regex(array.take(rows), r"^[^\pL]*\d").to_numpy(zero_copy_only=False)
    last = _last_dated(grid, anchor)
    texts = ~numbers | (set_off & (grid.cells(anchor, rows) != ""))
    for row, cells, apart in zip(rows[texts], grid.rows(rows[texts]), set_off[texts], strict=True):
        if row > last and (cells[anchor] or not any(time_of_day(c) or hour_number(c) for c in cells[1:])):
            return int(row)
        headed = apart or (undated[row - 1] and sum(map(bool, grid.rows(np.array([row - 1]))[0])) == 1)
        is_header = cells[anchor] and sum(map(bool, cells)) > 1 and not undated[row + 1 : row + 3].all()
        shorter = (~undated[row:]).sum() <= 2 * (row - first) if headed and is_header else False
        if shorter and any(names) and not _letters(cells) <= _letters(names):
            return int(row)
        if undated[row + 1 : row + 3].tolist() == [True, False] and _starts_again(grid, first, anchor, row):
            return int(row)
    return count


def _starts_again(grid: Grid, first: int, anchor: int, heading: int) -> bool:
    """Whether a new heading and a header lead to dates that were there before, as of volumes after prices."""
    title = [cell for row in grid.head[:first] for cell in row]
    if _letters(grid.rows(np.array([heading]))[0]) <= _letters(title):
        return False
    return grid.cells(anchor, np.array([heading + 2]))[0] in grid.cells(anchor, np.arange(first, heading))


def _letters(names: list[str]) -> set[str]:
    return {word for name in names for word in words(name) if not word.isdigit()}


def _last_dated(grid: Grid, anchor: int) -> int:
    rows = np.arange(max(len(grid.lines) - _MOST_ROWS_BELOW, 0), len(grid.lines))[::-1]
    for row, cell in zip(rows, grid.cells(anchor, rows), strict=True):
        if is_date(cell) or is_date_number(cell) or re.fullmatch(r"(?:18|19|20)\d\d(?:\d\d)?", cell):
            return int(row)
    return len(grid.lines)


def dated_by_title(grid: Grid) -> Grid | None:
    """A table of one day's hours or periods, with a column for the date that stands above it."""
    head = grid.head
    runs = [run for column in range(min(grid.width, 30)) for run in _counting(head, column)]
    rows = max(runs, key=len, default=[])
    if len(rows) < 4 or rows[0] < 2:
        return None
    lines = [" ".join(row) for row in head[: rows[0]]]
    delivery = [line for line in lines if mentions(line, _DELIVERY_WORDS) and dates_in(line)]
    dates = list(dict.fromkeys(date for line in delivery or lines for date in dates_in(line)))
    if not dates:
        return None
    if len(dates) > 1:
        raise DataError(
            f"has no column of dates, and its title has both {dates[0]} and {dates[1]}. Keep only the day of "
            "delivery there, or add a column of dates."
        )
    if any(len(run) > 3 and run[0] > rows[-1] for run in runs):
        raise DataError("has several tables of hours, and no column of dates. Keep one day in each file.")
    texts = np.full(len(grid.lines), "", dtype=object)
    texts[rows[0] - 1], texts[rows] = "Date", dates[0]
    return grid.with_column(texts)


def _counting(head: list[list[str]], column: int) -> list[list[int]]:
    """The runs of rows in which a column has times of day, or numbers that count from 0 or 1."""

    def is_label(row: int) -> bool:
        return hour_number(head[row][column]) is not None or time_of_day(head[row][column]) is not None

    runs = [list(rows) for flag, rows in groupby(range(len(head)), is_label) if flag]
    beginnings = [0, 1], [1, 2], [None, None]
    return [run for run in runs if [hour_number(head[r][column]) for r in run[:2]] in beginnings]
