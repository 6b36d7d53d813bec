"""The measured storage from which a day starts."""

import datetime as dt

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.live.book import Book
from flows.study.study import Study, days, origin, plant
from hydro_opt.system import extent, volume_at

OLDEST_READING = pd.Timedelta(hours=49)  # the start of the day before yesterday, across a clock change too
OVERFULL = 1.1


def latest_readings(study: Study, day: dt.date) -> dict[str, tuple[pd.Timestamp, float] | None]:
    """The time and the volume of each measured reservoir's last reading up to the day's start."""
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


def measured(book: Book, day: dt.date) -> tuple[dict[str, float], list[str]]:
    """The volumes at the day's start, with what must be declared about them.

    A reading is older than that, so it is moved on by the schedule since then: the one that cleared, or
    the plan while the auction is not known.
    """
    study, ledger, volumes, notices = book.study, book.ledger, {}, []
    has_schedule = ledger.before(day) is not None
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
        if all(earlier in ledger.bids for earlier in between):
            volume += sum(_change_after(book, name, earlier, time) for earlier in between)
        else:
            notices.append(
                f"Reservoir {name} starts from its reading of {time:%Y-%m-%d %H:%M}, as no schedule covers "
                "the time since."
            )
        volumes[name] = volume
    return volumes, notices


def _change_after(book: Book, reservoir: str, day: dt.date, time: pd.Timestamp) -> float:
    record = book.record(day, book.ledger.bids[day].bid_model)
    operator = book.operator(day, record.terms)
    played = operator.played(record, record.cleared or record.plan).simulation
    volumes = [played.start.volume_m3[reservoir], *played.volume_m3[operator.network.names.index(reservoir)]]
    return float(volumes[-1] - np.interp(time.timestamp(), played.timeline.clock.edges, volumes))
