"""Worker processes on this machine."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing import Pipe

from joblib.externals import loky

from flows.errors import RunError
from flows.work.worker import run_packed, start_worker

Start = Callable[[str, str, bytes], Callable[[], object]]
"""Starts a packed job, given its stage and its name. What it returns waits for the result."""

_QUIET_TRACKER = "ignore:resource_tracker"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def worker_count(wanted: int | None, jobs: int) -> int:
    return max(min(wanted or int(loky.cpu_count()), jobs), 1)


@contextmanager
def processes(workers: int) -> Iterator[Start]:
    """Spawned on the first job. loky does not import the caller's script, so that needs no guard."""
    # A killed worker leaves Pyomo's lock behind. Python's tracker removes it, and need not say so.
    if _QUIET_TRACKER not in sys.warnoptions:
        sys.warnoptions.append(_QUIET_TRACKER)
    lifeline, held = Pipe(duplex=False)
    pool = loky.ProcessPoolExecutor(workers, initializer=start_worker, initargs=(lifeline,), env=_ONE_THREAD)

    def start(stage: str, name: str, job: bytes) -> Callable[[], object]:
        @contextmanager
        def explained() -> Iterator[None]:
            try:
                yield
            except loky.BrokenProcessPool as error:
                raise RunError(
                    f"A worker process died during {name}, perhaps for lack of memory. Finished work is "
                    "kept: run again, with fewer --workers if it recurs."
                ) from error

        @explained()
        def wait() -> object:
            return future.result()

        with explained():
            future = pool.submit(run_packed, job)
        return wait

    with lifeline, held:
        try:
            yield start
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise
        pool.shutdown()


def in_this_process(stage: str, name: str, job: bytes) -> Callable[[], object]:
    result = run_packed(job)
    return lambda: result
