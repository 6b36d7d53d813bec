"""What a live folder remembers, in `ledger/`. The folder's other files are derived from it."""

import datetime as dt
from dataclasses import dataclass, field, fields
from typing import Self

import pandas as pd
from pydantic import BaseModel

from flows.currency import EUR
from flows.errors import InputError
from flows.store.folder import Folder
from flows.store.tables import decode, encode
from flows.study.replay import INPUTS
from flows.study.study import Study, plant
from hydro_forecast import Forecast
from hydro_opt import Operation
from hydro_opt.physics import State
from hydro_opt.planning import joined

Key = tuple[dt.date, str]
"""A day, and a strategy or a model."""


class Issue(BaseModel):
    """How a day was bid. It never changes."""

    bid_model: str
    policy: str
    terms: str
    """A hash of the day's limits, curves and policy."""
    measured_m3: dict[str, float]
    on_persistence: bool
    """The study's inflow, or its forecast of it, did not cover the day."""
    start: dict[str, State]
    end: dict[str, State]
    notices: list[str]


class Settlement(BaseModel):
    """How a day turned out, on the steps that were bid."""

    follows: dt.date | None
    """The day whose end it starts from."""
    inflow_m3s: list[float]
    """Each reservoir's mean."""
    prices: list[float | None]
    filled: list[bool]
    naive: list[float]
    end: dict[str, State]
    believed_end: State | None
    """Where `perfect_price`, which does not know the inflow, takes itself to be."""
    final: bool
    """False while `perfect` still lacks prices for part of its horizon."""
    notices: list[str]
    timing_loss: dict[str, float | None] = {}
    """By strategy. A folder may have days from before these were kept."""
    metered: str = ""
    """A hash of the metered operation whose timing loss that is."""
    capacity_prices: dict[str, list[float | None]] = {}
    """By reserve product."""


class Records(BaseModel):
    identity: dict[str, list[str]]
    issues: dict[dt.date, Issue] = {}
    settlements: dict[dt.date, Settlement] = {}

    def before(self, day: dt.date) -> dt.date | None:
        """The last day that was bid before this one."""
        return max((earlier for earlier in self.issues if earlier < day), default=None)


def _identity(study: Study) -> dict[str, list[str]]:
    return {
        "time zone": [study.market.timezone],
        "currency": [study.currency],
        "models": sorted(study.models),
        "reservoirs": sorted(plant(study).reservoirs),
        "plants": sorted(plant(study).plants),
        "inflow": ["known" if study.inflow_forecast is None else "forecast"],
    }


@dataclass
class Ledger:
    records: Records
    forecasts: dict[Key, Forecast] = field(default_factory=dict)
    issued: dict[Key, Operation] = field(default_factory=dict)
    settled: dict[Key, Operation] = field(default_factory=dict)
    inputs: pd.DataFrame | None = None
    """What each bid saw. A folder may have bids from before these were kept."""

    @classmethod
    def read(cls, folder: Folder, study: Study) -> Self:
        identity, path = _identity(study), folder.path / "ledger"
        if folder.kind() is None:
            return cls(Records(identity=identity))
        try:
            ledger = cls(Records.model_validate_json((path / "records.json").read_bytes()))
            for book, kind in _BOOKS.items():
                if book != "settled" or ledger.records.settlements:
                    files = {part: path / f"{book}_{part.name}.parquet" for part in fields(kind)}
                    # A table that is passed by keyword is one that not every run has.
                    tables = {
                        p.name: decode(file) for p, file in files.items() if file.exists() or not p.kw_only
                    }
                    getattr(ledger, book).update(
                        {key: kind(**parts) for key, parts in _split(tables).items()}
                    )
            if (folder.path / INPUTS).exists():
                ledger.inputs = decode(folder.path / INPUTS)
        except (OSError, ValueError, KeyError) as error:
            reason = str(error).partition("\n")[0]
            raise InputError(
                f"{path}: is incomplete or damaged ({reason}). Restore it from a backup."
            ) from error
        if changed := [
            f"{folder.path}: was started with the {what} {', '.join(was)}, but the study now has "
            f"{', '.join(identity[what])}. Scores would not compare: undo that, or choose a new --out."
            for what, was in ({"currency": [EUR]} | ledger.records.identity).items()
            if was != identity[what]
        ]:
            raise InputError(*changed)
        return ledger

    def files(self) -> dict[str, bytes]:
        files = {"ledger/records.json": self.records.model_dump_json().encode()}
        for book, kind in _BOOKS.items():
            entries = sorted(getattr(self, book).items(), key=lambda entry: entry[0])
            for part in fields(kind) if entries else ():
                tables = [getattr(entry, part.name) for _, entry in entries]
                if part.kw_only and not any(map(len, tables)):
                    continue
                keys = pd.DataFrame([key for key, _ in entries], columns=_KEY)
                keys = keys.loc[keys.index.repeat([len(table) for table in tables])].reset_index(drop=True)
                name = f"ledger/{book}_{part.name}.parquet"
                files[name] = encode(name, joined(tables).join(keys))
        return files if self.inputs is None else files | {INPUTS: encode(INPUTS, self.inputs)}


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
