"""The backtest as a Prefect flow: a task for each job."""

import datetime as dt
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run
from prefect.task_runners import ThreadPoolTaskRunner

from flows.backtesting import most_jobs
from flows.errors import InputError, RunError
from flows.fleet import Fleet
from flows.orchestration.artifacts import publish
from flows.orchestration.sealed import Sealed
from flows.report.closing import closing_table
from flows.store.run import Run
from flows.work.cache import Cache
from flows.work.pool import Start, processes, worker_count
from flows.work.runner import Runner, Watcher
from flows.work.worker import run_packed

DASK_WAIT_S = 15
DASK_WORKER_WAIT_S = 120


@dataclass
class Caller:
    """What a command shares with the flow that it calls. A flow's own parameters must be plain data."""

    fleet: Fleet | None = None
    cache: Cache | None = None
    watcher: Watcher | None = None
    runs: dict[Path, Run] = field(default_factory=dict)


caller: ContextVar[Caller] = ContextVar("caller")
_pool: ContextVar[Start] = ContextVar("pool")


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
    shared = caller.get(None) or Caller(cache=Cache())
    fleet = shared.fleet or Fleet.load([Path(s) for s in studies], Path(out), "backtest", start, end, models)
    count = worker_count(workers, most_jobs(list(fleet.studies.values())))
    with _on_dask(dask) if dask else _on_this_machine(count) as begin:
        shared.runs = fleet.run(Runner(begin, shared.cache, shared.watcher))
    if shared.cache is not None:
        shared.cache.prune()
        if shared.cache.trouble:
            get_run_logger().warning(shared.cache.trouble)
    for run in shared.runs.values():
        publish(closing_table(run), f"backtest {run.summary['name']}")


def _in_pool(stage: str, name: str, job: bytes) -> Sealed[object]:
    return Sealed(_pool.get()(stage, name, job)())


def _in_place(stage: str, name: str, job: bytes) -> Sealed[object]:
    return Sealed(run_packed(job))


def _submit(
    runner: Any, work: Callable[[str, str, bytes], Sealed[object]], stage: str, name: str, job: bytes
) -> Callable[[], object]:
    named = task(name=stage, task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)(work)
    future = runner.submit(named, {"stage": stage, "name": name, "job": job})
    return lambda: future.result().value


@contextmanager
def _on_this_machine(workers: int) -> Iterator[Start]:
    """Each task's thread waits for a worker process, which need not import Prefect."""
    with ThreadPoolTaskRunner[Any](max_workers=workers) as threads, processes(workers) as pool:
        _pool.set(pool)
        yield partial(_submit, threads, _in_pool)


def check_dask(address: str) -> None:
    """Fail early, and in words, unless a cluster with workers that can run the jobs answers."""
    try:
        from distributed import Client
        from prefect_dask.task_runners import DaskTaskRunner  # noqa: F401
    except ImportError:
        raise InputError("--dask needs an extra: pip install 'hydro-backtest[dask]'") from None
    from flows.versions import versions

    try:
        with Client(address, timeout=DASK_WAIT_S, set_as_default=False) as client:  # type: ignore[no-untyped-call]
            client.wait_for_workers(1, timeout=DASK_WORKER_WAIT_S)
            found = client.run(versions, on_error="return")
    except ValueError as error:
        raise InputError(
            f"--dask: {address!r} is not an address such as tcp://host:8786 ({error})"
        ) from error
    except (OSError, ImportError) as error:
        raise RunError(f"No Dask cluster with a worker answers at {address} ({error}). Start one.") from error
    ours = versions()
    for worker, theirs in found.items():
        other = ["hydro-backtest"]
        if isinstance(theirs, dict):
            other = [name for name in ours if name != "python" and theirs.get(name) != ours[name]]
        if other:
            raise RunError(
                f"The Dask worker {worker} lacks this machine's {', '.join(other)}: install the same."
            )


@contextmanager
def _on_dask(address: str) -> Iterator[Start]:
    from prefect_dask.task_runners import DaskTaskRunner

    with DaskTaskRunner(address=address) as cluster:
        yield partial(_submit, cluster, _in_place)
