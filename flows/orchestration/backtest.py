"""The backtest as a Prefect flow: a task for each job."""

import datetime as dt
from pathlib import Path

from prefect import flow, get_run_logger
from prefect.runtime import flow_run

from flows.backtest.fleet import Fleet
from flows.orchestration.artifacts import publish
from flows.orchestration.caller import Caller
from flows.orchestration.tasks import adopting, on_dask, on_this_machine
from flows.orchestration.work_pool import refuse_lost
from flows.report.closing import closing_table
from flows.work.pool import worker_count
from flows.work.runner import Runner


def _run_name() -> str:
    names = [Path(study).stem for study in flow_run.parameters["studies"]]
    return f"backtest {', '.join(names[:3])}{f' and {len(names) - 3} more' * (len(names) > 3)}"


@flow(name="hydro-backtest", flow_run_name=_run_name, persist_result=False)
def backtest_flow(
    studies: list[str],
    out: str,
    start: dt.date | None = None,
    end: dt.date | None = None,
    models: list[str] | None = None,
    workers: int | None = None,
    dask: str | None = None,
) -> None:
    """Forecast, schedule, re-price and report each study, into the folder `out`."""
    refuse_lost(out, studies)
    shared = Caller.current()
    fleet = shared.fleet or Fleet.load([Path(s) for s in studies], Path(out), "backtest", start, end, models)
    if shared.under_way is not None:
        with adopting(worker_count(workers)) as adopt:
            for job in shared.under_way.jobs():
                adopt(*job)
        shared.runs = shared.under_way.runs.result()
    else:
        with on_dask(dask) if dask else on_this_machine(worker_count(workers)) as begin:
            shared.runs = fleet.run(Runner(begin, shared.cache, shared.watcher))
    if shared.cache is not None and shared.cache.trouble:
        get_run_logger().warning(shared.cache.trouble)
    for run in shared.runs.values():
        publish(closing_table(run), f"backtest {run.summary['name']}")
