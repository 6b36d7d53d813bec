"""A system file, with its series read in."""

import copy
import os
import re
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from flows.currency import EUR, currency_problems, key_in
from flows.study.guide import GUIDE, Tables, lacking_a_day, starting, without_guide_starts
from flows.study.sources import Sources
from flows.study.validation import Place, salvage
from hydro_forecast.readers import Quantity, SeriesSource
from hydro_opt import System
from hydro_opt.system import LEVEL_KEYS

_QUANTITIES: dict[str, Quantity] = {
    "_m3s": "flow",
    "_mw": "power",
    "level_m": "level",
    "tailwater_m": "level",
    "loss_m": "level",
    "head_m": "level",
    "volume_m3": "volume",
    "release_m3": "volume",
}
_UNCONVERTED = {
    "_eur_mwh": ("{}/MWh",),
    "_eur_m3": ("{}/m3",),
    "cost_eur": ("{}/start", "{}/stop", "{}/MWh"),  # The reader gives the last for a currency alone.
    "_kwh_m3": ("kWh/m3",),
    "_m3s_per_h": ("m3/s",),
    "_m_per_day": ("m/day", "m/d"),
}
"""The units that a file may state for the keys that are not converted."""
_SAME_THING = [set(pair) for pair in LEVEL_KEYS.items()]
_NAMED = ("reservoirs", "plants", "unit", "pump")
"""Tables that a variant changes key by key. Any other, such as a curve or a series, it replaces whole."""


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
    sources.blame(Path(file), lacking_a_day(system))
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
    """The currency that the first key with money in it names."""
    text = re.sub(r"#.*", "", file.read_text(encoding="utf-8-sig"))
    key = re.search(
        r"\b(?:(?:start|stop)_cost_([a-z]{3})|(?:cost|water_value)_([a-z]{3})_m(?:wh|3))\s*=", text
    )
    return (key[1] or key[2]).upper() if key else EUR


def read_system(file: Path, sources: Sources, changes: Tables | None = None) -> System | None:
    """The system, or None if it has problems, which are left in `sources`."""
    tables = sources.tables("system", file)
    if tables is None:
        return None
    if "market" in tables and "plants" not in tables:
        sources.blame(file, ["this is a study: name the system file, with its reservoirs and plants"])
        return None
    return system_of(merged({"name": file.stem} | tables, changes or {}), file, sources)


def system_of(tables: Tables, file: Path, sources: Sources) -> System | None:
    """The system that a file's tables describe. One that starts on its guide still needs `on_guide`."""
    before, unreadable = len(sources.problems), []
    tables, guided = without_guide_starts(tables)
    for name in guided:
        if not {"guide_volume_m3", "guide_level_m"} & set(tables["reservoirs"][name]):
            problem = f'is "{GUIDE}", but there is no `guide_volume_m3`: add one, or give a number'
            sources.blame(file, [f"reservoirs.{name}.initial_volume_m3: {problem}"])
    for place, table in list(_series_in(tables, ())):
        key, name = str(place[-1]), ".".join(map(str, place))
        source, problems = salvage(SeriesSource, table[key])
        sources.blame(file, (f"{name}.{problem}" for problem in problems))
        if source is None or (series := read_plant_series(file, name, source, sources)) is None:
            unreadable.append(place)
        else:
            table[key] = series
    system, problems = salvage(System, tables, unreadable)
    sources.blame(file, problems)
    if system is None or len(sources.problems) > before:
        return None
    return starting(system, {name: system.reservoirs[name].initial_volume_m3 for name in guided})


def read_plant_series(
    file: Path, place: str, source: SeriesSource, sources: Sources, quantity: Quantity | None = None
) -> pd.Series | None:
    quantity = quantity or next((kind for end, kind in _QUANTITIES.items() if place.endswith(end)), None)
    series = sources.series(file, place, source, quantity, by_date=True)
    if series is not None and quantity is None:
        sources.blame(file, _unit_problems(place, source, sources))
    if series is None or not _at_month_ends(series):
        return series
    sources.note(place, "its dates are month ends, so each value holds through its own month")
    return series.set_axis(pd.DatetimeIndex(series.index).to_period("M").to_timestamp())


def _unit_problems(place: str, source: SeriesSource, sources: Sources) -> Iterator[str]:
    """A stated unit must be the key's own, unless `scale` converts it or the column is named as the key."""
    reading, key = sources.readings[place], place.rpartition(".")[2]
    units = next((units for ending, units in _UNCONVERTED.items() if key.endswith(ending)), ())
    fitting = [unit.format(sources.currency) for unit in units]
    named = reading.column.lower().endswith((key, key_in(key, sources.currency)))
    if reading.unit not in (None, *fitting) and source.scale == 1 and not named:
        needed = f"is in {fitting[0]}" if fitting else "has no such unit"
        yield (
            f"{place}: {reading.files[0].name} is in {reading.unit}, but the key {needed}. Set `scale` to "
            "the factor that converts it, or correct the file's header."
        )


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


def merged(tables: Tables, changes: Mapping[str, Any], *, deep: bool = False) -> Tables:
    """The tables with a variant's changes.

    `deep` says that every key here is a name, whose table is changed key by key.
    """
    found = dict(tables)
    for key, value in changes.items():
        for other in next((pair - {key} for pair in _SAME_THING if key in pair and not deep), ()):
            found.pop(other, None)
        if (deep or key in _NAMED) and isinstance(value, dict) and isinstance(tables.get(key), dict):
            found[key] = merged(tables[key], value, deep=not deep and key != "pump")
        elif isinstance(value, dict) and isinstance(old := tables.get(key), dict) and "file" in old:
            found[key] = value if {"file", "periods"} & set(value) else old | value
        else:
            found[key] = copy.deepcopy(value)
    return found
