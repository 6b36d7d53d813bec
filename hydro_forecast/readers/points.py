"""What passes between the reader's stages."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hydro_forecast.errors import DataError
from hydro_forecast.readers.source import Quantity, SeriesSource

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Texts = NDArray[np.object_]

MINUTE, HOUR, DAY = 60, 3_600, 86_400


class NoSeriesError(DataError):
    """The content is no series at all, like the notes that come with the data in an archive."""


class AbsentError(NoSeriesError):
    """The file is of the right kind but has nothing to add, like the reply for a day without orders."""


@dataclass(frozen=True)
class Request:
    """The settings for reading the file called `name`, and the notes that reading it leaves."""

    source: SeriesSource
    market_timezone: str | None = None
    notes: list[str] = field(default_factory=list)
    quantity: Quantity | None = None
    currency: str = "EUR"
    by_date: bool = False
    name: str = ""


class Rows:
    """A base for a dataclass whose arrays all have one entry per row."""

    def take(self, rows: Ints | Mask) -> Self:
        """A copy that has only `rows`."""
        arrays = {name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[type-var]


@dataclass(frozen=True)
class Points(Rows):
    """Values in the file's order, with their starts in seconds since 1970 (UTC; midnight of a `daily` date).

    `steps` are in seconds, and 0 where the file states none. `units` holds what the rows say of the unit.
    `issued` is when each value was issued, if it is a forecast that says so. `sparse` points are readings
    hours or days apart, which hold at their instants and have no steps.
    """

    starts: Ints
    values: Floats
    steps: Ints
    lines: Ints
    daily: bool = False
    noun: str = "line"
    units: tuple[str, ...] = ()
    issued: Ints | None = None
    sparse: bool = False


@dataclass(frozen=True)
class Column:
    """One series that a file offers. Only the chosen one is loaded.

    A `secondary` column yields to any other that matches. A `caution` says why a column is not the
    day-ahead one; such a column is secondary too. `units` holds what the header says of the unit, and
    `title` is searched for one only if nothing else states it. `tags` are texts that go with the column,
    such as its station's name; they choose it only if no name does.
    """

    name: str
    load: Callable[[], Points]
    units: tuple[str, ...] = ()
    title: str = ""
    aliases: tuple[str, ...] = ()
    area: str = ""
    secondary: bool = False
    caution: str = ""
    tags: tuple[str, ...] = ()


def time_label(seconds: int, *, daily: bool = False) -> str:
    """An instant, or a date, for a message."""
    moment = np.datetime64(int(seconds), "s")
    return str(moment.astype("datetime64[D]")) if daily else f"{moment.astype('datetime64[m]')}Z"
