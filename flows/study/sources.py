"""Reading the files that a study names, with a record of what was read and what went wrong."""

import datetime as dt
import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from flows.currency import EUR, currency_problems, foreign_keys, in_keys, key_in, with_keys
from flows.errors import InputError
from flows.study.toml_files import read_toml
from hydro_forecast import DataError
from hydro_forecast.market import local_day, unpublished_from
from hydro_forecast.readers import Quantity, Reading, SeriesSource, load_series
from hydro_opt import PlantError


@dataclass
class Sources:
    timezone: str | None = None
    currency: str = EUR
    readings: dict[str, Reading] = field(default_factory=dict)
    """Each series by the key that names it, such as `market.prices`."""
    named: dict[str, SeriesSource] = field(default_factory=dict)
    """The keys with which each of those series was read."""
    hashes: dict[str, dict[str, str]] = field(default_factory=dict)
    """The SHA-256 of each file, by that key too."""
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unpublished_to: dict[str, dt.date] = field(default_factory=dict)
    """The last day of the zeros that were taken as prices not yet published, by that key too."""

    def blame(self, file: Path, problems: Iterable[str]) -> None:
        self.problems += [f"{file}: {problem}" for problem in problems]

    def note(self, place: str, text: str) -> None:
        self.notes.append(f"{key_in(place, self.currency)}: {text}")

    @contextmanager
    def blaming(self, file: Path, place: str) -> Iterator[None]:
        """Keep the problems of a block, and go on after it."""
        try:
            yield
        except (DataError, PlantError) as error:
            self.blame(file, (f"{place}: {problem}" for problem in error.problems))

    def record(self, place: str, files: Iterable[Path]) -> None:
        self.hashes[place] = {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}

    def tables(self, place: str, file: Path) -> dict[str, Any] | None:
        try:
            tables = read_toml(file)
        except DataError as error:
            self.problems += error.problems
            return None
        self.record(place, [file])
        content = file.read_bytes()
        if b"\0" not in content and content.decode(errors="ignore").encode() != content:
            self.notes.append(f"{file.name}: is not UTF-8, and was read as Windows-1252. Check its names.")
        if place == "study" and isinstance(market := tables.get("market"), dict):
            named = market.get("currency", EUR)
            self.currency = EUR if currency_problems(named) else named
        if foreign := foreign_keys(tables, self.currency):
            self.blame(file, foreign)
            raise InputError(*self.problems)
        return dict(with_keys(tables, EUR, self.currency))

    def series(
        self,
        file: Path,
        place: str,
        source: SeriesSource,
        quantity: Quantity | None,
        *,
        by_date: bool = False,
    ) -> pd.Series | None:
        """A series of what happened, or of a rule. It has one value for each step."""
        if source.issued is not None or source.issued_in_name:
            key = "issued_in_name" if source.issued_in_name else "issued"
            users = "a model's forecast file, a regressor and an inflow forecast"
            self.blame(file, [f"{place}: has issue times, which only {users} can use. Remove `{key}`."])
            return None
        return self.forecasts(file, place, source, quantity, by_date=by_date)

    def forecasts(
        self,
        file: Path,
        place: str,
        source: SeriesSource,
        quantity: Quantity | None,
        *,
        by_date: bool = False,
    ) -> pd.Series | None:
        """A series that may have issue times, and is then indexed by those and the step."""
        with self.blaming(file, place):
            reading = load_series(
                source,
                file.parent,
                quantity=quantity,
                market_timezone=self.timezone,
                currency=self.currency,
                by_date=by_date,
            )
            imbalance = reading.layout == "ENTSO-E XML" and reading.column.startswith("Imbalance")
            if imbalance and place == "market.prices" and source.column is None:
                raise DataError(f"{reading.files[0]}: holds imbalance prices. Download the day-ahead ones.")
            for note in reading.notes:
                self.note(place, note)
            if quantity == "price" and reading.issues is None:
                reading = self._published(place, reading)
            self.readings[place], self.named[place] = reading, source
            self.record(place, reading.files)
            if reading.issues is not None:
                return reading.issues.set_index(["issued", "time"])["value"].dropna()
            return reading.series
        return None

    def _published(self, place: str, reading: Reading) -> Reading:
        series, timezone = reading.series, self.timezone or "UTC"
        if (first := unpublished_from(series, timezone)) is None:
            return reading
        self.unpublished_to[place] = local_day(series.dropna().index[-1], timezone)
        self.notes.append(
            f"{place}: the zeros from {first.tz_convert(timezone):%Y-%m-%d %H:%M} to the end are taken as "
            "prices that are not yet published, and so as missing. If they are real, write the last as 0.001."
        )
        return replace(reading, series=series[series.index < first])

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*(in_keys(problem, self.currency) for problem in self.problems))


def beside(file: Path, name: str) -> Path:
    """The path that `file` means by `name`, which may have been written on Windows."""
    return file.parent / Path(name.replace("\\", "/")).expanduser()
