"""Read the files that a `SeriesSource` names, and join them into a `Reading`."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd
from pydantic import ValidationError

from hydro_forecast.errors import DataError
from hydro_forecast.readers import limits
from hydro_forecast.readers.joining import join, join_issues
from hydro_forecast.readers.layouts import recognise
from hydro_forecast.readers.names import listing, mentions, squeezed
from hydro_forecast.readers.opening.archives import unpack
from hydro_forecast.readers.opening.files import blaming, find_files, read_bytes
from hydro_forecast.readers.points import AbsentError, Column, NoSeriesError, Points, Request
from hydro_forecast.readers.source import WATER, Quantity, Reading, SeriesSource
from hydro_forecast.readers.tables.choosing import choose_column
from hydro_forecast.readers.tables.documents import open_document
from hydro_forecast.readers.values.conversion import Conversion, conversion
from hydro_forecast.readers.values.instants import at_midnight
from hydro_forecast.readers.values.issue_times import issue_time_in_name
from hydro_forecast.readers.values.power import as_power
from hydro_forecast.readers.values.resampling import in_steps
from hydro_forecast.readers.values.statements import stated_unit
from hydro_forecast.readers.values.timezones import find_timezone
from hydro_forecast.readers.values.units import Unit, parse_bare_unit

_MISSING_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9_999, -9_999.9, -99_999, -777, -999_999)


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
    currency: str = "EUR",
    by_date: bool = False,
) -> Reading:
    """Read the series that `source` names, relative to `folder`.

    A series with times of day has a UTC index of step starts, with every step present and NaN in gaps. One
    of dates has a naive index of midnights. Daily readings of a volume or level that have a time of day
    come at those instants, in UTC.

    Args:
        source: The files, and the keys that settle how they are read.
        folder: What the files' names are relative to.
        quantity: What to convert to: a price per MWh, a price of capacity per MW and hour, a flow in m3/s,
            a volume in m3, a level in m or a power in MW. None keeps the file's unit, but for prices per kWh.
        market_timezone: Applied to times without a zone only where the file's clock changes bear it out.
        currency: The code of the study's money. A price that is stated in another is refused.
        by_date: Whether a daily volume or level holds for its whole date, as a limit does, whatever its time.
    """
    if not re.fullmatch(r"[A-Za-z]{3}", currency):
        raise DataError(f"`currency` {currency!r} is no code of three letters, such as EUR or NOK.")
    paths = find_files(source.file, folder)
    parts: list[_Part] = []
    problems: list[str] = []
    absent: list[str] = []
    request = Request(source, market_timezone, [], quantity, currency.upper(), by_date)
    for path in paths:
        try:
            parts += _read_file(path, request)
        except AbsentError as error:
            absent += error.problems
        except DataError as error:
            problems += error.problems
    if problems := problems or ([] if parts else absent):
        more = [f"... and {len(problems) - 5} more files like these."] if len(problems) > 5 else []
        raise DataError(*problems[:5], *more)
    notes = _notes(parts)
    if absent:
        notes.append(f"left out {len(absent)} file(s), whose days stay unknown. The last is {absent[-1]}")
    files = [(part.path, part.points) for part in parts]
    if any(points.sparse for _, points in files):
        files = [(path, at_midnight(points, request) if points.daily else points) for path, points in files]
    with _advising_member([part.path for part in parts if part.path not in paths]):
        _check_alike(parts, source, notes)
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
    """Read one series from an exchange's export, a gauge's file or an ordinary table.

    Args:
        file: A path, a glob, or a list of them, which are joined.
        column: The name of the column, zone or station, or whole words of it, where there are several.
        timezone: The zone of times that have no offset, where the file does not state it.
        keys: The other keys of a series, which docs/data.md lists. Besides, `quantity` converts the values as
            a study would: "price" to money per MWh, "capacity" to money per MW and hour, "flow" to m3/s,
            "volume" to m3, "level" to m and "power" to MW. `currency` is that money, "EUR" by default.

    Returns:
        The values on the UTC starts of their steps, with NaN in gaps; a daily series is on tz-naive days. Its
            `attrs["notes"]` lists each conversion and choice, and `attrs["unit"]` is its unit, if the file
            states one.

    Raises:
        DataError: If a file cannot be read, or can be read in more than one way.
    """
    quantity, currency = keys.pop("quantity", None), keys.pop("currency", "EUR")
    if quantity is not None and quantity not in get_args(Quantity):
        raise DataError(f"{quantity!r} is no quantity. Use one of {listing(get_args(Quantity))}.")
    names = [os.fspath(name) for name in ([file] if isinstance(file, str | os.PathLike) else file)]
    try:
        source = SeriesSource(file=names, column=column, timezone=timezone, **keys)
    except ValidationError as error:
        problems = (f"`{problem['loc'][0]}`: {problem['msg']}." for problem in error.errors())
        raise DataError(*problems) from None
    reading = load_series(source, Path(), quantity=quantity, currency=currency)
    reading.series.attrs["notes"] = reading.notes
    reading.series.attrs["unit"] = reading.unit
    return reading.series


def _read_file(path: Path, request: Request) -> list[_Part]:
    """The series in a file, or in each file of an archive that has one."""
    with blaming(path):
        if request.source.timezone is not None:
            find_timezone(request.source.timezone)
        members = unpack(read_bytes(path, limits.MAX_FILE_BYTES), request.source.member)
    parts: list[_Part] = []
    others: dict[str, NoSeriesError] = {}
    places = [path / name.lstrip("/") for name, _ in members]
    with _advising_member(places):
        for place, (name, content) in zip(places, members, strict=True):
            try:
                with blaming(place):
                    parts.append(_read_content(place, content, replace(request, notes=[], name=place.name)))
            except NoSeriesError as error:
                others[name] = error
    if not parts:
        kind = AbsentError if all(isinstance(error, AbsentError) for error in others.values()) else DataError
        raise kind(*(problem for error in others.values() for problem in error.problems))
    if others:
        parts[0].notes.append(f"left out {listing(others, 5)} of {path.name}, with no series")
    return parts


@contextmanager
def _advising_member(members: list[Path]) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        if len(members) < 2:
            raise
        names = listing((member.name for member in members), 10)
        advice = f"To read only some files of the archive, set `member` to a glob or to one of {names}."
        raise DataError(*error.problems[:-1], f"{error.problems[-1]} {advice}") from error.__cause__


def _read_content(path: Path, content: bytes, request: Request) -> _Part:
    source, notes, quantity = request.source, request.notes, request.quantity
    layout, columns = recognise(open_document(content, request), request)
    column = choose_column(columns, request)
    if column.caution:
        _check_meant(column, source, quantity)
        notes.append(f"column {column.name!r} {column.caution}")
    elif source.column is None and len(columns) > 1:
        notes.append(f"chose column {column.name!r} out of {len(columns)}")
    points = column.load()
    if not len(points.starts):
        raise DataError(f"column {column.name!r} has no values. Choose another `column`, or other dates.")
    if quantity in WATER and (coded := np.isin(points.values, _MISSING_CODES)).any():
        row = coded.argmax()
        raise DataError(
            f"{points.noun} {points.lines[row]}: {points.values[row]:g} looks like a code for a missing "
            f"{quantity}. If it is, set `missing` = {points.values[row]:g}."
        )
    if source.unit is None:
        unit = stated_unit(column, points.units, quantity)
    else:
        unit = parse_bare_unit(source.unit) or Unit(source.unit)
    converted = conversion(unit, request)
    if converted.note:
        notes.append(converted.note)
    if np.abs(np.nan_to_num(points.values)).max() > 1e30 / max(abs(converted.factor), 1e-30):
        raise DataError(f"column {column.name!r} has a value beyond 1e30. Correct it, or check `scale`.")
    points = replace(points, values=points.values * converted.factor)
    if quantity == "power":
        points = as_power(points, column, unit, request)
    points = in_steps(points, unit, request)
    if source.issued_in_name:
        points = replace(points, issued=np.full(len(points.starts), issue_time_in_name(path, request)))
    elif source.issued is not None and points.issued is None:
        raise DataError(f"has the layout of {layout}, with no column of issue times. Remove `issued`.")
    return _Part(path, layout, column, points, converted, unit, notes)


def _check_meant(column: Column, source: SeriesSource, quantity: Quantity | None) -> None:
    """Refuse the prices of another auction than the day-ahead one, unless the study asks for them."""
    wanted = source.column or ""
    named = squeezed(wanted) == squeezed(column.name) or mentions(wanted, "intraday sequence 2 3")
    if quantity == "price" and not named:
        raise DataError(f"{column.name!r} {column.caution}. Set `column` to that name if you do want it.")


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
    """Refuse to join files that do not hold the same thing."""
    differences: dict[str, list[str | None]] = {
        "areas or stations": [part.column.area for part in parts],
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
