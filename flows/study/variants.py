"""A study or a plant with some of its keys changed: by a `[compare.NAME]`, or from Python."""

import copy
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from flows.currency import EUR, foreign_keys, with_keys
from flows.errors import InputError
from flows.study.guide import GUIDE, OnGuide, Tables, lacking_a_day
from flows.study.intraday import changed_auctions
from flows.study.keys import PLANT_KEYS, CompareKeys, StudyKeys
from flows.study.sources import Sources, beside
from flows.study.study import Origin, Study, origin
from flows.study.system_file import merged, read_system, system_of
from flows.study.validation import salvage
from hydro_forecast.market import did_you_mean
from hydro_opt import System

Varied = TypeVar("Varied", Study, System)


def vary(base: Varied, changes: Mapping[str, Any]) -> Varied:
    """A copy of a study or of a system, with some keys changed as a `[compare.NAME]` would change them.

    Args:
        base: The `Study` or the `System`. It stays as it is, and so do a study's own variants in the copy.
        changes: Values by dotted keys, as in `{"lookahead_days": 3, "plants.station.max_flow_m3s": 18}`.
            A value may be a pandas Series, or a NumPy number or array. A name with a dot in it needs nested
            dicts. A system alone has no first day, so it keeps its start as a number.

    Raises:
        InputError: With every problem in the changes.
    """
    if not isinstance(base, Study | System) or not isinstance(changes, Mapping):
        raise InputError('vary takes a Study or a System, and a dict such as {"lookahead_days": 3}')
    files = origin(base) if isinstance(base, Study) else Origin()
    kept = {name: copy.copy(value) for name, value in vars(files.sources).items()}
    sources, tables = Sources(**kept), _nested(changes)
    if isinstance(base, Study):
        sources.timezone, sources.currency = base.market.timezone, base.currency
    keys, problems = salvage(CompareKeys, with_keys(tables, EUR, sources.currency))
    if not isinstance(base, Study) and keys is not None:
        of_study = keys.model_fields_set - set(PLANT_KEYS)
        problems += [f"{key}: is a key of a study: vary that" for key in of_study]
    sources.problems = foreign_keys(tables, sources.currency) or problems
    sources.raise_problems()
    assert keys is not None
    system = base.system if isinstance(base, Study) else base
    if keys.changes_the_plant:
        system = _varied_system(system, keys, files, sources, has_day=isinstance(base, Study))
    if isinstance(base, Study):
        policy = keys.applied_to(base.policy)
        auctions, sources.problems = changed_auctions(base.intraday, keys.auction_changes)
        sources.raise_problems()
        return replace(
            base, system=system, policy=policy, intraday=auctions, _origin=replace(files, sources=sources)
        )
    assert system is not None
    return system


def _nested(changes: Mapping[str, Any]) -> Tables:
    tables: Tables = {}
    for dotted, value in changes.items():
        *path, key = str(dotted).split(".")
        table = tables
        for name in path:
            if not isinstance(table := table.setdefault(name, {}), dict):
                raise InputError(f"{dotted}: {name} is given a value too: keep one of the two")
        table[key] = _as_toml(value)
    return tables


def _as_toml(value: Any) -> Any:
    """A copy in which paths are text, and NumPy's numbers and arrays are Python's."""
    if isinstance(value, dict):
        return {key: _as_toml(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_as_toml(each) for each in value]
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    return os.fspath(value) if isinstance(value, Path) else copy.deepcopy(value)


def _varied_system(
    system: System | None, keys: CompareKeys, files: Origin, sources: Sources, *, has_day: bool
) -> System | None:
    changes = _with_whole_paths(keys.plant_changes, files.file)
    if keys.system is not None:
        found = read_system(beside(files.file, keys.system), sources, changes)
    elif system is None:
        raise InputError('the study has no system to change: name one, as in {"system": "system.toml"}')
    else:
        tables = _with_sources(_as_written(system, changes, has_day=has_day), changes, sources, "")
        found = system_of(merged(tables, changes), files.system_file, sources)
        sources.problems = _of_changes(sources.problems, files.system_file, changes, system)
    if not has_day:
        sources.problems += lacking_a_day(found)
    sources.raise_problems()
    return found


def _as_written(system: System, changes: Tables, *, has_day: bool) -> Tables:
    """The system's keys as a file has them, where that matters to the changes."""
    tables = system.given()
    for name, reservoir in system.reservoirs.items():
        written: Tables = {}
        if "level_curve" in changes.get("reservoirs", {}).get(name, {}):
            written |= reservoir.given_levels()
        if isinstance(reservoir.initial_volume_m3, OnGuide):
            written.pop("initial_level_m", None)
            written["initial_volume_m3"] = GUIDE if has_day else float(reservoir.initial_volume_m3)
        tables = merged(tables, {"reservoirs": {name: written}})
    return tables


def _with_sources(value: Any, change: Any, sources: Sources, place: str) -> Any:
    """A series of which only some keys change, such as `scale`, becomes the keys that it was read with."""
    if not isinstance(change, dict):
        return value
    if isinstance(value, dict):
        return {
            key: _with_sources(x, change.get(key), sources, f"{place}.{key}".lstrip("."))
            for key, x in value.items()
        }
    read = sources.readings.get(place)
    if isinstance(value, pd.Series) and read and np.array_equal(read.series, value, equal_nan=True):
        return sources.named[place].model_dump(exclude_unset=True)
    return value


def _with_whole_paths(changes: Any, file: Path) -> Any:
    """A series that the study names lies beside the study, and not beside the system file."""
    if not isinstance(changes, dict):
        return changes
    found = {key: _with_whole_paths(value, file) for key, value in changes.items()}
    if isinstance(names := found.get("file"), str | list):
        found["file"] = [str(beside(file.absolute(), str(n))) for n in np.atleast_1d(names)]
    return found


def read_variants(file: Path, keys: StudyKeys, sources: Sources, main: System) -> dict[str, System]:
    """The systems of those `[compare.NAME]` that name another, or change the study's."""
    systems = {}
    for name, variant in keys.compare.items():
        if not variant.changes_the_plant:
            continue
        place, own = f"compare.{name}", Sources(sources.timezone, sources.currency)
        path, changes = beside(file, variant.system or keys.system or ""), variant.plant_changes
        system = read_system(path, own, _with_whole_paths(changes, file))
        problems = own.problems if variant.system else _of_changes(own.problems, path, changes, main)
        sources.blame(file, (f"{place}: {problem}" for problem in problems))
        sources.notes += [f"{place}: {note}" for note in own.notes if note not in sources.notes]
        sources.hashes |= {f"{place}.{k}": h for k, h in own.hashes.items() if h != sources.hashes.get(k)}
        if system is not None:
            systems[name] = system
    return systems


def _of_changes(problems: list[str], file: Path, changes: Tables, main: System) -> list[str]:
    """The problems of a changed system, without its file's name.

    A new name with too few keys to be a new plant or reservoir is misspelt, and is reported in their place.
    """
    if not problems:
        return []
    misspelt = []
    for kind, needed in (("plants", {"from"}), ("reservoirs", {"max_volume_m3", "max_level_m"})):
        known = list(getattr(main, kind))
        for name, table in changes.get(kind, {}).items():
            if name not in known and not needed & set(table):
                hint = did_you_mean(name, known) or f" It has {', '.join(known)}."
                misspelt.append(f"{kind}.{name}: the system has no such name.{hint}")
    return misspelt or [problem.removeprefix(f"{file}: ") for problem in problems]
