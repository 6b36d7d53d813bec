"""Jobs as Prefect tasks, on this machine's cores or on a Dask cluster."""

import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar
from urllib.parse import urlsplit

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.futures import wait
from prefect.settings import get_current_settings
from prefect.task_runners import ThreadPoolTaskRunner

from flows.errors import InputError, RunError
from flows.orchestration.opaque import Opaque
from flows.versions import versions
from flows.work.pool import Start, Wait, Workers, run_packed

T = TypeVar("T")
DASK_WAIT_S = 15
DASK_WORKER_WAIT_S = 120


def as_task(name: str, run_name: str, work: Callable[..., Opaque[T]]) -> Task[..., Opaque[T]]:
    """A task that Prefect neither caches nor stores. Its retries are left to Prefect's settings."""
    return Task(work, name=name, task_run_name=run_name, cache_policy=NO_CACHE, persist_result=False)


@contextmanager
def on_this_machine(count: int) -> Iterator[Start]:
    """Each task runs its job in a worker process, which need not import Prefect, and waits for it."""

    def work(name: str, job: Opaque[bytes]) -> Opaque[object]:
        return Opaque(workers.run(name, job.value))

    def submit(stage: str, name: str, job: bytes) -> Wait:
        task = as_task(stage, "{name}", work).with_options(retry_condition_fn=lambda *_: not workers.stopped)
        future = threads.submit(task, {"name": name, "job": Opaque(job)})
        futures.append(future)
        return lambda: future.result().value

    futures: list[Any] = []
    with ThreadPoolTaskRunner[Any](max_workers=count) as threads, Workers() as workers:
        yield submit
        wait(futures)  # leaving would cancel those that have not begun


@contextmanager
def on_dask(address: str) -> Iterator[Start]:
    """Jobs and results travel in the tasks, so the workers need no shared disk."""
    from prefect_dask.task_runners import DaskTaskRunner

    def work(name: str, job: bytes) -> Opaque[object]:
        return Opaque(run_packed(job))

    def submit(stage: str, name: str, job: bytes) -> Wait:
        future: Any = cluster.submit(as_task(stage, "{name}", work), {"name": name, "job": job})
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
