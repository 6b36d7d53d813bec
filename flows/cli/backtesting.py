"""Run a checked fleet from the terminal, through Prefect or without it."""

import datetime as dt
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from flows.backtest.fleet import Fleet, comparison
from flows.cli.head_start import HeadStart
from flows.cli.options import quoted
from flows.cli.quiet_prefect import STARTING, followed, quiet_server
from flows.cli.terminal import progress_bars, say, show_run, show_table, warn
from flows.orchestration.caller import Caller, UnderWay
from flows.report.document import Column, Table
from flows.run import Run
from flows.store.files import COMPARISON, previous
from flows.store.folder import Folder
from flows.work.cache import Cache
from flows.work.runner import Runner, noting


def run_fleet(
    fleet: Fleet,
    files: Sequence[Path],
    started: HeadStart,
    *,
    cached: bool,
    overrides: tuple[dt.date | None, dt.date | None, list[str] | None] = (None, None, None),
) -> None:
    """`files` and `overrides` are what the fleet was loaded from, for the record of the flow run."""
    shared = Caller(fleet, Cache() if cached else None)
    for study in fleet.studies.values():
        say(f"{study.name}: {study.start} to {study.end}{', on simulated data' * study.simulated}")

    def flow() -> None:
        from flows.orchestration.backtest import backtest_flow

        shared.attach()
        backtest_flow([str(f) for f in files], str(fleet.out), *overrides, started.workers, started.dask)

    if started.dask:
        from flows.orchestration.tasks import check_dask

        check_dask(started.dask)
        say(STARTING, "dim")
        with quiet_server(started.server), progress_bars() as shared.watcher:
            flow()
        _show(fleet, shared.runs, shared.cache)
        return
    shared.under_way = under_way = UnderWay()
    with nullcontext() if started.direct else followed(under_way, flow, started.server), started.pool:
        with progress_bars() as bars:
            runs = fleet.run(Runner(noting(started.start, under_way.note), shared.cache, bars))
        under_way.runs.set_result(runs)
        _show(fleet, runs, shared.cache)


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
