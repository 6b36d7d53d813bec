"""The main job: forecasts, then schedules, then money."""

import datetime as dt
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import nullcontext
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from flows.backtest.ceiling import Ceiling
from flows.backtest.looking_back import LookingBack
from flows.errors import InputError
from flows.report.bootstrap import gains
from flows.run import Run
from flows.scoring.scores import (
    Notice,
    data_notices,
    gap_notices,
    operation_tables,
    price_table,
    scored,
    settled,
    trade_tables,
)
from flows.scoring.uncertainty import error_days, expected_prices, too_few_errors
from flows.store.folder import Folder
from flows.store.stored_run import published
from flows.store.summary import plain
from flows.store.tables import stacked
from flows.study import checks
from flows.study.loading import load_study
from flows.study.models import check_own_forecast
from flows.study.reserves import known_reserves, sells_reserves
from flows.study.study import (
    Study,
    forecast_days,
    horizon_days,
    inflow_forecasts,
    market_of,
    needs_errors,
    plant,
    policies,
    steps,
    variant,
    water_values,
)
from flows.work.cache import Cache
from flows.work.jobs import Auction, ForecastJob, ScheduleJob
from flows.work.pool import in_this_process, processes, worker_count
from flows.work.runner import Runner, as_finished
from hydro_forecast import Forecast
from hydro_forecast.models import MODELS
from hydro_forecast.scores import weekly_naive
from hydro_forecast.walk import chunks
from hydro_opt import Operation, Policy
from hydro_opt.day import FLAT, IMBALANCE_SUMS, PERFECT, PERFECT_PRICE, totals
from hydro_opt.planning import FLAT_PRICE_DAYS, ExpectedPrices, FlatPrice, Foresight


def backtest(
    study: Study | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    cache: bool = True,
) -> Run:
    """Run a study, without Prefect. A study without a system is scored for accuracy alone.

    Args:
        study: A `Study`, or the path of a study file.
        out: A folder to save the run in. Without one, the run is only returned.
        workers: The number of processes; by default, one for each core.
        cache: Whether to reuse and keep finished forecasts and schedules.

    Raises:
        InputError: With every problem, before any long work.
    """
    if not isinstance(study, Study):
        study = load_study(study)
    problems = checks.problems(study, "any")
    if problems := problems + ([] if out is None else Folder(out).problems(kind_of(study))):
        raise InputError(*problems)
    store, count = Cache() if cache else None, worker_count(workers)
    with processes(count) if count > 1 else nullcontext(in_this_process) as start:
        [run] = run_studies([study], Runner(start, store))
    if store is not None and store.trouble:
        warnings.warn(store.trouble, stacklevel=2)
    if out is not None:
        run.save(Path(out))
    return published(run)


def kind_of(study: Study) -> str:
    return "backtest" if study.system else "forecast"


def run_studies(studies: Sequence[Study], runner: Runner) -> Iterator[Run]:
    """All studies advance together, so that a fleet fills a cluster."""
    backtests = [_Backtest(study, runner) for study in studies]
    for each in backtests:
        each.schedule()
    for each in backtests:
        each.look_back()
    for each in backtests:
        yield each.result()
    runner.prune_cache()


class _Backtest:
    """Creating one starts the jobs that wait for no other."""

    def __init__(self, study: Study, runner: Runner) -> None:
        self.study, self.runner, market = study, runner, study.market
        self.policies = policies(study) if study.system else {}
        self.operations: dict[str, dict[str, Future[Operation]]] = {name: {} for name in self.policies}
        self.reserves = known_reserves(study, study.start, study.end)
        # What reserves cost shows against the same policy without them, which the study may run anyway.
        plain_policy = replace(study.policy, reserves=False)
        alike = [n for n, p in self.policies.items() if p == plain_policy and n not in study.compare_systems]
        self.runs_energy_only = sells_reserves(study) and not alike
        self.energy_only = self.operations[alike[0]] if sells_reserves(study) and alike else {}
        self.forecasts: dict[str, Forecast] = {}
        self.inflow = inflow_forecasts(study, study.start, study.end) if study.system else None
        periods = {name: chunks(model, study.start, study.end) for name, model in study.models.items()}
        self.own_chunks = {name: len(periods[name]) for name in periods}
        self.records: dict[str, Forecast] = {}
        self.notices: dict[str, list[str]] = {name: [] for name in study.models}
        for name, model in study.models.items():
            if needs_errors(study) and (earlier := error_days(study, name)):
                periods[name] += chunks(model, *earlier)
            runner.expect(f"Forecast {name}", len(periods[name]))
        if study.system:
            strategies = len(study.models) + 2 + (study.inflow_forecast is not None)
            runner.expect("Schedules", strategies * (len(self.policies) + self.runs_energy_only))
            self._start_references()
        ahead = forecast_days(study)
        # Models are usually listed from the quickest to the slowest, which had better not start last.
        self.chunks = {
            name: [
                runner.submit(
                    ForecastJob(market_of(study, name), study.models[name], first, last, ahead),
                    f"{study.name} {name} {first} to {last}",
                    f"Forecast {name}",
                )
                for first, last in periods[name]
            ]
            for name in reversed(periods)
        }
        # The workers are still importing their libraries, so a core is free for what the end will need.
        self.data_notices = data_notices(study)
        import_module("scipy.special")  # for the Diebold-Mariano test
        self.realised = market.realised(study.start, study.end)
        # The relative MAE needs the naive forecast, which most studies make anyway.
        naive = ahead == 1 and type(study.models.get("naive")) is MODELS["naive"]
        self.naive = None if naive else weekly_naive(market, study.start, study.end)
        if study.system:
            self.ceiling = Ceiling(study, self.realised.prices, runner)

    def _last_planned(self, lookahead_days: int) -> dt.date:
        return min(self.study.end + dt.timedelta(lookahead_days - 1), self.study.market.last_day)

    def _start_references(self) -> None:
        study = self.study
        first = study.start - dt.timedelta(FLAT_PRICE_DAYS)
        foresight = Foresight(study.market.realised(first, self._last_planned(horizon_days(study))).prices)
        self.auction = Auction(foresight, study.imbalance, study.market.history(study.start).price_limits)
        for name, policy in self.policies.items():
            # These know the price or ignore it, so they gain nothing from a curve.
            policy = Policy(
                policy.name,
                policy.lookahead_days,
                policy.time_limit_s,
                policy.mip_gap,
                reserves=policy.reserves,
            )
            self._operate(name, policy, PERFECT, foresight, None)
            self._operate(name, policy, FLAT, FlatPrice(study.market.prices), None)
            if study.inflow_forecast is not None:
                self._operate(name, policy, PERFECT_PRICE, foresight, self.inflow)

    def _operate(
        self,
        name: str,
        policy: Policy,
        strategy: str,
        expected: ExpectedPrices,
        inflow: Mapping[str, pd.Series] | None,
    ) -> None:
        study = variant(self.study, name)
        job = ScheduleJob(
            plant(study),
            steps(study.market, study.start, self._last_planned(policy.lookahead_days)),
            study.market.timezone,
            policy,
            water_values(study, policy),
            inflow,
            study.start,
            study.end,
            expected,
            self.auction if inflow is not None or policy.bid != "quantity" else None,
            self.reserves if policy.reserves else {},
        )
        label = f"{study.name} {strategy} under {name}"
        self.operations[name][strategy] = self.runner.submit(job, label, "Schedules")
        if self.runs_energy_only and name == next(iter(self.policies)):
            job = replace(job, policy=replace(policy, reserves=False), reserves={})
            self.energy_only[strategy] = self.runner.submit(job, f"{label}, without reserves", "Schedules")

    def schedule(self) -> None:
        study = self.study
        for model in as_finished(self.chunks):
            parts = [future.result() for future in self.chunks[model]]
            self.forecasts[model] = Forecast.join(parts[: self.own_chunks[model]])
            self.records[model] = Forecast.join(parts) if needs_errors(study) else self.forecasts[model]
            check_own_forecast(study, model, self.forecasts[model])
            for name, policy in self.policies.items():
                expected = expected_prices(study, model, self.records[model], policy)
                self._operate(name, policy, model, expected, self.inflow)
                if policy.bid != "quantity":
                    self.notices[model] += too_few_errors(
                        model, expected.without_scenarios, "it bids a quantity"
                    )
        # Under a one-day guide all strategies nearly always end alike, so the ceiling need not wait for them.
        # It starts after them, since they can be scored while it runs.
        if list(self.policies) == ["guide"] and study.inflow_forecast is None and self.ceiling.wanted:
            self.ceiling.start(self.operations["guide"][PERFECT].result())

    def look_back(self) -> None:
        naive = self.forecasts["naive"].day_ahead if self.naive is None else self.naive
        self.prices = price_table(self.realised, naive)
        jobs, prices = next(iter(self.operations.values()), {}), self.prices.set_index("time")["price"]
        self.data_notices += gap_notices(self.prices, self.study.market.timezone)
        self.looking_back = LookingBack(self.study, prices, jobs, self.runner) if jobs else None

    def result(self) -> Run:
        study = self.study
        order = [*study.models, PERFECT_PRICE, PERFECT, FLAT]
        runs = {
            policy: {name: futures[name].result() for name in order if name in futures}
            for policy, futures in self.operations.items()
        }
        main = next(iter(runs.values()), {})
        forecasts = {name: self.forecasts[name] for name in study.models}
        notices = self.data_notices + [
            Notice(None, text) for name in self.chunks for text in self.notices[name]
        ]
        records = {name: self.records[name] for name in study.models}
        back = self.looking_back
        timing, actual = (back.timing_losses(), back.actual) if back else ({}, None)
        energy_only = {name: future.result() for name, future in self.energy_only.items()}
        run = scored(
            kind_of(study), study, self.prices, forecasts, main, notices, records, timing, actual, energy_only
        )
        if not runs:
            return run
        run.summary["ceiling"] = plain(self._ceiling(run, runs))
        own = [policy for name, policy in self.policies.items() if name not in study.compare_systems]
        sources = [values for policy in own if (values := water_values(study, policy))]
        run = replace(run, water_values=sources[0].table(study.start)) if sources else run
        return self._compared(run, runs) if len(runs) > 1 else run

    def _ceiling(self, run: Run, runs: Mapping[str, Mapping[str, Operation]]) -> object:
        if not self.ceiling.wanted:
            return {"total": None, "reason": self.ceiling.why_not}
        every = [
            each
            for name in runs
            if name not in self.study.compare_systems
            for each in runs[name].values()
            if each.reserves.empty
        ]
        perfect = next(iter(runs.values()))[PERFECT]
        found = self.ceiling.result(perfect, every, run.summary["strategies"][PERFECT]["total"])
        return {"total": None, "reason": found} if isinstance(found, str) else found

    def _compared(self, run: Run, runs: Mapping[str, Mapping[str, Operation]]) -> Run:
        """Each plant's change of storage counts from its own start, and by its own energy in a m3.

        What it keeps beyond `perfect` under the study's own policy is valued at one price for all.
        """
        daily = {policy: settled(self.study, self.prices, operations) for policy, operations in runs.items()}
        reference = run.summary["strategies"][PERFECT]["storage_change_mwh"]
        tables = {
            name: operation_tables(runs[name]) | trade_tables(self.study, self.prices, runs[name])
            for name in list(runs)[1:]
        }
        price, main = run.summary["storage_price_eur_mwh"], next(iter(daily.values()))
        run.summary["policies"] = plain(
            {
                policy: totals(table, price, reference)
                .join(gains(table, main, price))
                .assign(relaxed_days=[runs[policy][name].relaxed["day"].nunique() for name in runs[policy]])
                .to_dict(orient="index")
                for policy, table in daily.items()
            }
        )
        compared: dict[str, Any] = {
            f"policy_{table}": stacked("policy", {name: t[table] for name, t in tables.items() if table in t})
            for table in ("schedules", "reservoirs", "offers", "profiles", "trades", "units", "reserves")
        }
        policy_daily = stacked("policy", daily).fillna(
            dict.fromkeys([*IMBALANCE_SUMS, "reserve_income"], 0.0)
        )
        return replace(run, policy_daily=policy_daily, **compared)
