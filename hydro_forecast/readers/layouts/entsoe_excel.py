"""The ENTSO-E Transparency Platform's Excel export: each day's steps, under a row with its date."""

import re

import numpy as np

from hydro_forecast.errors import DataError
from hydro_forecast.readers.layouts.entsoe_csv import marked
from hydro_forecast.readers.layouts.table import Dialect, table_columns
from hydro_forecast.readers.opening.grids import Grid, grid_from_rows
from hydro_forecast.readers.points import Column, Request
from hydro_forecast.readers.tables.documents import Document
from hydro_forecast.readers.tables.finding import find_table
from hydro_forecast.readers.values.stamps import is_date
from hydro_forecast.readers.values.timezones import stated_zone

_SPAN = re.compile(r"(\d\d\.\d\d\.\d{4}) \d\d:\d\d - \d\d\.\d\d\.\d{4} \d\d:\d\d - (.+)")
_STEP = re.compile(r"\d\d:\d\d - \d\d:\d\d")


def columns(document: Document, request: Request) -> list[Column] | None:
    grid = document.grid
    labels = [row[0] for row in grid.head[:20]] if grid else []
    span = next(filter(None, map(_SPAN.fullmatch, labels)), None)
    first = next((row for row, label in enumerate(labels) if _STEP.fullmatch(label)), None)
    if grid is None or span is None or not first:
        return None
    above = [row[1:] for row in grid.head[:first]]
    names = [" ".join(filter(None, cells)) for cells in zip(*above, strict=True)]
    dated = [(int(grid.lines[first - 1]), ["Date", "MTU", *names]), *_dated_rows(grid, span[1], above)]
    table = find_table(grid_from_rows(dated, grid.noun), None)
    found = table_columns(table, request, Dialect(stated_zone(span[2]), "dmy", "."))
    return [marked(column, "", ()) for column in found]


def _dated_rows(grid: Grid, day: str, header: list[list[str]]) -> list[tuple[int, list[str]]]:
    """The rows of steps, each with the date above it. The header may be repeated for each day."""
    found = []
    for line, row in zip(grid.lines.tolist(), grid.rows(np.arange(len(grid.lines))), strict=True):
        if _STEP.fullmatch(row[0]):
            found.append((line, [day, *row]))
        elif is_date(row[0]) and not _SPAN.fullmatch(row[0]):
            day = row[0]
        elif any(row[1:]) and row[1:] not in header:
            raise DataError(f"{grid.noun} {line} is no step, date or header of this export. Take its CSV.")
    return found
