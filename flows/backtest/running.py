"""The main job: forecasts, then schedules, then money."""

import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from flows.backtest.ceiling import Ceiling
from flows.backtest.variants import DAY_AHEAD_ONLY, ENERGY_ONLY, variant_runs, with_variants
from flows.errors import InputError
from flows.run import Run
from flows.scoring.scores import Notice, data_notices, gap_notices, price_table, scored
from flows.scoring.uncertainty import error_days
from flows.store.folder import Folder
from flows.store.stored_run import published
from flows.store.summary import plain
from flows.study import checks, forwards
from flows.study.loading import load_study
from flows.study.models import check_own_forecast
from flows.study.study import Study, forecast_days, market_of, needs_errors, origin, policies, water_values
from flows.work.cache import Cache
from flows.work.jobs import ForecastJob
from flows.work.pool import in_this_process, processes, worker_count
from flows.work.runner import Runner, as_finished
from hydro_forecast import Forecast
from hydro_forecast.models import MODELS
from hydro_forecast.scores import weekly_naive
from hydro_forecast.walk import chunks
from hydro_opt.day import PERFECT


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
    problems += [f"{origin(study).file}: {problem}" for problem in forwards.backtest_problems(study)]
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
    # Scenarios of inflow do not say when they were made, so no past day may rest on them.
    backtests = [_Backtest(replace(study, inflow_scenarios={}), runner) for study in studies]
    for each in backtests:
        each.schedule()
    for each in backtests:
        each.reprice()
    for each in backtests:
        yield each.result()
    runner.prune_cache()


class _Backtest:
    """Creating one starts the jobs that wait for no other."""

    def __init__(self, study: Study, runner: Runner) -> None:
        self.study, market = study, study.market
        periods = {name: chunks(model, study.start, study.end) for name, model in study.models.items()}
        self.own_chunks = {name: len(periods[name]) for name in periods}
        for name, model in study.models.items():
            if needs_errors(study) and (earlier := error_days(study, name)):
                periods[name] += chunks(model, *earlier)
            runner.expect(f"Forecast {name}", len(periods[name]))
        self.variants = variant_runs(study, runner) if study.system else []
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
        self.forecasts = dict[str, Forecast]()
        self.with_earlier = dict[str, Forecast]()
        self.notices = data_notices(study)
        self.realised = market.realised(study.start, study.end)
        # The relative MAE needs the naive forecast, which most studies make anyway.
        makes_naive = ahead == 1 and type(study.models.get("naive")) is MODELS["naive"]
        self.naive = None if makes_naive else weekly_naive(market, study.start, study.end)
        if study.system:
            self.ceiling = Ceiling(study, self.realised.prices, runner)

    def schedule(self) -> None:
        """Start each model's schedules as soon as its forecasts are there."""
        study = self.study
        for each in self.variants:
            each.reprice()
        for model in as_finished(self.chunks):
            parts = [future.result() for future in self.chunks[model]]
            self.forecasts[model] = Forecast.join(parts[: self.own_chunks[model]])
            self.with_earlier[model] = Forecast.join(parts) if needs_errors(study) else self.forecasts[model]
            check_own_forecast(study, model, self.forecasts[model])
            for each in self.variants:
                each.schedule_model(model, self.with_earlier[model])
        # Under a one-day guide all strategies nearly always end alike, so the ceiling need not wait for them.
        plain_guide = [each.name for each in self.variants] == ["guide"] and study.inflow_forecast is None
        # Water that is still on its way at midnight makes them differ.
        if plain_guide and self.ceiling.wanted and not self.ceiling.network.travel_h.any():
            self.ceiling.start(self.variants[0].repriced[PERFECT].result().operation)

    def reprice(self) -> None:
        for each in self.variants:
            each.reprice()

    def result(self) -> Run:
        study = self.study
        prices = price_table(
            self.realised, self.forecasts["naive"].day_ahead if self.naive is None else self.naive
        )
        notices = self.notices + gap_notices(prices, study.market.timezone)
        notices += [
            Notice(None, text) for m in self.chunks for v in self.variants for text in v.notices.get(m, [])
        ]
        forecasts, with_earlier = (
            {m: made[m] for m in study.models} for made in (self.forecasts, self.with_earlier)
        )
        runs = {each.name: each.operations() for each in self.variants}
        operations = None
        if self.variants:
            operations = replace(
                self.variants[0].with_losses(),
                energy_only=runs.pop(ENERGY_ONLY, None),
                day_ahead_only=runs.pop(DAY_AHEAD_ONLY, None),
            )
        run = scored(kind_of(study), study, prices, forecasts, with_earlier, operations, notices)
        if not runs:
            return run
        own_plant = {name: runs[name] for name in runs if name not in study.compare_systems}
        run.summary["ceiling"] = plain(
            self.ceiling.result(own_plant, run.summary["strategies"][PERFECT]["total"])
        )
        for name in own_plant:
            if (values := water_values(study, policies(study)[name])) and run.water_values.empty:
                run = replace(run, water_values=values.table(study.start))
        return with_variants(run, runs) if len(runs) > 1 else run
