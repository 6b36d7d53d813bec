"""Bringing a local file up to date from a service."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Literal

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from hydro_forecast.downloads import energy_charts, entsoe
from hydro_forecast.downloads.service import DownloadError, Product, Service, Span, parse_url
from hydro_forecast.downloads.store import PRICE, locked, merged, read_store, write_store
from hydro_forecast.errors import DataError
from hydro_forecast.readers.zones import Zone, find_zone

DEFAULT_YEARS = 3
DAYS_AT_ONCE = 366
FIRST_DAY = date(2000, 1, 1)

Source = Literal["energy-charts", "entsoe"]
_SOURCES: dict[str, tuple[Callable[[str | None, list[str]], Service], tuple[Product, ...]]] = {
    "energy-charts": (energy_charts.connect, energy_charts.PRODUCTS),
    "entsoe": (entsoe.connect, entsoe.PRODUCTS),
}


class Download(BaseModel):
    """Which zone's data to keep in which file."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    source: Source = Field(default="energy-charts", description="The service.")
    zone: str = Field(description="The bidding zone, such as IT-North.")
    file: str = Field(description="The CSV to add to.")
    since: date | None = Field(default=None, description="The first market day of a new file.")
    url: str | None = Field(default=None, description="Another address for the service, such as a mirror's.")
    second_source: Source | None = Field(default=None, description="For prices that `source` fails to give.")
    second_url: str | None = Field(default=None, description="Another address for the second source.")


@dataclass(frozen=True)
class Fetched:
    """What a fetch did. `first` and `last` are the starts of the file's first and last price."""

    path: Path
    added: int
    revised: int
    first: pd.Timestamp
    last: pd.Timestamp
    notes: tuple[str, ...]


def fetch(download: Download, folder: Path, *, start: date | None = None, end: date | None = None) -> Fetched:
    """Add the market days from `start` to `end` to the file, which is relative to `folder`.

    By default that is from the file's last day (for a new file: `since`, or three years ago) to tomorrow.

    Raises:
        DownloadError: if a request failed and no second source made up for it. What had arrived is kept.
    """
    zone = find_zone(download.zone)
    for url in (download.url, download.second_url):
        if url is not None:
            parse_url(url)
    if not Path(download.file).name or "\0" in download.file:
        raise DataError("`file` is empty. Name the CSV to add to.")
    path = folder / Path(download.file.replace("\\", "/")).expanduser()
    stored = read_store(path)
    tomorrow = pd.Timestamp.now(zone.timezone).date() + timedelta(days=1)
    end = min(end or tomorrow, tomorrow)
    first = start or download.since or date(end.year - DEFAULT_YEARS, 1, 1)
    if not FIRST_DAY <= first <= end and (start or stored.empty):
        raise DataError(f"The first day to fetch, {first}, must lie between {FIRST_DAY} and the last, {end}.")
    notes: list[str] = []
    if len(stored) and not start and download.since and download.since < _day(stored.index[0], zone):
        notes.append(
            f"The file starts after `since`. To add the days before it, fetch from {download.since}."
        )

    def days(product: Product) -> tuple[date, date]:
        return min(start or _resume_day(stored, product, zone) or first, end), end

    downloaded, failures = _gathered(download, zone, days, stored, notes)
    if not downloaded and failures:
        raise failures[0] if len(failures) == 1 else DownloadError(" ".join(map(str, failures)))
    with locked(path):
        fetched = _add(path, downloaded, zone, notes, may_replace=start is not None)
    if failures:
        kept = f"What did arrive is kept, with prices to {fetched.last:%Y-%m-%dT%H:%MZ}."
        raise DownloadError(" ".join([*map(str, failures), kept]))
    return fetched


def _gathered(
    download: Download,
    zone: Zone,
    days: Callable[[Product], tuple[date, date]],
    stored: pd.DataFrame,
    notes: list[str],
) -> tuple[list[pd.Series], list[DownloadError]]:
    """What arrived, and what failed. A service that fails on the prices is not asked for its forecasts."""
    connect, (prices, *forecasts) = _SOURCES[download.source]
    found: list[pd.Series] = []
    failures: list[DownloadError] = []
    with closing(connect(download.url, notes)) as service:
        try:
            for year in _years(*days(prices)):
                found += _download(service, prices, zone, year, stored, notes)
        except DownloadError as error:
            failures, forecasts = [error], []
        if download.second_source is not None:
            served = bool(found) and not failures
            try:
                others = _second_prices(download, zone, days(prices), found, stored, notes)
                found, served = others + found, served or bool(others)
            except (DataError, DownloadError) as error:
                failures.append(DownloadError(f"The second source failed: {error}"))
            if served:
                notes += map(str, failures)
                failures = []
        if not found and not failures and not len(stored.get(PRICE, ())):
            first, last = days(prices)
            raise DownloadError(f"{service.name} has no prices for {zone.name} from {first} to {last}.")
        for product in forecasts:
            try:
                found += _download(service, product, zone, days(product), stored, notes)
            except DownloadError as error:
                failures.append(DownloadError(f"{' and '.join(product.columns)}: {error}"))
    return found, failures


def _second_prices(
    download: Download,
    zone: Zone,
    days: tuple[date, date],
    found: list[pd.Series],
    stored: pd.DataFrame,
    notes: list[str],
) -> list[pd.Series]:
    """The second source's prices for the days that the first left incomplete, unless only tomorrow is."""
    assert download.second_source is not None
    lacking = pd.date_range(*days)
    for series in found:
        lacking = lacking.difference(_whole_days(series, zone))
    if lacking.empty or (found and lacking[0].date() > pd.Timestamp.now(zone.timezone).date()):
        return []
    connect, (prices, *_) = _SOURCES[download.second_source]
    with closing(connect(download.second_url, notes)) as service:
        years = _years(lacking[0].date(), lacking[-1].date())
        others = [
            series for year in years for series in _download(service, prices, zone, year, stored, notes)
        ]
    if others:
        notes.append(f"Prices that were lacking from {lacking[0]:%Y-%m-%d} on come from {service.name}.")
    return others


def _years(first: date, last: date) -> list[tuple[date, date]]:
    """Prices are asked for a year at a time, so that a failure keeps the years before it."""
    starts = [first + timedelta(n) for n in range(0, (last - first).days + 1, DAYS_AT_ONCE)]
    return [(start, min(start + timedelta(DAYS_AT_ONCE - 1), last)) for start in starts]


def _whole_days(series: pd.Series, zone: Zone) -> pd.DatetimeIndex:
    """The days that have no empty step, and a value in their first and last hour."""
    local = pd.DatetimeIndex(series.index).tz_convert(zone.timezone).tz_localize(None)
    hours = pd.Series(local.hour, local.normalize()).where(series.notna().to_numpy(), -1).groupby(level=0)
    whole = (hours.min() == 0) & (hours.max() == 23)
    return pd.DatetimeIndex(whole.index[whole])


def _day(time: pd.Timestamp, zone: Zone) -> date:
    return time.tz_convert(zone.timezone).date()


def _resume_day(stored: pd.DataFrame, product: Product, zone: Zone) -> date | None:
    """The product's last day in the file, which may be incomplete; the file's first if it is not there."""
    present = [name for name in product.columns if name in stored and stored[name].count()]
    ends = [stored[name].dropna().index[-1] for name in present]
    return _day(min(ends) if ends else stored.index[0], zone) if len(stored) else None


def _download(
    service: Service,
    product: Product,
    zone: Zone,
    days: tuple[date, date],
    stored: pd.DataFrame,
    notes: list[str],
) -> list[pd.Series]:
    bounds = days[0], days[1] + timedelta(1)
    start, end = (pd.Timestamp(day, tz=zone.timezone).tz_convert("UTC") for day in bounds)
    try:
        found = product.download(service, zone, Span(start, end), stored, notes)
    except DataError as error:
        raise DownloadError(f"{service.name} sent data that cannot be used: {error}") from None
    wanted = pd.date_range(*days)
    for name in product.columns:
        times = [pd.DatetimeIndex(series.dropna().index) for series in found if series.name == name]
        had = times[0].tz_convert(zone.timezone).tz_localize(None).normalize() if times else wanted[:0]
        if len(absent := wanted.difference(had)):
            first, last = absent[0].date(), absent[-1].date()
            which = f"{first}" if first == last else f"{len(absent)} days between {first} and {last}"
            notes.append(f"{service.name} has no {name} for {which}.")
    return found


def _add(
    path: Path, downloaded: list[pd.Series], zone: Zone, notes: list[str], *, may_replace: bool
) -> Fetched:
    stored = read_store(path)  # Another fetch may have finished meanwhile.
    frame = merged(stored, downloaded)
    before, after = stored.align(frame)
    changed = ((before - after).abs() > 1e-6) | (before.notna() & after.isna())
    for series in downloaded:
        if series.name == PRICE and not may_replace:
            difference = (before[PRICE] - series).dropna().abs()
            if len(difference) >= 12 and (difference > 0.011).mean() > 0.5:
                raise DataError(
                    f"{path}: its last day's prices are not those of {zone.name}, "
                    "so it may be another zone's. "
                    "Set `file` to a new name, or give a start day to replace the prices from that day on."
                )
    added, revised = int((before.isna() & after.notna()).any(axis=1).sum()), int(changed.any(axis=1).sum())
    priced = frame[PRICE].dropna().index
    if not len(priced):
        raise DownloadError(f"The service has no prices for {zone.name} on the days asked for.")
    if revised:
        notes.append(
            f"Replaced values in {revised} row(s), from {changed.any(axis=1).idxmax():%Y-%m-%dT%H:%MZ}."
        )
    if added or revised:
        write_store(path, frame)
    return Fetched(path, added, revised, priced[0], priced[-1], tuple(dict.fromkeys(notes)))
