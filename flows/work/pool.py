"""Worker processes on this machine. It imports little, so that they can start before a study is read."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from multiprocessing import Pipe, resource_tracker
from multiprocessing.connection import Connection

from joblib.externals import loky
from threadpoolctl import threadpool_limits

from flows.errors import RunError
from flows.work.worker import import_all, run_packed, run_with_path, start_worker

Wait = Callable[[], object]
Start = Callable[[str, str, bytes], Wait]
"""Starts a packed job, given its stage and its name. What it returns waits for the result."""

MOST_EARLY = 4
"""Nearly every study has work for so many processes."""
_QUIET_TRACKER = "ignore:resource_tracker"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def worker_count(wanted: int | None) -> int:
    return max(wanted or int(loky.cpu_count()), 1)


@contextmanager
def processes(most: int, early: Sequence[str] = ()) -> Iterator[Start]:
    """Jobs run in the order of their start. loky does not import the caller's script, so that needs no guard.

    A process is spawned when a job finds none free. With `early`, a few are spawned at once, and import those
    modules while the caller gets its jobs ready.
    """
    # A killed worker leaves Pyomo's lock behind. Python's tracker removes it, and need not say so.
    if _QUIET_TRACKER not in sys.warnoptions:
        sys.warnoptions.append(_QUIET_TRACKER)
    lifeline, held = Pipe(duplex=False)
    workers, queue = _Workers(lifeline), ThreadPoolExecutor(most)
    with lifeline, held, queue:
        try:
            for _ in range(min(most, MOST_EARLY) if early else 0):
                workers.spawn(early)
            yield lambda stage, name, job: queue.submit(workers.run, name, job).result
            queue.shutdown()
        except BaseException:
            workers.stop(kill=True)
            raise
        workers.stop(kill=False)


class _Workers:
    """A pool of loky's starts all its processes at once, so each process here is a pool of its own."""

    def __init__(self, lifeline: Connection) -> None:
        self._lifeline, self._lock, self._stopped = lifeline, threading.Lock(), False
        self._all: list[loky.ProcessPoolExecutor] = []
        self._free: list[loky.ProcessPoolExecutor] = []

    def run(self, name: str, job: bytes) -> object:
        try:
            with self._lock:
                if self._stopped:
                    raise RunError(f"The run was stopped before {name}.")
                if not self._free:
                    self.spawn()
                worker = self._free.pop()
                future = worker.submit(run_with_path, job, sys.path.copy())
            if not isinstance(future.exception(), loky.BrokenProcessPool):
                self._free.append(worker)
            return future.result()
        except loky.BrokenProcessPool as error:
            raise RunError(
                f"A worker process died during {name}, perhaps for lack of memory. Finished work is "
                "kept: run again, with fewer --workers if it recurs."
            ) from error

    def spawn(self, modules: Sequence[str] = ()) -> None:
        with _deaf_to_ctrl_c():
            worker = loky.ProcessPoolExecutor(
                1, initializer=start_worker, initargs=(self._lifeline,), env=_ONE_THREAD
            )
            self._all.append(worker)
            worker.submit(import_all, modules)
        self._free.append(worker)

    def stop(self, *, kill: bool) -> None:
        with self._lock:
            self._stopped = True
        with ThreadPoolExecutor(max(len(self._all), 1)) as together:
            list(together.map(lambda worker: worker.shutdown(kill_workers=kill), self._all))


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A process inherits this, and so prints no traceback if Ctrl-C comes while it starts."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # first, since its start would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def in_this_process(stage: str, name: str, job: bytes) -> Wait:
    with threadpool_limits(1):  # as in a worker. On arrays this small, more threads only keep cores busy.
        result = run_packed(job)
    return lambda: result
