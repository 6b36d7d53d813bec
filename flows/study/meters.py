"""`[actual]`: what was metered at the plant. It is read, checked, and never refused for a gap or a breach."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from flows.study.keys import StudyKeys
from flows.study.sources import Sources
from flows.study.study import Study, clock_of, plant
from hydro_forecast.readers import Quantity
from hydro_opt import System
from hydro_opt.day import ACTUAL, Meters, links_of
from hydro_opt.physics import nominal_heads_m, powers_mw
from hydro_opt.system import Network, Timeline, extent, sample

_QUANTITIES: dict[str, Quantity] = {
    "power_mw": "power",
    "flow_m3s": "flow",
    "volume_m3": "volume",
    "level_m": "level",
}
OVERFULL = 1.1
"""A reading above this share of a reservoir's size, or below a tenth of its minimum, is left out."""


def read_meters(file: Path, keys: StudyKeys, sources: Sources, system: System) -> Meters | None:
    """The study's meters. A reservoir that `[actual]` does not measure takes the readings of `[live]`."""
    if keys.actual is None:
        return None
    found: dict[str, dict[str, pd.Series]] = {key: {} for key in _QUANTITIES}
    measured = {*keys.actual.volume_m3, *keys.actual.level_m}
    for key, quantity in _QUANTITIES.items():
        live = {n: s for n, s in getattr(keys.live, key, {}).items() if n not in measured}
        for table, named in (("live", live), ("actual", getattr(keys.actual, key))):
            for name, source in named.items():
                place = f"{table}.{key}.{name}"
                read = sources.readings.get(place)
                series = read.series if read else sources.series(file, place, source, quantity)
                if series is not None and key == "level_m":
                    series = _as_volumes(file, place, series, system, name, sources)
                if series is not None:
                    found[key][name] = series
    twice = set(keys.actual.volume_m3) & set(keys.actual.level_m)
    sources.blame(file, (f"actual.level_m.{name}: is in actual.volume_m3 too: keep one" for name in twice))
    volumes = {
        name: _plausible(name, series, system, sources) if name in system.reservoirs else series
        for name, series in (found["volume_m3"] | found["level_m"]).items()
    }
    return Meters(found["power_mw"], found["flow_m3s"], volumes)


def _as_volumes(
    file: Path, place: str, levels: pd.Series, system: System, name: str, sources: Sources
) -> pd.Series | None:
    """The volumes at these levels. A level off the curve becomes -1, which is later left out."""
    if name not in system.reservoirs or (curve := system.reservoirs[name].level_curve) is None:
        if place.startswith("actual"):
            sources.blame(file, [f"{place}: needs a reservoir of that name with a `level_curve`"])
        return None
    grid = np.linspace(0, OVERFULL * extent(system.reservoirs[name].max_volume_m3)[1], 20_001)
    volumes = np.interp(levels, np.maximum.accumulate(curve.level(grid)), grid, left=-1, right=-1)
    return pd.Series(volumes, levels.index).where(levels.notna())


def _plausible(name: str, volumes: pd.Series, system: System, sources: Sources) -> pd.Series:
    reservoir = system.reservoirs[name]
    low, high = extent(reservoir.min_volume_m3)[0], extent(reservoir.max_volume_m3)[1]
    wild = volumes.notna() & ~volumes.between(low / 10, OVERFULL * high)
    if wild.any():
        sources.notes.append(
            f"actual: {wild.sum():,} of the {volumes.count():,} readings of {name} are far outside the "
            f"reservoir, the first on {volumes.index[wild][0]:%Y-%m-%d}, and are left out. Check their unit."
        )
    return volumes.mask(wild)


def _meters(meters: Meters) -> Iterator[tuple[str, str, pd.Series]]:
    for key in ("power_mw", "flow_m3s"):
        yield from ((f"actual.{key}.{name}", name, series) for name, series in getattr(meters, key).items())


def meter_problems(study: Study, *, complete: bool) -> Iterator[str]:
    if (meters := study.actual) is None:
        return
    network = Network(plant(study))
    if ACTUAL in study.models:
        yield f'models: "{ACTUAL}" is the name of the metered operation: give the model another'
    for place, name, series in _meters(meters):
        if not links_of(network, name):
            yield f"{place}: there is no such plant: choose from {', '.join(network.plant_names)}"
        elif not isinstance(series, pd.Series) or not isinstance(series.index, pd.DatetimeIndex):
            yield f"{place}: must be a Series on times with a time zone"
        elif series.index.tz is None:
            yield f"{place}: has one value a day, which cannot be priced: give each hour or quarter-hour"
    for name in set(meters.volume_m3) - set(network.names):
        yield f"actual.volume_m3.{name}: there is no such reservoir: choose from {', '.join(network.names)}"
    names = {name for _, name, _ in _meters(meters)}
    for link in network.links:
        if link.unit is not None and {link.name, link.key} <= names:
            yield f"actual: has meters of both {link.name} and {link.key}: keep the plant's or its units'"
    by_unit = {link.name for link in network.links if link.key in names}
    unmetered = [x.key if x.name in by_unit else x.name for x in network.links if not {x.name, x.key} & names]
    if complete and unmetered:
        yield (
            f"actual: has no meter of {', '.join(dict.fromkeys(unmetered))}. Every plant needs one under "
            '[actual.power_mw] or [actual.flow_m3s], as in NAME = { file = "meter.csv" }'
        )


def meter_warnings(study: Study) -> Iterator[str]:
    if study.actual is None:
        return
    network = Network(plant(study))
    clock = clock_of(study)
    nominal = Timeline.nominal(network)
    full = {
        "power_mw": powers_mw(nominal, nominal_heads_m(nominal), np.ones(1))[:, 0, 0],
        "flow_m3s": np.array([link.design_flow_m3s for link in network.links]),
    }
    for place, name, series in _meters(study.actual):
        values, filled = sample(series, clock)
        if lacking := [day for day, own in clock.days.items() if np.isnan(values[own]).any()]:
            when = f"{lacking[0]} to {lacking[-1]}" if len(lacking) > 1 else str(lacking[0])
            yield (
                f"{place}: has long gaps on {len(lacking)} of the {len(clock.days)} days ({when}). "
                f"Those are left out for {ACTUAL}, which is compared with the others on the rest."
            )
        if filled.any():
            first = clock.label(clock.edges[filled.argmax()])
            yield f"{place}: {filled.sum()} steps in short gaps were interpolated, the first at {first}."
        rows, peak = links_of(network, name), np.abs(np.nan_to_num(values)).max()
        if peak > 2 * (most := full[place.split(".")[1]][rows].sum()):
            yield f"{place}: reaches {peak:,.6g}, but the plant only about {most:,.3g}. Check its unit."
        if any(network.links[k].pumping for k in rows) and peak and not (values < 0).any():
            yield f"{place}: is never negative, though the plant has a pump. Pumping must be negative."
        if series.index.to_series().diff().median() > pd.Timedelta(seconds=np.median(np.diff(clock.edges))):
            yield f"{place}: has longer steps than the prices, so what was earned within them is not seen."
