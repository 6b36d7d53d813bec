"""A day's terms and records as JSON.

The file holds the names of their fields, so a field that is renamed must still be read by its old name.
"""

import datetime as dt
import json
from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from hydro_opt import Imbalance, Intraday, Policy, Reserve, System
from hydro_opt.day import DayRecord, Decisions, Instruction, Terms
from hydro_opt.markets import Curves, Group, Offer, Quantity
from hydro_opt.optimiser import Search
from hydro_opt.physics import Breach, Dispatch, EndValue, State
from hydro_opt.planning import KeptValues
from hydro_opt.system import Monthly, Table, instants, seconds

MARGIN_S, MARGIN_ROWS = 6 * 86400, 5
"""So much of a series is kept around a day's horizon. It covers the tail, and shows the series' step."""
_STATE = TypeAdapter(State)


class BidDay(NamedTuple):
    terms: Terms
    records: Mapping[str, DayRecord]
    """The record of each model. The other strategies made no offer, and are run when the day is settled."""
    instructions: Sequence[Instruction] = ()
    """What the operator was told to run. Without any, that is what the model's own offer sold."""


def encode_day(day: BidDay) -> bytes:
    steps = seconds(day.terms.steps)

    def plain(value: Any) -> Any:
        if isinstance(value, pd.Series):  # a forecast with issue times has served its purpose
            return _trimmed(value, steps) if value.index.nlevels == 1 and value.count() else None
        if isinstance(value, Table):
            return value.given()
        if isinstance(value, dt.date | dt.time):
            return value.isoformat()
        if is_dataclass(value):
            return {name: part for name, part in vars(value).items() if name != "terms"}
        return value.tolist()

    def of_terms(terms: Terms) -> dict[str, Any]:
        found = vars(terms) | {"steps": steps}
        if (values := terms.values) is not None:
            assert isinstance(values, KeptValues)
            found["values"] = {"valued": values.valued, "by_day": list(values.by_day.items())}
        return found

    instructions = [vars(each) | {"terms": of_terms(each.terms)} for each in day.instructions]
    content = {"terms": of_terms(day.terms), "records": day.records, "instructions": instructions}
    return json.dumps(content, default=plain).encode()


def _trimmed(series: pd.Series, steps: np.ndarray) -> dict[str, Any]:
    """The rows around the steps, with the lowest and the highest, on which a machine's rating may rest."""
    times, values = seconds(series.index), series.to_numpy(dtype=float)
    first, last = np.searchsorted(times, [steps[0] - MARGIN_S, steps[-1] + MARGIN_S])
    around = np.arange(max(first - MARGIN_ROWS, 0), min(last + MARGIN_ROWS, len(times)))
    rows = np.union1d(around, [np.nanargmin(values), np.nanargmax(values)])
    return {
        "seconds": times[rows],
        "values": values[rows],
        "daily": pd.DatetimeIndex(series.index).tz is None,
    }


def restored(table: dict[str, Any]) -> Any:
    """A table of JSON as the series or the twelve monthly values that it stands for, or else as it is."""
    if not isinstance(table.get("values"), list):
        return table
    if "seconds" in table:
        times = instants(np.array(table["seconds"]))
        return pd.Series(table["values"], times.tz_localize(None) if table["daily"] else times, float)
    return Monthly(tuple(table["values"])) if len(table) == 1 else table


def decode_day(content: bytes) -> BidDay:
    stored = json.loads(content, object_hook=restored)
    terms = _terms(stored["terms"])
    instructions = [
        Instruction(_terms(x["terms"]), x["first_step"], _arrays(x["sold_mw"]), _decisions(x["schedule"]))
        for x in stored.get("instructions", ())
    ]
    return BidDay(terms, {name: _record(x, terms) for name, x in stored["records"].items()}, instructions)


def _terms(stored: dict[str, Any]) -> Terms:
    if values := stored["values"]:
        by_day = {
            dt.date.fromisoformat(day): tuple(EndValue(**_arrays(value)) for value in each)
            for day, each in values["by_day"]
        }
        values = KeptValues(np.array(values["valued"]), by_day)
    return Terms(
        system=System.model_validate(stored["system"]),
        steps=instants(np.array(stored["steps"])),
        timezone=stored["timezone"],
        policy=Policy(**stored["policy"]),
        imbalance=Imbalance(**stored["imbalance"]),
        price_limits=tuple(stored["price_limits"]),
        gate=dt.time.fromisoformat(stored["gate"]),
        reserves={name: Reserve(**keys) for name, keys in stored["reserves"].items()},
        values=values,
        intraday={name: Intraday(**keys) for name, keys in stored.get("intraday", {}).items()},
    )


def _record(stored: dict[str, Any], terms: Terms) -> DayRecord:
    schedules: dict[str, Any] = {
        name: stored.get(name) and _decisions(stored[name])
        for name in ("plan", "cleared", "foreseen", "delivered")
    }
    return DayRecord(
        day=dt.date.fromisoformat(stored["day"]),
        terms=terms,
        knows_inflow=stored["knows_inflow"],
        offers={market: _offer(offer) for market, offer in stored["offers"].items()},
        sold_mw=_arrays(stored["sold_mw"]),
        income_eur=_arrays(stored["income_eur"]),
        **_arrays(stored, "expected_inflow_m3s", "imbalance_eur"),
        traded=_record(stored["traded"], terms) if stored.get("traded") else None,
        **schedules,
    )


def _decisions(stored: dict[str, Any]) -> Decisions:
    return Decisions(
        start=_STATE.validate_python(stored["start"]),
        end=_STATE.validate_python(stored["end"]),
        dispatch=Dispatch(**_arrays(stored["dispatch"])),
        breaches=[Breach(**breach) for breach in stored["breaches"]],
        search=Search(**stored["search"]),
        **_arrays(stored, "inflow_m3s", "water_value_eur_m3", "held_mw"),
    )


def _offer(stored: dict[str, Any]) -> Offer:
    if "price_eur_mwh" in stored:
        return Curves(**{name: [np.array(step) for step in steps] for name, steps in stored.items()})
    return Group(**_arrays(stored)) if "limit_eur" in stored else Quantity(**_arrays(stored))


def _arrays(stored: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: None if stored[name] is None else np.array(stored[name]) for name in names or stored}
