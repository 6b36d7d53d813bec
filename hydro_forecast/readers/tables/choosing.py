"""Choosing one of a file's columns."""

import re
from collections.abc import Callable, Sequence
from itertools import accumulate

from hydro_forecast.errors import DataError
from hydro_forecast.readers.names import listing, squeezed, words
from hydro_forecast.readers.points import Column, NoSeriesError, Request
from hydro_forecast.readers.values.units import parse_unit
from hydro_forecast.readers.zones import Zone, known_zone, zones_in

_SHORTEST_ABBREVIATION = 5


def choose_column(columns: Sequence[Column], request: Request) -> Column:
    """The column that `column` names wholly or in part; without that key, the only one that can be meant."""
    wanted = request.source.column
    if not columns:
        raise NoSeriesError("has no column of numbers beside its times. Export it again, with the values.")
    found = list(columns) if wanted is None else matching(columns, wanted)
    if not found:
        names = listing(column.name for column in columns)
        raise DataError(f"has no column of numbers called {wanted!r}. Set `column` to one of {names}.")
    found = [column for column in found if not column.caution] or found
    found = [column for column in found if not column.secondary] or found
    if wanted and re.search(r"^[+-]|[+-]$", wanted):  # A sign may be all that tells two columns apart.
        found = [column for column in found if wanted.lower() in column.name.lower()] or found
    if request.quantity:
        found = _fitting(found, request)
    if len(found) > 1:
        which = "of numbers" if wanted is None else f"that match {wanted!r}"
        names = listing(column.name for column in found)
        raise DataError(f"has several columns {which}. Set `column` to one of {names}.")
    return found[0]


def _fitting(columns: list[Column], request: Request) -> list[Column]:
    """The one column in a unit that is needed, if all others state that they are not."""
    units = [parse_unit(" ".join(column.units)) for column in columns]
    paired = zip(columns, units, strict=True)
    fitting = [(column, unit) for column, unit in paired if not unit or unit.kind == request.quantity]
    # One price in two currencies has one name, unlike the prices of two zones.
    if len({frozenset(words(column.name)) - _money(column) for column, _ in fitting}) == 1:
        fitting = [(column, unit) for column, unit in fitting if not unit or unit.is_in(request.currency)]
    return [fitting[0][0]] if len(fitting) == 1 and fitting[0][1] else columns


def _money(column: Column) -> set[str]:
    return {word for word in words(column.name) if parse_unit(word)}


def _names(column: Column) -> list[str]:
    return [name for name in (column.name, column.area, *column.aliases) if name]


def _zones(column: Column) -> set[Zone]:
    named = {zone for text in _names(column) for zone in zones_in(text)}
    return named or set(filter(None, map(known_zone, column.tags)))


def matching(columns: Sequence[Column], wanted: str) -> list[Column]:
    """The columns that pass the strictest test which any does. No test looks inside a word or a code."""
    key, parts = squeezed(wanted), set(words(wanted))
    zone, zones = known_zone(wanted), zones_in(wanted)
    if zones:
        columns = [column for column in columns if not _zones(column) or _zones(column) & zones]
    tests: list[Callable[[str], bool]] = [
        lambda name: name == wanted,
        lambda name: squeezed(name) == key,
        lambda name: squeezed(re.split(r"\[|\((?=[^)]*/)", name)[0]) == key,  # the name without its unit
        lambda name: any(key in accumulate(words(name)[start:]) for start in range(len(words(name)))),
        lambda name: parts <= set(words(name)),
    ]
    if zone:  # IT-North is no part of IT-Centre-North
        equal, within = tests[2:4]
        tests = [
            lambda name: equal(name) or known_zone(name) == zone,
            lambda name: within(name) or zone in zones_in(name),
        ]
    for test in tests if key else tests[:1]:
        if found := [column for column in columns if any(map(test, _names(column)))]:
            return found
    if zone or not key:
        return [column for column in columns if zone in _zones(column)]
    if found := [column for column in columns if parts <= set(words(" ".join((column.name, *column.tags))))]:
        return found
    abbreviated = key.isalpha() and len(key) >= _SHORTEST_ABBREVIATION and not zones
    return [c for c in columns if abbreviated and any(word.startswith(key) for word in words(c.name))]
