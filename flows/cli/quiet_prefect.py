"""Prefect inside a command, which reports its own progress and failures."""

import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from flows.cli.terminal import say
from flows.errors import RunError
from flows.orchestration.caller import Caller

_IMPATIENT = {"PREFECT_API_REQUEST_TIMEOUT": "10", "PREFECT_CLIENT_MAX_RETRIES": "2"}
"""By default, Prefect spends seven minutes on each request to a server that does not answer."""


def through_prefect(flow: Callable[[], None], caller: Caller) -> RunError | None:
    """Call a flow, and return why Prefect failed, if it did. A failure of the flow's own work is raised.

    Prefect's log reaches the terminal only if PREFECT_LOGGING_LEVEL asks for that.
    """
    say("Starting Prefect, which takes longest the first time. --direct does without it.", "dim")
    for name, value in _IMPATIENT.items():
        os.environ.setdefault(name, value)
    caller.attach()
    try:
        with _terminated_as_interrupted():
            from flows.orchestration.server import server

            if "PREFECT_LOGGING_LEVEL" not in os.environ:
                for handler in logging.getLogger().handlers:
                    handler.setLevel(logging.CRITICAL)
            with server():
                flow()
    except Exception as error:  # noqa: BLE001 - Prefect and its libraries fail in many ways
        trouble = error
    else:
        return None
    if caller.failure is not None:
        raise caller.failure
    if isinstance(trouble, RunError):
        return trouble
    reason = str(trouble).partition("\n")[0]
    return RunError(f"Prefect could not record the run ({type(trouble).__name__}: {reason}).")


@contextmanager
def _terminated_as_interrupted() -> Iterator[None]:
    """Treat SIGTERM as Ctrl-C, so that the flow's end is recorded before its server is stopped."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
