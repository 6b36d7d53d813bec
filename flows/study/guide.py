"""Reservoirs that start on their guide, wherever that is on a study's first day."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from hydro_opt import System
from hydro_opt.system import Clock, Monthly, extent, sample

GUIDE = "guide"
Tables = dict[str, Any]


class OnGuide(float):
    """An initial volume that was written as "guide", and so follows a change of the first day."""


def without_guide_starts(tables: Tables) -> tuple[Tables, list[str]]:
    """A system file's tables with a number in place of each "guide", and the reservoirs that had one."""
    reservoirs, guided = tables.get("reservoirs"), {}
    for name, table in reservoirs.items() if isinstance(reservoirs, dict) else ():
        for key in ("initial_volume_m3", "initial_level_m") if isinstance(table, dict) else ():
            if isinstance(table.get(key), str) and table[key] == GUIDE:
                guided[name] = {k: value for k, value in table.items() if k != key} | _anywhere_within(table)
    return tables | {"reservoirs": tables["reservoirs"] | guided} if guided else tables, list(guided)


def _anywhere_within(reservoir: Tables) -> Tables:
    """A start that passes the checks, until the guide has been read: the lowest or the highest limit."""
    for side in ("max", "min"):
        for unit in ("volume_m3", "level_m"):
            limit = reservoir.get(f"{side}_{unit}")
            limit = limit.get("default") if isinstance(limit, dict) else limit
            limit = list(limit.values) if isinstance(limit, Monthly) else limit
            if isinstance(limit := limit[0] if isinstance(limit, list) and limit else limit, int | float):
                return {f"initial_{unit}": limit}
    return {"initial_volume_m3": 0.0}


def guide_at(system: System, reservoir: str, day: dt.date, timezone: str) -> float:
    """The guide in m3 as the day begins, within that moment's limits, or NaN where a series lacks it."""
    own = system.reservoirs[reservoir]
    midnight = pd.Timestamp(day).tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")
    clock = Clock(int(midnight.timestamp()) + np.array([-3600, 0, 3600]), timezone)
    values = [
        sample(value, clock, volume=True)[0] if value is not None else np.full(2, np.nan)
        for value in (own.guide_volume_m3, own.min_volume_m3, own.max_volume_m3)
    ]
    return float(np.clip(*(after if np.isnan(before) else before for before, after in values)))


def starting(system: System, volumes_m3: dict[str, float]) -> System:
    """The system with these reservoirs on their guide, which is at these volumes."""
    started = {
        name: system.reservoirs[name].model_copy(update={"initial_volume_m3": OnGuide(volume)})
        for name, volume in volumes_m3.items()
    }
    return system.model_copy(update={"reservoirs": system.reservoirs | started}) if started else system


def lacking_a_day(system: System | None) -> list[str]:
    """A problem for each start on the guide, for a system that has no first day."""
    return [
        f'reservoirs.{name}.initial_volume_m3: is "{GUIDE}", which needs a first day: give a number, or use '
        "a study of this system"
        for name, each in (system.reservoirs.items() if system else ())
        if isinstance(each.initial_volume_m3, OnGuide)
    ]


def on_guide(system: System, day: dt.date, timezone: str) -> System:
    """The system as it starts on `day`. A guide that lacks the day is reported by the study's checks."""
    volumes_m3 = {
        name: float(np.nan_to_num(guide_at(system, name, day, timezone), nan=extent(each.min_volume_m3)[0]))
        for name, each in system.reservoirs.items()
        if isinstance(each.initial_volume_m3, OnGuide)
    }
    return starting(system, volumes_m3)
