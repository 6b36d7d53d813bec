"""`[outlook.inflows]`: a user's own scenarios of inflow, with a column for each."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from flows.study.sources import Sources
from flows.study.study import Study, plant
from flows.study.system_file import read_plant_series
from hydro_forecast.readers import SeriesSource, column_names
from hydro_opt.system import Clock, extent, sample

PLACE = "outlook.inflows"
OTHER_UNIT, APART = 2, 4


def read_scenarios(
    file: Path, given: Mapping[str, SeriesSource], sources: Sources
) -> dict[str, pd.DataFrame]:
    """Each reservoir's table of daily means. Its columns are read as the reservoir's own inflow would be."""
    found = {}
    for name, source in given.items():
        place, own, columns = f"{PLACE}.{name}", Sources(sources.timezone, sources.currency), {}
        with own.blaming(file, place):
            for column in [source.column] if source.column else column_names(source, file.parent):
                chosen = source.model_copy(update={"column": column})
                if (series := read_plant_series(file, place, chosen, own, "flow")) is None:
                    break
                if not source.column and _counts(series.dropna() / source.scale, sources.timezone or "UTC"):
                    own.note(place, f"left out column {column!r}, which only counts the rows or the date")
                    continue
                columns[column], filled = _by_day(series, sources.timezone or "UTC")
                if filled:
                    own.note(place, "short gaps are filled, as in a reservoir's own inflow")
        sources.problems += own.problems
        sources.notes += dict.fromkeys(own.notes)
        sources.hashes |= own.hashes
        if not own.problems:
            found[name] = pd.DataFrame(columns)
    return found


def _counts(values: pd.Series, timezone: str) -> bool:
    """Whether these are whole numbers that go up or down evenly by row or by time, or a part of the date."""
    times, numbers = pd.DatetimeIndex(values.index), values.to_numpy()
    if len(numbers) < 4 or not np.allclose(numbers, numbers.round()):
        return False
    local = times.tz_convert(timezone).tz_localize(None) if times.tz else times
    steps, days = np.diff(numbers.round()), (local.normalize() - local[0].normalize()).days
    if not steps.any():
        return bool(np.allclose(numbers, local.year))
    parts = [local.month, local.day, local.day_of_year, local.day_of_week, local.isocalendar().week]
    counters = [np.arange(len(numbers)) * steps[0], days, days * 24, local.year, *parts]
    return any((steps == np.diff(np.asarray(counter, dtype=float))).all() for counter in counters)


def _by_day(series: pd.Series, timezone: str) -> tuple[pd.Series, bool]:
    """The mean of each whole local day, and whether a gap was filled. A last value holds through its step."""
    first, last = pd.DatetimeIndex(series.index).tz_localize(None).normalize()[[0, -1]]
    clock = Clock.of_days((first - pd.Timedelta(days=1)).date(), (last - first).days + 33, timezone)
    values, filled = sample(series, clock)
    daily = pd.Series(values, pd.DatetimeIndex(clock.dates).as_unit("ns"))
    return daily.loc[daily.first_valid_index() : daily.last_valid_index()], bool(filled.any())


def problems(scenarios: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    first = next(iter(scenarios), "")
    for name, table in scenarios.items():
        dates, place = table.index, f"{PLACE}.{name}"
        if table.empty or not isinstance(dates, pd.DatetimeIndex) or dates.tz or dates.has_duplicates:
            yield f"{place}: needs a row for each date, without a time zone, and a column for each scenario"
            continue
        numbers = table.apply(pd.to_numeric, errors="coerce").reindex(pd.date_range(dates.min(), dates.max()))
        if len(gaps := np.argwhere(~np.isfinite(numbers.to_numpy(dtype=float)))):
            day, column = numbers.index[gaps[0, 0]], numbers.columns[gaps[0, 1]]
            yield f"{place}: scenario {column} has no value on {day:%Y-%m-%d}: fill it, or end all sooner"
        elif odd := sorted(map(str, set(table) ^ set(scenarios[first]))):
            yield f"{place}: only one of it and {first} has the scenario {odd[0]}: give both the same columns"


def warnings(study: Study) -> Iterator[str]:
    """Scenarios that are over by the study's last day, seem to be in another unit, or stand apart."""
    for name, table in study.inflow_scenarios.items():
        if (last := table.index.max().date()) < study.end:
            yield f"{PLACE}.{name}: ends on {last}, so earlier years stand in for it. Add new scenarios."
        means = table.mean().sort_values()
        for outer, inner in ((0, 1), (-1, -2)) if len(means) > 2 else ():
            own, nearest = means.iloc[outer], means.iloc[inner]
            if max(abs(own), abs(nearest)) > APART * min(abs(own), abs(nearest)):
                yield (
                    f"{PLACE}.{name}: scenario {means.index[outer]} has a mean of {own:,.4g}, far from the "
                    f"nearest other's {nearest:,.4g}. If it is no inflow, remove its column."
                )
        low, high = extent(plant(study).reservoirs[name].inflow_m3s)
        if high > 0 and not low / OTHER_UNIT <= (mean := table.to_numpy().mean()) <= high * OTHER_UNIT:
            yield (
                f"{PLACE}.{name}: has a mean of {mean:,.4g}, but the reservoir's own inflow lies between "
                f"{low:,.4g} and {high:,.4g}. Is it in m3/s, and does it need a `scale`?"
            )
