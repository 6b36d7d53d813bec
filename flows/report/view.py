"""A run, or one month of it, as the report looks at it."""

import datetime as dt
import re
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from flows.errors import InputError, NoFullMonth
from flows.report.bootstrap import daily_worth
from flows.report.document import Column, Style, shown
from flows.store.prices import accuracies, local_days, scored_prices
from flows.store.stored_run import StoredRun, currency_of
from hydro_opt.day import ACTUAL, FLAT, PERFECT, of_strategy, storage_price, totals

MATERIAL = 5e-5
"""A difference in storage worth less than this share of revenue does not show in a ratio."""


def month_name(month: str) -> str:
    return f"{dt.date.fromisoformat(f'{month}-01'):%B %Y}"


def months_of(run: StoredRun) -> list[str]:
    if "month" in run.monthly:
        return list(dict.fromkeys(run.monthly["month"]))
    if run.summary["kind"] != "forecast":
        return []
    return [str(month) for month in pd.period_range(run.summary["start"], run.summary["end"], freq="M")]


def last_full_month(run: StoredRun) -> str:
    """The last calendar month that the run has covered from its first day to its last."""
    if run.summary["kind"] in ("schedule", "water_values"):
        raise InputError("this kind of run has no monthly report: leave the month out")
    start = dt.date.fromisoformat(run.summary["start"])
    end = dt.date.fromisoformat(run.summary.get("settled_to") or run.summary["end"])
    for month in reversed(months_of(run)):
        period = pd.Period(month)
        if start <= period.start_time.date() and period.end_time.date() <= end:
            return month
    raise NoFullMonth(
        f"the run has no full month yet: it is scored from {start} to {end}. Name a month instead."
    )


def operation_name(operation: dict[str, Any]) -> str:
    """The policy in a run's or a variant's settings, with its look-ahead if it has one."""
    name, days = str(operation["name"]), operation["lookahead_days"]
    return f"{name}, {days} days ahead" if days > 1 else name


class View:
    """The figures of a run or of one of its months, and the way in which its money is written."""

    def __init__(self, run: StoredRun, month: str | None) -> None:
        self.run, self.month, self.summary = run, month, run.summary
        self.timezone: str = run.summary["timezone"]
        self.currency = currency_of(run)
        self.price_unit = f"{self.currency}/MWh"
        self.first, self.last = (dt.date.fromisoformat(run.summary[key]) for key in ("start", "end"))
        if month is not None:
            months = months_of(run) if run.summary["kind"] != "schedule" else []
            if not re.fullmatch(r"\d{4}-\d\d", month) or month not in months:
                choice = f"choose from {months[0]} to {months[-1]}" if months else "leave the month out"
                raise InputError(f"the run has no figures for the month {month!r}: {choice}")
            period = pd.Period(month)
            self.first = max(self.first, period.start_time.date())
            self.last = min(self.last, period.end_time.date())
        self.models: list[str] = list(run.summary["settings"].get("models", {}))
        self.other_plants: list[str] = list(run.summary["settings"].get("compare_systems", {}))

    def money(self, amount: float) -> str:
        return f"{shown(amount, 'whole' if abs(amount) >= 1000 else 'two')} {self.currency}"

    def more_or_less(self, gain: float) -> str:
        """A difference in words, such as "12.50 EUR less"."""
        return f"{self.money(abs(gain))} {'more' if gain >= 0 else 'less'}"

    def price(self, per_mwh: float) -> str:
        return f"{per_mwh:,.2f} {self.price_unit}"

    def money_column(self, key: str, title: str, style: Style = "whole") -> Column:
        return Column(key, f"{title}, {self.currency}", style)

    @property
    def period(self) -> str:
        year = self.first.year
        if self.month is not None and self.first.day == 1 and (self.last + dt.timedelta(1)).day == 1:
            return month_name(self.month)
        if (self.first, self.last) == (dt.date(year, 1, 1), dt.date(year, 12, 31)):
            return str(year)
        return str(self.first) if self.first == self.last else f"{self.first} to {self.last}"

    def within(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows of the period, and those that have no day."""
        if self.month is None or table.empty:
            return table
        days = table["day"] if "day" in table else local_days(table["time"], self.timezone)
        return table[[pd.isna(day) or self.first <= day <= self.last for day in days]]

    @cached_property
    def steps(self) -> pd.DatetimeIndex:
        """All steps of the run. They are the plant's, where it runs on shorter ones than the prices."""
        times = pd.DatetimeIndex(self.run.prices["time"])
        return (
            times.union(pd.DatetimeIndex(self.run.intraday["time"].unique()))
            if len(self.run.intraday)
            else times
        )

    def on_steps(self, values: pd.Series) -> pd.Series:
        """Values for the steps of the prices, repeated in each of the run's."""
        return values.reindex(self.run.prices["time"]).reindex(self.steps, method="ffill")

    def local(self, times: pd.Series | pd.Index) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(times).tz_convert(self.timezone).tz_localize(None)

    @cached_property
    def daily(self) -> pd.DataFrame:
        return self.within(self.run.daily)

    @cached_property
    def storage_price(self) -> float:
        if self.month is None:
            return float(self.summary["storage_price_eur_mwh"])
        prices = scored_prices(self.within(self.run.prices), self.timezone)
        policy, days = self.summary["settings"]["policy"]["name"], self.within(self.run.searches)
        return storage_price(prices, policy, days[days["strategy"] == PERFECT])

    @cached_property
    def results(self) -> pd.DataFrame:
        """The totals of each strategy. A month's ratios compare cash; a whole run's count storage too."""
        table = totals(self.daily, self.storage_price)
        money = "total" if self.month is None else "revenue"
        if self.month is not None:
            stored = self.run.monthly[self.run.monthly["month"] == self.month].set_index("strategy")
            table[["ratio", "captured"]] = stored[["ratio", "captured"]]
        sums = self.by_day.groupby("strategy")[["shortfall", "net_shortfall", "kept_mwh"]].sum()
        short = sums["net_shortfall" if self.month is None else "shortfall"]
        table = table.drop(columns="shortfall", errors="ignore").join(sums.assign(shortfall=short))
        table["earned"] = table[money]
        return table.sort_index(key=lambda names: names != ACTUAL, kind="stable") if self.metered else table

    @cached_property
    def by_day(self) -> pd.DataFrame:
        """`daily`, with each row's shortfall to perfect. `unsplit` is what its stored parts leave over."""
        daily = self.daily
        short = of_strategy(daily, PERFECT, "revenue") - daily["revenue"]
        kept = daily["storage_change_mwh"] - of_strategy(daily, PERFECT, "storage_change_mwh")
        table = daily.assign(shortfall=short, kept_mwh=kept, net_shortfall=short - kept * self.storage_price)
        if "timing_loss" not in daily:
            return table
        parts = daily.filter(
            ["timing_loss", "water_moved", "inflow_loss", "imbalance_cost", "reserve_loss", "intraday_loss"]
        )
        return table.assign(unsplit=short - parts.sum(axis=1))

    @cached_property
    def metered(self) -> bool:
        """Whether the period has days of metered operation."""
        return "actual" in self.summary["settings"] and bool((self.daily["strategy"] == ACTUAL).any())

    @property
    def lead(self) -> str:
        """The strategy that the report opens with."""
        return ACTUAL if self.metered else self.best

    @property
    def storage_matters(self) -> bool:
        """Whether the strategies' storage differs by enough to show, in some month or at the end."""
        return self.water_moves or self.storage_differs

    @property
    def storage_note(self) -> str:
        note = f" Changes of storage count at {self.price(self.storage_price)}."
        return note if self.storage_matters else ""

    @property
    def day_ticks(self) -> dict[str, Any]:
        """The ticks for an axis of the period's days. Plotly would divide a short one into hours."""
        return {"dtick": 86_400_000, "tickformat": "%e %b"} if (self.last - self.first).days < 7 else {}

    @cached_property
    def variant_results(self) -> dict[str, pd.DataFrame]:
        """The totals of each variant, the study's own first. End storage counts from its `perfect`'s."""
        if self.run.policy_daily.empty or self.daily.empty:
            return {}
        reference = self.results["storage_change_mwh"][PERFECT]
        groups = self.within(self.run.policy_daily).groupby("policy", sort=False)
        return {str(variant): totals(rows, self.storage_price, reference) for variant, rows in groups}

    @cached_property
    def best(self) -> str:
        """The model that the report follows. In a live run that is the one that was bid, good or bad."""
        return str(self.summary.get("bid_model") or self.results["total"][self.models].idxmax())

    @cached_property
    def worth(self) -> pd.DataFrame:
        """Each strategy's revenue on each day, plus the value of the day's change of storage."""
        return daily_worth(self.daily, self.storage_price)

    @cached_property
    def storage_differs(self) -> bool:
        """Whether a strategy ends the period with more or less water than perfect foresight."""
        scale = abs(self.results["revenue"][PERFECT])
        return bool(self.results["storage_value"].abs().max() > MATERIAL * scale)

    @cached_property
    def water_moves(self) -> bool:
        """Whether a model keeps more or less water than perfect foresight in some month."""
        monthly = self.run.monthly[self.run.monthly["strategy"] != FLAT]
        change = monthly.pivot(index="month", columns="strategy", values="storage_change_mwh")
        revenue = monthly[monthly["strategy"] == PERFECT].set_index("month")["revenue"].abs()
        moved = change.sub(change[PERFECT], axis=0).abs().max(axis=1) * self.storage_price
        return bool((moved > MATERIAL * revenue).any())

    @cached_property
    def accuracy(self) -> pd.DataFrame:
        forecasts, prices = self.within(self.run.forecasts), self.within(self.run.prices)
        return accuracies(forecasts, prices, self.timezone, self.summary["benchmark"])

    def fallback_days(self) -> pd.Series:
        counts = self.within(self.run.fallbacks)["model"].value_counts()
        return counts.reindex(self.models, fill_value=0).astype(np.int64)
