"""Choosing one of a file's columns."""

import re
from collections.abc import Callable, Sequence

from hydro_forecast.errors import DataError
from hydro_forecast.readers.names import listing, squeezed, words
from hydro_forecast.readers.points import Column
from hydro_forecast.readers.source import Quantity
from hydro_forecast.readers.values.units import parse_unit


def choose_column(columns: Sequence[Column], wanted: str | None, quantity: Quantity | None) -> Column:
    """The column that `wanted` names wholly or in part; without it, the only one that can be meant."""
    if not columns:
        raise DataError("has no column of numbers beside its times. Export it again, with the values.")
    found = list(columns) if wanted is None else _matching(columns, wanted)
    if not found:
        names = listing(column.name for column in columns)
        raise DataError(f"has no column of numbers called {wanted!r}. Set `column` to one of {names}.")
    found = [column for column in found if not column.caution] or found
    found = [column for column in found if not column.secondary] or found
    if wanted is None and quantity:
        units = [parse_unit(" ".join(column.units)) for column in found]
        fitting = [
            column for column, unit in zip(found, units, strict=True) if not unit or unit.kind == quantity
        ]
        stated = [unit for unit in units if unit and unit.kind == quantity]
        found = fitting if len(fitting) == len(stated) == 1 else found
    if len(found) > 1:
        which = "of numbers" if wanted is None else f"that match {wanted!r}"
        names = listing(column.name for column in found)
        raise DataError(f"has several columns {which}. Set `column` to one of {names}.")
    return found[0]


def _matching(columns: Sequence[Column], wanted: str) -> list[Column]:
    key, parts = squeezed(wanted), set(words(wanted))
    tests: list[Callable[[str], bool]] = [
        lambda name: name == wanted,
        lambda name: squeezed(name) == key,
        lambda name: squeezed(re.split(r"\[|\((?=[^)]*/)", name)[0]) == key,  # without its unit
        lambda name: f" {' '.join(words(wanted))} " in f" {' '.join(words(name))} ",
        lambda name: parts <= set(words(name)),
        # A part that ends in a digit names a zone or a station: DK1 is no part of DK10.
        lambda name: bool(re.search(re.escape(key) + r"(?!(?<=\d)\d)", squeezed(name))),
    ]
    for test in tests if key else tests[:1]:
        if found := [column for column in columns if any(map(test, (column.name, *column.aliases)))]:
            return found
    return []
