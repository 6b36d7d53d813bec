"""The processes of a backtest. They start first, and import their libraries while the command does."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from flows.orchestration.launch import Launched, launched
from flows.work.pool import Start, in_this_process, processes, worker_count


@dataclass(frozen=True)
class HeadStart:
    direct: bool
    workers: int | None
    dask: str | None
    server: Launched | None
    start: Start
    pool: ExitStack
    """Leaving it stops the workers behind `start`."""


@contextmanager
def head_start(
    *, direct: bool, workers: int | None, dask: str | None = None, schedules: bool = True
) -> Iterator[HeadStart]:
    count, modules = worker_count(workers), ["flows.work.jobs"]
    if schedules:
        modules.append("hydro_opt.optimiser.highs")
    with ExitStack() as stack, ExitStack() as pool:
        server = None if direct or os.environ.get("PREFECT_API_URL") else stack.enter_context(launched())
        no_workers = dask or (direct and count == 1)
        start = in_this_process if no_workers else pool.enter_context(processes(count, modules))
        yield HeadStart(direct, workers, dask, server, start, pool)
