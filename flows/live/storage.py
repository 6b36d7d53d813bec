"""Where a day starts: measured storage, else the end of the day before, else the initial volume."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.live.ledger import Ledger
from flows.study.study import Study, days, origin, plant
from hydro_opt.day import Operator
from hydro_opt.physics import State
from hydro_opt.system import extent, seconds, volume_at

OLDEST_READING = pd.Timedelta(hours=49)  # the start of the day before yesterday, across a clock change too
OVERFULL = 1.1


def start_state(
    operator: Operator,
    day: dt.date,
    follows: dt.date | None,
    end: State | None,
    measured_m3: Mapping[str, float],
) -> State:
    """`end` is that of the day `follows`. After missed days, the water that was in transit has arrived."""
    state, network = end or operator.initial_state(day), operator.network
    if follows is not None and (day - follows).days > 1:
        arrived = dict(zip(network.names, state.water_m3(network).tolist(), strict=True))
        state = replace(state, volume_m3=arrived, transit=())
    return replace(state, volume_m3=state.volume_m3 | dict(measured_m3))


def latest_readings(study: Study, day: dt.date) -> dict[str, tuple[pd.Timestamp, float] | None]:
    """For each measured reservoir, the time and the volume of its last reading up to the day's start."""
    files, timezone, midnight = origin(study), study.market.timezone, study.market.steps(day)[0]
    found: dict[str, tuple[pd.Timestamp, float] | None] = {}
    for unit in ("volume_m3", "level_m"):
        for name in getattr(files.keys.live, unit):
            place, reservoir = f"live.{unit}.{name}", plant(study).reservoirs[name]
            series = files.sources.readings[place].series.dropna()
            if pd.DatetimeIndex(series.index).tz is None:
                series = series.tz_localize(
                    timezone, ambiguous=np.ones(len(series), bool), nonexistent="shift_forward"
                )
            known, found[name] = series[series.index <= midnight], None
            if known.empty:
                continue
            time, value = known.index[-1].tz_convert(timezone), float(known.iloc[-1])
            where = f"{files.file}: {place}: at {time:%Y-%m-%d %H:%M}"
            try:
                volume = (
                    volume_at(reservoir.level_curve, value)
                    if unit == "level_m" and reservoir.level_curve
                    else value
                )
            except ValueError as error:
                raise InputError(f"{where} {error}. Correct the reading.") from None
            low, high = extent(reservoir.min_volume_m3)[0], extent(reservoir.max_volume_m3)[1]
            if not low / 10 <= volume <= OVERFULL * high:
                raise InputError(
                    f"{where} the volume is {volume:,.0f} m3, far outside {low:,.0f} to {high:,.0f}. Correct "
                    "the reading, or its `unit`."
                )
            found[name] = time, volume
    return found


def is_stale(reading: tuple[pd.Timestamp, float] | None, study: Study, day: dt.date) -> bool:
    return reading is None or study.market.steps(day)[0] - reading[0] > OLDEST_READING


def measured(study: Study, ledger: Ledger, day: dt.date) -> tuple[dict[str, float], list[str]]:
    """The volumes at the day's start, with what must be declared about them.

    A reading is older than that, so it is moved on by what the bid schedule has done since.
    """
    volumes, notices = {}, []
    has_schedule = ledger.records.before(day) is not None
    for name, reading in latest_readings(study, day).items():
        if reading is None or (has_schedule and is_stale(reading, study, day)):
            instead = "the last schedule's end" if has_schedule else "its initial volume"
            notices.append(
                f"Reservoir {name} has no reading in the last two days, so it starts from {instead}."
            )
            continue
        time, volume = reading
        if time > study.market.gate_of(day):
            notices.append(
                f"Reservoir {name} starts from its reading of {time:%Y-%m-%d %H:%M}, which is later than the "
                "auction: a bid made in time could not have used it."
            )
        between = days(time.date(), day - dt.timedelta(1))
        if all(earlier in ledger.records.issues for earlier in between):
            volume += sum(_change_after(ledger, name, earlier, time) for earlier in between)
        else:
            notices.append(
                f"Reservoir {name} starts from its reading of {time:%Y-%m-%d %H:%M}, as no schedule covers "
                "the time since."
            )
        volumes[name] = volume
    return volumes, notices


def _change_after(ledger: Ledger, reservoir: str, day: dt.date, time: pd.Timestamp) -> float:
    model = ledger.records.issues[day].bid_model
    table = ledger.issued[day, model].reservoirs
    rows = table[table["reservoir"] == reservoir]
    starts = seconds(pd.Index(rows["time"]))
    edges = np.append(starts, 2 * starts[-1] - starts[-2])
    volumes = np.append(ledger.records.issues[day].start[model].volume_m3[reservoir], rows["volume_m3"])
    return float(volumes[-1] - np.interp(time.timestamp(), edges, volumes))
