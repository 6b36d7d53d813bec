"""The inflow of each run: that of an earlier year, or a user's scenario as far as it reaches."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.study.scenarios import PLACE
from flows.study.study import Study, origin
from hydro_forecast.market import Floats
from hydro_opt import System
from hydro_opt.system import Clock, sample


@dataclass(frozen=True)
class Inflows:
    names: list[int] | list[str]
    """Each run's scenario, or the year in which its inflow begins."""
    years_back: list[int]
    """How many years before the outlook each run's earlier year lies."""
    m3s: dict[str, Floats]
    """For each variant, the inflow by run, reservoir and hour."""
    basis: str


class _Past:
    """A series of inflow, of which only what came before the clock's first day is read."""

    def __init__(self, series: pd.Series, clock: Clock) -> None:
        start, times = pd.Timestamp(clock.first_day), pd.DatetimeIndex(series.index)
        local = times.tz_convert(clock.timezone).tz_localize(None) if times.tz else times
        first = min(local[0].normalize(), start - pd.Timedelta(days=1))
        past = Clock.of_days(first.date(), (start - first).days, clock.timezone).by_hour()
        known = series[local < start]
        values, filled = sample(known, past) if known.notna().any() else (past.hours * np.nan, past.hours < 0)
        self.times, self.values = np.maximum.accumulate(past.local[:-1].to_numpy()), values
        self.years, self.filled_h = (start - first).days // 365, int(filled.sum())

    def at(self, local: pd.DatetimeIndex) -> Floats:
        """The values at these wall-clock times, and NaN outside the past."""
        rows, times = np.searchsorted(self.times, local.to_numpy()), local.to_numpy()
        inside = (times >= self.times[0]) & (rows < len(self.times))
        return np.where(inside, self.values[np.minimum(rows, len(self.times) - 1)], np.nan)


def inflows_of(study: Study, systems: Mapping[str, System], clock: Clock, price_years: int) -> Inflows:
    """The runs that all these systems share. The clock runs on past the study's end, for the last plans."""
    local, counted = clock.local[:-1], clock.dates <= np.datetime64(study.end)
    names = next((list(table) for table in study.inflow_scenarios.values()), [])
    given = {
        name: table[names].reindex(pd.DatetimeIndex(clock.dates)).to_numpy(dtype=float).T
        for name, table in study.inflow_scenarios.items()
    }
    if unused := [name for name, values in given.items() if np.isnan(values[0, counted]).all()]:
        raise InputError(
            f"{origin(study).file}: {PLACE}.{unused[0]}: covers no day from {study.start} to {study.end}: "
            "give scenarios on the dates ahead, or choose another --start"
        )
    pasts = {
        (variant, name): _Past(each.inflow_m3s, clock)
        for variant, system in systems.items()
        for name, each in system.reservoirs.items()
        if isinstance(each.inflow_m3s, pd.Series)
    }
    needed = {key: counted & (np.isnan(given[key[1]][0]) if key[1] in given else True) for key in pasts}
    needed = {key: steps for key, steps in needed.items() if steps.any()}

    def earlier(key: tuple[str, str], back: int) -> Floats:
        return pasts[key].at(local - pd.DateOffset(years=back))

    span = range(1, min((pasts[key].years for key in needed), default=max(price_years, 1)) + 1)
    backs = [k for k in span if all(np.isfinite(earlier(key, k)[own]).all() for key, own in needed.items())]
    if not backs:
        name = min(needed, key=lambda key: np.isfinite(pasts[key].values).sum())[1]
        raise InputError(
            f"{origin(study).system_file}: reservoirs.{name}.inflow_m3s: has no earlier year without gaps "
            f"for the days from {study.start} to {study.end}: add earlier years, or scenarios under [{PLACE}]"
        )
    years = [study.start.year - back for back in backs]
    basis = f"The inflow is that of {len(years)} earlier years, which begin in {years[-1]} to {years[0]}."
    if len(years) == 1:
        basis = f"The inflow is that of the one earlier year, which begins in {years[0]}."
    if not needed:
        basis = "The system's inflow is no series, so it is the same in all runs, which differ only in price."
    newest = (study.end - study.start).days // 366 + 1
    if gaps := [str(study.start.year - k) for k in range(backs[-1], newest - 1, -1) if k not in backs]:
        basis += f" Left out, as they lack some days: {', '.join(gaps)}."
    if filled := max((pasts[key].filled_h for key in needed), default=0):
        basis += f" In its short gaps, {filled:,} hours are filled."
    if given:
        # A scenario that is named after a year goes on as that year did.
        named = {str(year): back for year, back in zip(years, backs, strict=True)}
        backs = [named.get(str(name), backs[n % len(backs)]) for n, name in enumerate(names)]
        basis = _of_scenarios(study, names)
        basis += " All other inflow is that of earlier years, one for each scenario." if needed else ""

    def inflow(variant: str, name: str, run: int) -> Floats:
        if (variant, name) in pasts:
            # The days after the outlook may not be past yet in its last earlier year.
            own, before = (earlier((variant, name), backs[run] + more) for more in (0, 1))
            own = np.where(np.isnan(own), before, own)
        else:
            own = sample(systems[variant].reservoirs[name].inflow_m3s, clock)[0]
        if name in given:
            own = np.where(np.isnan(given[name][run]), own, given[name][run])
        return np.asarray(pd.Series(own).ffill(), dtype=float)

    runs = range(len(backs))
    m3s = {
        v: np.array([[inflow(v, name, n) for name in x.reservoirs] for n in runs]) for v, x in systems.items()
    }
    return Inflows([str(name) for name in names] or years, backs, m3s, basis)


def _of_scenarios(study: Study, names: Iterable[object]) -> str:
    """What the scenarios are called, and what they cover."""
    said = [f"Your scenarios are {', '.join(map(str, names))}."]
    for name, table in study.inflow_scenarios.items():
        first, last = max(table.index.min().date(), study.start), min(table.index.max().date(), study.end)
        said.append(f"The inflow of {name} is that of your scenarios from {first} to {last}.")
    return " ".join(said)
