"""Jobs on this machine: in loky's worker processes, or in the caller's own."""

import atexit
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from multiprocessing import Pipe, resource_tracker
from multiprocessing.connection import Connection

from joblib.externals import loky
from threadpoolctl import threadpool_limits

from flows.errors import RunError

Wait = Callable[[], object]
Start = Callable[[str, str, bytes], Wait]
"""A function that starts a packed job, given its stage and its name, and returns a way to wait for it."""

_QUIET_TRACKER = "ignore:resource_tracker"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def worker_count(wanted: int | None) -> int:
    return max(wanted or int(loky.cpu_count()), 1)


def run_packed(job: bytes) -> object:
    return pickle.loads(job).run()


def in_this_process(stage: str, name: str, job: bytes) -> Wait:
    with threadpool_limits(1):  # as in a worker. On arrays this small, more threads only keep cores busy.
        result = run_packed(job)
    return lambda: result


@contextmanager
def processes(count: int) -> Iterator[Start]:
    """Run up to `count` jobs at once, in the order in which they are started."""
    with ThreadPoolExecutor(count) as threads, Workers() as workers:
        yield lambda stage, name, job: threads.submit(workers.run, name, job).result
        threads.shutdown()


class Workers:
    """A loky executor of one process for each thread that runs jobs. An error in the block kills them.

    An executor fails all its jobs when one of its processes dies, so the threads do not share one.
    """

    def __init__(self) -> None:
        self.stopped = False
        self._lock = threading.Lock()
        self._executors: dict[int, loky.ProcessPoolExecutor] = {}

    def __enter__(self) -> "Workers":
        # A killed process leaves its locks behind. Python's tracker removes them, and need not say so.
        if _QUIET_TRACKER not in sys.warnoptions:
            sys.warnoptions.append(_QUIET_TRACKER)
        # Nor need loky say that it has replaced a worker whose memory had grown.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        with self._lock:
            self.stopped = True
        for executor in list(self._executors.values()):
            executor.shutdown(wait=error is not None, kill_workers=error is not None)

    def run(self, name: str, job: bytes) -> object:
        """Run a packed job in this thread's worker, and wait for its result."""
        thread = threading.get_ident()
        try:
            with self._lock:
                if self.stopped:
                    raise loky.process_executor.ShutdownExecutorError
                if thread not in self._executors:
                    self._executors[thread] = _executor()
                future = self._executors[thread].submit(run_packed, job)
                # loky prints a traceback if it is killed before it has taken up a job.
                while not (future.running() or future.done()):
                    time.sleep(0.001)
            return future.result()
        except loky.process_executor.ShutdownExecutorError:
            raise RunError(f"The run was stopped before {name} was finished.") from None
        except BrokenExecutor as error:
            del self._executors[thread]  # so the next job, or a retry, gets a new one
            raise RunError(
                f"A worker process died during {name}, perhaps for lack of memory. Finished work is "
                "kept: run again, with fewer --workers if it recurs."
            ) from error


def _executor() -> loky.ProcessPoolExecutor:
    executor = loky.ProcessPoolExecutor(1, initializer=_serve, initargs=_lifeline()[:1], env=_ONE_THREAD)
    if sys.platform != "win32":
        # The worker inherits this thread's block, and so prints no traceback if Ctrl-C comes as it starts.
        resource_tracker.ensure_running()  # first, since its start would lift the block
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    return executor


@cache
def _lifeline() -> tuple[Connection, Connection]:
    """A pipe that closes when this process ends, even if it is killed."""
    return Pipe(duplex=False)


def _serve(lifeline: Connection) -> None:
    """Leave Ctrl-C to the parent, and end this worker when the parent ends."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    atexit.register(os._exit, 0)  # as a forked process ends; unloading the libraries takes a second
    threading.Thread(target=watch, daemon=True).start()
