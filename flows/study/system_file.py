"""A system file, with its series read in."""

import os
import re
import tomllib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from flows.currency import EUR, currency_problems
from flows.study.sources import Sources
from flows.study.validation import Place, salvage
from hydro_forecast.readers import Quantity, SeriesSource
from hydro_opt import System

_QUANTITIES: dict[str, Quantity] = {
    "_m3s": "flow",
    "level_m": "level",
    "tailwater_m": "level",
    "volume_m3": "volume",
    "release_m3": "volume",
}


def load_system(file: str | os.PathLike[str], *, timezone: str | None = None, currency: str = EUR) -> System:
    """Read a system file. Whatever the reader converted or left out is given as a warning.

    Args:
        file: The system's TOML file. docs/plants.md lists its keys.
        timezone: The zone to try on series whose times carry none, such as "Europe/Oslo".
        currency: The code of the money that its keys name, as "NOK" for `start_cost_nok`.

    Raises:
        InputError: With every problem in the file.
    """
    sources = Sources(timezone, currency, problems=currency_problems(currency))
    sources.raise_problems()
    system = read_system(Path(file), sources)
    sources.raise_problems()
    assert system is not None
    for note in sources.notes:
        warnings.warn(note, stacklevel=2)
    return system


def is_system_file(file: Path) -> bool:
    """Whether it describes a plant, and not a study. One that cannot be read is taken for a study."""
    try:
        tables = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError):
        return False
    return "market" not in tables and bool({"reservoirs", "plants"} & set(tables))


def currency_in(file: Path) -> str:
    """The one that the first key with money in it names."""
    text = re.sub(r"#.*", "", file.read_text(encoding="utf-8-sig"))
    key = re.search(
        r"\b(?:(?:start|stop)_cost_([a-z]{3})|(?:cost|water_value)_([a-z]{3})_m(?:wh|3))\s*=", text
    )
    return (key[1] or key[2]).upper() if key else EUR


def read_system(file: Path, sources: Sources) -> System | None:
    """The system, or None if it has problems, which are left in `sources`."""
    tables = sources.tables("system", file)
    if tables is None:
        return None
    if "market" in tables and "plants" not in tables:
        sources.blame(file, ["this is a study: name the system file, with its reservoirs and plants"])
        return None
    before, unreadable = len(sources.problems), []
    for place, table in list(_series_in(tables, ())):
        key, name = str(place[-1]), ".".join(map(str, place))
        source, problems = salvage(SeriesSource, table[key])
        sources.blame(file, (f"{name}.{problem}" for problem in problems))
        quantity = next((kind for ending, kind in _QUANTITIES.items() if key.endswith(ending)), None)
        series = sources.series(file, name, source, quantity) if source else None
        if series is None:
            unreadable.append(place)
        elif _at_month_ends(series):
            sources.notes.append(
                f"{name}: its dates are month ends, so each value holds through its own month"
            )
            table[key] = series.set_axis(pd.DatetimeIndex(series.index).to_period("M").to_timestamp())
        else:
            table[key] = series
    system, problems = salvage(System, {"name": file.stem} | tables, unreadable)
    sources.blame(file, problems)
    return system if len(sources.problems) == before else None


def _at_month_ends(series: pd.Series) -> bool:
    dates = pd.DatetimeIndex(series.index)
    return dates.tz is None and len(dates) > 1 and bool(dates.is_month_end.all())


def _series_in(tables: dict[str, Any], place: Place) -> Iterator[tuple[Place, dict[str, Any]]]:
    """The place of each `{ file, column }`, and the table that holds it."""
    for key, value in tables.items():
        if isinstance(value, dict):
            if len(place) >= 2 and {"file", "column"} & set(value):
                yield (*place, key), tables
            else:
                yield from _series_in(value, (*place, key))
