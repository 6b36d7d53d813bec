"""Joining the points of one or more files into a series with every step present once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.readers import limits
from hydro_forecast.readers.opening.files import blaming
from hydro_forecast.readers.points import HOUR, Floats, Ints, Points, Rows, time_label
from hydro_forecast.readers.values.steps import infer_steps


@dataclass(frozen=True)
class _Pool(Rows):
    starts: Ints
    values: Floats
    steps: Ints
    lines: Ints
    part: Ints
    issued: Ints
    parts: Sequence[tuple[Path, Points]]

    def place(self, row: int) -> str:
        path, points = self.parts[self.part[row]]
        return f"{path}: {points.noun} {self.lines[row]}"

    def conflict(self, one: int, other: int, *, two_resolutions: bool = False) -> DataError:
        when = time_label(self.starts[other], daily=self.parts[0][1].daily)
        second = self.place(other).removeprefix(f"{self.parts[self.part[one]][0]}: ")
        advice = 'Both have the same issue time. Remove one, or set `duplicates` to "first" or "last".'
        if two_resolutions or self.steps[one] != self.steps[other]:
            advice = (
                "They are of two resolutions, and perhaps two auctions, which `duplicates` could mix. Keep "
                "the rows or files of one. If they are forecasts, set `issued` or `issued_in_name`."
            )
        elif self.parts[0][1].issued is None:
            advice = (
                "If these are forecasts, say when each was issued: set `issued` to the column of issue "
                "times, or `issued_in_name` = true if each file's name has its date. If they are not, remove "
                'one, or set `duplicates` to "first" or "last" (on forecasts, that uses what came after the '
                "gate)."
            )
        return DataError(
            f"{self.place(one)} gives {self.values[one]:.10g} for {when}, and {second} gives "
            f"{self.values[other]:.10g}. {advice} "
            "If it is the hour in which clocks go back, check `timezone`."
        )


def join(parts: Sequence[tuple[Path, Points]], duplicates: str | None, notes: list[str]) -> pd.Series:
    """The series of all `parts`, sorted, with NaN for every step that has no value."""
    return _series(_without_repeats(_pooled(parts), duplicates, notes), duplicates, notes)


def join_issues(
    parts: Sequence[tuple[Path, Points]], duplicates: str | None, notes: list[str]
) -> tuple[pd.Series, pd.DataFrame]:
    """The series of each step's latest issue, and the values of all issues, from parts with issue times."""
    daily = parts[0][1].daily
    pool = _without_repeats(_pooled(parts), duplicates, notes)
    if not daily:
        pool = _on_finest_steps(_with_every_step_length(pool))
    filled = ~np.isnan(pool.values)
    ranked = pool.take(np.lexsort((pool.issued, filled, pool.starts)))
    latest = ranked.take(np.append(np.diff(ranked.starts) > 0, True))
    pool = pool.take(filled)
    issued, times = _index(pool.issued, daily=False), _index(pool.starts, daily=daily)
    issues = pd.DataFrame({"issued": issued, "time": times, "value": pool.values})
    return _series(latest, duplicates, notes), issues.sort_values(["issued", "time"], ignore_index=True)


def _on_finest_steps(pool: _Pool) -> _Pool:
    """Repeat an issue's hour for each quarter-hour that another issue has within it."""
    edges = np.union1d(pool.starts, pool.starts + pool.steps)
    first = np.searchsorted(edges, pool.starts)
    counts = np.searchsorted(edges, pool.starts + pool.steps) - first
    limits.check_limit(int(counts.sum()), limits.MAX_STEPS, "steps in all its issues")
    rows = np.repeat(np.arange(len(counts)), counts)
    edge = first[rows] + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    return replace(pool.take(rows), starts=edges[edge], steps=np.diff(edges)[edge])


def _index(seconds: Ints, *, daily: bool) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"), tz=None if daily else "UTC").as_unit("ns")


def _pooled(parts: Sequence[tuple[Path, Points]]) -> _Pool:
    daily = parts[0][1].daily
    for path, points in parts:
        if points.daily != daily:
            raise DataError(
                f"{path}: of this file and {parts[0][0]}, one has dates and the other times of day. "
                "List only one kind in `file`."
            )
    every = [points for _, points in parts]
    return _Pool(
        starts=np.concatenate([points.starts for points in every]),
        values=np.concatenate([points.values for points in every]),
        steps=np.concatenate([points.steps for points in every]),
        lines=np.concatenate([points.lines for points in every]),
        part=np.repeat(np.arange(len(parts)), [len(points.starts) for points in every]),
        issued=np.concatenate([0 * p.starts if p.issued is None else p.issued for p in every]),
        parts=parts,
    )


def _with_every_step_length(pool: _Pool) -> _Pool:
    """The pool with a step for every row. A file of a single row gets its step from the others."""
    if pool.steps.all():
        return pool
    times, first, index = np.unique(pool.starts, return_index=True, return_inverse=True)
    with blaming(pool.parts[pool.part[pool.steps.argmin()]][0]):
        inferred = infer_steps(times, pool.lines[first], pool.parts[0][1].noun)[index]
    return replace(pool, steps=np.where(pool.steps > 0, pool.steps, np.where(inferred, inferred, HOUR)))


def _series(pool: _Pool, duplicates: str | None, notes: list[str]) -> pd.Series:
    if pool.parts[0][1].daily:
        return pd.Series(pool.values, index=_index(pool.starts, daily=True))
    if any(points.sparse for _, points in pool.parts):
        return pd.Series(pool.values, index=_index(pool.starts, daily=False))
    pool = _with_every_step_length(pool)
    pool = _without_overlaps(pool, duplicates, notes)
    starts = _every_step(pool)
    values = np.full(len(starts), np.nan)
    values[np.searchsorted(starts, pool.starts)] = pool.values
    return pd.Series(values, index=_index(starts, daily=False))


def _differ(one: Floats, other: Floats) -> Ints:
    return np.flatnonzero(np.abs(one - other) > 1e-9 * np.maximum(np.abs(one), np.abs(other)))


def _without_repeats(pool: _Pool, duplicates: str | None, notes: list[str]) -> _Pool:
    """One row for each instant and issue, sorted. A value wins over an empty cell."""
    order = np.arange(len(pool.starts)) * (-1 if duplicates == "last" else 1)
    rank = order if duplicates else pool.steps
    pool = pool.take(np.lexsort((rank, np.isnan(pool.values), pool.issued, pool.starts)))
    repeated = np.append(False, (np.diff(pool.starts) == 0) & (np.diff(pool.issued) == 0))
    repeats = np.flatnonzero(repeated)
    kept = np.maximum.accumulate(np.where(repeated, 0, np.arange(len(repeated))))[repeats]
    differing = _differ(pool.values[kept], pool.values[repeats])
    rivals = repeats[differing]
    # Quarter-hours that have a second value on the hour, and only then, have a series of hours among them.
    on_the_hour = (pool.starts[rivals] % HOUR == 0) & np.isin(pool.steps[rivals], (HOUR // 4, HOUR // 2))
    if len(rivals) > 2 and on_the_hour.all() and (pool.part[rivals] == pool.part[kept[differing]]).all():
        raise pool.conflict(kept[differing[0]], rivals[0], two_resolutions=True)
    if len(differing) and not duplicates:
        raise pool.conflict(kept[differing[0]], repeats[differing[0]])
    if len(differing):
        notes.append(
            f"kept the {duplicates} of different values for one time, and left out {len(differing)}; "
            f"the earliest is {pool.place(repeats[differing[0]])}"
        )
    if equal := int((~np.isnan(pool.values[repeats])).sum()) - len(differing):
        notes.append(f"{equal} value(s) are there more than once, and are counted once")
    return pool.take(np.delete(np.arange(len(pool.starts)), repeats))


def _without_overlaps(pool: _Pool, duplicates: str | None, notes: list[str]) -> _Pool:
    """Leave out the rows that start inside a longer step that has a value."""
    filled = ~np.isnan(pool.values)
    ends = np.maximum.accumulate(np.where(filled, pool.starts + pool.steps, pool.starts))
    inside = np.flatnonzero(pool.starts[1:] < ends[:-1]) + 1
    outer = np.searchsorted(ends, pool.starts[inside], side="right")
    differing = _differ(pool.values[outer], pool.values[inside])
    if len(differing) and not duplicates:
        raise pool.conflict(outer[differing[0]], inside[differing[0]])
    if len(differing):
        notes.append(
            f"left out {len(differing)} value(s) that lie inside a longer step; "
            f"the earliest is {pool.place(inside[differing[0]])}"
        )
    return pool.take(np.delete(np.arange(len(pool.starts)), inside))


def _every_step(pool: _Pool) -> Ints:
    """The starts, with each gap laid out in the step before it and, what remains, in the step after it."""
    spacing, step, following = np.diff(pool.starts), pool.steps[:-1], pool.steps[1:]
    whole = spacing // step
    remainder = spacing - whole * step
    if (odd := remainder % following != 0).any():
        row = int(odd.argmax())
        raise DataError(f"{pool.place(row + 1)} is out of step with {pool.place(row)}. Check their times.")
    counts = np.column_stack([whole, remainder // following]).ravel()
    if counts.sum() >= limits.MAX_STEPS:
        row = int(spacing.argmax())
        raise DataError(
            f"{pool.place(row + 1)} jumps to {time_label(pool.starts[row + 1])}, and the series would have "
            f"more than the limit of {limits.MAX_STEPS:,} steps. Check the dates."
        )
    lengths = np.repeat(np.column_stack([step, following]).ravel(), counts)
    starts: Ints = pool.starts[0] + np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)
    return starts
