"""A run's tables and summary, as they are stored."""

from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import pandas as pd

from flows.currency import EUR, with_columns, with_keys


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StoredRun:
    """What a run folder holds: `summary` is summary.json, and each table is the file of its name."""

    summary: dict[str, Any]
    prices: pd.DataFrame = field(default_factory=pd.DataFrame)
    forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    forecasts_ahead: pd.DataFrame = field(default_factory=pd.DataFrame)
    schedules: pd.DataFrame = field(default_factory=pd.DataFrame)
    reservoirs: pd.DataFrame = field(default_factory=pd.DataFrame)
    daily: pd.DataFrame = field(default_factory=pd.DataFrame)
    monthly: pd.DataFrame = field(default_factory=pd.DataFrame)
    orders: pd.DataFrame = field(default_factory=pd.DataFrame)
    fallbacks: pd.DataFrame = field(default_factory=pd.DataFrame)
    relaxed: pd.DataFrame = field(default_factory=pd.DataFrame)
    searches: pd.DataFrame = field(default_factory=pd.DataFrame)
    notices: pd.DataFrame = field(default_factory=pd.DataFrame)
    water_values: pd.DataFrame = field(default_factory=pd.DataFrame)
    policy_daily: pd.DataFrame = field(default_factory=pd.DataFrame)
    policy_schedules: pd.DataFrame = field(default_factory=pd.DataFrame)
    policy_reservoirs: pd.DataFrame = field(default_factory=pd.DataFrame)
    quantiles: pd.DataFrame = field(default_factory=pd.DataFrame)
    offers: pd.DataFrame = field(default_factory=pd.DataFrame)
    profiles: pd.DataFrame = field(default_factory=pd.DataFrame)
    trades: pd.DataFrame = field(default_factory=pd.DataFrame)
    reserves: pd.DataFrame = field(default_factory=pd.DataFrame)
    policy_reserves: pd.DataFrame = field(default_factory=pd.DataFrame)
    policy_offers: pd.DataFrame = field(default_factory=pd.DataFrame)
    policy_profiles: pd.DataFrame = field(default_factory=pd.DataFrame)
    policy_trades: pd.DataFrame = field(default_factory=pd.DataFrame)
    measured_storage: pd.DataFrame = field(default_factory=pd.DataFrame)
    units: pd.DataFrame = field(default_factory=pd.DataFrame)
    policy_units: pd.DataFrame = field(default_factory=pd.DataFrame)


AnyRun = TypeVar("AnyRun", bound=StoredRun)


def results_of(run: StoredRun) -> pd.DataFrame:
    """The whole period, a row for each strategy."""
    table = pd.DataFrame.from_dict(run.summary["strategies"], orient="index", dtype=float)
    return table.rename_axis("strategy")


def currency_of(run: StoredRun) -> str:
    return str(run.summary.get("currency", EUR))


def published(run: AnyRun) -> AnyRun:
    """With its keys and columns named after its currency, as users get them."""
    return _renamed(run, currency_of(run), EUR)


def internal(run: AnyRun) -> AnyRun:
    """With the names that the code uses, whatever the currency."""
    return _renamed(run, EUR, currency_of(run))


def _renamed(run: AnyRun, currency: str, was: str) -> AnyRun:
    if currency == was:
        return run
    tables = {
        name: with_columns(table, currency, was) for name, table in vars(run).items() if name != "summary"
    }
    return replace(run, summary=with_keys(run.summary, currency, was), **tables)
