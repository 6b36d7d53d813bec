"""An ordinary table: a timestamp, a date with an hour, or a row per day with a column per hour.

Most exchanges' exports are such tables too, and differ by a `Dialect`.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.readers.names import mentions, squeezed
from hydro_forecast.readers.points import Column, Ints, Points, Request, Texts
from hydro_forecast.readers.tables.axes import Axis, add_labels, find_axis, read_dates
from hydro_forecast.readers.tables.finding import DAY_NAMES, MONTH_NAMES, YEAR_NAMES, Table
from hydro_forecast.readers.tables.roles import (
    PROSE_WORDS,
    REMARK_WORDS,
    are_codes,
    declared_gaps,
    is_code,
    names_auction,
    names_station,
    names_unit,
)
from hydro_forecast.readers.values.hours import hour_label, is_range, with_times_of_day
from hydro_forecast.readers.values.instants import to_points
from hydro_forecast.readers.values.issue_times import issue_times
from hydro_forecast.readers.values.numbers import Numbers, evident_mark, is_missing, is_number, parse_numbers
from hydro_forecast.readers.values.stamps import Stamps
from hydro_forecast.readers.values.timezones import stated_zone
from hydro_forecast.readers.values.units import parse_unit

_CALENDAR_NAMES = {"weekday", "week", "wochentag", "dayofweek", "index", "id", "nr", "row", "unnamed0"}
_CALENDAR_NAMES |= YEAR_NAMES | MONTH_NAMES | DAY_NAMES | {"hhmm"}
_VALUE_WORDS = "price preis prezzo precio prix pris value flow inflow"
_MOST_KEYS = 200
_MOST_STATIONS = 5_000


@dataclass(frozen=True)
class Dialect:
    """What a layout knows that its files do not say. `date_order` and `decimal` yield to the cells.

    `keys` are the columns that tell apart series which stand one below the other; None to find them.
    `key_label` names the series for a cell of such a column. `label` replaces the reading of hour columns.
    `gaps` are its marks for a missing value, and `marks_end` says that its times are the ends of steps.
    """

    zone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    keys: tuple[int, ...] | None = None
    key_label: Callable[[str], str] = str
    ignored: tuple[int, ...] = ()
    label: Callable[[Ints, Stamps], Stamps] | None = None
    gaps: tuple[str, ...] = ()
    marks_end: bool = False


def table_columns(table: Table, request: Request, dialect: Dialect | None = None) -> list[Column]:
    """The series that a table offers."""
    return _Reader(table, request, dialect or Dialect(), find_axis(table, request)).columns()


@dataclass(frozen=True)
class _Reader:
    table: Table
    request: Request
    dialect: Dialect
    axis: Axis

    @cached_property
    def dated(self) -> tuple[Ints, Stamps]:
        return read_dates(self.table, self.axis, self.request, self.dialect.date_order)

    @cached_property
    def others(self) -> list[int]:
        taken = {*self.axis.used, *self.dialect.ignored, *(self.dialect.keys or ())}
        return [column for column in range(self.table.grid.width) if column not in taken]

    @cached_property
    def valued(self) -> list[int]:
        return self.axis.across or [column for column in self.others if self._holds_values(column)]

    @cached_property
    def codes(self) -> list[int]:
        """Columns of numbers that name a station or grade a value."""
        table = self.table
        named = [c for c in self.others if is_code(table.names[c], table.grid.distinct(c, table.body, 50))]
        return list(dict.fromkeys([*named, *(c for c in self.stations if c in self.numbered)]))

    @cached_property
    def numbered(self) -> list[int]:
        """Columns whose cells look like stations' numbers, beside at least one that holds the values."""
        table, rows = self.table, self.dated[0]
        wanted = squeezed(self.request.source.column or "")
        found = [
            column
            for column in self.others
            if "".join(table.sample(column)).isdigit()
            and not (wanted and table.keys[column] == wanted)
            and are_codes(table.names[column], table.grid.distinct(column, rows, len(rows)), len(rows))
        ]
        return found if set(self.valued) - set(found) else []

    @cached_property
    def stations(self) -> list[int]:
        """Columns of stations: by their name, or as numbers before the date that mark blocks of rows."""
        table, (rows, dates) = self.table, self.dated
        for columns in (self.numbered, self.texts):
            if named := [column for column in columns if names_station(table.names[column])]:
                return named
        year, found = str(np.datetime64(int(dates.day[0]), "D"))[:4], []
        for column in (column for column in self.numbered if column < self.axis.date):
            cells = table.grid.cells(column, rows)
            if (cells[1:] != cells[:-1]).sum() < len(set(cells)) and not cells[0].startswith(year):
                found.append(column)
        return found

    @cached_property
    def texts(self) -> list[int]:
        return [column for column in self.others if column not in self.valued]

    def _tags(self, members: Ints) -> tuple[str, ...]:
        """What other columns say alike of all these rows, such as a station's name or a zone's code."""
        rows = self.dated[0][members]
        found = (self.table.grid.distinct(column, rows, 2) for column in (*self.texts, *self.codes)[:20])
        return tuple(cells[0] for cells in found if len(cells) == 1 and cells[0])

    def _station(self, members: Ints) -> str:
        """The number of these rows' station, by which the files of two stations are never joined."""
        named = [c for c in self.stations if c in self.numbered and names_station(self.table.names[c])]
        return self.table.grid.cells(named[0], self.dated[0][members[:1]])[0].lstrip("0") if named else ""

    def columns(self) -> list[Column]:
        table = self.table
        self._check_overflow()
        self._note_short_rows()
        found = []
        for key, area, members in self._groups():
            area = area or self._station(members)
            if self.axis.across:
                load, first = partial(self._load_across, members), table.names[self.axis.across[0]]
                corner = f"{table.title}\n{table.names[self.axis.date]}\n{table.details[self.axis.across[0]]}"
                aliases: tuple[str, ...] = () if key else (corner, first)
                found.append(Column(key or "value", load, (key, first), corner, aliases, area))
                continue
            tags = self._tags(members)
            for column in (column for column in self.valued if column not in self.keys):
                name = f"{self._name(column)} {key}".strip()
                detail = table.details[column]
                units = (table.names[column], detail, key, f"({detail})")
                title = "\n".join([table.groups[column], table.title, *(tag for tag in tags if len(tag) > 3)])
                load = partial(self._load, column, members)
                aliases, own = (key,) if key else (), (*tags, table.groups[column])
                found.append(Column(name, load, units, title, aliases, area, column in self.codes, tags=own))
        return found

    def _name(self, column: int) -> str:
        table = self.table
        name, detail = table.names[column], table.details[column]
        if not name and detail:  # The column lies under a merged cell.
            name = next(filter(None, reversed(table.names[:column])), "")
        shared = table.names.count(name) > 1
        if detail and (shared or not table.names[column] or not (is_missing(detail) or parse_unit(detail))):
            name = f"{name} {detail}"
        elif shared and name:
            groups = [table.groups[c] for c in self.valued if table.names[c] == name]
            unique = groups.count(table.groups[column]) == 1
            name = f"{table.groups[column]} {name}" if unique else f"{name} (column {column + 1})"
        return name.strip() or f"column {column + 1}"

    def _holds_values(self, column: int) -> bool:
        table = self.table
        name, wanted = table.names[column], self.request.source.column
        if wanted is not None and name.lower() == wanted.lower():
            return True
        if table.keys[column] in _CALENDAR_NAMES or names_unit(table.keys[column]):
            return False
        cells = table.grid.distinct(column, table.body, 50)
        cells = [c for c in cells if not is_missing(c) and (is_number(c) or c not in self.gaps)]
        if not cells:  # An empty column still counts, or its neighbour would be read in its place.
            return bool(name) and not mentions(name, REMARK_WORDS)
        if not name and column < self.axis.date and all(cell.isdigit() for cell in cells):
            return False  # These are row numbers.
        if any(map(is_number, cells)):
            return not (mentions(name, REMARK_WORDS) and wanted is None)
        digits = len(cells) > 20 and all(re.search(r"\d", cell) for cell in cells)
        return digits and bool(parse_unit(name) or mentions(name, _VALUE_WORDS))

    def _check_overflow(self) -> None:
        """Refuse numbers that an unquoted decimal comma has cut in two in a comma-separated file."""
        table = self.table
        if table.grid.separator != "," or not any(table.names):
            return
        named = max(c for c in range(table.grid.width) if table.names[c] or table.details[c])
        beyond = list(range(named + 1, table.grid.width))
        after_values = [c for c in range(1, named + 1) if c - 1 in self.valued]
        remarks = [c for c in after_values if mentions(table.names[c], PROSE_WORDS)]
        cut = [c for c in remarks if all(map(str.isdigit, table.sample(c) + table.sample(c - 1)))]
        for column in beyond + cut:
            if number := next(filter(is_number, table.grid.distinct(column, table.body)), None):
                row = table.first + int((table.grid.cells(column, table.body) == number).argmax())
                raise DataError(
                    f"{table.grid.place(row)} has more values than the header has names. If its numbers "
                    "contain commas, save the file with semicolons between the columns."
                )

    def _note_short_rows(self) -> None:
        """Note the rows that have too few cells. If one lacks a cell in the middle, the others shift."""
        grid, rows = self.table.grid, self.dated[0]
        short = rows[grid.lengths[rows] <= max(self.valued, default=0)]
        if len(self.valued) > 1 and not self.axis.across and 0 < len(short) < len(rows):
            self.request.notes.append(
                f"{len(short)} row(s) have fewer cells than the others, the first at {grid.place(short[0])}; "
                "their last columns are read as empty"
            )

    def _groups(self) -> list[tuple[str, str, Ints]]:
        """Each series of a long table: what sets it apart, its area, and its places among the dated rows."""
        rows = self.dated[0]
        if not self.keys:
            return [("", "", np.arange(len(rows)))]
        labels = []
        for column in self.keys:
            codes, texts = pd.factorize(self.table.grid.cells(column, rows))
            coded = self.dialect.keys is None and column in (*self.codes, *self.numbered)
            named = f"{self.table.names[column]} " if coded else ""
            spelt = [self.dialect.key_label(named + " ".join(text.split())) for text in texts]
            labels.append(np.array(spelt, dtype=object)[codes])
        groups = pd.Series(rows).groupby(labels, sort=False).indices
        found = []
        for key, members in groups.items():
            parts = [str(part) for part in key] if isinstance(key, tuple) else [str(key)]
            area = "" if self.dialect.keys is None else parts[0]
            found.append((" ".join(filter(None, parts)), area, np.asarray(members, dtype=np.int64)))
        return found

    @cached_property
    def keys(self) -> tuple[int, ...]:
        """The columns without which many rows would share a time, or two auctions or stations a series."""
        if self.dialect.keys is not None:
            return self.dialect.keys
        grid, (rows, dates) = self.table.grid, self.dated
        most = dict.fromkeys([*self.texts, *self.codes, *self.numbered], _MOST_KEYS)
        most |= dict.fromkeys(self.stations, _MOST_STATIONS)
        texts = [c for c in most if 1 < len(grid.distinct(c, rows, most[c] + 1)) <= most[c]]
        table = self.table
        texts.sort(key=lambda c: mentions(table.names[c], REMARK_WORDS) or names_unit(table.keys[c]))
        if not texts:
            return ()
        frame = pd.DataFrame({-1: dates.wall})
        for column in (self.axis.label, self.axis.within, self.axis.issued):
            if column is not None:
                frame[column] = grid.cells(column, rows)
        keys: list[int] = []
        for column in texts:
            repeats = frame.duplicated().sum()
            frame[column] = grid.cells(column, rows)
            least = 0 if names_auction(self.table.names[column]) else len(rows) / 20
            apart = (
                column in self.stations and "" not in set(frame[column]) and not {*keys} & {*self.stations}
            )
            if column in self.numbered and column not in self.codes:  # A value may be a whole number too.
                least = max(repeats - 1, len(rows) / 3)
            if apart or repeats - frame.duplicated().sum() > least:
                keys.append(column)
            else:
                del frame[column]
        return tuple(keys)

    @cached_property
    def gaps(self) -> tuple[str, ...]:
        return (*self.request.source.missing, *self.dialect.gaps, *declared_gaps(self.table.title))

    def _numbers(self, texts: Texts, place: Callable[[int], str]) -> Numbers:
        request = self.request
        mark = partial(self._mark, texts)
        return parse_numbers(texts, place, request.notes, request.source.decimal, mark, self.gaps)

    def _mark(self, texts: Texts) -> str | None:
        """The decimal mark for numbers that are all like 1.234: the other columns', or the layout's."""
        grid = self.table.grid
        mark = evident_mark(cell for column in self.valued for cell in grid.distinct(column, self.dated[0]))
        between_commas = grid.separator == "," and not any("," in text for text in texts)
        return mark or ("." if between_commas else self.dialect.decimal)

    def _points(self, stamps: Stamps, numbers: Numbers, rows: Ints, marks_end: bool) -> Points:
        table = self.table
        unit_columns = [column for column, key in enumerate(table.keys) if names_unit(key)]
        units = [unit for column in unit_columns for unit in table.grid.distinct(column, rows)]
        zone, elapsed = self.axis.zone or self.dialect.zone, self.dialect.label is not None
        if (column := self.axis.issued) is not None:
            grid, own = table.grid, stated_zone(table.names[column])
            cells = grid.cells(column, rows)
            issued = issue_times(cells, grid.lines[rows], grid.noun, self.request, own or zone)
            stamps = replace(stamps, issued=np.repeat(issued, len(stamps.day) // len(rows)))
        values = numbers.values
        points = to_points(stamps, values, self.request, zone=zone, marks_end=marks_end, elapsed=elapsed)
        return replace(points, units=(*numbers.units, *units))

    def _load(self, column: int, members: Ints) -> Points:
        table, axis = self.table, self.axis
        rows, dates = self.dated[0][members], self.dated[1].take(members)
        if self.dialect.label:
            stamps = self.dialect.label(rows, dates)
        else:
            stamps = add_labels(table, axis, rows, dates, self.request)
        cells = table.grid.cells(column, rows)
        numbers = self._numbers(cells, lambda row: f"{dates.place(row)}, column {self._name(column)!r}")
        self._check_ranges(table.sample(axis.date if axis.label is None else axis.label))
        return self._points(stamps, numbers, rows, axis.marks_end or self.dialect.marks_end)

    def _check_ranges(self, labels: list[str]) -> None:
        ranged = any(is_range(cell) or " - " in cell for cell in labels[:5])
        if ranged and self.request.source.hours == "1-24":
            raise DataError("its times are ranges, which say where each step starts. Remove `hours`.")

    def _load_across(self, members: Ints) -> Points:
        table, across = self.table, self.axis.across
        rows = self.dated[0][members]
        dates = self.dated[1].take(np.repeat(members, len(across)))
        names = [hour_label(table.names[column]) or "" for column in across]
        texts = np.column_stack([table.grid.cells(column, rows) for column in across]).ravel()
        numbers = self._numbers(texts, lambda i: f"{dates.place(i)}, column {names[i % len(names)]!r}")
        self._check_ranges(names)
        labels = np.tile(np.array(names, dtype=object), len(rows))
        stamps = with_times_of_day(dates, labels, self.request.source.hours)
        return self._points(stamps, numbers, rows, marks_end=False)
