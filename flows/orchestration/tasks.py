"""Jobs as Prefect tasks, on this machine's cores or on a Dask cluster."""

import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture
from prefect.settings import get_current_settings
from prefect.task_runners import ThreadPoolTaskRunner

from flows.errors import InputError, RunError
from flows.orchestration.opaque import Opaque
from flows.versions import versions
from flows.work.pool import Start, Wait, processes
from flows.work.runner import Note, noting
from flows.work.worker import run_packed

DASK_WAIT_S = 15
DASK_WORKER_WAIT_S = 120


def _task(stage: str, work: Callable[..., Opaque[object]]) -> Any:
    return task(name=stage, task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)(work)


@contextmanager
def adopting(workers: int) -> Iterator[Note]:
    """Makes a task of a job that has been started, or has even ended. Its worker need not import Prefect."""

    def adopt(stage: str, name: str, wait: Wait) -> None:
        tasks.append(threads.submit(_task(stage, _awaited), {"name": name, "wait": Opaque(wait)}))

    tasks: list[PrefectFuture[Any]] = []
    with ThreadPoolTaskRunner[Any](max_workers=workers) as threads:
        yield adopt
        for each in tasks:  # leaving would cancel those that have not begun
            each.wait()


def _awaited(name: str, wait: Opaque[Wait]) -> Opaque[object]:
    return Opaque(wait.value())


@contextmanager
def on_this_machine(workers: int) -> Iterator[Start]:
    with adopting(workers) as adopt, processes(workers) as start:
        yield noting(start, adopt)


@contextmanager
def on_dask(address: str) -> Iterator[Start]:
    """Jobs and results travel in the tasks, so the workers need no shared disk."""
    from prefect_dask.task_runners import DaskTaskRunner

    def work(name: str, job: bytes) -> Opaque[object]:
        return Opaque(run_packed(job))

    def submit(stage: str, name: str, job: bytes) -> Wait:
        future: Any = cluster.submit(_task(stage, work), {"name": name, "job": job})
        return lambda: future.result().value

    with DaskTaskRunner(address=address) as cluster:
        yield submit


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
