"""The inputs that each live bid saw: how they are kept, and how a backtest reads them again.

The table has a row (`input`, `day`, `time`, `daily`, `value`) for each value that the bid of `day` saw
otherwise than the bid before it. An empty value had been taken away.
"""

import datetime as dt
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.study.study import Study, origin
from hydro_forecast import FileForecast, Market, Regressor
from hydro_forecast.market import (
    LONGEST_HORIZON_DAYS,
    Issues,
    regressor_issues,
    split_issues,
    with_seen_prices,
)
from hydro_forecast.models import known_forecast

INPUTS = "ledger/inputs.parquet"
PRICES = "market.prices"
_REGRESSOR, _MODEL, _INFLOW = "market.regressors.", "model.", "operation.inflow_forecast."


def keeping(kept: pd.DataFrame | None, study: Study, day: dt.date) -> pd.DataFrame:
    """The table with what the bid of `day` sees. A later day that was bid before keeps what it saw."""
    parts = []
    for name, series in _seen(study, day).items():
        rows = _changes(name, day, series, series) if kept is None else kept[kept["input"] == name]
        others, later = rows[rows["day"] != day], rows["day"][rows["day"] > day]
        parts.append(_changes(name, day, _view(others, day), series))
        if len(later):
            parts.append(_changes(name, later.min(), series, _view(rows, later.min())))
            others = others[others["day"] != later.min()]
        parts.append(others)
    if kept is not None:
        parts.append(kept[~kept["input"].isin([name for part in parts for name in part["input"].unique()])])
    table = pd.concat([part for part in parts if len(part)], ignore_index=True)
    return table.sort_values(["input", "day", "time"], ignore_index=True)


def changed_inputs(kept: pd.DataFrame | None, study: Study, day: dt.date) -> list[str]:
    """The inputs that have new or other values for the bid of `day` than it saw."""
    if kept is None or kept["day"].min() > day:
        return []
    seen = {name: (_view(kept[kept["input"] == name], day), now) for name, now in _seen(study, day).items()}
    return [name for name, views in seen.items() if _changes(name, day, *views)["value"].notna().any()]


def _seen(study: Study, day: dt.date) -> dict[str, pd.Series]:
    market = study.market

    def known(series: pd.Series, issues: Issues | None, last: dt.date) -> pd.Series:
        if issues is not None:
            return issues.before(market.gate_of(day)).latest()
        times = pd.DatetimeIndex(series.index)
        local = times.tz_convert(market.timezone).tz_localize(None) if times.tz else times
        return series[local < pd.Timestamp(last + dt.timedelta(1))].dropna()

    seen = {PRICES: known(market.prices, None, day - dt.timedelta(1))}
    for name, regressor in market.regressors.items():
        last = day - dt.timedelta(regressor.lag_days)
        seen[_REGRESSOR + name] = known(regressor.values, regressor_issues(market, name), last)
    for name, model in study.models.items():
        if isinstance(model, FileForecast):
            seen[_MODEL + name] = known_forecast(model, market, day, LONGEST_HORIZON_DAYS)
    for name, series in (study.inflow_forecast or {}).items():
        seen[_INFLOW + name] = known(*split_issues(name, series), day)
    return seen


def _view(rows: pd.DataFrame, day: dt.date) -> pd.Series:
    """One input as the bid of `day` saw it."""
    last = rows[rows["day"] <= day].drop_duplicates("time", keep="last").dropna()
    return pd.Series(last["value"].to_numpy(), _times(last))


def _times(rows: pd.DataFrame) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(rows["time"])
    return times.tz_localize(None) if rows["daily"].any() else times


def _changes(name: str, day: dt.date, old: pd.Series, new: pd.Series) -> pd.DataFrame:
    daily = pd.DatetimeIndex((new if len(new) else old).index).tz is None
    old, new = (each.set_axis(pd.to_datetime(each.index, utc=True).as_unit("ns")) for each in (old, new))
    old, new = old.align(new)
    new = new[old != new].astype(float)
    return pd.DataFrame(
        {"input": name, "day": day, "time": new.index, "daily": daily, "value": new.to_numpy()}
    )


def replaying(study: Study, folder: Path, *, to_last_bid: bool) -> Study:
    """The study with each day's prices, regressors and forecasts as the live folder's bid saw them."""
    where, market = f"{origin(study).file}: replay", study.market
    try:
        kept = pd.read_parquet(folder / INPUTS)[["input", "day", "time", "daily", "value"]]
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"{where}: {folder} has no readable {INPUTS}. Name a folder that `hydro day-ahead` has bid in."
        ) from error
    first, last = kept["day"].min(), kept["day"].max()
    if to_last_bid:
        study = replace(study, end=max(min(study.end, last), study.start))
    if study.start < first or study.end > last:
        raise InputError(
            f"{where}: the inputs are kept from {first} to {last}: set `start` and `end` within."
        )
    sources = origin(study).sources
    sources.record("replay", [folder / INPUTS])
    sources.notes.append(f"replay: each day is forecast on the inputs that its bid in {folder.name} saw.")

    def issues(place: str, given: Any, lag_days: int = 0) -> Any:
        rows = kept[kept["input"] == place]
        if len(rows):
            return _issues(rows, market, lag_days)
        sources.notes.append(f"replay: no bid saw {place}, so it is read from its file as that is now.")
        return given

    regressors = {
        name: Regressor(issues(_REGRESSOR + name, r.values, r.lag_days), r.lag_days)
        for name, r in market.regressors.items()
    }
    rules: dict[str, Any] = {"gate": market.gate, "price_limits": origin(study).keys.market.price_limits}
    again = Market(market.prices, market.timezone, regressors, market.holidays, **rules)
    models = {
        name: FileForecast(issues(_MODEL + name, m.prices)) if isinstance(m, FileForecast) else m
        for name, m in study.models.items()
    }
    inflow = study.inflow_forecast
    return replace(
        study,
        market=with_seen_prices(again, cast(Issues, issues(PRICES, None, 1))),
        models=models,
        inflow_forecast=inflow and {name: issues(_INFLOW + name, series) for name, series in inflow.items()},
    )


def _issues(rows: pd.DataFrame, market: Market, lag_days: int) -> Issues:
    """Each value counts as issued just before the gate of the bid that first saw it.

    The history that came with the first bid counts as having been in time, so that models can train on it.
    """
    times, day = _times(rows), pd.DatetimeIndex(rows["day"])
    own = (times.tz_convert(market.timezone).tz_localize(None) if times.tz else times).normalize()
    due = own + pd.Timedelta(days=lag_days)
    days, which = np.unique(day.where((day > day.min()) | (day < due), due).date, return_inverse=True)
    gates = pd.DatetimeIndex([market.gate_of(each) for each in days])[which]
    return Issues.of(gates - pd.Timedelta(seconds=1), times, rows["value"].to_numpy())
