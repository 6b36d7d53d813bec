"""JSON as a grid: the longest kind of list in it whose entries have a time and a number."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

from hydro_forecast.errors import DataError
from hydro_forecast.readers.names import mentions, squeezed, words
from hydro_forecast.readers.opening.grids import Grid, grid_from_rows
from hydro_forecast.readers.opening.workbooks import cell_text
from hydro_forecast.readers.points import NoSeriesError
from hydro_forecast.readers.values.hours import HOUR_WORDS, PERIOD_WORDS
from hydro_forecast.readers.values.numbers import is_number
from hydro_forecast.readers.values.stamps import is_date, is_date_number
from hydro_forecast.readers.values.statements import UNIT_WORD

_Fields = dict[str, str]
_TOO_DEEP = "is JSON that is nested too deeply. Download the data as CSV."
_UNIT_KEY = re.compile(rf"(?:.* )?(?:{UNIT_WORD})(?: (?:code|name|symbol|short|of measure))?")


@dataclass(frozen=True)
class _Records:
    """A list's entries, and what the objects around it say."""

    rows: list[_Fields]
    about: _Fields


class Json:
    """A JSON file's content, and the grid that is made of it when a layout asks for one."""

    def __init__(self, text: str) -> None:
        self.content = _parse(text)

    @cached_property
    def grid(self) -> Grid:
        return _grid(self.content)


def _grid(content: Any) -> Grid:
    """The records under a row of their names. What is said once, for all of them, stands above as a title."""
    kinds: dict[frozenset[str], list[_Records]] = defaultdict(list)
    try:
        for records in _walk(content, {}, ""):
            if _is_series(records):
                kinds[frozenset(chain.from_iterable(records.rows))].append(records)
    except RecursionError:
        raise DataError(_TOO_DEEP) from None
    if not kinds:
        raise NoSeriesError("is JSON with no list of times and numbers. Download the data again, or as CSV.")
    longest = max(kinds, key=lambda kind: sum(len(records.rows) for records in kinds[kind]))
    # Lists that differ only by a field or two, such as a remark, are of one kind.
    lists = [r for kind, found in kinds.items() if kind <= longest or kind >= longest for r in found]
    names = list(dict.fromkeys(name for records in lists for row in records.rows for name in row))
    shared = {k: v for k, v in lists[0].about.items() if all(r.about.get(k) == v for r in lists)}
    around = [_around(records, shared, names) for records in lists]
    added = list(dict.fromkeys(chain.from_iterable(around)))
    title = [(0, [f"{key}: {value}"]) for key, value in shared.items() if key and value][:200]
    rows = (
        [*(row.get(name, "") for name in names), *(fields.get(name, "") for name in added)]
        for records, fields in zip(lists, around, strict=True)
        for row in records.rows
    )
    return grid_from_rows(chain(title, [(0, [*names, *added])], enumerate(rows, 1)), "record")


def _parse(text: str) -> Any:
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            # The file may hold one record on each line.
            return json.loads("[" + ",\n".join(filter(str.strip, text.split("\n"))) + "]")
    except RecursionError:
        raise DataError(_TOO_DEEP) from None
    except ValueError as error:
        raise DataError(f"is not valid JSON ({error}). Download it again.") from error


def _fields(node: dict[str, Any], prefix: str = "") -> _Fields:
    """An object's plain values, with those of the objects inside it."""
    fields: _Fields = {}
    for key, value in node.items():
        if isinstance(value, dict):
            fields |= {} if _is_by_time(value) else _fields(value, f"{prefix}{key} ")
        elif not isinstance(value, list):
            fields[f"{prefix}{key}"] = cell_text(value)
    return fields


def _is_time(text: str) -> bool:
    return is_date(text) or (len(text) >= 8 and text.isdigit() and is_date_number(text))


def _is_by_time(node: dict[str, Any]) -> bool:
    return bool(node) and _is_time(next(iter(node)))


def _walk(node: Any, about: _Fields, path: str) -> Iterator[_Records]:
    """Every way in which JSON lays out a table. The field without a name holds the path."""
    if isinstance(node, list):
        yield from _in_list(node, about, path)
    elif isinstance(node, dict):
        if _is_by_time(node):
            entries = (value if isinstance(value, dict) else {"value": value} for value in node.values())
            rows = [{"time": time} | _fields(entry) for time, entry in zip(node, entries, strict=True)]
            yield _Records(rows, about | {"": path})
        else:
            about = about | _fields(node)
            yield from _side_by_side(node, about | {"": path})
        for key, value in node.items():
            named = node.get("columns", node.get("fields"))
            if isinstance(value, list) and value and isinstance(value[0], list):
                yield _Records(_named(value, named), about | {"": f"{path} {key}"})
            else:
                yield from _walk(value, about, f"{path} {key}")


def _in_list(node: list[Any], about: _Fields, path: str) -> Iterator[_Records]:
    if node and isinstance(node[0], list):
        yield _Records(_named(node, None), about | {"": path})
    objects = [entry for entry in node if isinstance(entry, dict)]
    yield _Records([_fields(entry) for entry in objects], about | {"": path})
    for entry in objects:
        if any(isinstance(value, list | dict) for value in entry.values()):
            yield from _walk(entry, about, path)


def _side_by_side(node: dict[str, Any], about: _Fields) -> Iterator[_Records]:
    """Lists of plain values, of which one holds the times."""
    lists = {k: v for k, v in node.items() if isinstance(v, list) and v and not isinstance(v[0], list | dict)}
    times = next((values for values in lists.values() if _is_time(cell_text(values[0]))), None)
    if times:
        columns = {key: map(cell_text, values) for key, values in lists.items() if len(values) == len(times)}
        rows = zip(*columns.values(), strict=True)
        yield _Records([dict(zip(columns, row, strict=True)) for row in rows], about)


def _named(rows: list[Any], names: Any) -> list[_Fields]:
    names = names.split(",") if isinstance(names, str) else names
    if not isinstance(names, list) or len(names) != len(rows[0]):
        names = ["time", "value", *(f"value {number}" for number in range(2, len(rows[0])))]
    lists = (row for row in rows if isinstance(row, list))
    return [dict(zip(map(str, names), map(cell_text, row), strict=False)) for row in lists]


def _is_series(records: _Records) -> bool:
    rows = records.rows[:20] + records.rows[-20:]
    cells = [cell for row in rows for cell in row.values()]
    timed = any(map(_is_time, cells)) or (
        any(mentions(name, f"{HOUR_WORDS} {PERIOD_WORDS}") for row in rows[:1] for name in row)
        and any(map(is_date, records.about.values()))
    )
    return timed and any(map(is_number, cells))


def _around(records: _Records, shared: _Fields, names: list[str]) -> _Fields:
    """Columns for what the objects around a list say: its unit, its date, and what sets it apart."""
    own = {key: value for key, value in records.about.items() if key not in shared}
    fields = {}
    for key, value in records.about.items():
        if _UNIT_KEY.fullmatch(" ".join(words(key))) and not any(squeezed(key) == squeezed(n) for n in names):
            fields["currency" if mentions(key, "currency") else "unit"] = value
    dates = [value for value in own.values() if is_date(value)]
    if len(set(dates)) == 1 and not any(map(_is_time, records.rows[0].values())):
        fields["date"] = dates[0]
    if apart := [value.strip()[:60] for value in own.values() if not is_date(value)]:
        fields["series"] = f"of {' '.join(apart[:8])}"
    return fields
