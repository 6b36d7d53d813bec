"""The length of each step, where a file gives only the times at which steps start."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.readers.points import HOUR, MINUTE, Ints, Points

_COARSE_STEPS = (HOUR, 30 * MINUTE, 15 * MINUTE)
# Fewer coarse steps than this amid fine ones are gaps. A real change of step lasts at least a day.
_LASTING = 12 * HOUR


def _stretches(times: Ints, step: int, *, short_at_start: bool) -> list[slice]:
    """The runs of `times` that keep to `step`, but for gaps."""
    spacing = np.diff(times)
    edges = np.flatnonzero(np.diff(np.concatenate([[0], spacing % step == 0, [0]]))).reshape(-1, 2)
    exact = np.concatenate([[0], np.cumsum(spacing == step)])
    counts = exact[edges[:, 1]] - exact[edges[:, 0]]
    lasting = (counts * step >= _LASTING) | (short_at_start & (edges[:, 0] == 0) & (counts >= 2))
    # A run's last time has the run's step only if that leaves room for the next.
    return [slice(a, b + int(b == len(spacing) or spacing[b] >= step)) for a, b in edges[lasting]]


def infer_steps(times: Ints, lines: Ints, noun: str) -> Ints:
    """The step at each of the sorted, distinct `times`; 0 for a single one."""
    steps = np.zeros_like(times)
    if len(times) < 2:
        return steps
    spacing = np.diff(times)
    if not (spacing % HOUR).any():
        common = int(np.gcd.reduce(spacing))
        return steps + (common if 2 * (spacing == common).sum() > len(spacing) > 1 else HOUR)
    for step in _COARSE_STEPS:
        for stretch in _stretches(times, step, short_at_start=step == HOUR):
            if (spacing[stretch][steps[:-1][stretch] == 0] == step).any():
                steps[stretch] = np.where(steps[stretch] > 0, steps[stretch], step)
    rest = np.flatnonzero(steps[:-1] == 0)
    if len(rest):
        lengths, counts = np.unique(spacing[rest], return_counts=True)
        usual = int(lengths[counts.argmax()])
        if lengths[0] in _COARSE_STEPS and usual % lengths[0] == 0:
            usual = int(lengths[0])
        odd = rest[spacing[rest] % usual != 0]
        stray = (spacing == usual).sum() < 3 and steps.any()
        if len(odd) or stray or usual % MINUTE or HOUR % usual:
            row = odd[0] if len(odd) and not stray else rest[0]
            raise DataError(
                f"{noun} {lines[row + 1]} is {spacing[row] / MINUTE:g} minutes from {noun} {lines[row]}, "
                "which fits no regular step. Correct the time, or average the data to hours or quarter-hours."
            )
        steps[rest] = usual
    steps[-1] = steps[-1] or steps[-2]
    return steps


def with_steps(points: Points, notes: list[str]) -> Points:
    """One file's points, each with its step.

    An hourly column in a table of quarter-hours has three empty cells after each value. Those are no gaps.
    """
    if points.daily or points.steps.all():
        return points
    whole = _with_steps(points, notes)
    if whole.issued is None or (whole.steps >= HOUR).all():
        return whole
    # One issue may have hours where a later one has quarter-hours.
    steps = whole.steps.copy()
    for rows in pd.Series(steps).groupby(whole.issued).indices.values():
        times, first, index = np.unique(whole.starts[rows], return_index=True, return_inverse=True)
        if len(times) > 2:
            steps[rows] = infer_steps(times, whole.lines[rows][first], whole.noun)[index]
    return replace(whole, steps=steps)


def _with_steps(points: Points, notes: list[str]) -> Points:
    times, first, index = np.unique(points.starts, return_index=True, return_inverse=True)
    steps = infer_steps(times, points.lines[first], points.noun)
    filled = np.flatnonzero(np.bincount(index[~np.isnan(points.values)]))
    if len(filled) in (0, len(times)):
        return replace(points, steps=steps[index])
    own = steps[filled]
    for step in _COARSE_STEPS:
        for stretch in _stretches(times[filled], step, short_at_start=False):
            own[stretch] = np.maximum(own[stretch], step)
    if (coarser := own > steps[filled]).any():
        row = first[filled[coarser.argmax()]]
        minutes = own[coarser.argmax()] // MINUTE
        notes.append(
            f"from {points.noun} {points.lines[row]} the column has a step of its own, {minutes} minutes"
        )
    steps[filled] = own
    following = np.searchsorted(filled, np.arange(len(times)))
    around = np.minimum(own[np.maximum(following - 1, 0)], own[np.minimum(following, len(own) - 1)])
    padding = (steps < around) & coarser.any()
    return replace(points, steps=steps[index]).take(~padding[index] | ~np.isnan(points.values))
