"""What a live folder remembers, in `ledger/`. The folder's other files are derived from it.

`days/` has each day's terms and records, and `records.json` what is needed of all days each morning. The
Parquet files keep the forecasts, and the tables that were made from each record when it was bid and settled.
"""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict

from flows.errors import InputError
from flows.live.record_files import BidDay, decode_day, encode_day
from flows.store.folder import INDEX
from flows.store.tables import decode, encode
from flows.study.replay import INPUTS
from hydro_forecast import Forecast
from hydro_opt import Operation
from hydro_opt.day import DayRecord
from hydro_opt.markets import Sales
from hydro_opt.physics import State
from hydro_opt.planning import joined

DAY_FILE = "ledger/days/{}.json"
Key = tuple[dt.date, str]
"""A day, and a strategy or a model."""


class Reading(BaseModel):
    """A gauge's reading, in the unit of the key that names its series."""

    place: str
    time: dt.datetime
    value: float
    borne_out: bool = False


class Bid(BaseModel):
    """The circumstances in which a day was bid, and what the desk has done with the bid since."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    bid_model: str
    policy: str
    fingerprint: str
    """A hash of the day's limits, curves and policy, by which a later edit of them is noticed."""
    measured_m3: dict[str, float]
    notices: list[str]
    sources: dict[str, str]
    """The keys, as JSON, of each series that the day is settled on beside the market's prices."""
    terms_known: bool = True
    """False for a day of an older ledger whose study has been edited since, as that kept no terms."""
    version: int = 1
    after_gate: bool = False
    readings: dict[str, Reading] = {}
    """Those from which `measured_m3` follows, by reservoir."""
    files: dict[str, str] = {}
    """A hash of each file that was written for the desk, by which an edit is noticed."""
    trades: dict[str, list[Any]] = {}
    """What was really sold, by market. It is NaN for a product whose award is not known."""
    orders: dict[str, list[float]] = {}
    """By intraday market, the desk's order, which starts from its real position."""
    dispatches: int = 0
    """How often the operator's schedule has been made."""
    departed: bool = False
    """Whether that schedule is not the model's. The next day then starts from the plant's water."""

    @property
    def traded(self) -> Sales:
        return {market: np.array(sold, dtype=float) for market, sold in self.trades.items()}


class Settlement(BaseModel):
    """How a day turned out, on the steps that were bid."""

    model_config = ConfigDict(ser_json_inf_nan="constants")

    follows: dt.date | None
    """The day whose end it starts from."""
    realised: dict[str, list[float]]
    """The values that it was settled on, by the key that names their series."""
    filled: list[bool]
    naive: list[float]
    end: dict[str, State]
    """By strategy. `actual` is where the operator's schedule led, if that departed from the model's."""
    believed_end: State | None
    """Where `perfect_price`, which does not know the inflow, takes itself to be."""
    final: bool
    """False while `perfect` still lacks prices or inflow for part of its horizon."""
    notices: list[str]
    timing_loss: dict[str, float]
    metered: str = ""
    """A hash of the metered operation whose timing loss is kept."""
    dispatches: int = 0
    """The bid's count when the day was settled."""


class Index(BaseModel):
    model_config = ConfigDict(ser_json_inf_nan="constants")

    format: Literal[2] = 2
    identity: dict[str, list[str]]
    bids: dict[dt.date, Bid] = {}
    settlements: dict[dt.date, Settlement] = {}


class Ledger:
    def __init__(self, folder: Path, index: Index) -> None:
        self.folder, self.index = folder, index
        self.bids, self.settlements = index.bids, index.settlements
        self.forecasts: dict[Key, Forecast] = {}
        self.issued: dict[Key, Operation] = {}
        self.settled: dict[Key, Operation] = {}
        self.inputs: pd.DataFrame | None = None
        """What each bid saw. A folder may have bids from before these were kept."""
        self._days: dict[dt.date, BidDay] = {}
        self._changed: set[dt.date] = set()

    def before(self, day: dt.date) -> dt.date | None:
        """The last day that was bid before this one."""
        return max((earlier for earlier in self.bids if earlier < day), default=None)

    def steps(self, day: dt.date) -> pd.DatetimeIndex:
        """The steps that a day was bid in. They differ from the market's on the day that its step changes."""
        return pd.DatetimeIndex(self.issued[day, self.bids[day].bid_model].schedules["time"].unique())

    def day(self, day: dt.date) -> BidDay:
        """A day's file is read only when it is needed."""
        if day not in self._days:
            with undamaged(path := self.folder / DAY_FILE.format(day)):
                self._days[day] = decode_day(path.read_bytes())
        return self._days[day]

    def keep(self, day: dt.date, content: BidDay) -> None:
        self._days[day] = content
        self._changed.add(day)

    def keep_record(self, model: str, record: DayRecord) -> None:
        kept = self.day(record.day)
        self.keep(record.day, kept._replace(records={**kept.records, model: record}))

    def read_tables(self) -> None:
        for book, kind in _BOOKS.items():
            if book != "settled" or self.settlements:
                files = {part: self.folder / f"ledger/{book}_{part.name}.parquet" for part in fields(kind)}
                # A table that is passed by keyword is one that not every run has.
                tables = {p.name: decode(file) for p, file in files.items() if file.exists() or not p.kw_only}
                getattr(self, book).update({key: kind(**parts) for key, parts in _split(tables).items()})
        if (self.folder / INPUTS).exists():
            self.inputs = decode(self.folder / INPUTS)

    def files(self) -> dict[str, bytes]:
        files = {INDEX: self.index.model_dump_json().encode()}
        files |= {DAY_FILE.format(day): encode_day(self._days[day]) for day in self._changed}
        for book, kind in _BOOKS.items():
            entries = sorted(getattr(self, book).items(), key=lambda entry: entry[0])
            for part in fields(kind) if entries else ():
                tables = [getattr(entry, part.name) for _, entry in entries]
                name = f"ledger/{book}_{part.name}.parquet"
                if any(map(len, tables)) or not part.kw_only or (self.folder / name).exists():
                    keys = pd.DataFrame([key for key, _ in entries], columns=_KEY)
                    keys = keys.loc[keys.index.repeat([len(table) for table in tables])]
                    files[name] = encode(name, joined(tables).join(keys.reset_index(drop=True)))
        return files if self.inputs is None else files | {INPUTS: encode(INPUTS, self.inputs)}


@contextmanager
def undamaged(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{path}: is incomplete or damaged ({reason}). Restore it from a backup.") from error


_BOOKS: dict[str, type[Forecast | Operation]] = {
    "forecasts": Forecast,
    "issued": Operation,
    "settled": Operation,
}
_KEY = ["entry_day", "entry_name"]


def _split(tables: dict[str, pd.DataFrame]) -> dict[Key, dict[str, pd.DataFrame]]:
    """Each entry's rows of each table. The first table has rows for every entry."""
    rows = {part: table.groupby(_KEY).indices for part, table in tables.items()}
    plain = {part: table.drop(columns=_KEY) for part, table in tables.items()}
    return {
        (day, name): {part: table.iloc[rows[part].get((day, name), [])] for part, table in plain.items()}
        for day, name in next(iter(tables.values()))[_KEY].drop_duplicates().itertuples(index=False)
    }
