"""Values that do not come in a market's steps: a gauge's irregular readings, and blocks of reserve."""

from dataclasses import replace

import numpy as np

from hydro_forecast.errors import DataError
from hydro_forecast.readers import limits
from hydro_forecast.readers.points import DAY, HOUR, Points, Request, time_label
from hydro_forecast.readers.source import WATER
from hydro_forecast.readers.values.steps import with_steps
from hydro_forecast.readers.values.units import Unit

_SHORTEST_OUTAGE = 6 * HOUR


def in_steps(points: Points, unit: Unit | None, request: Request) -> Points:
    """One file's points, each with its step. Readings at irregular times become hourly means."""
    kind = request.quantity or (unit.kind if unit else None)
    if points.sparse:
        return points
    if request.quantity == "capacity":
        return _by_the_hour(points, unit, request)
    if request.quantity == "power" and len(points.starts) > 3 and 0 < _block_length(points) <= DAY // 2:
        return _by_the_hour(points, None, request)
    if points.daily or points.steps.all() or points.issued is not None or kind in ("price", "capacity"):
        return with_steps(points, request.notes)
    spacing = np.diff(np.sort(points.starts))
    spacing = spacing[spacing > 0]
    scattered = len(spacing) >= 8 and 2 * np.unique(spacing, return_counts=True)[1].max() < len(spacing)
    if scattered and kind in WATER and len(np.unique(spacing)) > 4:
        return _hourly_means(points, request)
    try:
        return with_steps(points, request.notes)
    except DataError:
        # Elsewhere than at a gauge, a few odd times among regular ones are mistakes.
        if kind in WATER or scattered:
            return _hourly_means(points, request)
        raise


def _hourly_means(points: Points, request: Request) -> Points:
    """The mean over each whole hour of a straight line from one reading to the next."""
    points = _each_time_once(points, request)
    times, values = points.starts, points.values
    spacing = np.diff(times)
    longest = max(_SHORTEST_OUTAGE, 5 * np.quantile(spacing, 0.9, method="lower"))
    broken = np.isnan(values[:-1] + values[1:]) | (spacing > longest)
    first, last = -(-times[0] // HOUR), times[-1] // HOUR
    limits.check_limit(int(last - first), limits.MAX_STEPS, "hours between its first and last reading")
    if last <= first:
        raise DataError("has readings at irregular times that cover no whole hour. Export a longer span.")
    hours = np.arange(first, last + 1) * HOUR
    knots = np.union1d(hours, times[(times > hours[0]) & (times < hours[-1])])
    heights = np.interp(knots, times, np.nan_to_num(values))
    before = np.searchsorted(times, knots[:-1], side="right") - 1
    areas = np.where(broken[before], np.nan, (heights[:-1] + heights[1:]) / 2 * np.diff(knots))
    edges = np.searchsorted(knots, hours[:-1])
    request.notes.append(
        f"its {len(times):,} readings are at irregular times, and became time-weighted hourly means of a "
        f"straight line between them; more than {longest / HOUR:.0f} hours without a reading are a gap"
    )
    means, steps = np.add.reduceat(areas, edges) / HOUR, np.full(len(edges), HOUR)
    return replace(points, starts=hours[:-1], values=means, steps=steps, lines=points.lines[before[edges]])


def _each_time_once(points: Points, request: Request) -> Points:
    order = np.arange(len(points.starts)) * (-1 if request.source.duplicates == "last" else 1)
    points = points.take(np.lexsort((order, np.isnan(points.values), points.starts)))
    repeated = np.diff(points.starts) == 0
    if (differing := repeated & (np.abs(np.diff(points.values)) > 0)).any():
        row = int(differing.argmax())
        both = f"{points.noun} {points.lines[row]} and {points.noun} {points.lines[row + 1]}"
        problem = f"{both} have different values for {time_label(points.starts[row])}"
        if not request.source.duplicates:
            raise DataError(f'{problem}. Remove one, or set `duplicates` to "first" or "last".')
        request.notes.append(f"{problem}; kept the {request.source.duplicates}, there and wherever else")
    return points.take(np.append(True, ~repeated))


def _by_the_hour(points: Points, unit: Unit | None, request: Request) -> Points:
    """Prices of capacity per MW and hour, or MW, in steps of at most an hour."""
    points = points if points.daily or points.steps.all() else _with_blocks(points, request)
    for_the_step = unit is not None and unit.kind == "capacity" and unit.per in ("", "step")
    if unit and for_the_step:
        short = points.steps[points.steps > 0].min(initial=HOUR) < HOUR
        if points.daily or (short and not unit.per):
            whole = "day" if points.daily else "step"
            label = unit.label.removesuffix("/step")
            raise DataError(
                f"the column is in {unit.label}, which may be for an hour or for the whole {whole}. "
                f'Set `unit` to "{label}/h" or "{label}/{whole}".'
            )
        hours = np.where(points.steps > 0, points.steps / HOUR, 1)
        points = replace(points, values=points.values / hours)
        request.notes.append(f"took {unit.label} as the price of a whole step, and divided it by its hours")
    counts = np.where(points.steps % HOUR == 0, np.maximum(points.steps // HOUR, 1), 1)
    if points.daily or (counts == 1).all():
        return points
    limits.check_limit(int(counts.sum()), limits.MAX_STEPS, "hours in its blocks")
    rows = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    hourly = points.take(rows)
    return replace(hourly, starts=hourly.starts + within * HOUR, steps=hourly.steps // counts[rows])


def _block_length(points: Points) -> int:
    """The usual length of blocks of several hours; 0 if the points are not in such blocks."""
    spacing = np.diff(np.unique(points.starts)).astype(np.int64)
    usual = int(np.quantile(spacing, 0.5, method="lower")) if len(spacing) else 0
    regular = usual > HOUR and not (spacing % HOUR).any() and spacing.min() >= usual - HOUR
    return usual if regular else 0


def _with_blocks(points: Points, request: Request) -> Points:
    """The points with their blocks' lengths. At a clock change, a block is an hour shorter or longer."""
    if not (usual := _block_length(points)):
        return with_steps(points, request.notes)
    times, index = np.unique(points.starts, return_inverse=True)
    spacing = np.diff(times)
    return replace(points, steps=np.append(np.where(spacing <= usual + HOUR, spacing, usual), usual)[index])
