"""What runs in a worker process. It imports little, so that the process is soon under control."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection

from flows.work.garbage import collect_rarely


def import_all(modules: Sequence[str]) -> None:
    for module in modules:
        import_module(module)


def run_packed(job: bytes) -> object:
    return pickle.loads(job).run()


def run_with_path(job: bytes, path: list[str]) -> object:
    """The parent's path gains a study's folder when that is read, which may be after the worker's start."""
    sys.path += [folder for folder in path if folder not in sys.path]
    return run_packed(job)


def start_worker(lifeline: Connection) -> None:
    collect_rarely()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, once
    when_cut(lifeline.recv_bytes, lambda: os._exit(1))


def when_cut(read: Callable[[], object], then: Callable[[], None]) -> None:
    """Call `then` once the parent's end of a pipe closes, as it does even if the parent is killed."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            read()
        then()

    threading.Thread(target=watch, daemon=True).start()
