"""The jobs and the results of a backtest's variants. The study's own settings are the first of them."""

import datetime as dt
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from dataclasses import replace
from typing import Any

import pandas as pd

from flows.report.bootstrap import gains
from flows.run import Run
from flows.scoring.scores import Operations, strategy_tables
from flows.scoring.uncertainty import expected_prices, too_few_errors
from flows.store.stored_run import OF_OPERATION, TABLES
from flows.store.summary import plain
from flows.store.tables import stacked
from flows.study.intraday import later_inflow, trades_intraday
from flows.study.reserves import sells_reserves
from flows.study.study import Study, alone, expected_inflow, policies, policy_label, variant
from flows.study.terms import terms_of
from flows.work.jobs import MeterJob, Repriced, RepriceJob, ScheduleJob
from flows.work.runner import Runner, as_finished
from hydro_forecast import Forecast
from hydro_opt import Operation, Policy
from hydro_opt.day import (
    ACTUAL,
    IMBALANCE_SUMS,
    INCOME,
    PERFECT,
    REFERENCES,
    DayRecord,
    Strategy,
    Terms,
    by_day,
    references,
    totals,
)
from hydro_opt.planning import FLAT_PRICE_DAYS, OFFER_RULE, FlatPrice, Foresight

ENERGY_ONLY = "\0energy only"
"""The variant that shows what reserves cost. It is not reported, and no file can give its name to another."""
DAY_AHEAD_ONLY = "\0day-ahead only"
"""Likewise, the variant that shows what intraday auctions add."""


def variant_runs(study: Study, runner: Runner) -> "list[VariantRun]":
    """A job that two variants have in common is run once."""
    own, *others = policies(study)
    studies = {own: alone(study)} | {name: variant(study, name) for name in others}
    if sells_reserves(study):
        studies[ENERGY_ONLY] = replace(variant(study, own), policy=replace(study.policy, reserves=False))
    if trades_intraday(study):
        studies[DAY_AHEAD_ONLY] = replace(variant(study, own), policy=replace(study.policy, intraday=False))
    return [VariantRun(name, each, runner, is_own=name == own) for name, each in studies.items()]


class VariantRun:
    """Every strategy under one policy, on one plant. Creating it starts those that need no forecast."""

    def __init__(self, name: str, study: Study, runner: Runner, *, is_own: bool) -> None:
        self.name, self.study, self.runner, self.is_own = name, study, runner, is_own
        market, policy = study.market, study.policy
        planned_to = min(study.end + dt.timedelta(policy.lookahead_days - 1), market.last_day)
        self.terms = replace(terms_of(study, study.start, study.end, planned_to), last_day=study.end)
        self.prices = market.realised(study.start - dt.timedelta(FLAT_PRICE_DAYS), planned_to).prices
        self.inflow = expected_inflow(study, study.start, study.end)
        self.later_inflow = later_inflow(study, self.terms.intraday, study.start, study.end)
        self.notices: dict[str, list[str]] = {}
        self.scheduled: dict[str, tuple[ScheduleJob, Future[list[DayRecord]]]] = {}
        self.repriced: dict[str, Future[Repriced]] = {}

        strategies = references(Foresight(self.prices), FlatPrice(market.prices), self.inflow)
        for group in ("Schedules", "Re-pricing"):
            runner.expect(group, len(strategies) + len(study.models))
        # These know the price or ignore it, so they bid quantities, and variants of the bid share them.
        firm = replace(policy, bid="quantity", max_points=Policy.max_points, max_profiles=Policy.max_profiles)
        for reference, strategy in strategies.items():
            self._schedule(reference, strategy, replace(self.terms, policy=firm))

    def _label(self, strategy: str) -> str:
        under = policy_label(self.study.policy) if self.name in (ENERGY_ONLY, DAY_AHEAD_ONLY) else self.name
        return f"{self.study.name} {strategy} under {under}"

    def _schedule(self, name: str, strategy: Strategy, terms: Terms) -> None:
        strategy = replace(strategy, later_inflow=self.later_inflow)
        job = ScheduleJob(terms, self.prices, strategy, self.study.start, self.study.end)
        self.scheduled[name] = job, self.runner.submit(job, self._label(name), "Schedules")

    def schedule_model(self, model: str, forecast: Forecast) -> None:
        expected = expected_prices(self.study, model, forecast, self.study.policy)
        self._schedule(model, Strategy(expected, self.inflow), self.terms)
        if self.study.policy.bid != "quantity":
            self.notices[model] = too_few_errors(model, expected.without_scenarios, "it bids a quantity")

    def reprice(self) -> None:
        """Wait for the schedules that are under way, and start to re-price each as it ends."""
        waiting = {
            name: [future] for name, (_, future) in self.scheduled.items() if name not in self.repriced
        }
        for name in as_finished(waiting):
            (job, records), label = self.scheduled[name], f"re-price {self._label(name)}"
            perfect = self.scheduled[PERFECT][1].result() if self.is_own and name != PERFECT else None
            reprice = RepriceJob(job, records.result(), self.study.imbalance_prices, perfect)
            self.repriced[name] = self.runner.submit(reprice, label, "Re-pricing")
            if name == PERFECT and self.study.actual is not None:
                self.runner.expect("Re-pricing", 1)
                meters = MeterJob(job, records.result(), self.study.actual, self.study.imbalance_prices)
                self.metered = self.runner.submit(meters, f"{self.study.name} {ACTUAL}", "Re-pricing")

    def operations(self) -> dict[str, Operation]:
        order = [name for name in (*self.study.models, *REFERENCES) if name in self.repriced]
        return {name: self.repriced[name].result().operation for name in order}

    def with_losses(self) -> Operations:
        losses, actual = {name: job.result().timing_loss_eur for name, job in self.repriced.items()}, None
        if self.study.actual is not None:
            actual, losses[ACTUAL] = self.metered.result()
        return Operations(self.operations(), losses, actual)


def with_variants(run: Run, variants: Mapping[str, Mapping[str, Operation]]) -> Run:
    """Each plant's change of storage counts from its own start, and by its own energy in a m3.

    What it keeps beyond `perfect` under the study's own policy is valued at one price for all.
    """
    prices, (own, *others) = run.prices.set_index("time")["price"], variants
    daily = {
        name: by_day(operations, prices, run.summary["timezone"]) for name, operations in variants.items()
    }
    price, reference = run.summary["storage_price_eur_mwh"], run.summary["strategies"][PERFECT]
    run.summary["policies"] = {}
    for name, table in daily.items():
        figures = totals(table, price, reference["storage_change_mwh"]).join(gains(table, daily[own], price))
        figures["relaxed_days"] = [each.relaxed["day"].nunique() for each in variants[name].values()]
        run.summary["policies"][name] = plain(figures.to_dict(orient="index"))
    tables = {name: strategy_tables(variants[name], prices) for name in others}
    compared: dict[str, Any] = {
        f"policy_{table}": stacked("policy", {name: tables[name][table] for name in others})
        for table in OF_OPERATION
        if f"policy_{table}" in TABLES
    }
    nothing = dict.fromkeys([*IMBALANCE_SUMS, *INCOME.values()], 0.0)
    notices = [notice for name in others for notice in _cut_short(name, variants[name])]
    if notices:
        compared["notices"] = pd.concat([run.notices, pd.DataFrame(notices)], ignore_index=True)
    return replace(run, policy_daily=stacked("policy", daily).fillna(nothing), **compared)


def _cut_short(variant: str, operations: Mapping[str, Operation]) -> Iterator[dict[str, Any]]:
    """A variant's searches are not stored, so the days on which they fell back become notices."""
    for strategy, run in operations.items():
        found = [(day, "the search reached its time limit") for day in run.days["day"][run.days["timed_out"]]]
        offers = run.relaxed[run.relaxed["rule"] == OFFER_RULE]
        for day, text in sorted([*found, *zip(offers["day"], offers["message"], strict=True)]):
            yield {"day": day, "message": f"Under {variant}, for {strategy}, {text}."}
