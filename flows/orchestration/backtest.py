"""The backtest as a Prefect flow: a task for each job."""

import datetime as dt
from pathlib import Path

from prefect import flow, get_run_logger
from prefect.runtime import flow_run

from flows.backtest.fleet import Fleet
from flows.orchestration.artifacts import publish
from flows.orchestration.caller import Caller
from flows.orchestration.tasks import on_dask, on_this_machine
from flows.orchestration.work_pool import refuse_lost
from flows.report.closing import closing_table
from flows.work.pool import worker_count
from flows.work.runner import Runner


def _run_name() -> str:
    names = [Path(study).stem for study in flow_run.parameters["studies"]]
    more = f" and {len(names) - 3} more" if len(names) > 3 else ""
    return f"backtest {', '.join(names[:3])}{more}"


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
    caller = Caller.current()
    fleet = caller.fleet or Fleet.load([Path(s) for s in studies], Path(out), "backtest", start, end, models)
    with on_dask(dask) if dask else on_this_machine(worker_count(workers)) as begin, caller.own_work():
        caller.runs = fleet.run(Runner(begin, caller.cache, caller.watcher))
    if caller.cache is not None and caller.cache.trouble:
        get_run_logger().warning(caller.cache.trouble)
    for run in caller.runs.values():
        publish(closing_table(run), f"backtest {run.summary['name']}")
