"""Forecasts, schedules and realised prices become a scored `Run`, in backtests and live runs alike."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flows.run import Run
from flows.scoring.intraday import intraday_prices
from flows.scoring.uncertainty import quantile_table, too_few_errors
from flows.store.choice import no_choice
from flows.store.prices import (
    accuracies,
    intraday_accuracy,
    local_days,
    mae_by_lead,
    quantile_accuracies,
    scored_prices,
)
from flows.store.stored_run import OF_OPERATION
from flows.store.summary import study_summary
from flows.store.tables import stacked
from flows.study import coverage, leaks, plausibility
from flows.study.intraday import trades_intraday
from flows.study.study import Study, benchmark, needs_errors
from flows.study.trades import untraded_days
from hydro_forecast import Forecast
from hydro_forecast.market import Realised
from hydro_opt import Operation
from hydro_opt.day import (
    ACTUAL,
    FLAT,
    PERFECT,
    Metered,
    by_day,
    by_month,
    storage_price,
    totals,
    trades,
    with_split,
)
from hydro_opt.markets import prices_on_steps
from hydro_opt.planning import joined
from hydro_opt.system import Clock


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
    days = prices.assign(missing=prices["price"].isna()).groupby(local_days(prices["time"], timezone))
    notices = []
    for day, (missing, filled) in days[["missing", "filled"]].sum().iterrows():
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


@dataclass(frozen=True)
class Operations:
    """How the plant was run, by strategy, and each day's timing loss."""

    settled: Mapping[str, Operation]
    timing_loss_eur: Mapping[str, Mapping[dt.date, float]]
    actual: Metered | None = None
    energy_only: Mapping[str, Operation] | None = None
    """The same strategies without reserves, if they were run."""
    day_ahead_only: Mapping[str, Operation] | None = None
    """Likewise without intraday auctions."""


def scored(
    kind: str,
    study: Study,
    prices: pd.DataFrame,
    forecasts: Mapping[str, Forecast],
    with_earlier: Mapping[str, Forecast],
    operations: Operations | None,
    notices: Iterable[Notice],
) -> Run:
    """Only the days in `prices` that have all their prices are scored.

    `with_earlier` holds the forecasts together with the earlier ones whose errors give the quantiles.
    """
    timezone = study.market.timezone
    ahead = stacked("model", {name: f.prices for name, f in forecasts.items()})
    next_day = ahead.loc[ahead["lead_days"] == 1, ["time", "model", "price"]].reset_index(drop=True)
    results = accuracies(next_day, prices, timezone, benchmark(study))
    results["fallback_days"] = [len(forecasts[name].fallbacks) for name in results.index]

    tables: dict[str, pd.DataFrame] = {}
    figures: dict[str, Any] = {}
    too_good = leaks.too_good(study, {name: f.day_ahead for name, f in forecasts.items()})
    messages = list(too_good)
    if needs_errors(study):
        tables["quantiles"] = quantiles = quantile_table(study, with_earlier)
        results = results.join(quantile_accuracies(quantiles, prices, timezone))
        for name, made in forecasts.items():
            have = set(local_days(quantiles.loc[quantiles["model"] == name, "time"].unique(), timezone))
            messages += too_few_errors(name, sorted(set(made.prices["day"]) - have), "it has no quantiles")
    if operations:
        money, price = _money(study, prices, operations)
        tables |= money
        if forced := no_choice(money["schedules"], timezone):
            messages.append(forced)
        if len(money["trades"]):
            messages += _imbalance_gaps(study, prices)
        if operations.actual:
            messages += untraded_days(study, operations.actual.reported)
        if trades_intraday(study):
            tables["intraday_prices"] = intraday_prices(study, prices)
        figures = {"scored_days": money["daily"]["day"].nunique(), "storage_price_eur_mwh": price}
        if "intraday_prices" in tables:
            figures["intraday_accuracy"] = intraday_accuracy(tables["intraday_prices"]).to_dict(
                orient="index"
            )
        if price is not None:
            results = totals(money["daily"], price).join(results)
            results.loc[PERFECT, ["mae", "rmse", "rmae", "shape_mae"]] = 0.0
    results = results.reindex(columns=list(dict.fromkeys([*results, "revenue", "ratio", "captured"])))
    if cautions := too_good + leaks.cautions(study):
        figures["cautions"] = cautions
    if ahead["lead_days"].max() > 1:
        tables["forecasts_ahead"] = ahead
        figures["mae_by_lead"] = mae_by_lead(ahead, prices, timezone).T.to_dict(orient="list")
    return Run(
        summary=study_summary(kind, study, strategies=results.to_dict(orient="index"), **figures),
        prices=prices,
        forecasts=next_day,
        orders=stacked("model", {name: f.orders for name, f in forecasts.items()}),
        fallbacks=stacked("model", {name: f.fallbacks for name, f in forecasts.items()}),
        notices=notice_table([*notices, *(Notice(None, message) for message in messages)]),
        **tables,
    )


def _money(
    study: Study, prices: pd.DataFrame, runs: Operations
) -> tuple[dict[str, pd.DataFrame], float | None]:
    """The tables of the plant and its money, and the price of end storage if any day is scored."""
    timezone, realised, price = study.market.timezone, prices.set_index("time")["price"], None
    daily, every, tables = by_day(runs.settled, realised, timezone), dict(runs.settled), {}
    if runs.actual and runs.actual.operation:
        every = {ACTUAL: runs.actual.operation} | every
        # A day that the meters lack is left out for `actual` alone.
        own = by_day(
            {name: every[name] for name in (ACTUAL, PERFECT, FLAT) if name in every}, realised, timezone
        )
        own = own[(own["strategy"] == ACTUAL) & own["day"].isin(daily["day"])]
        columns = daily.columns.union(own.columns, sort=False)
        own, daily = (table.reindex(columns=columns, fill_value=0.0) for table in (own, daily))
        daily = joined([own, daily]).sort_values("day", kind="stable", ignore_index=True)
        if len(runs.actual.storage):
            tables["measured_storage"] = runs.actual.storage
    daily = with_split(daily, runs.timing_loss_eur)
    if len(daily):
        price = storage_price(scored_prices(prices, timezone), study.policy.name, every[PERFECT].days)
        if runs.energy_only:
            gain = _gain(daily, by_day(runs.energy_only, realised, timezone), price)
            daily = daily.assign(reserve_cost=daily["reserve_income"] - gain)
        if runs.day_ahead_only:
            daily = daily.assign(
                intraday_gain=_gain(daily, by_day(runs.day_ahead_only, realised, timezone), price)
            )
    return tables | strategy_tables(every, realised) | {"daily": daily, "monthly": by_month(daily)}, price


def strategy_tables(operations: Mapping[str, Operation], prices: pd.Series) -> dict[str, pd.DataFrame]:
    """Each table of the operations, with the rows of all. If one has `trades`, all get them.

    `actual` has them only on the days whose real trades are known.
    """
    if any(len(run.trades) for run in operations.values()):
        traded = {name: trades(run, prices).dropna().reset_index() for name, run in operations.items()}
        if ACTUAL in traded:
            known = operations[ACTUAL].trades.reindex(columns=["time"])["time"]
            traded[ACTUAL] = traded[ACTUAL][traded[ACTUAL]["time"].isin(known)]
        operations = {name: replace(run, trades=traded[name]) for name, run in operations.items()}
    return {
        table: stacked("strategy", {name: getattr(run, part) for name, run in operations.items()})
        for table, part in OF_OPERATION.items()
    }


def _gain(daily: pd.DataFrame, without: pd.DataFrame, storage_eur_mwh: float) -> pd.Series:
    """What each row earns beyond the same day without some market, with the change of storage valued."""
    other = daily[["day", "strategy"]].merge(without, how="left").set_axis(daily.index)
    more = daily[["revenue", "storage_change_mwh"]] - other[["revenue", "storage_change_mwh"]]
    return more["revenue"] + more["storage_change_mwh"] * storage_eur_mwh


def _imbalance_gaps(study: Study, prices: pd.DataFrame) -> list[str]:
    if study.imbalance_prices is None:
        return []
    own = prices_on_steps(study.imbalance_prices, Clock.of(pd.Index(prices["time"]), "UTC"))
    if (lacking := prices["time"][np.isnan(own) & prices["price"].notna()]).empty:
        return []
    first, last = local_days(lacking, study.market.timezone)[[0, -1]]
    return [
        f"market.imbalance_prices: {len(lacking):,} steps from {first} to {last} have none, and are "
        "settled at the day-ahead price with the spread."
    ]
