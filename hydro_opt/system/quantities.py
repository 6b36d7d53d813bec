"""Values that may vary in time: a number, a series, twelve monthly values or dated periods."""

import datetime as dt
import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, Self, TypeVar

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainValidator, model_validator


class Table(BaseModel):
    """A table of a system file: frozen, and with no unknown keys."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, populate_by_name=True, arbitrary_types_allowed=True
    )

    def given(self) -> dict[str, Any]:
        """The keys that were given, as in a system file. Validating them makes this table again."""

        def plain(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: plain(entry) for name, entry in value.items()}
            return value.given() if isinstance(value, Table) else value

        names = {name: field.alias or name for name, field in type(self).model_fields.items()}
        return {names[name]: plain(value) for name, value in self if name in self.model_fields_set}


def _moment(value: object) -> dt.date | str:
    if isinstance(value, dt.date):
        return value
    text = str(value)
    try:
        if len(text) == len("MM-DD"):
            dt.date.fromisoformat(f"2000-{text}")
            return text
        return dt.date.fromisoformat(text) if len(text) == 10 else dt.datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(
            f'{text!r} is not a date: write 2018-03-01, 2018-03-01T06:00:00, or "03-01" for every year'
        ) from None


Moment = Annotated[dt.date | str, PlainValidator(_moment)]


class Period(Table):
    """A value from one local date to another, both included; a date with a time is an instant."""

    first: Moment = Field(alias="from")
    last: Moment = Field(alias="to")
    value: float

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if isinstance(self.first, str) != isinstance(self.last, str):
            raise ValueError("give a year in both `from` and `to`, or in neither")
        if not isinstance(self.first, str):
            start, end = self.instants("UTC")
            if end <= start:
                raise ValueError(f"`to` ({self.last}) lies before `from` ({self.first}): swap them")
        return self

    def instants(self, timezone: str) -> tuple[pd.Timestamp, pd.Timestamp]:
        start, end = pd.Timestamp(self.first), pd.Timestamp(self.last)
        if not isinstance(self.last, dt.datetime):
            end += pd.Timedelta(days=1)
        start, end = (
            t if t.tz else t.tz_localize(timezone, ambiguous=True, nonexistent="shift_forward")
            for t in (start, end)
        )
        return start, end


class Periods(Table):
    """`default` outside the periods. Where periods overlap, the later entry wins."""

    default: float
    periods: tuple[Period, ...]


@dataclass(frozen=True)
class Monthly:
    """Twelve values, January first."""

    values: tuple[float, ...]


Indexed = TypeVar("Indexed", pd.Series, pd.DataFrame)
Varying = float | pd.Series | Monthly | Periods


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def time_index(index: pd.Index) -> pd.Index:
    """The index as a DatetimeIndex, if it holds times or dates in another form, such as pyarrow's."""
    if isinstance(index, pd.DatetimeIndex | pd.MultiIndex) or not len(index):
        return index
    values = index.tolist()
    if not all(isinstance(value, dt.date) for value in values):
        return index
    zoned = {getattr(value, "tzinfo", None) is not None for value in values}
    if len(zoned) > 1:
        return index
    return pd.DatetimeIndex(pd.to_datetime(values, utc=True in zoned), name=index.name)


def in_time_order(table: Indexed) -> Indexed:
    """A caller's series or frame, sorted, on a DatetimeIndex if its index is one of times or dates."""
    table = table.set_axis(time_index(table.index))
    return table.sort_index(kind="stable") if isinstance(table.index, pd.DatetimeIndex) else table


def parse(value: object) -> Varying:
    """Recognise any of the forms that a quantity may take."""
    if isinstance(value, Monthly | Periods):
        return value
    if isinstance(value, pd.Series):
        value = in_time_order(value)
        if not isinstance(value.index, pd.DatetimeIndex) or not value.index.is_unique:
            raise ValueError("a series needs an index of distinct times (with a time zone) or dates")
        if value.index.tz is None and not value.index.equals(value.index.normalize()):
            raise ValueError("the series has times of day but no time zone: use tz_localize()")
        if not value.notna().any():
            raise ValueError("the series holds no values")
        if np.isinf(value.astype(float)).any():
            raise ValueError("the series holds an infinite value")
        return value.astype(float)
    if isinstance(value, dict):
        return Periods.model_validate(value)
    if isinstance(value, list | tuple):
        if len(value) != 12 or not all(map(_is_number, value)):
            raise ValueError(f"a list needs 12 numbers, one for each month, and has {len(value)} entries")
        return Monthly(tuple(map(float, value)))
    if not isinstance(value, Real) or not _is_number(value):
        raise ValueError(
            f"{value!r} is not a number: write one without quotes or unit, 12 monthly numbers, "
            "a series { file, column } or { default, periods }"
        )
    return float(value)


def extent(value: Varying) -> tuple[float, float]:
    """The lowest and the highest value that a quantity ever takes."""
    if isinstance(value, Periods):
        values = [value.default, *(period.value for period in value.periods)]
    elif isinstance(value, Monthly | pd.Series):
        values = list(value.values) if isinstance(value, Monthly) else [value.min(), value.max()]
    else:
        values = [value]
    return float(min(values)), float(max(values))


def transform(value: Varying, function: Callable[[float], float]) -> Varying:
    """The same quantity with `function` applied to each of its values."""
    if isinstance(value, Periods):
        periods = tuple(p.model_copy(update={"value": function(p.value)}) for p in value.periods)
        return Periods(default=function(value.default), periods=periods)
    if isinstance(value, Monthly):
        return Monthly(tuple(map(function, value.values)))
    if isinstance(value, pd.Series):
        return value.map({v: function(v) for v in np.unique(value.dropna())})
    return function(value)


def not_negative(value: Varying) -> Varying:
    if (lowest := extent(value)[0]) < 0:
        raise ValueError(f"must not be negative, but is {lowest:g}")
    return value


def positive(value: Varying) -> Varying:
    if (lowest := extent(value)[0]) <= 0:
        raise ValueError(f"must be above 0, but is {lowest:g}")
    return value


Quantity = Annotated[Varying, PlainValidator(parse)]
Amount = Annotated[Quantity, AfterValidator(not_negative)]
Positive = Annotated[Quantity, AfterValidator(positive)]
