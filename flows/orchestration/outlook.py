"""The outlook as a Prefect flow: a task for each run."""

import datetime as dt
from pathlib import Path

from prefect import flow, get_run_logger
from prefect.runtime import flow_run

from flows.orchestration.artifacts import publish
from flows.orchestration.caller import Caller
from flows.orchestration.tasks import on_this_machine
from flows.orchestration.work_pool import refuse_lost
from flows.outlook.page import variant_table
from flows.outlook.running import prepared, run_outlook
from flows.outlook.runs import Request
from flows.work.pool import worker_count
from flows.work.runner import Runner


def _run_name() -> str:
    return f"outlook {Path(flow_run.parameters['study']).stem}"


@flow(name="hydro-outlook", flow_run_name=_run_name, persist_result=False)
def outlook_flow(
    study: str,
    out: str,
    start: dt.date | None = None,
    months: int = 12,
    outage: str | None = None,
    days: int | None = None,
    workers: int | None = None,
) -> None:
    """Run the study's plant through the months ahead, into the folder `out`."""
    refuse_lost(out, [study])
    caller = Caller.current()
    runs = caller.outlook_runs or prepared(study, Request(start, months, outage, days), Path(out))
    with on_this_machine(worker_count(workers)) as begin, caller.own_work():
        caller.outlook = found = run_outlook(runs, Runner(begin, caller.cache, caller.watcher), Path(out))
    for text in filter(None, [*found.summary["cautions"], caller.cache and caller.cache.trouble]):
        get_run_logger().warning(text)
    publish(variant_table(found.variants, runs.study), f"outlook {runs.study.name}")
