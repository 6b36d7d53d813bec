"""The day on which an outlook starts, and the storage that it starts from."""

import datetime as dt
from dataclasses import replace

import pandas as pd

from flows.live.storage import OLDEST_READING, gauges
from flows.study.gauges import on_instants
from flows.study.guide import OnGuide
from flows.study.study import Study, origin, plant
from hydro_opt import System
from hydro_opt.system import Network, extent

USELESS_READING = pd.Timedelta(days=31)


def first_day(study: Study) -> dt.date:
    """The day after the last price, unless the study is of a closed period and has no gauge."""
    keys, after = origin(study).keys, study.market.last_day + dt.timedelta(1)
    is_closed = keys.end is not None or study.end < study.market.last_day
    return (
        study.start
        if is_closed and not (keys.live.volume_m3 or keys.live.level_m)
        else max(study.start, after)
    )


def _readings(study: Study, midnight: pd.Timestamp) -> tuple[dict[str, pd.Series], list[str]]:
    """Each measured reservoir's accepted volumes up to then, and why a last reading is not among them."""
    timezone, found, set_aside = study.market.timezone, {}, []
    for gauge in gauges(study, midnight):
        found[gauge.reservoir] = gauge.accepted
        if len(gauge.given) and not gauge.explained[-1]:
            why = gauge.why_set_aside(gauge.given.index[-1], timezone)
            set_aside.append(f"the latest reading of {gauge.reservoir} is set aside: {why}")
    for name, series in study.actual.volume_m3.items() if study.actual else ():
        own = series.set_axis(on_instants(series.index, timezone)).dropna().sort_index()[:midnight]
        found[name] = found[name].combine_first(own) if name in found else own
    return {name: series.tz_convert(timezone) for name, series in found.items()}, set_aside


def started(study: Study, day: dt.date) -> tuple[Study, list[str], list[str]]:
    """The study from `day` on, with its measured storage; what each reservoir starts from; and cautions."""
    moved, midnight, volumes, said = replace(study, start=day), study.market.steps(day)[0], {}, []
    readings, cautions = _readings(study, midnight)
    day_m3 = 86400 * Network(plant(study)).largest_flow_m3s  # where a smaller pond starts hardly matters
    for name, reservoir in plant(moved).reservoirs.items():
        volume, size_m3 = reservoir.initial_volume_m3, extent(reservoir.max_volume_m3)[1]
        source = "its guide" if isinstance(volume, OnGuide) else "the system's initial volume"
        if name in readings and len(recent := readings[name][midnight - USELESS_READING :]):
            volumes[name] = volume = float(recent.iloc[-1])
            source = f"its reading of {recent.index[-1]:%Y-%m-%d %H:%M}"
            if (age := midnight - recent.index[-1]) > OLDEST_READING:
                cautions.append(f"{name} starts from {source}, which is {age.days} days old.")
        elif name in readings:
            cautions.append(f"{name} has no reading in the month before {day}, so it starts from {source}.")
        elif day != study.start and not isinstance(volume, OnGuide) and size_m3 > day_m3:
            cautions.append(
                f"{name} starts from {source}, which is that of {study.start}. Give a reading under [live]."
            )
        if size_m3 > 0:
            said.append(f"Reservoir {name} starts with {volume:,.0f} m³, {source}.")

    def measured(system: System) -> System:
        reservoirs = {
            name: each.model_copy(update={"initial_volume_m3": volumes[name]}) if name in volumes else each
            for name, each in system.reservoirs.items()
        }
        return system.model_copy(update={"reservoirs": reservoirs})

    others = {name: measured(system) for name, system in moved.compare_systems.items()}
    return replace(moved, system=measured(plant(moved)), compare_systems=others), said, cautions
