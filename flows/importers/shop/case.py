"""SHOP's YAML files as one case: its steps, and objects that remember which attributes were read."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import yaml

from flows.errors import InputError
from hydro_opt.arrays import Floats

MINUTES = {"hour": 60, "minute": 1}
LONGEST_DAYS = 1100
MOST_OBJECTS = 2_000
MOST_ALIASED = 10_000_000
"""How many characters a file's aliases may add to it."""


class _TextLoader(yaml.SafeLoader):  # type: ignore[misc]
    """A loader of text, lists and tables alone, so that a lake named `No` or `01` keeps its name."""

    yaml_implicit_resolvers: ClassVar[dict[str, Any]] = {}


@dataclass(frozen=True)
class Curve:
    ref: float
    x: Floats
    y: Floats


@dataclass(frozen=True)
class Steps:
    starts: pd.DatetimeIndex
    minutes: int
    timezone: str
    shop_minutes: frozenset[float]
    """The lengths of SHOP's own steps."""


@dataclass(eq=False)
class Item:
    """One of SHOP's objects."""

    kind: str
    name: str
    attributes: dict[str, Any]
    steps: Steps
    read: set[str] = field(default_factory=set)

    def __str__(self) -> str:
        return f"{self.kind} {self.name}"

    def refusal(self, key: str, problem: str) -> InputError:
        return InputError(f"{self}: {key}: {problem}")

    def _take(self, key: str) -> Any:
        self.read.add(key)
        return self.attributes.get(key) or None

    def text(self, key: str, default: str) -> str:
        value = self._take(key)
        return value if isinstance(value, str) else default

    def number(self, key: str, default: float | None = None) -> float:
        value = self._take(key)
        if value is None and default is None:
            raise self.refusal(key, "is missing: add it, or name the file that has it too")
        found = math.nan if value is None else _number(value, f"{self}: {key}")
        if not math.isnan(found):
            return found
        if default is None:
            raise self.refusal(key, "is not a number")
        return default

    def numbers(self, key: str) -> list[float]:
        value = self._take(key) or []
        return [_number(entry, f"{self}: {key}") for entry in (value if isinstance(value, list) else [value])]

    def curves(self, key: str) -> list[Curve]:
        """The attribute's curves, in the order of their `ref`."""
        value, place, found = self._take(key) or [], f"{self}: {key}", []
        for entry in value if isinstance(value, list) else [value]:
            if not isinstance(entry, dict) or not all(isinstance(entry.get(axis), list) for axis in "xy"):
                raise self.refusal(key, "must be a curve, with the lists x and y")
            x, y = (np.array([_number(v, place) for v in entry[axis]]) for axis in "xy")
            if not 0 < len(x) == len(y) or np.isnan([x, y]).any() or (np.diff(x) <= 0).any():
                raise self.refusal(key, "needs as many numbers in y as in x, and x must rise")
            found.append(Curve(_number(entry.get("ref", 0), place), x, y))
        return sorted(found, key=lambda curve: curve.ref)

    def series(self, key: str, off: float = math.nan, flag: str | None = None) -> Floats:
        """The mean in each step. It is `off` where there is no value, or where the attribute's flag is 0."""
        values = self._by_minute(key)
        values = np.where(np.isnan(values) | (self._by_minute(flag or f"{key}_flag") == 0), off, values)
        steps = values.reshape(len(self.steps.starts), -1)
        return np.where((steps == steps[:, :1]).all(axis=1), steps[:, 0], steps.mean(axis=1))

    def _by_minute(self, key: str) -> Floats:
        """The attribute's value in each minute. Each given value holds until the next."""
        value, place, steps = self._take(key), f"{self}: {key}", self.steps
        minutes = np.arange(len(steps.starts) * steps.minutes)
        if not isinstance(value, dict):
            return np.full(len(minutes), math.nan if value is None else _number(value, place))
        if any(isinstance(entry, list) and len(entry) != 1 for entry in value.values()):
            raise self.refusal(key, "has several scenarios: export one of them")
        points = [(-np.inf, math.nan)]
        for time, entry in value.items():
            minute = (_instant(time, steps.timezone, place) - steps.starts[0]).total_seconds() / 60
            points.append((minute, _number(entry[0] if isinstance(entry, list) else entry, place)))
        times, values = np.array(sorted(points)).T
        return np.asarray(values[np.searchsorted(times, minutes, side="right") - 1])


@dataclass
class Case:
    steps: Steps
    items: list[Item]
    connections: list[dict[str, Any]]
    commands: list[str]
    notes: list[str] = field(default_factory=list)
    """What was left out, or is carried over in another form."""

    def of(self, kind: str) -> list[Item]:
        return [item for item in self.items if item.kind == kind]


def _number(value: object, place: str) -> float:
    text = str(value).lower() if isinstance(value, str | int | float) else "a list or a table"
    try:
        number = math.nan if text in (".nan", "null", "~", "") else float(text)
    except ValueError:
        number = math.inf
    if math.isinf(number):
        raise InputError(f"{place}: must be a number, not {text[:40]!r}")
    return number


def _instant(value: object, timezone: str, place: str) -> pd.Timestamp:
    try:
        time = pd.Timestamp(dt.datetime.fromisoformat(value if isinstance(value, str) else ""))
    except ValueError:
        raise InputError(f"{place}: needs times such as 2018-01-23 00:00:00") from None
    local = time if time.tz else time.tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")
    return local.tz_convert("UTC")


def _table(value: object, place: str) -> dict[str, Any]:
    if value in (None, "", "null", "~"):
        return {}
    if not isinstance(value, dict):
        raise InputError(f"{place}: must be a table of names, as SHOP writes it")
    return {str(key): entry for key, entry in value.items()}


def _length(node: Any, known: dict[int, int]) -> int:
    """About how many characters a YAML node has once its aliases are written out."""
    if isinstance(node, tuple):
        return sum(_length(part, known) for part in node)
    if id(node) not in known:
        known[id(node)] = 1 + (
            len(node.value) if isinstance(node.value, str) else _length(tuple(node.value), known)
        )
    return known[id(node)]


def _load(file: Path) -> dict[str, Any]:
    try:
        loader = _TextLoader(text := file.read_bytes())
        root = loader.get_single_node()
        if root and _length(root, {}) > len(text) + MOST_ALIASED:
            raise InputError(
                f"{file}: its aliases (*name) stand for more than the limit of {MOST_ALIASED:,} characters. "
                "Export the case from SHOP again."
            )
        content = root and loader.construct_document(root)
    except OSError as error:
        raise InputError(f"{file}: cannot be read ({error.strerror}). Check its name.") from None
    except InputError:
        raise
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        reason = " ".join(str(error).split())[:300]
        raise InputError(f"{file}: is not plain YAML in UTF-8: {reason}") from None
    if not isinstance(content, dict) or not {"time", "model", "connections", "commands"} & set(content):
        raise InputError(f"{file}: is not a SHOP case: it has no time, model, connections or commands")
    return content


def read_case(files: Sequence[Path], timezone: str) -> Case:
    """Read the files as one case. Later ones add to earlier ones and replace attributes, as in SHOP."""
    time: dict[str, Any] = {}
    objects: dict[tuple[str, str], dict[str, Any]] = {}
    lists: dict[str, list[Any]] = {"connections": [], "commands": []}
    notes = []
    for file in files:
        content = _load(file)
        time |= _table(content.get("time"), f"{file}: time")
        for kind, named in _table(content.get("model"), f"{file}: model").items():
            for name, attributes in _table(named, f"{file}: model.{kind}").items():
                objects.setdefault((kind, name), {}).update(_table(attributes, f"{file}: {kind} {name}"))
        for key, entries in lists.items():
            if not isinstance(more := content.get(key) or [], list):
                raise InputError(f"{file}: {key}: must be a list")
            entries += more
        unknown = [key for key in content if key not in ("time", "model", *lists)]
        notes += [f"{file.name}: the section {key} is left out" for key in unknown]
    if (count := max(len(objects), len(lists["connections"]))) > MOST_OBJECTS:
        raise InputError(
            f"has {count:,} objects or connections, and the limit is {MOST_OBJECTS:,}: export one river"
        )
    steps = _steps(time, timezone, notes)
    items = [Item(kind, name, attributes, steps) for (kind, name), attributes in objects.items()]
    connections = [_table(entry, "connections") for entry in lists["connections"]]
    return Case(steps, items, connections, [c for c in lists["commands"] if isinstance(c, str)], notes)


def _steps(time: dict[str, Any], timezone: str, notes: list[str]) -> Steps:
    if not time:
        raise InputError("time: is missing: name the file with the case's starttime and endtime too")
    start, end = (_instant(time.get(key), timezone, f"time: {key}") for key in ("starttime", "endtime"))
    if not isinstance(unit := time.get("timeunit", "hour"), str) or unit not in MINUTES:
        raise InputError("time: timeunit: must be hour or minute")
    given = time.get("timeresolution") or 1
    values = given.values() if isinstance(given, dict) else [given]
    lengths = {_number(value, "time: timeresolution") * MINUTES[unit] for value in values}
    fitting = [m for m in (60, 30, 15) if all(length > 0 and length % m == 0 for length in lengths)]
    if not fitting:
        raise InputError("time: timeresolution: steps must be whole quarter-hours")
    if lengths != {fitting[0]}:
        notes.append(f"time: timeresolution: every step is {fitting[0]} minutes here")
    if not start + pd.Timedelta(minutes=2 * fitting[0]) <= end <= start + pd.Timedelta(days=LONGEST_DAYS):
        raise InputError(f"time: endtime: must lie between two steps and {LONGEST_DAYS} days after starttime")
    starts = pd.date_range(start, end, freq=f"{fitting[0]}min", inclusive="left")
    return Steps(starts, fitting[0], timezone, frozenset(lengths))
