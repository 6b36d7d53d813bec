"""summary.json: a run's figures, and the settings, inputs and versions that made them."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from flows.store.files import FORMAT_VERSION
from flows.store.folder import PRODUCT
from flows.study.layout import layout
from flows.study.study import Study, benchmark, origin, policies
from flows.versions import versions
from hydro_forecast import FileForecast, Model
from hydro_forecast.market import Issues
from hydro_forecast.models import BuiltIn


def summary(kind: str, name: str, **entries: Any) -> dict[str, Any]:
    head = {"format_version": FORMAT_VERSION, "product": PRODUCT, "kind": kind, "name": name}
    return dict(plain(head | entries | {"versions": versions()}))


def study_summary(kind: str, study: Study, **figures: Any) -> dict[str, Any]:
    market, system = study.market, study.system
    settings: dict[str, Any] = {
        "models": {name: _model(study, name, model) for name, model in study.models.items()},
        "holidays": market.holidays,
        "gate": f"{market.gate:%H:%M}",
        "price_limits": market.price_limits,
        "regressors": {name: {"lag_days": r.lag_days} for name, r in market.regressors.items()},
    }
    if system is not None:
        inflow = study.inflow_forecast
        settings |= {
            "policy": study.policy,
            "compare": study.compare,
            "inflow": "known" if inflow is None else "forecast",
            "inflow_forecast": inflow,
            "water_values": None if study.water_values is None else "a given table",
            "system": system,
        }
        if study.compare_systems:
            compared = dict(list(policies(study).items())[1:])
            settings |= {"compare": compared, "compare_systems": study.compare_systems}
        if study.reserves:
            settings["reserves"] = study.reserves
        if study.forwards is not None:
            settings["forwards"] = "closes by trade date" if "date" in study.forwards else "today's curve"
        if study.inflow_scenarios:
            settings["inflow_scenarios"] = list(study.inflow_scenarios)
        settings |= {key: value for key in ("intraday", "compare_intraday") if (value := getattr(study, key))}
        if study.actual is not None:
            settings["actual"] = study.actual
        if (
            inflow is not None
            or study.intraday
            or any(policy.bid != "quantity" for policy in policies(study).values())
        ):
            settings |= {"imbalance": study.imbalance, "imbalance_prices": study.imbalance_prices}
    entries: dict[str, Any] = {
        "plant": system.name if system else None,
        "simulated": study.simulated,
        "timezone": market.timezone,
        "currency": study.currency,
        "start": study.start,
        "end": study.end,
        "benchmark": benchmark(study) if study.models else None,
        "strategies": {},
    }
    if system is not None:
        entries["layout"] = layout(system)
    inputs = origin(study).sources.hashes
    return summary(kind, study.name, **entries | figures, settings=settings, inputs=inputs)


def _model(study: Study, name: str, model: Model) -> dict[str, Any]:
    regressors = {"regressors": study.model_regressors[name]} if name in study.model_regressors else {}
    if isinstance(model, BuiltIn):
        return {"kind": model.kind, **vars(model), **regressors}
    kind = "file" if isinstance(model, FileForecast) else f"{type(model).__module__}:{type(model).__name__}"
    return {"kind": kind, **origin(study).keys.model.get(name, {}), **regressors}


def plain(value: Any) -> Any:
    """The value in JSON's types. NaN is null, and a series is its span and a hash."""
    if isinstance(value, Issues):
        value = value.series()
    if isinstance(value, BaseModel):
        given = type(value).model_fields.items()
        value = {f.alias or name: v for name, f in given if (v := getattr(value, name)) is not None}
    elif is_dataclass(value):
        value = {f.name: getattr(value, f.name) for f in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if isinstance(value, pd.Series):
        digest = int(pd.util.hash_pandas_object(value).to_numpy().sum())
        times = value.index.get_level_values(-1)
        return f"a series from {times.min():%Y-%m-%d} to {times.max():%Y-%m-%d}, hash {digest:016x}"
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value
