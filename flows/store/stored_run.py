"""A run's tables and summary, as they are stored."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

import pandas as pd

from flows.currency import EUR, with_columns, with_keys

_MONEY = (
    "strategy revenue ratio captured generated_mwh pumped_mwh start_cost spill_m3 storage_change_mwh "
    "stop_cost energy_cost imbalance_mwh imbalance_cost reserve_income reserve_cost shortfall timing_loss "
    "water_moved inflow_loss intraday_income intraday_gain intraday_loss"
)


def _table(suffix: str, columns: str, of: str = "") -> Any:
    """Declare a table with all the columns that it can have. `of` names the table of an `Operation` that it
    holds for every strategy."""
    return field(default_factory=pd.DataFrame, metadata={"suffix": suffix, "columns": columns, "of": of})


def _of_variants(table: Any) -> Any:
    """Declare a table that holds another one for every variant, whose name is in the column `policy`."""
    return _table(table.metadata["suffix"], f"policy {table.metadata['columns']}")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StoredRun:
    """What a run folder holds: `summary` is summary.json, and each table is the file of its name.

    A table is declared here and nowhere else. Filling, storing and opening it follow from that.
    """

    summary: dict[str, Any]
    prices: pd.DataFrame = _table("parquet", "time price filled naive")
    forecasts: pd.DataFrame = _table("parquet", "time model price")
    forecasts_ahead: pd.DataFrame = _table("parquet", "day model lead_days time price")
    schedules: pd.DataFrame = _table(
        "parquet",
        "time strategy plant flow_m3s power_mw units start_cost_eur break_even_eur_mwh stop_cost_eur "
        "energy_cost_eur",
        of="schedules",
    )
    reservoirs: pd.DataFrame = _table(
        "parquet",
        "time strategy reservoir volume_m3 spill_m3s inflow_m3s level_m min_volume_m3 max_volume_m3 "
        "water_value_eur_m3 water_value_eur_mwh",
        of="reservoirs",
    )
    daily: pd.DataFrame = _table("csv", f"day {_MONEY}")
    monthly: pd.DataFrame = _table("csv", f"month {_MONEY}")
    orders: pd.DataFrame = _table("csv", "selected_on model hour p d q")
    fallbacks: pd.DataFrame = _table("csv", "day model used reason")
    relaxed: pd.DataFrame = _table("csv", "day strategy rule message", of="relaxed")
    searches: pd.DataFrame = _table(
        "csv",
        "day strategy storage_change_mwh storage_value_eur_mwh iterations converged mip_gap timed_out",
        of="days",
    )
    notices: pd.DataFrame = _table("csv", "day message")
    water_values: pd.DataFrame = _table(
        "csv", "week reservoir volume_m3 water_value_eur_m3 water_value_eur_mwh"
    )
    quantiles: pd.DataFrame = _table("parquet", "time model quantile price")
    offers: pd.DataFrame = _table("parquet", "time strategy price_eur_mwh power_mw", of="offers")
    profiles: pd.DataFrame = _table("parquet", "day strategy profile limit_eur time power_mw", of="profiles")
    trades: pd.DataFrame = _table("parquet", "time strategy sold_mw delivered_mw imbalance_eur", of="trades")
    reserves: pd.DataFrame = _table(
        "parquet", "time strategy product plant held_mw income_eur", of="reserves"
    )
    intraday: pd.DataFrame = _table("parquet", "time strategy auction traded_mw income_eur", of="intraday")
    intraday_prices: pd.DataFrame = _table("parquet", "time auction price forecast day_ahead")
    units: pd.DataFrame = _table("parquet", "time strategy plant unit flow_m3s power_mw", of="units")
    measured_storage: pd.DataFrame = _table("csv", "day reservoir measured_m3 simulated_m3 found_mwh")
    policy_daily: pd.DataFrame = _of_variants(daily)
    policy_schedules: pd.DataFrame = _of_variants(schedules)
    policy_reservoirs: pd.DataFrame = _of_variants(reservoirs)
    policy_reserves: pd.DataFrame = _of_variants(reserves)
    policy_intraday: pd.DataFrame = _of_variants(intraday)
    policy_offers: pd.DataFrame = _of_variants(offers)
    policy_profiles: pd.DataFrame = _of_variants(profiles)
    policy_trades: pd.DataFrame = _of_variants(trades)
    policy_units: pd.DataFrame = _of_variants(units)


_DECLARED = {table.name: table.metadata for table in fields(StoredRun) if table.metadata}
TABLES = {name: f"{name}.{table['suffix']}" for name, table in _DECLARED.items()}
"""The file of each table."""
COLUMNS: dict[str, list[str]] = {name: table["columns"].split() for name, table in _DECLARED.items()}
OF_OPERATION: dict[str, str] = {name: table["of"] for name, table in _DECLARED.items() if table["of"]}
AnyRun = TypeVar("AnyRun", bound=StoredRun)


def results_of(run: StoredRun) -> pd.DataFrame:
    """The whole period, a row for each strategy."""
    table = pd.DataFrame.from_dict(run.summary["strategies"], orient="index", dtype=float)
    return table.rename_axis("strategy")


def currency_of(run: StoredRun) -> str:
    return str(run.summary.get("currency", EUR))


def published(run: AnyRun) -> AnyRun:
    """The run with its keys and columns named after its currency, as users get them."""
    return _renamed(run, currency_of(run), EUR)


def internal(run: AnyRun) -> AnyRun:
    """The run with the names that the code uses, whatever the currency."""
    return _renamed(run, EUR, currency_of(run))


def _renamed(run: AnyRun, currency: str, was: str) -> AnyRun:
    if currency == was:
        return run
    tables = {
        name: with_columns(table, currency, was) for name, table in vars(run).items() if name != "summary"
    }
    return replace(run, summary=with_keys(run.summary, currency, was), **tables)
