"""A system file as a study uses it: with a variant's changes, and started on its guide if it says so."""

import copy
import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from flows.study.keys import StudyKeys
from flows.study.sources import Sources, beside
from flows.study.system_file import read_system
from hydro_forecast.market import did_you_mean
from hydro_opt import System
from hydro_opt.system import Clock, extent, sample

GUIDE = "guide"
Tables = dict[str, Any]
_SAME_THING = [
    {f"{kind}_volume_m3", f"{kind}_level_m"} for kind in ("min", "max", "initial", "final", "guide", "crest")
]
_NAMED = ("reservoirs", "plants", "unit", "pump")
"""Tables that a variant changes key by key. Any other, such as a curve or a series, it replaces whole."""


@dataclass
class _Edited(Sources):
    edit: Callable[[Tables], Tables] = dict

    def tables(self, place: str, file: Path) -> Tables | None:
        tables = super().tables(place, file)
        return tables and self.edit(tables)


def read_plant(
    file: Path, sources: Sources, start: dt.date | None, changes: Tables | None = None
) -> tuple[System | None, list[str]]:
    """The system, and the reservoirs that start on their guide, as it is at the beginning of `start`."""
    guided: list[str] = []

    def edit(tables: Tables) -> Tables:
        tables = _merged(tables, changes or {}, deep=False)
        reservoirs = tables.get("reservoirs")
        for name, table in reservoirs.items() if isinstance(reservoirs, dict) else ():
            keys = ("initial_volume_m3", "initial_level_m") if isinstance(table, dict) else ()
            for key in (key for key in keys if table.get(key) == GUIDE):
                if {"guide_volume_m3", "guide_level_m"} & set(table):
                    guided.append(name)
                else:
                    problem = f'is "{GUIDE}", but there is no `guide_volume_m3`: add one, or give a number'
                    sources.blame(file, [f"reservoirs.{name}.{key}: {problem}"])
                del table[key]
                table |= _anywhere_within(table)
        return tables

    system = read_system(file, _Edited(**vars(sources), edit=edit))
    if system is None or start is None:
        return system, guided
    return on_guide(system, guided, start, sources.timezone or "UTC"), guided


def _anywhere_within(reservoir: Tables) -> Tables:
    """A start that passes the checks, until the guide has been read: the lowest or the highest limit."""
    for side in ("max", "min"):
        for unit in ("volume_m3", "level_m"):
            limit = reservoir.get(f"{side}_{unit}")
            limit = limit.get("default") if isinstance(limit, dict) else limit
            if isinstance(limit := limit[0] if isinstance(limit, list) and limit else limit, int | float):
                return {f"initial_{unit}": limit}
    return {"initial_volume_m3": 0.0}


def guide_at(system: System, reservoir: str, day: dt.date, timezone: str) -> float:
    """In m3, as the day begins, and within the limits of that moment. NaN where a series lacks it."""
    own = system.reservoirs[reservoir]
    midnight = pd.Timestamp(day).tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")
    clock = Clock(int(midnight.timestamp()) + np.array([-3600, 0, 3600]), timezone)
    values = [
        sample(value, clock, volume=True)[0] if value is not None else np.full(2, np.nan)
        for value in (own.guide_volume_m3, own.min_volume_m3, own.max_volume_m3)
    ]
    return float(np.clip(*(after if np.isnan(before) else before for before, after in values)))


def on_guide(system: System, reservoirs: Sequence[str], day: dt.date, timezone: str) -> System:
    """A guide that does not cover the day is reported where the period is checked."""
    started = dict(system.reservoirs)
    for name in reservoirs:
        volume = np.nan_to_num(
            guide_at(system, name, day, timezone), nan=extent(started[name].min_volume_m3)[0]
        )
        started[name] = started[name].model_copy(update={"initial_volume_m3": float(volume)})
    return system.model_copy(update={"reservoirs": started})


def _merged(tables: Tables, changes: Mapping[str, Any], *, deep: bool) -> Tables:
    """`deep` says that every key here is a name, whose table is changed key by key."""
    merged = dict(tables)
    for key, value in changes.items():
        for other in next((pair - {key} for pair in _SAME_THING if key in pair and not deep), ()):
            merged.pop(other, None)
        if (deep or key in _NAMED) and isinstance(value, dict) and isinstance(tables.get(key), dict):
            merged[key] = _merged(tables[key], value, deep=not deep and key != "pump")
        elif isinstance(value, dict) and isinstance(old := tables.get(key), dict) and "file" in old:
            merged[key] = value if {"file", "periods"} & set(value) else old | value
        else:
            merged[key] = copy.deepcopy(value)
    return merged


def _with_whole_paths(changes: Any, file: Path) -> Any:
    """A series that the study names lies beside the study, and not beside the system file."""
    if not isinstance(changes, dict):
        return changes
    found = {key: _with_whole_paths(value, file) for key, value in changes.items()}
    if isinstance(names := found.get("file"), str | list):
        found["file"] = [str(beside(file.absolute(), str(n))) for n in np.atleast_1d(names)]
    return found


def read_variants(
    file: Path, keys: StudyKeys, sources: Sources, main: System, start: dt.date | None
) -> dict[str, System]:
    """The systems of those `[compare.NAME]` that name another, or change the study's."""
    systems = {}
    for name, variant in keys.compare.items():
        changes = variant.model_dump(include={"reservoirs", "plants", "head_at"}, exclude_unset=True)
        if not variant.changes_the_plant:
            continue
        place, own = f"compare.{name}", Sources(sources.timezone, sources.currency)
        path = beside(file, variant.system or keys.system or "")
        system, _ = read_plant(path, own, start, _with_whole_paths(changes, file))
        problems = [p if variant.system else p.removeprefix(f"{path}: ") for p in own.problems]
        if problems and not variant.system:
            problems = _misspelt(changes, main) or problems
        sources.blame(file, (f"{place}: {problem}" for problem in problems))
        sources.notes += [f"{place}: {note}" for note in own.notes if note not in sources.notes]
        sources.hashes |= {f"{place}.{k}": h for k, h in own.hashes.items() if h != sources.hashes.get(k)}
        if system is not None:
            systems[name] = system
    return systems


def _misspelt(changes: Tables, main: System) -> list[str]:
    """A new name with too few keys to be a new plant or reservoir."""
    return [
        f"{kind}.{name}: the system has no such name."
        + (did_you_mean(name, known) or f" It has {', '.join(known)}.")
        for kind, needed in (("plants", {"from"}), ("reservoirs", {"max_volume_m3", "max_level_m"}))
        for known in [list(getattr(main, kind))]
        for name, table in changes.get(kind, {}).items()
        if name not in known and not needed & set(table)
    ]
