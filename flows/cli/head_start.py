"""The processes of a backtest. They start first, and import their libraries while the command does."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path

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
    studies: Sequence[Path] = (),
    models: Sequence[str] | None = None,
    *,
    direct: bool,
    workers: int | None,
    dask: str | None = None,
    schedules: bool = True,
) -> Iterator[HeadStart]:
    count, prepare = worker_count(workers), partial(_import_libraries, studies, models, schedules)
    with ExitStack() as stack, ExitStack() as pool:
        no_workers = dask or (direct and count == 1)
        start = in_this_process if no_workers else pool.enter_context(processes(count, prepare))
        # After the workers, since a fork would hold the pipe whose closing stops the server.
        server = None if direct or os.environ.get("PREFECT_API_URL") else stack.enter_context(launched())
        yield HeadStart(direct, workers, dask, server, start, pool)


def _import_libraries(studies: Sequence[Path], models: Sequence[str] | None, schedules: bool) -> None:
    from flows.study.loading import libraries_of

    modules = ["flows.work.jobs", *(library for file in studies for library in libraries_of(file, models))]
    for module in modules + ["hydro_opt.optimiser.search.highs"] * schedules:
        with suppress(ImportError):  # the job that needs it will say so
            import_module(module)
