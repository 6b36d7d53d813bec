"""Worker processes on this machine. It imports little, so that they can start before a study is read."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from multiprocessing import Pipe, get_context, resource_tracker
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from joblib.externals import loky
from joblib.externals.loky.backend.process import LokyProcess
from joblib.externals.loky.backend.utils import kill_process_tree
from threadpoolctl import threadpool_limits

from flows.errors import RunError
from flows.work.worker import Failure, run_packed, start_workers

Wait = Callable[[], object]
Start = Callable[[str, str, bytes], Wait]
"""Starts a packed job, given its stage and its name. What it returns waits for the result."""

MOST_EARLY = 4
"""Nearly every study has work for so many processes."""
CAN_FORK = sys.platform == "linux"
"""Windows cannot, and the libraries of macOS may crash after it."""
_QUIET_TRACKER = "ignore:resource_tracker"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def worker_count(wanted: int | None) -> int:
    return max(wanted or int(loky.cpu_count()), 1)


@contextmanager
def processes(most: int, prepare: Callable[[], None] | None = None) -> Iterator[Start]:
    """Jobs run in the order of their start. loky does not import the caller's script, so that needs no guard.

    A process is spawned when a job finds none free. With `prepare`, a few start at once, and call that to
    import their libraries while the caller gets its jobs ready.
    """
    # A killed worker leaves Pyomo's lock behind. Python's tracker removes it, and need not say so.
    if _QUIET_TRACKER not in sys.warnoptions:
        sys.warnoptions.append(_QUIET_TRACKER)
    with closing(_Workers()) as workers, ThreadPoolExecutor(most) as queue:
        try:
            early = min(most, MOST_EARLY) if prepare else 0
            for count in [early] if early and CAN_FORK else [1] * early:
                workers.spawn(count, prepare)
            yield lambda stage, name, job: queue.submit(workers.run, name, job).result
            queue.shutdown()
        except BaseException:
            workers.kill()
            raise


class _Workers:
    """Each takes one job at a time over a line of its own, and ends when that closes."""

    def __init__(self) -> None:
        self._lifeline, self._held = Pipe(duplex=False)
        self._lock = threading.Lock()
        self._spawned: list[BaseProcess] = []
        self._free: list[Connection] = []

    def run(self, name: str, job: bytes) -> object:
        with self._lock:
            if self._held.closed:
                raise RunError(f"The run was stopped before {name}.")
            if not self._free:
                self.spawn(1)
            line = self._free.pop()
        try:
            line.send(sys.path)
            line.send_bytes(job)
            answer = line.recv_bytes()
        except (EOFError, OSError) as error:
            line.close()
            raise RunError(
                f"A worker process died during {name}, perhaps for lack of memory. Finished work is "
                "kept: run again, with fewer --workers if it recurs."
            ) from error
        self._free.append(line)
        if isinstance(result := pickle.loads(answer), Failure):
            raise result.error from RuntimeError(f"in a worker process:\n{result.traceback}")
        return result

    def spawn(self, count: int, prepare: Callable[[], None] | None = None) -> None:
        ours, theirs = zip(*(Pipe() for _ in range(count)), strict=True)
        work = partial(start_workers, self._lifeline, theirs, prepare)
        process: BaseProcess
        # A command that has just begun has no threads for a fork to lose, and so needs no new Python.
        if prepare and CAN_FORK and "pandas" not in sys.modules:
            process = get_context("fork").Process(target=_as_if_spawned, args=(work, [self._held, *ours]))
        else:
            process = LokyProcess(target=work, env=_ONE_THREAD)
        with _deaf_to_ctrl_c():
            process.start()
            self._spawned.append(process)
            self._free += ours
            for line in theirs:
                line.close()

    def kill(self) -> None:
        with self._lock:
            self._held.close()
        for process in self._spawned:
            kill_process_tree(process)

    def close(self) -> None:
        for line in self._free:
            line.close()
        for process in self._spawned:
            process.join()
        self._lifeline.close()
        self._held.close()


def _as_if_spawned(work: Callable[[], None], parents_ends: list[Connection]) -> None:
    for end in parents_ends:
        end.close()
    os.environ.update(_ONE_THREAD)
    with threadpool_limits(1):  # of the libraries that are loaded already
        work()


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
