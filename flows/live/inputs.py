"""The morning's inputs: refresh them, wait for late ones, and refuse stale ones."""

import datetime as dt
from collections.abc import Callable
from pathlib import Path
from time import sleep

import pandas as pd

from flows.errors import InputError
from flows.live import clock
from flows.live.storage import is_stale, latest_readings
from flows.study.coverage import coverages
from flows.study.keys import StudyKeys
from flows.study.loading import read_keys, read_study
from flows.study.reserves import not_yet_priced
from flows.study.sources import Sources, beside
from flows.study.study import Study, origin
from hydro_forecast.downloads import DownloadError, fetch
from hydro_forecast.market import timezone_problems

MOST_MISSING_PRICE_DAYS = 3
Say = Callable[[str], None]


def live_keys(file: Path) -> StudyKeys:
    """The keys, read without the data, which may not have been fetched yet."""
    sources = Sources()
    keys, _ = read_keys(file, sources)
    if sources.problems or timezone_problems(keys.market.timezone or ""):
        read_study(file, "live", start=dt.date.today())  # raises them, with all the others
    return keys


def day_after(moment: dt.datetime, keys: StudyKeys) -> dt.date:
    return pd.Timestamp(moment).tz_convert(keys.market.timezone).date() + dt.timedelta(1)


def prepare(file: Path, day: dt.date, say: Say) -> tuple[Study, list[str]]:
    """The study for bidding `day`, and what had not arrived.

    It waits only for a day that is still to come: a past day's data will not arrive in a minute.
    """
    keys = live_keys(file)
    retries = keys.live.retries if day >= day_after(clock.now(), keys) else 0
    for left in range(retries, -1, -1):
        failed = refresh(file, keys, day, say)
        study = read_study(file, "live", start=day, end=day)
        late = _late(study, day)
        if not late or not left:
            break
        say(f"{' '.join(late)} Trying again in {keys.live.retry_delay_s:g} s.")
        sleep(keys.live.retry_delay_s)
    last = study.market.last_day
    if (day - last).days - 1 > MOST_MISSING_PRICE_DAYS:
        raise InputError(
            *failed,
            f"{file}: market.prices: they end on {last}, too long before {day} to bid on. Bring them up to "
            f"{day - dt.timedelta(1)}.",
        )
    return study, failed + late


def refresh(file: Path, keys: StudyKeys, day: dt.date, say: Say) -> list[str]:
    if (download := keys.market.download) is None:
        return []
    try:
        fetched = fetch(download, file.parent, end=day)
    except DownloadError as error:
        if not beside(file, download.file).exists():
            raise
        return [f"The download failed, so the file was used as it stood after that: {error}"]
    say(" ".join([f"Fetched {fetched.added} new rows into {download.file}.", *fetched.notes]))
    return []


def _is_overdue(issued: pd.Series, gate: pd.Timestamp) -> bool:
    """Whether a series that was issued anew for each of the last two gates has nothing new for this one."""
    age_days = set((gate - issued[issued < gate].drop_duplicates()).dt.days)
    return 0 not in age_days and {1, 2} <= age_days


def _late(study: Study, day: dt.date) -> list[str]:
    market, late = study.market, []
    if market.last_day < day - dt.timedelta(1):
        late.append(f"Prices end on {market.last_day}, so the forecasts lack the latest ones.")
    late += [
        f"{covered.name} ends on {covered.last}, and is needed to {day - dt.timedelta(covered.lag_days)}."
        for covered in coverages(study)
        if not covered.reaches(day)
    ]
    late += [
        f"The newest issue of {place} before the gate is more than a day old."
        for place, reading in origin(study).sources.readings.items()
        if reading.issues is not None and _is_overdue(reading.issues["issued"], market.gate_of(day))
    ]
    eve = day - dt.timedelta(1)
    late += [f"{key} end too early, and are needed to {eve}." for key in not_yet_priced(study, eve)]
    readings = latest_readings(study, day)
    return late + [
        f"The storage of {name} is late." for name in readings if is_stale(readings[name], study, day)
    ]
