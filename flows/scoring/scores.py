"""From forecasts, schedules and realised prices to a scored `Run`. Backtests and live runs share it."""

import datetime as dt
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flows.run import Run
from flows.scoring.uncertainty import quantile_table, too_few_errors
from flows.store.choice import no_choice
from flows.store.prices import accuracies, local_days, mae_by_lead, quantile_accuracies, scored_prices
from flows.store.summary import study_summary
from flows.store.tables import stacked
from flows.study import coverage, leaks, plausibility
from flows.study.study import Study, benchmark, needs_errors
from hydro_forecast import Forecast
from hydro_forecast.market import Realised
from hydro_opt import Operation, settle
from hydro_opt.day import (
    ACTUAL,
    FLAT,
    PERFECT,
    Metered,
    by_month,
    prices_on_steps,
    storage_price,
    totals,
    trades,
    with_split,
)
from hydro_opt.planning import joined


class Notice(NamedTuple):
    """Something that a reader of the figures should know. Without a `day` it concerns the whole run."""

    day: dt.date | None
    message: str


def price_table(realised: Realised, naive: pd.Series) -> pd.DataFrame:
    prices = realised.prices
    columns = {
        "price": prices,
        "filled": prices.index.isin(realised.filled),
        "naive": naive.reindex(prices.index),
    }
    return pd.DataFrame(columns).rename_axis("time").reset_index()


def gap_notices(prices: pd.DataFrame, timezone: str) -> list[Notice]:
    by_day = prices.assign(missing=prices["price"].isna()).groupby(local_days(prices["time"], timezone))
    notices = []
    for day, (missing, filled) in by_day[["missing", "filled"]].sum().iterrows():
        assert isinstance(day, dt.date)
        if missing:
            notices.append(
                Notice(day, f"Steps without a price: {missing}. The day is left out of every score.")
            )
        elif filled:
            notices.append(Notice(day, f"Steps whose price was interpolated: {filled}."))
    return notices


def data_notices(study: Study) -> list[Notice]:
    """What was converted, filled or found doubtful in the study's series."""
    found = plausibility.warnings(study) + coverage.short_series(study) + coverage.plant_fillings(study)
    return [Notice(None, message) for message in found] + [
        Notice(*gap) for gap in coverage.regressor_gaps(study)
    ]


def notice_table(notices: Iterable[Notice]) -> pd.DataFrame:
    ordered = sorted(dict.fromkeys(notices), key=lambda notice: notice.day or dt.date.min)
    return pd.DataFrame(ordered, columns=Notice._fields)


def scored(
    kind: str,
    study: Study,
    prices: pd.DataFrame,
    forecasts: Mapping[str, Forecast],
    operations: Mapping[str, Operation],
    notices: Iterable[Notice],
    records: Mapping[str, Forecast],
    timing_loss: Mapping[str, Mapping[dt.date, float]],
    actual: Metered | None,
    energy_only: Mapping[str, Operation] | None = None,
) -> Run:
    """Only the days in `prices` that have all their prices are scored.

    `records` are the forecasts together with the earlier ones whose errors give the quantiles.
    `timing_loss` is by strategy and day. `energy_only` are the same strategies without reserves.
    """
    timezone = study.market.timezone
    ahead = stacked("model", {name: f.prices for name, f in forecasts.items()})
    next_day = ahead.loc[ahead["lead_days"] == 1, ["time", "model", "price"]].reset_index(drop=True)
    fallbacks = stacked("model", {name: f.fallbacks for name, f in forecasts.items()})
    results = accuracies(next_day, prices, timezone, benchmark(study))
    results["fallback_days"] = [len(forecasts[name].fallbacks) for name in results.index]

    money: dict[str, pd.DataFrame] = {}
    figures: dict[str, Any] = {}
    too_good = leaks.too_good(study, {name: f.day_ahead for name, f in forecasts.items()})
    notices = [*notices, *(Notice(None, message) for message in too_good)]
    quantiles = pd.DataFrame()
    if needs_errors(study):
        quantiles = quantile_table(study, records)
        results = results.join(quantile_accuracies(quantiles, prices, timezone))
        for name, made in forecasts.items():
            have = set(local_days(quantiles.loc[quantiles["model"] == name, "time"].unique(), timezone))
            lacking = too_few_errors(name, sorted(set(made.prices["day"]) - have), "it has no quantiles")
            notices += [Notice(None, message) for message in lacking]
    if operations:
        real = {ACTUAL: actual.operation} if actual and actual.operation else {}
        money = operation_tables({**real, **operations}) | trade_tables(study, prices, operations)
        daily = settled(study, prices, operations)
        if actual and real:
            daily = _with_actual(study, prices, daily, {**operations, **real})
            money["measured_storage"] = actual.storage if len(actual.storage) else pd.DataFrame()
        money["daily"] = daily = with_split(daily, timing_loss)
        if forced := no_choice(money["schedules"], timezone):
            notices += [Notice(None, forced)]
        notices += _imbalance_gaps(study, prices) if "trades" in money else []
        figures = {"scored_days": daily["day"].nunique(), "storage_price_eur_mwh": None}
        if len(daily):
            price = storage_price(
                scored_prices(prices, timezone), study.policy.name, operations[PERFECT].days
            )
            figures["storage_price_eur_mwh"] = price
            if energy_only:
                money["daily"] = daily = _with_reserve_cost(daily, settled(study, prices, energy_only), price)
            results = totals(daily, price).join(results)
            results.loc[PERFECT, ["mae", "rmse", "rmae", "shape_mae"]] = 0.0
        money["monthly"] = by_month(daily)
    results = results.reindex(columns=list(dict.fromkeys([*results, "revenue", "ratio", "captured"])))
    if cautions := too_good + leaks.late_regressors(study):
        figures["cautions"] = cautions
    if ahead["lead_days"].max() > 1:
        figures["mae_by_lead"] = mae_by_lead(ahead, prices, timezone).T.to_dict(orient="list")
    return Run(
        summary=study_summary(kind, study, strategies=results.to_dict(orient="index"), **figures),
        prices=prices,
        forecasts=next_day,
        forecasts_ahead=ahead if ahead["lead_days"].max() > 1 else pd.DataFrame(),
        orders=stacked("model", {name: f.orders for name, f in forecasts.items()}),
        fallbacks=fallbacks,
        notices=notice_table(notices),
        quantiles=quantiles,
        **money,
    )


def operation_tables(operations: Mapping[str, Operation]) -> dict[str, pd.DataFrame]:
    names = {"schedules": "schedules", "reservoirs": "reservoirs", "searches": "days", "relaxed": "relaxed"}
    names |= {"units": "units"} if any(len(run.units) for run in operations.values()) else {}
    return {
        table: stacked("strategy", {name: getattr(run, part) for name, run in operations.items()})
        for table, part in names.items()
    }


def settled(study: Study, prices: pd.DataFrame, operations: Mapping[str, Operation]) -> pd.DataFrame:
    realised, timezone = prices.set_index("time")["price"], study.market.timezone
    return settle(
        operations, realised, timezone, imbalance=study.imbalance, imbalance_prices=study.imbalance_prices
    )


def _with_actual(
    study: Study, prices: pd.DataFrame, daily: pd.DataFrame, operations: Mapping[str, Operation]
) -> pd.DataFrame:
    """A day that the meters lack is left out for `actual` alone. All that it delivered counts as sold."""
    own = settled(study, prices, {name: operations[name] for name in (ACTUAL, PERFECT, FLAT)})
    own = own[own["strategy"] == ACTUAL].reindex(columns=daily.columns, fill_value=0.0)
    return joined([own, daily]).sort_values("day", kind="stable", ignore_index=True)


def _with_reserve_cost(
    daily: pd.DataFrame, energy_only: pd.DataFrame, storage_eur_mwh: float
) -> pd.DataFrame:
    """`reserve_cost` is what energy and the change of storage would have been worth more without reserves."""
    without = daily[["day", "strategy"]].merge(energy_only, how="left").set_axis(daily.index)
    more = without[["revenue", "storage_change_mwh"]] - daily[["revenue", "storage_change_mwh"]]
    cost = more["revenue"] + daily["reserve_income"] + more["storage_change_mwh"] * storage_eur_mwh
    return daily.assign(reserve_cost=cost)


def trade_tables(
    study: Study, prices: pd.DataFrame, operations: Mapping[str, Operation]
) -> dict[str, pd.DataFrame]:
    """The offers and what came of them, where there is more to them than the schedules."""
    tables = {
        table: stacked("strategy", parts)
        for table in ("offers", "profiles", "reserves")
        if (
            parts := {
                name: getattr(run, table) for name, run in operations.items() if len(getattr(run, table))
            }
        )
    }
    if any(len(run.trades) for run in operations.values()):
        realised = prices.set_index("time")["price"]
        each = {
            name: trades(run, realised, study.imbalance, study.imbalance_prices).dropna().reset_index()
            for name, run in operations.items()
        }
        tables["trades"] = stacked("strategy", each)
    return tables


def _imbalance_gaps(study: Study, prices: pd.DataFrame) -> list[Notice]:
    if study.imbalance_prices is None:
        return []
    lacking = prices["time"][
        np.isnan(prices_on_steps(study.imbalance_prices, pd.Index(prices["time"]))) & prices["price"].notna()
    ]
    if lacking.empty:
        return []
    first, last = local_days(lacking, study.market.timezone)[[0, -1]]
    message = (
        f"market.imbalance_prices: {len(lacking):,} steps from {first} to {last} have none, and are "
        "settled at the day-ahead price with the spread."
    )
    return [Notice(None, message)]
