"""Files that are not one series: a table of forward contracts, and a table with a column for each series."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hydro_forecast.errors import DataError
from hydro_forecast.readers import limits
from hydro_forecast.readers.layouts import recognise
from hydro_forecast.readers.names import listing, mentions, squeezed
from hydro_forecast.readers.opening.archives import unpack
from hydro_forecast.readers.opening.files import blaming, find_files, read_bytes
from hydro_forecast.readers.opening.grids import Grid
from hydro_forecast.readers.points import Column, Floats, Ints, Request
from hydro_forecast.readers.source import SeriesSource
from hydro_forecast.readers.tables.axes import find_axis
from hydro_forecast.readers.tables.documents import Document, open_document
from hydro_forecast.readers.values.conversion import conversion
from hydro_forecast.readers.values.numbers import parse_numbers
from hydro_forecast.readers.values.stamps import parse_stamps
from hydro_forecast.readers.values.statements import stated_unit
from hydro_forecast.readers.values.units import Unit, parse_unit

_DATES = {
    "delivery_start": ("deliverystart",),
    "delivery_end": ("deliveryend",),
    "date": ("date", "tradedate", "tradingdate", "tradeday", "tradingday"),
}
_PEAK = "peak offpeak peakload offpeakload spitzenlast picco pointe punta"


def names_peak(text: object) -> bool:
    """Whether a name or a cell speaks of peak or off-peak load."""
    return mentions(re.sub(r"\d", " ", str(text)), _PEAK)


def peak_rows(table: pd.DataFrame) -> NDArray[np.bool_]:
    """The rows that a cell marks as peak or off-peak, by that word or by a yes in a column of that name."""
    found = np.zeros(len(table), dtype=bool)
    for name, cells in table.items():
        marks = [cell for cell in cells.unique() if names_peak(cell)]
        if names_peak(name):
            marks += [
                cell for cell in cells.unique() if squeezed(str(cell)) in ("1", "true", "yes", "y", "x")
            ]
        found |= cells.isin(marks).to_numpy()
    return found


def _documents(path: Path, request: Request) -> Iterator[Document]:
    for _, content in unpack(read_bytes(path, limits.MAX_FILE_BYTES), request.source.member):
        yield open_document(content, request)


def column_names(source: SeriesSource, folder: Path) -> list[str]:
    """The names of the series that the source's files offer."""
    request, names = Request(source), list[str]()
    for path in find_files(source.file, folder):
        with blaming(path):
            for document in _documents(path, request):
                layout, columns = recognise(document, request)
                if layout == "table" and find_axis(document.table, request).across:
                    raise DataError(
                        "its columns are numbered like hours. Give them names, such as s1 and s2."
                    )
                names += [column.name for column in columns]
    return list(dict.fromkeys(names))


def load_contracts(
    source: SeriesSource, folder: Path, currency: str
) -> tuple[pd.DataFrame, tuple[Path, ...], list[str]] | None:
    """The contracts, the files that they came from, and notes; or None if those hold no such table.

    The columns are `delivery_start`, `delivery_end`, `price` and perhaps `date`. The index names each row's
    file and line.
    """
    paths, tables, notes = find_files(source.file, folder), list[pd.DataFrame | None](), list[str]()
    for path in paths:
        request = Request(source, None, [], "price", currency)
        with blaming(path):
            found = [_contracts(each.grid, path, request) for each in _documents(path, request)]
            tables += found
            if len({None if table is None else tuple(table) for table in tables}) > 1:
                raise DataError(f"has other columns than {paths[0].name}. Give all files the same ones.")
        notes += [f"{path.name}: {note}" for note in request.notes]
    return None if tables[0] is None else (pd.concat(tables), paths, notes)


def _contracts(grid: Grid | None, path: Path, request: Request) -> pd.DataFrame | None:
    keys = [] if grid is None else [[squeezed(cell) for cell in row] for row in grid.head]
    header = next((n for n, row in enumerate(keys) if {"deliverystart", "deliveryend"} <= set(row)), None)
    if grid is None or header is None:
        return None
    names, rows = grid.head[header], np.arange(header + 1, len(grid.lines))
    if not len(rows):
        raise DataError("has no contracts below its header. Add some.")
    if (long := grid.lengths[rows] > grid.lengths[header]).any() and grid.separator == ",":
        raise DataError(
            f"{grid.place(header + 1 + int(long.argmax()))} has more values than the header has names. If "
            "its numbers contain commas, save the file with semicolons between the columns."
        )
    columns = {**_dates(grid, names, rows, request), "price": _prices(grid, names, rows, request)}
    table = pd.DataFrame(columns, [f"{path.name}, {grid.place(row)}" for row in rows.tolist()])
    peak = peak_rows(
        pd.DataFrame({n: grid.cells(n, rows) for n in range(len(names))}).set_axis(names, axis=1)
    )
    empty = table["price"].isna().to_numpy() & ~peak
    for what, unused in (("of peak or off-peak load", peak), ("without a price", empty)):
        if unused.any():
            first = grid.place(header + 1 + int(unused.argmax()))
            request.notes.append(f"left out {unused.sum()} row(s) {what}, the first at {first}")
    return table[~peak & ~empty]


def _dates(grid: Grid, names: list[str], rows: Ints, request: Request) -> dict[str, NDArray[np.datetime64]]:
    """They are read together, since a last day such as the 31st settles the order of day and month."""
    keys = [squeezed(name) for name in names]
    dated = {name: keys.index(key) for name, own in _DATES.items() for key in reversed(own) if key in keys}
    cells = np.concatenate([grid.cells(column, rows) for column in dated.values()])
    lines, kind = np.tile(grid.lines[rows], len(dated)), np.repeat(list(dated), len(rows))
    stamps = parse_stamps(cells, lines, grid.noun, order=request.source.date_order)
    is_month = np.array([bool(re.fullmatch(r"\d{4}-\d\d", cell)) for cell in cells])
    if (bad := ~stamps.readable | np.where(kind == "delivery_start", stamps.clock != 0, is_month)).any():
        at = int(bad.argmax())
        raise DataError(f"{stamps.place(at)}: {kind[at]} is {cells[at]!r}. Write a day, such as 2027-01-31.")
    days = stamps.day.astype("datetime64[D]").astype("datetime64[ns]").reshape(len(dated), -1)
    return dict(zip(dated, days, strict=True))


def _prices(grid: Grid, names: list[str], rows: Ints, request: Request) -> Floats:
    source, keys = request.source, [squeezed(name) for name in names]
    found = [n for n, name in enumerate(names) if mentions(name, "price")]
    if source.column is not None:
        found = [n for n, key in enumerate(keys) if key == squeezed(source.column)]
    if len(found) != 1:
        raise DataError(f"needs one column of prices. Set `column` to one of {listing(names)}.")
    name, texts = names[found[0]], grid.cells(found[0], rows)
    if names_peak(name):
        raise DataError(f"column {name!r} is not for base load. Set `column` to the prices of base load.")
    numbers = parse_numbers(
        texts,
        lambda row: f"{grid.place(int(rows[row]))}, column {name!r}",
        request.notes,
        source.decimal,
        lambda: "." if grid.separator == "," and not any("," in text for text in texts) else None,
        source.missing,
    )
    if source.unit is None:
        beside = [grid.distinct(n, rows) for n, key in enumerate(keys) if key in ("unit", "currency")]
        unit = stated_unit(Column(name, NotImplemented, (name,)), [*numbers.units, *chain(*beside)], "price")
    else:
        unit = parse_unit(source.unit) or Unit(source.unit)
    converted = conversion(unit, request)
    if converted.note:
        request.notes.append(converted.note)
    return numbers.values * converted.factor
