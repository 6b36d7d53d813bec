"""Finding the table in a grid: its titles, its header of one or more rows, and its dated rows."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hydro_forecast.errors import DataError
from hydro_forecast.readers.names import mentions, squeezed
from hydro_forecast.readers.opening.grids import Grid
from hydro_forecast.readers.points import Ints, NoSeriesError, Texts
from hydro_forecast.readers.tables.bounds import below_station_details, dated_by_title, end_of_table
from hydro_forecast.readers.tables.unread import refuse_turned
from hydro_forecast.readers.values.numbers import is_missing, is_number
from hydro_forecast.readers.values.stamps import is_date, is_date_number
from hydro_forecast.readers.values.units import parse_unit

TIME_WORDS = (
    "date dates datetime time timestamp day datum zeit zeitstempel zeitpunkt tag data giorno fecha dia dato "
    "tid jour mtu utc unix epoch start yyyymmdd"
)
YEAR_NAMES = {"year", "yyyy", "jahr", "anno", "ano", "annee", "ar", "aar", "yr"}
MONTH_NAMES = {"month", "mm", "monat", "mese", "mes", "mois", "mnth", "maned", "manad"}
DAY_NAMES = {"day", "dd", "tag", "giorno", "dia", "jour", "dag"}
YEAR_AND_MONTH = re.compile(r"((?:19|20)\d\d)[-/]?(0[1-9]|1[0-2])")


@dataclass(frozen=True, eq=False)
class Table:
    """A grid's rows from `first` on, under `names`.

    `details` holds each column's text in a row of units, `groups` that in a row above the names, and
    `title` all other text above the table. `dated` lists the columns that hold dates. `notes` says
    which other parts of the grid were left out.
    """

    grid: Grid
    first: int
    names: list[str]
    details: list[str]
    groups: list[str]
    title: str
    dated: list[int]
    notes: tuple[str, ...] = ()

    def with_column(self, name: str, texts: Texts) -> "Table":
        """The same table, with a last column that holds one of `texts` for each row of the grid."""
        headers = {"names": [*self.names, name], "details": [*self.details, ""], "groups": [*self.groups, ""]}
        return replace(self, grid=self.grid.with_column(texts), **headers)  # type: ignore[arg-type]

    @property
    def body(self) -> Ints:
        return np.arange(self.first, len(self.grid.lines))

    @cached_property
    def keys(self) -> list[str]:
        """The columns' names in the form in which they are compared."""
        return [squeezed(name) for name in self.names]

    def find(self, *keys: str) -> int | None:
        """The first column with one of these names."""
        return next((column for column, key in enumerate(self.keys) if key in keys), None)

    def sample(self, column: int) -> list[str]:
        """A column's first cells that hold something."""
        return [row[column] for row in self.grid.head[self.first :] if not is_missing(row[column])]


def mostly(flags: list[bool]) -> bool:
    return 2 * sum(flags) > len(flags)


def holds_table(grid: Grid, time_column: str | None) -> bool:
    """Whether a sheet has dated rows with numbers, unlike a sheet of notes."""
    start = _start(grid.head, time_column)
    if start is None:
        return False
    rows = np.arange(start[0], len(grid.lines))
    return any(is_number(cell) for column in range(grid.width) for cell in grid.distinct(column, rows, 300))


def find_table(grid: Grid, time_column: str | None) -> Table:
    """The table in `grid`."""
    notes = []
    start = _start(grid.head, time_column)
    if start is None or not _has_more_dates(grid, *start):
        refuse_turned(grid)
        if with_dates := dated_by_title(grid):
            grid, start = with_dates, _start(with_dates.head, None)
            notes.append("has no column of dates, so the date in its title is used")
    if start is None:
        raise _no_table(grid)
    head, (first, anchor) = grid.head, start
    if (below := below_station_details(head, first, anchor)) > first:
        notes.append(
            f"the series starts at {grid.place(below)}; the dated rows above it are left out as details"
        )
        first = below
    # A first row with a mistyped date is data, and not the header.
    while first and re.search(r"\d", head[first - 1][anchor]) and _is_data(head[first - 1], anchor):
        first -= 1
    above = head[:first]
    details = [""] * grid.width
    if len(above) > 1 and re.fullmatch(r"\d+[sd]|[-=_]{3,}", above[-1][anchor]):  # a row of widths, or a rule
        above.pop()
    while len(above) > 1 and _continues_header(above[-1], above[-2], anchor):
        details = [f"{upper} {lower}".strip() for upper, lower in zip(above.pop(), details, strict=True)]
    names, groups = [""] * grid.width, [""] * grid.width
    if above and _has_more_than(above[-1], anchor):
        names = [" ".join(name.removeprefix("#").split()) for name in above.pop()]
        groups = _groups(grid, above, anchor)
    if (end := end_of_table(grid, first, anchor, names)) < len(grid.lines):
        notes.append(
            f"left out {len(grid.lines) - end} row(s) of remarks or further tables, from {grid.place(end)} on"
        )
        grid = grid.until(end)
    title = "\n".join(" ".join(filter(None, row)) for row in above)
    rows = grid.head[first : first + 30]
    of_dates = [mostly([is_date(row[column]) for row in rows if row[column]]) for column in range(grid.width)]
    dated = [column for column in range(grid.width) if column == anchor or of_dates[column]]
    return Table(grid, first, names, details, groups, title, dated, tuple(notes))


def _has_more_dates(grid: Grid, first: int, anchor: int) -> bool:
    """Whether a dated row is the first of a table, and not a line such as `Delivery day; 14.06.2024; 24`."""
    cells = [row[anchor] for row in grid.head[first + 1 :]]
    if len(cells) < 4 or not cells[0]:
        return True
    return any(is_date(cell) or is_date_number(cell) or (len(cell) > 3 and cell.isdigit()) for cell in cells)


def _groups(grid: Grid, above: list[list[str]], anchor: int) -> list[str]:
    """The row just above the names or, where that says the same of all columns, one that tells them apart."""
    rows = []
    for row in reversed(range(max(len(above) - 3, 0), len(above))):
        if not _has_more_than(above[row], anchor) or grid.lines[row + 1] > grid.lines[row] + 1:
            break
        if not all(map(is_missing, above[row])):
            rows.append(above[row])
    telling = [row for row in rows if not row[anchor] and len(set(filter(None, row))) > 1]
    if rows and len(set(filter(None, rows[0]))) > 1:
        return _spread(rows[0])
    return _spread((telling or rows or [[""] * grid.width])[0])


def _start(head: list[list[str]], time_column: str | None) -> tuple[int, int] | None:
    """The first row of data and a column that dates it."""
    flags = [[is_date(cell) for cell in column] for column in zip(*head, strict=True)]
    counts = [sum(column) for column in flags]
    by_number = _start_of_numbers(head, time_column)
    if not any(counts) or (by_number and not any(any(column[by_number[0] :]) for column in flags)):
        return by_number
    anchor = counts.index(max(counts))
    dated = flags[anchor]
    for row, cells in enumerate(head):
        followed = row + 1 < len(head) and dated[row + 1] and not _has_header_below(head, row, dated)
        if dated[row] and (followed or any(map(is_number, cells))):
            return row, anchor
    return by_number


def _has_header_below(head: list[list[str]], row: int, dated: list[bool]) -> bool:
    """Whether a few dates with no numbers are details of the export, such as its first and last day."""
    after = next((below for below in range(row, len(head)) if not dated[below]), len(head))
    numbers = any(is_number(cell) for cells in head[row:after] for cell in cells)
    return not numbers and any(dated[after:])


def _start_of_numbers(head: list[list[str]], time_column: str | None) -> tuple[int, int] | None:
    """The first row of data and its date column, where dates are plain numbers and the header must tell."""
    for row, cells in enumerate(head[:-1]):
        for column, name in enumerate(cells):
            if not name or name[0].isdigit():
                continue
            below = [cells[column] for cells in head[row + 1 : row + 4]]
            if squeezed(name) in YEAR_NAMES:
                fits = [bool(re.fullmatch(r"\d{4}", cell)) for cell in below]
            elif DAY_NAMES & set(map(squeezed, cells)) and YEAR_AND_MONTH.fullmatch(below[0]):
                fits = [bool(YEAR_AND_MONTH.fullmatch(cell)) for cell in below]
            elif mentions(name, TIME_WORDS) or squeezed(name) == squeezed(time_column or ""):
                fits = [is_date_number(cell) and not is_date(cell) for cell in below]
            else:
                continue
            if fits[-1] or fits[0]:
                return row + 1 + fits.index(True), column
    return None


def _is_data(row: list[str], anchor: int) -> bool:
    others = [cell for column, cell in enumerate(row) if cell and column != anchor]
    counted = len(others) > 20 and others[:3] in (["0", "1", "2"], ["1", "2", "3"])
    return any(map(is_number, others)) and not counted


def _has_more_than(row: list[str], anchor: int) -> bool:
    return any(cell for column, cell in enumerate(row) if column != anchor)


def _continues_header(lower: list[str], upper: list[str], anchor: int) -> bool:
    """Whether `lower` holds units or further detail for the names in `upper`."""
    others = [cell for column, cell in enumerate(lower) if cell and column != anchor]
    if sum(map(bool, upper)) < 2 or not all(upper[: anchor + 1][-1:]) or any(map(is_date, upper)):
        return False
    if not lower[anchor]:
        return len(others) < 23 or not any(map(is_number, others))
    is_format = re.search(r"(?i)yy|jj|aaaa|hh:|^\W*(utc|cet|mez|date|units?|einheit|-)\W*$", lower[anchor])
    return bool(is_format) and mentions(upper[anchor], TIME_WORDS) and all(map(_is_unit, others))


def _is_unit(cell: str) -> bool:
    return is_missing(cell) or len(cell) < 4 or ":" in cell or (len(cell) < 12 and bool(parse_unit(cell)))


def _spread(row: list[str]) -> list[str]:
    """The row with each text repeated to its right, since merged cells hold it in their first column."""
    spread = [""]
    for cell in row:
        spread.append(cell or spread[-1])
    return spread[1:]


def _no_table(grid: Grid) -> DataError:
    if len(grid.lines) < 2:
        return NoSeriesError("has no rows of data. Export it again, with the dates that you need.")
    row = min(len(grid.head) - 1, 5)
    shown = " | ".join(grid.head[row])[:100]
    if grid.width == 1:
        return NoSeriesError(
            f"has a single column ({grid.place(row)}: {shown!r}). It needs dates and values, "
            "separated by commas, semicolons, tabs or spaces."
        )
    if re.match(r"(19|20)\d\d \| \d\d? \| \d\d? \| ", shown):
        return NoSeriesError(
            f"has no header that names its columns ({grid.place(row)}: {shown!r}). Add one above the first "
            "row of numbers that starts with year, month and day, and calls any column of hours period."
        )
    return NoSeriesError(
        f"has no column of dates beside numbers ({grid.place(row)}: {shown!r}). Write times as "
        "2024-01-31 13:00, or set `time_column` if dates are kept as numbers."
    )
