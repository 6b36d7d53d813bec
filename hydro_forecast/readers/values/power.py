"""A meter's energy in each step as mean power, and the running totals that must not pass for it."""

from dataclasses import replace

import numpy as np

from hydro_forecast.errors import DataError
from hydro_forecast.readers.names import mentions
from hydro_forecast.readers.points import HOUR, Column, Points, Request
from hydro_forecast.readers.values.steps import with_steps
from hydro_forecast.readers.values.units import Unit

_ENERGY_WORDS = "energy energie energia energi arbeit wirkarbeit"


def as_power(points: Points, column: Column, unit: Unit | None, request: Request) -> Points:
    """The points in MW, from values that are already in MW or in MWh."""
    if unit and not unit.per:
        return points
    if (unit is None or unit.per == "unsaid") and _is_running_total(points):
        label = f"{unit.label}/step" if unit else "MW"
        raise DataError(
            f"column {column.name!r} only rises, but for any restarts, like a counter's running total. "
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
    rises, after_falls = changes[changes > 0], values[1:][changes < 0]
    if not len(rises):
        return False
    if len(after_falls):
        return bool(len(rises) >= 5 * len(after_falls) and after_falls.max() <= rises.max())
    return bool(len(rises) >= 4 or values[0] > 100 * rises.max())
