"""From a `SeriesSource` to a `Reading`."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from hydro_forecast.errors import DataError
from hydro_forecast.readers import limits
from hydro_forecast.readers.joining import join, join_issues
from hydro_forecast.readers.layouts import recognise
from hydro_forecast.readers.names import mentions, squeezed
from hydro_forecast.readers.opening.files import blaming, find_files, read_bytes
from hydro_forecast.readers.points import Column, Points, Request
from hydro_forecast.readers.source import Quantity, Reading, SeriesSource
from hydro_forecast.readers.tables.choosing import choose_column
from hydro_forecast.readers.tables.documents import open_document
from hydro_forecast.readers.values.issue_times import issue_time_in_name
from hydro_forecast.readers.values.steps import with_steps
from hydro_forecast.readers.values.timezones import find_timezone
from hydro_forecast.readers.values.units import Conversion, Unit, conversion, parse_unit, stated_unit

_MISSING_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9_999.0, -9_999.9, -99_999.0)
_NOT_PRICES = "load demand consumption wind solar flow inflow volume level temperature last"


@dataclass(frozen=True)
class _Part:
    path: Path
    layout: str
    column: Column
    points: Points
    conversion: Conversion
    unit: Unit | None
    notes: list[str]


def load_series(
    source: SeriesSource,
    folder: Path,
    *,
    quantity: Quantity | None = None,
    market_timezone: str | None = None,
) -> Reading:
    """Read the series that `source` names, relative to `folder`.

    A series with times of day has a UTC index of step starts, with every step present and NaN in gaps. One
    of dates has a naive index of midnights. `quantity` asks for EUR/MWh, m3/s or m3. `market_timezone` is
    applied to times without a zone only where the file's own clock changes bear it out.
    """
    paths = find_files(source.file, folder)
    parts: list[_Part] = []
    problems: list[str] = []
    for path in paths:
        try:
            with blaming(path):
                parts.append(_read_file(path, Request(source, market_timezone), quantity))
        except DataError as error:
            problems += error.problems
    if problems:
        more = [f"... and {len(problems) - 5} more files like these."] if len(problems) > 5 else []
        raise DataError(*problems[:5], *more)
    notes = _notes(parts)
    _check_alike(parts, source, notes)
    files = [(part.path, part.points) for part in parts]
    if parts[0].points.issued is None:
        series, issues = join(files, source.duplicates, notes), None
    else:
        series, issues = join_issues(files, source.duplicates, notes)
    name = parts[0].column.name
    if series.isna().all():
        raise DataError(
            f"{paths[0]}: column {name!r} has no values. Choose another `column`, or other dates."
        )
    layout = ", ".join(dict.fromkeys(part.layout for part in parts))
    unit = next((part.conversion.unit for part in parts if part.conversion.unit), None)
    return Reading(series.rename(name), paths, layout, name, unit, tuple(notes), issues)


def read_series(
    file: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    column: str | None = None,
    timezone: str | None = None,
    **keys: Any,
) -> pd.Series:
    """The series in `file`, with its notes in `attrs["notes"]`. `keys` are those of `SeriesSource`."""
    names = [os.fspath(name) for name in ([file] if isinstance(file, str | os.PathLike) else file)]
    try:
        source = SeriesSource(file=names, column=column, timezone=timezone, **keys)
    except ValidationError as error:
        raise DataError(
            *(f"`{problem['loc'][0]}`: {problem['msg']}." for problem in error.errors())
        ) from None
    reading = load_series(source, Path())
    reading.series.attrs["notes"] = reading.notes
    return reading.series


def _read_file(path: Path, request: Request, quantity: Quantity | None) -> _Part:
    source, notes = request.source, request.notes
    if source.timezone is not None:
        find_timezone(source.timezone)
    layout, columns = recognise(open_document(read_bytes(path, limits.MAX_FILE_BYTES), request), request)
    column = choose_column(columns, source.column, quantity)
    if column.caution:
        _check_meant(column, source, quantity)
        notes.append(f"column {column.name!r} {column.caution}")
    elif source.column is None and len(columns) > 1:
        notes.append(f"chose column {column.name!r} out of {len(columns)}")
    points = with_steps(column.load(), notes)
    if source.issued_in_name:
        points = replace(points, issued=np.full(len(points.starts), issue_time_in_name(path, request)))
    elif source.issued is not None and points.issued is None:
        raise DataError(f"has the layout of {layout}, with no column of issue times. Remove `issued`.")
    if not len(points.starts):
        raise DataError(f"column {column.name!r} has no values. Choose another `column`, or other dates.")
    if quantity in ("flow", "volume") and (coded := np.isin(points.values, _MISSING_CODES)).any():
        row = coded.argmax()
        raise DataError(
            f"{points.noun} {points.lines[row]}: {points.values[row]:g} looks like a code for a missing "
            f"{quantity}. Empty such cells."
        )
    unit = _unit(column, points, source, quantity)
    converted = conversion(unit, quantity, source)
    if converted.note:
        notes.append(converted.note)
    if np.abs(np.nan_to_num(points.values)).max() > 1e30 / max(abs(converted.factor), 1e-30):
        raise DataError(f"column {column.name!r} has a value beyond 1e30. Correct it, or check `scale`.")
    return _Part(
        path, layout, column, replace(points, values=points.values * converted.factor), converted, unit, notes
    )


def _check_meant(column: Column, source: SeriesSource, quantity: Quantity | None) -> None:
    """A study is never priced on another auction than the day-ahead one unless it says so."""
    if quantity == "price" and not mentions(source.column or "", "intraday sequence 2 3"):
        raise DataError(f"{column.name!r} {column.caution}. Set `column` to that name if you do want it.")


def _unit(column: Column, points: Points, source: SeriesSource, quantity: Quantity | None) -> Unit | None:
    unit = stated_unit(source, [*column.units, *points.units])
    if source.unit is not None or (unit and not unit.partial):
        return unit
    kinds = {quantity} if quantity else {"price", "flow", "volume"}
    if mentions(column.name, _NOT_PRICES):
        kinds.discard("price")
    titled = [
        found
        for found in map(parse_unit, column.title.split("\n"))
        if found and found.kind in kinds and (unit is None or unit.currency == found.currency)
    ]
    return min(titled, key=lambda found: found.partial, default=unit)


def _notes(parts: list[_Part]) -> list[str]:
    """Each note once, with the first file that it concerns."""
    files: dict[str, list[str]] = {}
    for part in parts:
        for note in dict.fromkeys(part.notes):
            files.setdefault(note, []).append(part.path.name)
    return [
        f"{names[0]}{f' and {len(names) - 1} more' if len(names) > 1 else ''}: {note}"
        for note, names in files.items()
    ]


def _check_alike(parts: list[_Part], source: SeriesSource, notes: list[str]) -> None:
    """Files that are joined have to hold the same thing."""
    differences: dict[str, list[str | None]] = {
        "areas": [part.column.area for part in parts],
        "kinds of value": [part.column.caution or "is a day-ahead value" for part in parts],
        # One `scale` cannot be a conversion for one file and a plain factor for the next.
        "units": [
            part.conversion.unit if source.scale == 1 else (part.unit.label if part.unit else None)
            for part in parts
        ],
    }
    for what, traits in differences.items():
        known = [(part, trait) for part, trait in zip(parts, traits, strict=True) if trait]
        for part, trait in known:
            if squeezed(trait) != squeezed(known[0][1]):
                raise DataError(
                    f"{part.path}: this file and {known[0][0].path.name} have different {what} ({trait}; "
                    f"{known[0][1]}). Narrow `file`, or set `column` or `unit`."
                )
    names = {squeezed(part.column.name): part.column.name for part in parts}
    if len(names) > 1:
        notes.append(f"joined columns with different names: {', '.join(map(repr, names.values()))}")
