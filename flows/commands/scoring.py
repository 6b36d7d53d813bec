"""From forecasts, schedules and realised prices to a scored `Run`. Backtests and live runs share it."""

import datetime as dt
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from flows.run import Run
from flows.store.prices import accuracies, local_days, mae_by_lead, scored_prices
from flows.store.summary import study_summary
from flows.store.tables import stacked
from flows.study import coverage, leaks, plausibility
from flows.study.study import Study, benchmark
from hydro_forecast import Forecast
from hydro_forecast.market import Realised
from hydro_opt import Operation, settle
from hydro_opt.trading import PERFECT, by_month, storage_price, totals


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
) -> Run:
    """Only the days in `prices` that have all their prices are scored."""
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
    if operations:
        realised = prices.set_index("time")["price"]
        money = operation_tables(operations)
        money["daily"] = daily = settle(operations, realised, timezone)
        money["monthly"] = by_month(daily)
        figures = {"scored_days": daily["day"].nunique(), "storage_price_eur_mwh": None}
        if len(daily):
            price = storage_price(
                scored_prices(prices, timezone), study.policy.name, operations[PERFECT].days
            )
            figures["storage_price_eur_mwh"] = price
            results = totals(daily, price).join(results)
            results.loc[PERFECT, ["mae", "rmse", "rmae", "shape_mae"]] = 0.0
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
        **money,
    )


def operation_tables(operations: Mapping[str, Operation]) -> dict[str, pd.DataFrame]:
    names = {"schedules": "schedules", "reservoirs": "reservoirs", "searches": "days", "relaxed": "relaxed"}
    return {
        table: stacked("strategy", {name: getattr(run, part) for name, run in operations.items()})
        for table, part in names.items()
    }
