"""Tables of keys as a commented system file, and its series as a CSV file."""

import datetime as dt
import json
import re
import textwrap
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from flows.importers.shop.case import Steps
from hydro_opt.arrays import Floats

SERIES = "series.csv"
MOST_PERIODS = 12
WIDTH = 110


@dataclass(frozen=True)
class InTime:
    """A value for each step. With a `default` for other times it can be written as dated periods."""

    values: Floats
    default: float | None = None

    @classmethod
    def usually(cls, values: Floats) -> "InTime":
        """The values, with the commonest as their default."""
        return cls(values, float(pd.Series(values).mode().iloc[-1]))


@dataclass
class Section:
    """One table of the system file. Each key has its value, and a comment on where it comes from."""

    path: tuple[str, ...]
    keys: dict[str, tuple[Any, str]] = field(default_factory=dict)

    def add(self, key: str, value: Any, comment: str = "", *, unless: float | None = None) -> None:
        """Add a key, unless its value is None or equals `unless` throughout."""
        plain = value.values if isinstance(value, InTime) else value
        if value is not None and not (unless is not None and np.all(plain == unless)):
            self.keys[key] = value, comment


class Writer:
    def __init__(self, steps: Steps) -> None:
        self.steps = steps
        self.columns: dict[str, Floats] = {}

    def system(self, heading: list[str], sections: list[Section]) -> str:
        lines = [f"# {line}".rstrip() for text in heading for line in _wrapped(text)]
        for section in sections:
            lines.append("")
            if section.path:
                lines.append(f"[{'.'.join(map(_key, section.path))}]")
            for key, (value, comment) in section.keys.items():
                given = self._in_time(value, (*section.path, key)) if isinstance(value, InTime) else value
                line = f"{key} = {_value(given)}"
                if comment and ("\n" in line or len(line + comment) > WIDTH - 4):
                    lines += [f"# {comment}", line]
                else:
                    lines.append(f"{line}  # {comment}" if comment else line)
        return "\n".join(lines) + "\n"

    def _in_time(self, given: InTime, path: tuple[str, ...]) -> Any:
        values, default = given.values, given.default
        if (values == (values[0] if default is None else default)).all():
            return float(values[0])
        runs = pairwise([0, *(np.flatnonzero(np.diff(values)) + 1).tolist(), len(values)])
        other = [(first, stop) for first, stop in runs if values[first] != default]
        if default is not None and len(other) <= MOST_PERIODS:
            periods = [{"from": self._time(a), "to": self._time(b), "value": values[a]} for a, b in other]
            return {"default": default, "periods": periods}
        column = re.sub(r"\W+", "_", "_".join(path))
        while column in self.columns:
            column = f"other_{column}"
        self.columns[column] = values
        return {"file": SERIES, "column": column}

    def _time(self, step: int) -> dt.datetime:
        time = self.steps.starts[0] + pd.Timedelta(minutes=step * self.steps.minutes)
        return time.tz_convert(self.steps.timezone).to_pydatetime()

    def csv(self, columns: dict[str, Floats]) -> str:
        index = pd.Index(self.steps.starts.strftime("%Y-%m-%dT%H:%MZ"), name="time_utc")
        return pd.DataFrame(columns, index).to_csv(lineterminator="\n", float_format="%.12g")


def _wrapped(text: str) -> list[str]:
    printable = "".join(c if c.isprintable() else " " for c in text)
    indent = "  " if text.startswith("-") else ""
    return textwrap.wrap(printable, WIDTH - 2, subsequent_indent=indent) or [""]


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    if isinstance(value, dt.datetime):
        return value.isoformat()
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(key)} = {_value(entry)}" for key, entry in value.items()) + " }"
    if not isinstance(value, list | np.ndarray):
        return f"{value:.12g}"
    entries = [_value(entry) for entry in value]
    if len(flat := ", ".join(entries)) <= WIDTH // 3:
        return f"[{flat}]"
    if isinstance(value[0], np.ndarray | list):
        entries = [f"[{', '.join(map(_value, row))}]" for row in value]
    rows = [f"{entry}," for entry in entries] if entries[0][0] in "[{" else textwrap.wrap(flat, WIDTH - 4)
    return "[\n" + "".join(f"    {row}\n" for row in rows) + "]"
