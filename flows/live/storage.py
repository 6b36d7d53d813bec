"""The measured storage from which a day, or the rest of it, starts."""

import datetime as dt
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from flows.errors import InputError
from flows.live.book import Book
from flows.live.ledger import Reading
from flows.study.gauges import Gauge, gauge_of, on_instants
from flows.study.study import Study, days, origin, plant

OLDEST_READING = pd.Timedelta(hours=49)  # the start of the day before yesterday, across a clock change too


def gauges(study: Study, until: pd.Timestamp, used: Mapping[str, Reading] | None = None) -> list[Gauge]:
    """Each measured reservoir's readings up to an instant.

    Those that an earlier bid `used` stand in where the file has only later ones, and are trusted if another
    had borne them out.
    """
    files, timezone, found = origin(study), study.market.timezone, []
    for unit in ("volume_m3", "level_m"):
        for name in getattr(files.keys.live, unit):
            place = f"live.{unit}.{name}"
            series = files.sources.readings[place].series.dropna()
            series = series.set_axis(on_instants(series.index, timezone)).sort_index()[:until]
            confirmed = list(files.keys.live.confirmed_readings.get(name, ()))
            if (earlier := (used or {}).get(name)) and earlier.place == place and len(series):
                if earlier.time < series.index[0]:
                    series = pd.concat([pd.Series(earlier.value, on_instants([earlier.time], "UTC")), series])
                if earlier.borne_out and series.get(earlier.time) == earlier.value:
                    confirmed.append(earlier.time)
            found.append(gauge := gauge_of(place, series, plant(study), name, timezone, confirmed))
            if len(series) and gauge.accepted.empty:
                raise InputError(f"{files.file}: {place}: {gauge.why_set_aside(series.index[-1], timezone)}")
    return found


def latest_readings(study: Study, day: dt.date) -> dict[str, tuple[pd.Timestamp, float] | None]:
    """The time and the volume of each measured reservoir's last accepted reading up to the day's start."""
    return {
        gauge.reservoir: (own.index[-1].tz_convert(study.market.timezone), float(own.iloc[-1]))
        if len(own := gauge.accepted)
        else None
        for gauge in gauges(study, study.market.steps(day)[0])
    }


def is_stale(reading: tuple[pd.Timestamp, float] | None, study: Study, day: dt.date) -> bool:
    return reading is None or study.market.steps(day)[0] - reading[0] > OLDEST_READING


class Measured(NamedTuple):
    """Volumes at one instant, the readings that they come from, and what must be declared about them."""

    volume_m3: dict[str, float]
    readings: dict[str, Reading]
    notices: list[str]


def measured(book: Book, day: dt.date, step: int = 0, until: pd.Timestamp | None = None) -> Measured:
    """The volumes as a step of the day begins, from the readings up to then or up to `until`.

    A reading is moved on by the schedules since: the operator's, or the plan while the auction is not known.
    """
    study, ledger, timezone, found = book.study, book.ledger, book.study.market.timezone, Measured({}, {}, [])
    start = (book.plant_steps(day) if step else study.market.steps(day))[step]
    follows = ledger.before(day)
    used = {n: x for each in sorted(ledger.bids) if each < day for n, x in ledger.bids[each].readings.items()}
    for gauge in gauges(study, until or start, used):
        name, accepted = gauge.reservoir, gauge.accepted
        if len(gauge.given) and not gauge.explained[-1]:
            why = gauge.why_set_aside(gauge.given.index[-1], timezone)
            found.notices.append(f"The latest reading of {name} is set aside: {why}")
        if accepted.empty or (follows and is_stale((accepted.index[-1], 0), study, day)):
            instead = "the last schedule's end" if follows else "its initial volume"
            found.notices.append(
                f"Reservoir {name} has no reading in the last two days, so it starts from {instead}."
            )
            continue
        time, volume = accepted.index[-1].tz_convert(timezone), float(accepted.iloc[-1])
        between = days(time.date(), day if step or time > start else day - dt.timedelta(1))
        scheduled = [each for each in between if each in ledger.bids]
        volume += sum(
            book.dispatched(x).gained_m3(name, time.timestamp(), start.timestamp()) for x in scheduled
        )
        if len(scheduled) < len(between):
            found.notices.append(
                f"Reservoir {name} starts from its reading of {time:%Y-%m-%d %H:%M}, and is taken to stay "
                "level where no schedule covers the time since."
            )
        found.volume_m3[name] = volume
        found.readings[name] = Reading(
            place=gauge.place, time=time, value=gauge.given[time], borne_out=len(accepted) > 1
        )
    return found
