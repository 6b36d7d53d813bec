"""Jobs as Prefect tasks, on this machine's cores or on a Dask cluster."""

import socket
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any
from urllib.parse import urlsplit

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.settings import get_current_settings
from prefect.task_runners import ThreadPoolTaskRunner

from flows.errors import InputError, RunError
from flows.orchestration.opaque import Opaque
from flows.versions import versions
from flows.work.pool import Start, in_this_process, processes

DASK_WAIT_S = 15
DASK_WORKER_WAIT_S = 120


def _as_tasks(runner: Any, start: Start) -> Start:
    def work(stage: str, name: str, job: bytes) -> Opaque[object]:
        return Opaque(start(stage, name, job)())

    def submit(stage: str, name: str, job: bytes) -> Callable[[], object]:
        named = task(name=stage, task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)(work)
        future = runner.submit(named, {"stage": stage, "name": name, "job": job})
        return lambda: future.result().value

    return submit


@contextmanager
def on_this_machine(workers: int, started: AbstractContextManager[Start] | None) -> Iterator[Start]:
    """Each task's thread waits for a worker process, which need not import Prefect."""
    with (
        ThreadPoolTaskRunner[Any](max_workers=workers) as threads,
        started or processes(workers) as pool,
    ):
        yield _as_tasks(threads, pool)


@contextmanager
def on_dask(address: str) -> Iterator[Start]:
    """Jobs and results travel in the tasks, so the workers need no shared disk."""
    from prefect_dask.task_runners import DaskTaskRunner

    with DaskTaskRunner(address=address) as cluster:
        yield _as_tasks(cluster, in_this_process)


def check_dask(address: str) -> None:
    """Fail early, and in words, unless a cluster answers whose workers would give the local figures."""
    try:
        import prefect_dask  # noqa: F401
        from distributed import Client
    except ImportError:
        raise InputError(
            "--dask needs the extra `dask`: in the project's folder, pip install '.[dask]'"
        ) from None
    try:
        with Client(address, timeout=DASK_WAIT_S, set_as_default=False) as client:  # type: ignore[no-untyped-call]
            client.wait_for_workers(1, timeout=DASK_WORKER_WAIT_S)
            hosts = client.run(socket.gethostname)
            installed = client.run(versions, on_error="return")
    except ValueError as error:
        raise InputError(
            f"--dask: {address!r} is not an address such as tcp://host:8786 ({error})"
        ) from error
    except OSError as error:
        raise RunError(f"No Dask cluster with a worker answers at {address} ({error}). Start one.") from error
    ours = versions()
    for worker, theirs in installed.items():
        theirs = theirs if isinstance(theirs, dict) else {}
        if other := [name for name in ours if name != "python" and theirs.get(name) != ours[name]]:
            raise RunError(
                f"The Dask worker {worker} lacks this machine's {other[0]} {ours[other[0]]}: install it."
            )
    server = urlsplit(get_current_settings().api.url or "//localhost").hostname
    if server in ("localhost", "127.0.0.1") and set(hosts.values()) != {socket.gethostname()}:
        raise RunError("Dask workers on other machines need a Prefect server: set PREFECT_API_URL to one.")
