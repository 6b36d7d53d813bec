"""What the strategies earned by day, by month and in all, and their ratios to perfect foresight."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hydro_opt.day.strategies import ACTUAL, FLAT, PERFECT, PERFECT_PRICE
from hydro_opt.errors import PlantError
from hydro_opt.markets.imbalance import Imbalance, imbalance_eur, prices_on_steps
from hydro_opt.planning.cash import cash_flows, step_hours
from hydro_opt.planning.frames import checked_prices
from hydro_opt.planning.tables import Operation
from hydro_opt.system.sampling import HOUR_S, Clock, seconds

SUMS = ["revenue", "generated_mwh", "pumped_mwh", "start_cost", "spill_m3", "storage_change_mwh"]
IMBALANCE_SUMS = ["imbalance_mwh", "imbalance_cost"]
"""Only runs that can deliver other than what they sold have these."""
INCOME = {"reserves": "reserve_income", "intraday": "intraday_income"}
"""The table of each market beside the day-ahead auction, with the column in which its income is summed."""
SPLIT_SUMS = ["shortfall", "timing_loss", "water_moved", "inflow_loss", "intraday_loss"]
STORAGE_PRICE_DAYS = 30
NOISE = 1e-5
"""A gap between `perfect` and `flat` below this share of revenue is the solver's tolerance, not timing."""


def _sums(table: pd.DataFrame) -> list[str]:
    optional = [
        "stop_cost",
        "energy_cost",
        *IMBALANCE_SUMS,
        *INCOME.values(),
        "reserve_cost",
        "intraday_gain",
    ]
    return [name for name in (*SUMS, *optional, *SPLIT_SUMS) if name in table]


def on_steps_of(run: Operation, prices: pd.Series) -> pd.Series:
    """The prices, each repeated where the plant runs on shorter steps."""
    own, given = pd.DatetimeIndex(run.schedules["time"].unique()), step_hours(prices).index
    steps = given.union(
        own[(own > given[0]) & (own < given[-1] + step_hours(prices).iloc[-1] * pd.Timedelta(hours=1))]
    )
    return prices if len(steps) == len(given) else prices.set_axis(given).reindex(steps, method="ffill")


def trades(run: Operation, prices: pd.Series) -> pd.DataFrame:
    """Each step's `sold_mw`, `delivered_mw`, and `imbalance_eur`, which is received for the difference.

    On a day that the run's `trades` lack, just what was delivered was sold.
    """
    steps = step_hours(prices := on_steps_of(run, prices)).index
    delivered = run.schedules.groupby("time")["power_mw"].sum().reindex(steps)
    table = pd.DataFrame({"sold_mw": delivered, "delivered_mw": delivered, "imbalance_eur": 0 * delivered})
    if len(run.trades):
        table.update(run.trades.set_index("time"))
    return table.assign(imbalance_eur=table["imbalance_eur"].where(prices.notna().to_numpy()))


def repriced(
    run: Operation, prices: pd.Series, imbalance: Imbalance, imbalance_prices: pd.Series | None
) -> Operation:
    """The run with its imbalance settled anew."""
    if run.trades.empty:
        return run
    clock, steps = Clock.of(prices.index, "UTC"), trades(run, prices)
    excess_mwh = (steps["delivered_mw"] - steps["sold_mw"]).to_numpy() * clock.hours
    own = np.nan * excess_mwh if imbalance_prices is None else prices_on_steps(imbalance_prices, clock)
    received = pd.Series(imbalance_eur(imbalance, excess_mwh, prices.to_numpy(), own), steps.index)
    return replace(run, trades=run.trades.assign(imbalance_eur=run.trades["time"].map(received)))


def settle(
    runs: Mapping[str, Operation],
    prices: pd.Series,
    timezone: str,
    *,
    imbalance: Imbalance | None = None,
    imbalance_prices: pd.Series | None = None,
) -> pd.DataFrame:
    """What each strategy earned at the realised prices, by local day.

    Args:
        runs: What `operate` gave, by strategy. It must include "perfect" and "flat".
        prices: The realised prices in EUR/MWh, on the schedules' steps. A day with a missing price is left
            out for all.
        timezone: The zone whose calendar days are the market days.
        imbalance: What it costs to deliver less than was sold, or more.
        imbalance_prices: In EUR/MWh. They settle that energy instead, in the steps that have one.

    Returns:
        `day`, `strategy`, `revenue` (EUR), `ratio`, `captured`, and the day's energy, costs, spill and change
            of storage. Runs that can miss what they sold also get `imbalance_mwh`, and `imbalance_cost`, what
            that cost against the day-ahead price. `revenue` is net of it.
    """
    prices, rule = checked_prices(prices, gaps=True), imbalance or Imbalance()
    for strategy, run in runs.items():
        _refuse_other_steps(strategy, run, prices.index, timezone)
    runs = {strategy: repriced(run, prices, rule, imbalance_prices) for strategy, run in runs.items()}
    return by_day(runs, prices, timezone)


def by_day(runs: Mapping[str, Operation], prices: pd.Series, timezone: str) -> pd.DataFrame:
    """The table that `settle` describes, from runs whose imbalance is settled already."""
    tables, day_ahead = [], prices
    for strategy, run in runs.items():
        hours = step_hours(prices := on_steps_of(run, day_ahead))
        day = pd.Index(pd.DatetimeIndex(hours.index).tz_convert(timezone).date, name="day")
        steps = cash_flows(run.schedules, prices)
        if any(len(each.trades) for each in runs.values()):
            traded = trades(run, prices)
            excess_mwh = (traded["delivered_mw"] - traded["sold_mw"]) * hours
            steps["imbalance_mwh"] = excess_mwh.abs()
            steps["imbalance_cost"] = excess_mwh * prices.to_numpy() - traded["imbalance_eur"]
            steps["revenue"] -= steps["imbalance_cost"]
        for name, column in INCOME.items():
            if any(len(getattr(each, name)) for each in runs.values()):
                steps[column] = _income(getattr(run, name), hours.index)
                steps["revenue"] += steps[column]
        if len(run.intraday):  # that power was not sold at the day-ahead price
            traded_mw = run.intraday.groupby("time")["traded_mw"].sum().reindex(hours.index, fill_value=0.0)
            steps["revenue"] -= traded_mw * hours * prices.to_numpy()
        steps["spill_m3"] = run.reservoirs.groupby("time")["spill_m3s"].sum() * hours * HOUR_S
        days = steps.groupby(day).sum()
        # One search over several days has its change of storage on the first.
        stored = run.days.set_index("day")["storage_change_mwh"]
        days["storage_change_mwh"] = stored.reindex(days.index, fill_value=0.0)
        days["priced"] = steps["revenue"].notna().groupby(day).all()
        tables.append(days.reset_index().assign(strategy=strategy))
    table = pd.concat(tables, ignore_index=True)
    return scores(table[table.groupby("day")["priced"].transform("all")], "day")


def _income(table: pd.DataFrame, steps: pd.Index) -> pd.Series | float:
    """A market's income in each step. It is NaN where something was sold whose price is not known."""
    if table.empty:
        return 0.0
    income, time = table["income_eur"], table["time"]
    return income.groupby(time).sum().mask(income.isna().groupby(time).any()).reindex(steps, fill_value=0.0)


def _refuse_other_steps(strategy: str, run: Operation, priced: pd.Index, timezone: str) -> None:
    """On the days that both have, the prices must have the schedule's steps."""
    own, paid = (pd.DatetimeIndex(x).tz_convert(timezone) for x in (run.schedules["time"].unique(), priced))
    own_days, paid_days = (times.tz_localize(None).normalize() for times in (own, paid))
    own, paid = own[own_days.isin(paid_days)], paid[paid_days.isin(own_days)]
    if not len(own) or not np.array_equal(seconds(own), seconds(paid)):
        raise PlantError(f"the prices are not on the steps of the schedule of {strategy}: resample them")


def of_strategy(daily: pd.DataFrame, strategy: str, column: str) -> pd.Series:
    """That strategy's figure on each row's day."""
    return daily["day"].map(daily[daily["strategy"] == strategy].set_index("day")[column]).astype(float)


def with_split(daily: pd.DataFrame, timing_loss: Mapping[str, Mapping[dt.date, float]]) -> pd.DataFrame:
    """`shortfall` is perfect's revenue less the row's, and the sum of the parts that follow it.

    Those are `timing_loss`, given by strategy and day, any `imbalance_cost`, the `intraday_loss` against
    perfect's income there, and the rest, which is water that was sold on other days.
    For a strategy that does not know the inflow, as much of the rest as
    `perfect_price` has is `inflow_loss`. What remains is `water_moved`.
    """
    rows = zip(daily["strategy"], daily["day"], strict=True)
    timing = [0.0 if name == PERFECT else timing_loss.get(name, {}).get(day, np.nan) for name, day in rows]
    table = daily.assign(shortfall=of_strategy(daily, PERFECT, "revenue") - daily["revenue"])
    table["timing_loss"] = np.array(timing, dtype=float)
    table["water_moved"] = table["shortfall"] - table["timing_loss"] - daily.get("imbalance_cost", 0.0)
    if "intraday_income" in daily:
        table["intraday_loss"] = of_strategy(daily, PERFECT, "intraday_income") - daily["intraday_income"]
        table["water_moved"] -= table["intraday_loss"]
    if (daily["strategy"] == PERFECT_PRICE).any():
        knows = daily["strategy"].isin([PERFECT, FLAT, ACTUAL])
        table["inflow_loss"] = of_strategy(table, PERFECT_PRICE, "water_moved").mask(knows, 0.0)
        table["water_moved"] -= table["inflow_loss"]
    parts = [name for name in SPLIT_SUMS if name in table]
    table[parts] = table[parts].mask(table[parts].abs() < 1e-7, 0.0)
    return table


def _summed(daily: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Each group's sums, with those of `perfect` and `flat` over the same days."""
    others = {
        f"{name} {column}": of_strategy(daily, name, column)
        for name in (PERFECT, FLAT)
        for column in ("revenue", "storage_change_mwh")
        if column in daily
    }
    table, keys = daily[_sums(daily)].assign(**others), [daily[key] for key in by]
    unknown = table.isna().groupby(keys, sort=False).any()
    return table.groupby(keys, sort=False).sum().mask(unknown)


def scores(daily: pd.DataFrame, by: str) -> pd.DataFrame:
    """Sums for each value of the column `by` and each strategy, with their ratio and captured share."""
    sums = _summed(daily, [by, "strategy"]).reset_index().sort_values(by, kind="stable", ignore_index=True)
    ratios = _ratios(sums["revenue"], sums["perfect revenue"], sums["flat revenue"])
    return sums.assign(**ratios)[[by, "strategy", "revenue", "ratio", "captured", *_sums(daily)[1:]]]


def by_month(daily: pd.DataFrame) -> pd.DataFrame:
    return scores(daily.assign(month=[f"{day:%Y-%m}" for day in daily["day"]]), "month")


def _ratios(own: pd.Series, perfect: pd.Series, flat: pd.Series) -> dict[str, pd.Series]:
    timing = perfect - flat
    return {
        "ratio": own / perfect.where(perfect > 0),
        "captured": (own - flat) / timing.where(timing > NOISE * perfect.abs()),
    }


def storage_price(prices: pd.Series, policy: str, perfect_days: pd.DataFrame) -> float:
    """The one price at which water left over is valued: the mean of the last 30 days, and not below 0.

    The `water_value` policy has its own opinion, and at any other price a worse forecast could seem
    to beat `perfect`. So there it is the median marginal value of perfect's last week.
    """
    marginal = perfect_days["storage_value_eur_mwh"].dropna()
    if policy == "water_value" and len(marginal):
        return max(float(marginal.iloc[-7:].median()), 0.0)
    hours = step_hours(prices)[prices.notna().to_numpy()]
    recent = hours[hours.index > hours.index[-1] - pd.Timedelta(days=STORAGE_PRICE_DAYS)]
    return max(float(np.average(prices.dropna().iloc[-len(recent) :], weights=recent)), 0.0)


def totals(
    daily: pd.DataFrame, storage_price_eur_mwh: float, reference_mwh: float | None = None
) -> pd.DataFrame:
    """The whole period, by strategy.

    `storage_value` is the worth of the water that a strategy kept beyond `reference_mwh` (by default
    what `perfect` kept). `total` adds it to `revenue`, and `ratio` and `captured` compare totals. A strategy
    that lacks days is compared on those that it has.
    """
    sums = _summed(daily, ["strategy"])
    reference = sums["perfect storage_change_mwh"] if reference_mwh is None else reference_mwh

    def stored(whose: str) -> pd.Series:
        return (sums[f"{whose}storage_change_mwh"] - reference) * storage_price_eur_mwh

    own, perfect, flat = (sums[f"{whose}revenue"] + stored(whose) for whose in ("", "perfect ", "flat "))
    table = sums.assign(storage_value=stored(""), total=own, **_ratios(own, perfect, flat))
    return table[["revenue", "storage_value", "total", "ratio", "captured", *_sums(daily)[1:]]]
