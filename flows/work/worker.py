"""What runs in a worker process. It imports little, so that the process is soon under control."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import NamedTuple

import cloudpickle

from flows.work.garbage import collect_rarely, keeping_all


class Failure(NamedTuple):
    error: BaseException
    traceback: str


def run_packed(job: bytes) -> object:
    return pickle.loads(job).run()


def start_workers(
    lifeline: Connection, lines: Sequence[Connection], prepare: Callable[[], None] | None
) -> None:
    """Work for the first line, and fork a worker for each other one, which shares what `prepare` imported."""
    collect_rarely()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, once
    with keeping_all():  # and so no collection copies the memory that the forks share
        if prepare is not None:
            prepare()
    for line in lines[1:]:
        multiprocessing.get_context("fork").Process(target=_work, args=(lifeline, lines, line)).start()
    _work(lifeline, lines, lines[0])


def _work(lifeline: Connection, lines: Sequence[Connection], own: Connection) -> None:
    for line in set(lines) - {own}:
        line.close()  # so that the parent hears of it when that line's worker dies
    if random := sys.modules.get("numpy.random"):
        random.seed()  # or a user's model would draw the same numbers in each fork
    when_cut(lifeline.recv_bytes, lambda: os._exit(1))
    with suppress(EOFError, OSError):
        while True:
            own.send_bytes(_answer(own.recv(), own.recv_bytes()))


def _answer(path: list[str], job: bytes) -> bytes:
    """The parent's path gains a study's folder when that is read, which may be after the worker's start."""
    sys.path += [folder for folder in path if folder not in sys.path]
    try:
        return bytes(cloudpickle.dumps(run_packed(job)))
    except BaseException as error:  # noqa: BLE001 - raised again in the parent
        return bytes(cloudpickle.dumps(Failure(error, traceback.format_exc())))


def when_cut(read: Callable[[], object], then: Callable[[], None]) -> None:
    """Call `then` once the parent's end of a pipe closes, as it does even if the parent is killed."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            read()
        then()

    threading.Thread(target=watch, daemon=True).start()
