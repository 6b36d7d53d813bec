"""What a study says about one series, and what the reader returns for it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

Quantity = Literal["price", "capacity", "flow", "volume", "level", "power"]
WATER: tuple[Quantity, ...] = ("flow", "volume", "level")
MEASURED: tuple[Quantity, ...] = (*WATER, "power")


class SeriesSource(BaseModel):
    """Where a series is. The keys after `timezone` are needed only when a message asks for one."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    file: str | list[str] = Field(description="A file, a glob, or a list of them, joined in time.")
    column: str | None = Field(default=None, description="The column's name, or a unique part of it.")
    scale: float = Field(default=1.0, allow_inf_nan=False, description="A factor for every value.")
    timezone: str | None = Field(
        default=None, description="The zone of times that carry none, such as Europe/Rome or UTC."
    )
    unit: str | None = Field(
        default=None, description="The unit of the file's numbers, such as ct/kWh; overrides the header."
    )
    time_column: str | None = Field(default=None, description="The column of dates or timestamps.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        default=None, description="Whether 01/02/2024 has the day first (dmy) or the month (mdy)."
    )
    hours: Literal["0-23", "1-24"] | None = Field(
        default=None, description="Whether times and hour numbers mark a step's start (0-23) or end (1-24)."
    )
    decimal: Literal[".", ","] | None = Field(default=None, description="The decimal mark.")
    sheet: str | None = Field(default=None, description="The sheet of a workbook.")
    encoding: str | None = Field(default=None, description="The text encoding, such as cp1250.")
    duplicates: Literal["first", "last"] | None = Field(
        default=None, description="Which of two different values for one instant to keep."
    )
    issued: str | None = Field(
        default=None, description="The column that says when each forecast was issued."
    )
    issued_in_name: bool = Field(
        default=False, description="Whether each file's name holds the date, or date and time, of its issue."
    )
    missing: tuple[str, ...] = Field(default=(), description="Marks for a gap, such as -9999 or x.")
    member: str | None = Field(
        default=None, description="The files to read in a zip archive: a name or glob."
    )
    numbering: Literal["clock", "elapsed"] | None = Field(
        default=None, description="Whether hour numbers follow the clock, or count the hours since midnight."
    )

    @field_validator("missing", mode="before")
    @classmethod
    def _marks_as_text(cls, marks: object) -> object:
        listed = marks if isinstance(marks, list | tuple) else [marks]
        return tuple(str(mark).strip() if isinstance(mark, str | int | float) else mark for mark in listed)

    @field_validator("issued_in_name")
    @classmethod
    def _one_source_of_issue_times(cls, in_name: bool, info: ValidationInfo) -> bool:
        if in_name and info.data.get("issued") is not None:
            raise ValueError("set `issued` or `issued_in_name`, and not both")
        return in_name


@dataclass(frozen=True)
class Reading:
    """A series and how it was read. `notes` lists every conversion, choice and dropped row.

    Forecasts with issue times have `issues`: a row for each value, sorted, with `issued` (UTC), `time` (as in
    the series' index) and `value`. `series` is then each step's latest issue, which nobody knew at the gate.
    """

    series: pd.Series
    files: tuple[Path, ...]
    layout: str
    column: str
    unit: str | None
    notes: tuple[str, ...]
    issues: pd.DataFrame | None = None
