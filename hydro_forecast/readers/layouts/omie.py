"""OMIE, the Iberian exchange: `marginalpdbc` files, and the daily report with one row per quantity.

Periods are elapsed from midnight in Madrid, for Portugal too, and only their count gives their length.
"""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np

from hydro_forecast.errors import DataError
from hydro_forecast.readers.names import mentions, plain
from hydro_forecast.readers.opening.grids import Grid
from hydro_forecast.readers.points import HOUR, Column, Ints, Points, Request, Texts
from hydro_forecast.readers.tables.documents import Document
from hydro_forecast.readers.values.instants import to_points
from hydro_forecast.readers.values.numbers import parse_numbers
from hydro_forecast.readers.values.stamps import NO_DAY, day_number, numbered_stamps

_COUNTRIES = {"ES": ("Spain", "España"), "PT": ("Portugal",)}
_PRICE_ROW = re.compile(r"(?:precio marginal|marginal price|preco marginal)(?!.*(?:ajuste|intradia))")
_PERIODS_PER_HOUR = {23: 1, 24: 1, 25: 1, 92: 4, 96: 4, 100: 4}


@dataclass(frozen=True)
class _Cells:
    days: Ints
    periods: Ints
    texts: Texts
    lines: Ints
    decimal: str


def columns(document: Document, request: Request) -> list[Column] | None:
    grid = document.grid
    if grid is None or not grid.head:
        return None
    mark = grid.head[0][0].upper()
    if mark in ("MARGINALPDBC", "MARGINALPDBCPT"):
        return _marginal_columns(grid, request)
    if mark.startswith("MARGINALPIBC"):
        raise DataError("holds OMIE's intraday prices. Download marginalpdbc, which has the day-ahead ones.")
    if re.match(r"OM(IE|EL) - ", mark):
        return _report_columns(grid, request)
    return None


def _price_column(country: str, cells: _Cells, unit: str, request: Request) -> Column:
    load = partial(_load, cells, request)
    return Column(country, load, units=(unit,), aliases=_COUNTRIES[country], area=country)


def _marginal_columns(grid: Grid, request: Request) -> list[Column]:
    everything = np.arange(len(grid.lines))
    marks = grid.cells(0, everything)
    rows = everything[[mark != "*" and not mark.upper().startswith("MARGINALPDBC") for mark in marks]]
    if not len(rows) or grid.width < 6:
        raise DataError("has no rows with a date, a period and two prices. Download it again.")
    days, periods = [], []
    for row, cells in zip(rows, grid.rows(rows), strict=True):
        numbers = [int(cell) for cell in cells[:4] if re.fullmatch(r"[0-9]{1,4}", cell)]
        days.append(day_number(*numbers[:3]) if len(numbers) == 4 and numbers[3] else NO_DAY)
        if days[-1] == NO_DAY:
            raise DataError(f"{grid.place(row)} does not start with year, month, day and period. Correct it.")
        periods.append(numbers[3])
    prices = partial(_Cells, np.array(days), np.array(periods), lines=grid.lines[rows], decimal=".")
    return [
        _price_column(country, prices(grid.cells(column, rows)), "EUR/MWh", request)
        for country, column in (("ES", 5), ("PT", 4))
    ]


def _report_columns(grid: Grid, request: Request) -> list[Column]:
    title = " ".join(grid.head[0])
    dates = [date for cell in grid.head[0] if (date := re.fullmatch(r"(\d\d?)/(\d\d?)/(\d{4})", cell))]
    day = day_number(*map(int, reversed(dates[0].groups()))) if dates else NO_DAY
    if not dates and (named := re.match(r"INT_PBC_EV_H_1_(\d\d)_(\d\d)_(\d{4})_\1_\2_\3", request.name)):
        day = day_number(*map(int, reversed(named.groups())))
        request.notes.append("has no date in its title, so the one in its name is used")
    counters = next((row for row in grid.head[1:] if grid.width > 2 and row[1] in ("1", "H1Q1", "H1")), None)
    prices = [row for row, cells in enumerate(grid.head) if _PRICE_ROW.match(plain(cells[0]))]
    if counters is None or not prices or re.search("intradi|intraday", plain(title)):
        raise DataError(
            "is an OMIE report, but not that of the day-ahead price, which has numbered periods and "
            "rows called 'Precio marginal'. Download 'Precio del mercado diario', or marginalpdbc."
        )
    if day == NO_DAY:
        raise DataError("has no date of delivery. Add it in a cell of the first row, as in 31/01/2024.")
    if sum(row[0] == grid.head[0][0] for row in grid.head) > 1:
        raise DataError("holds several OMIE reports. Keep one day in each file, and name them with a glob.")
    count = sum(map(bool, counters[1:]))
    found = []
    for row in prices:
        label, *texts = grid.head[row]
        if any(texts[count:]):
            raise DataError(f"{grid.place(row)} has more prices than the day has periods. Download it again.")
        periods, lines = np.arange(1, count + 1), np.full(count, grid.lines[row])
        cells = _Cells(np.full(count, day), periods, np.array(texts[:count], dtype=object), lines, ",")
        country = "PT" if mentions(label, "portugues portuguese portugal") else "ES"
        column = _price_column(country, cells, label, request)
        found.append(Column(column.name, column.load, column.units, title, (*column.aliases, label), country))
    return found


def _load(cells: _Cells, request: Request) -> Points:
    steps = np.zeros_like(cells.days)
    for day in np.unique(cells.days):
        rows = cells.days == day
        count = int(cells.periods[rows].max())
        if count not in _PERIODS_PER_HOUR:
            raise DataError(
                f"line {cells.lines[rows][-1]} ends a day after {count} periods, which are neither its hours "
                "nor its quarter-hours. The file is cut short: download it again."
            )
        steps[rows] = HOUR // _PERIODS_PER_HOUR[count]
        if steps[rows][0] == HOUR and day >= day_number(2025, 10, 1):
            request.notes.append(
                f"has {count} periods, read as hours, on a day that was traded in quarter-hours"
            )
    stamps = numbered_stamps(cells.days, cells.periods - 1, steps, cells.lines, "line")
    decimal, gaps = request.source.decimal, request.source.missing
    numbers = parse_numbers(cells.texts, stamps.place, request.notes, decimal, lambda: cells.decimal, gaps)
    return to_points(stamps, numbers.values, request, zone="Europe/Madrid", elapsed=True)
