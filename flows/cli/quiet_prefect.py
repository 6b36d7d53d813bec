"""Prefect inside a command, which reports its own progress and failures."""

import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager

from flows.cli.terminal import say, warn
from flows.orchestration.caller import UnderWay
from flows.orchestration.launch import Launched

STARTING = "Starting Prefect, which takes longest the first time. --direct does without it."
UNNOTICED_S = 1.5


@contextmanager
def quiet_server(launched: Launched | None = None) -> Iterator[None]:
    """Logs still reach the server. They reach the terminal only if PREFECT_LOGGING_LEVEL asks for that."""
    from flows.orchestration.server import server

    if "PREFECT_LOGGING_LEVEL" not in os.environ:
        for handler in logging.getLogger().handlers:
            handler.setLevel(logging.CRITICAL)
    with server(process=launched):
        yield


@contextmanager
def followed(under_way: UnderWay, flow: Callable[[], None], launched: Launched | None) -> Iterator[None]:
    """Start Prefect and call `flow` in another thread, while the block runs the backtest.

    If Prefect fails, the backtest still ends and is saved. The failure is raised after that.
    """
    recorded = Future[None]()

    def follow() -> None:
        try:
            with quiet_server(launched):
                flow()
        except BaseException as error:  # noqa: BLE001 - raised again below
            if not under_way.runs.done():
                warn([f"The backtest goes on without a record in Prefect. {error}"])
            recorded.set_exception(error)
        else:
            recorded.set_result(None)

    threading.Thread(target=follow, daemon=True).start()
    try:
        with _terminated_as_interrupted():
            yield
    except BaseException as error:
        if not under_way.runs.done():
            under_way.runs.set_exception(error)
        if launched and isinstance(error, KeyboardInterrupt):
            launched.awaited = False
        raise
    finally:
        if not wait([recorded], UNNOTICED_S).done:
            say("Waiting for Prefect to record the run. --direct does without it.", "dim")
            wait([recorded])
    recorded.result()


@contextmanager
def _terminated_as_interrupted() -> Iterator[None]:
    """Only the main thread hears of SIGTERM, and the flow would be shown as running for ever."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
