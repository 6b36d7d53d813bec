"""A run's tables and summary, as they are stored."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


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
    policy_offers: pd.DataFrame = field(default_factory=pd.DataFrame)
    policy_profiles: pd.DataFrame = field(default_factory=pd.DataFrame)
    policy_trades: pd.DataFrame = field(default_factory=pd.DataFrame)


def results_of(run: StoredRun) -> pd.DataFrame:
    """The whole period, a row for each strategy."""
    table = pd.DataFrame.from_dict(run.summary["strategies"], orient="index", dtype=float)
    return table.rename_axis("strategy")
