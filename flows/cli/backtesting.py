"""Run a checked fleet from the terminal, through Prefect or without it."""

import datetime as dt
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from flows.backtest.fleet import Fleet, comparison
from flows.cli.options import quoted
from flows.cli.quiet_prefect import through_prefect
from flows.cli.terminal import progress_bars, say, show_run, show_table, warn
from flows.orchestration.caller import Caller
from flows.report.document import Column, Table
from flows.run import Run
from flows.store.files import COMPARISON, previous
from flows.store.folder import Folder
from flows.work.cache import Cache
from flows.work.pool import in_this_process, processes, worker_count
from flows.work.runner import Runner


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
    """Run the fleet and show its results. A failure of Prefect is raised after that.

    `files` and `overrides` are what the fleet was loaded from, for the record of the flow run.
    """
    caller = Caller(fleet, Cache() if cached else None)
    for study in fleet.studies.values():
        say(f"{study.name}: {study.start} to {study.end}{', on simulated data' if study.simulated else ''}")

    def flow() -> None:
        from flows.orchestration.backtest import backtest_flow

        with progress_bars() as caller.watcher:
            backtest_flow([str(f) for f in files], str(fleet.out), *overrides, workers, dask)

    if dask:
        from flows.orchestration.tasks import check_dask

        check_dask(dask)
    trouble = None if direct else through_prefect(flow, caller)
    if not caller.runs and not dask:
        if trouble:
            warn([f"The backtest goes on without a record in Prefect. {trouble}"])
        count = worker_count(workers)
        with (
            processes(count) if count > 1 else nullcontext(in_this_process) as start,
            progress_bars() as bars,
        ):
            caller.runs = fleet.run(Runner(start, caller.cache, bars))
    _show(fleet, caller.runs, caller.cache)
    if trouble:
        raise trouble


def _show(fleet: Fleet, runs: dict[Path, Run], cache: Cache | None) -> None:
    warn([cache.trouble] if cache and cache.trouble else [])
    for folder, run in runs.items():
        show_run(run, folder)
        if fleet.keep and Folder(previous(folder)).kind():
            say(f"The run before it is kept in {previous(folder)}. See: hydro compare {quoted(folder)}")
    if len(runs) > 1:
        show_table(_fleet_table(runs, fleet.out))


def _fleet_table(runs: dict[Path, Run], out: Path) -> Table:
    table = comparison(runs)
    table["study"] += table["simulated"].map({True: " (simulated)", False: ""})
    currencies = table["currency"].unique()
    mixed = len(currencies) > 1
    columns = [
        Column("study", "Study"),
        Column("strategy", "Strategy"),
        Column("revenue", "Revenue" if mixed else f"Revenue {currencies[0]}", "whole"),
        *([Column("currency", "Currency")] if mixed else []),
        Column("ratio", "Ratio", "percent"),
        Column("captured", "Captured", "percent"),
        Column("mae", "MAE", "two"),
    ]
    return Table("The fleet", table, columns, f"Saved as {out / 'fleet.csv'}. Comparison: {out / COMPARISON}")
