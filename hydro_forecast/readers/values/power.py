"""A meter's energy in each step as mean power, and the running totals that must not pass for it."""

from dataclasses import replace

import numpy as np

from hydro_forecast.errors import DataError
from hydro_forecast.readers.names import mentions
from hydro_forecast.readers.points import HOUR, Column, Floats, Points, Request
from hydro_forecast.readers.values.steps import with_steps
from hydro_forecast.readers.values.units import Unit

_ENERGY_WORDS = "energy energie energia energi arbeit wirkarbeit"
_COUNTER_WORDS = "cumulative cumulated kumuliert zahlerstand zaehlerstand"
_DRIFT = 0.05
"""A station's own use takes no more than this share of the output off a counter."""


def as_power(points: Points, column: Column, unit: Unit | None, request: Request) -> Points:
    """The points in MW, from values that are already in MW or in MWh."""
    if unit and not unit.per:
        return points
    is_named = mentions(column.name, _COUNTER_WORDS)
    if (unit is None or unit.per == "unsaid") and (is_named or _is_running_total(points)):
        how = "is named" if is_named else "hardly ever falls, but for any restarts,"
        label = f"{unit.label}/step" if unit else "MW"
        raise DataError(
            f"column {column.name!r} {how} like a counter's running total. "
            "Export the energy or the mean power of each step. If that is what these numbers are, say so "
            f'with `unit`, as in "{label}".'
        )
    if unit is None and not mentions(column.name, _ENERGY_WORDS):
        return points
    points = with_steps(points, request.notes)
    if unit is None:
        if (points.steps != HOUR).any() and request.source.scale == 1:
            raise DataError(
                f"column {column.name!r} may be the energy of each step or its mean power. Set `unit` to the "
                'one that it has, such as "MWh" or "MW".'
            )
        return points
    if points.daily or not points.steps.all():
        count = "one value a day" if points.daily else "a single time"
        raise DataError(f"has {count}, in {unit.label}. Give the energy of each hour or quarter-hour.")
    minutes = " or ".join(f"{step / 60:g}" for step in np.unique(points.steps))
    request.notes.append(f"took {unit.label} as the energy in each step of {minutes} minutes, and gave MW")
    return replace(points, values=points.values * HOUR / points.steps)


def _is_running_total(points: Points) -> bool:
    """Whether the values rise again and again, and fall only seldom and then back to the start."""
    values = np.abs(points.values[np.argsort(points.starts, kind="stable")])
    values = values[~np.isnan(values)]
    changes = np.diff(values)
    # A net counter creeps down while the plant is idle, so it is also judged without its slight changes.
    slight = np.abs(changes) < _DRIFT * changes.max(initial=0)
    creeps = np.abs(changes[slight]).sum() < _DRIFT * changes[changes > 0].sum()
    return _only_rises(values, changes) or bool(creeps and _only_rises(values, np.where(slight, 0, changes)))


def _only_rises(values: Floats, changes: Floats) -> bool:
    rises, after_falls = changes[changes > 0], values[1:][changes < 0]
    if not len(rises):
        return False
    if len(after_falls):
        return bool(len(rises) >= 5 * len(after_falls) and after_falls.max() <= rises.max())
    return bool(len(rises) >= 4 or values[0] > 100 * rises.max())
