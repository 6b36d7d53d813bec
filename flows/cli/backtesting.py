"""Run a checked fleet from the terminal, through Prefect or without it."""

import datetime as dt
import pickle
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from flows.cli.options import quoted
from flows.cli.quiet_prefect import quiet_server
from flows.cli.terminal import progress_bars, say, show_run, show_table, warn
from flows.commands.backtest import local_runner, most_jobs
from flows.commands.fleet import Fleet, comparison
from flows.report.document import Column, Table
from flows.run import Run
from flows.store.files import COMPARISON, previous
from flows.store.folder import Folder
from flows.study.study import Study
from flows.work.cache import Cache
from flows.work.pool import Start, processes, worker_count
from flows.work.worker import Imports
from hydro_forecast.models import BuiltIn


def run_fleet(
    fleet: Fleet,
    files: Sequence[Path],
    *,
    direct: bool,
    workers: int | None,
    cached: bool,
    dask: str | None = None,
    overrides: tuple[dt.date | None, dt.date | None, list[str] | None] = (None, None, None),
) -> None:
    """`files` and `overrides` are what the fleet was loaded from, for the record of the flow run."""
    cache, studies = Cache() if cached else None, list(fleet.studies.values())
    for study in studies:
        say(f"{study.name}: {study.start} to {study.end}{', on simulated data' * study.simulated}")
    if direct:
        with progress_bars() as bars, local_runner(studies, workers, cache, bars) as runner:
            runs = fleet.run(runner)
    else:
        with ExitStack() as stack:
            pool = None if dask else _warm_pool(stack, worker_count(workers, most_jobs(studies)), studies)
            from flows.orchestration.backtest import backtest_flow
            from flows.orchestration.caller import Caller
            from flows.orchestration.tasks import check_dask

            if dask:
                check_dask(dask)
            with quiet_server(), progress_bars() as bars:
                shared = Caller(fleet, cache, bars, pool)
                shared.attach()
                backtest_flow([str(file) for file in files], str(fleet.out), *overrides, workers, dask)
        runs = shared.runs
    warn([cache.trouble] if cache and cache.trouble else [])
    for folder, run in runs.items():
        show_run(run, folder)
        if fleet.keep and Folder(previous(folder)).kind():
            say(f"The run before it is kept in {previous(folder)}. See: hydro compare {quoted(folder)}")
    if len(runs) > 1:
        show_table(_fleet_table(runs, fleet.out))


def _warm_pool(stack: ExitStack, workers: int, studies: Sequence[Study]) -> AbstractContextManager[Start]:
    """Workers that import their libraries while Prefect starts, which takes one core only.

    The flow stops them as it ends, or else `stack` does.
    """
    pool = stack.enter_context(processes(workers))
    models = [model for study in studies for model in study.models.values() if isinstance(model, BuiltIn)]
    modules = (
        "flows.work.jobs",
        "hydro_opt.optimiser.highs",
        *(name for m in models for name in m.libraries),
    )
    for _ in range(workers):
        pool("import", "its start", pickle.dumps(Imports(modules)))

    @contextmanager
    def handed_over() -> Iterator[Start]:
        with stack:
            yield pool

    return handed_over()


def _fleet_table(runs: dict[Path, Run], out: Path) -> Table:
    table = comparison(runs)
    table["study"] += table["simulated"].map({True: " (simulated)", False: ""})
    currencies = table["currency"].unique()
    columns = [
        Column("study", "Study"),
        Column("strategy", "Strategy"),
        Column("revenue", "Revenue" + f" {currencies[0]}" * (len(currencies) == 1), "whole"),
        *[Column("currency", "Currency")] * (len(currencies) > 1),
        Column("ratio", "Ratio", "percent"),
        Column("captured", "Captured", "percent"),
        Column("mae", "MAE", "two"),
    ]
    return Table("The fleet", table, columns, f"Saved as {out / 'fleet.csv'}. Comparison: {out / COMPARISON}")
