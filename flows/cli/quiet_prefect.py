"""Prefect inside a command, which reports its own progress and failures."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

from flows.cli.terminal import say


@contextmanager
def quiet_server() -> Iterator[None]:
    """Logs still reach the server. They reach the terminal only if PREFECT_LOGGING_LEVEL asks for that."""
    say("Starting Prefect, which takes longest the first time. --direct does without it.", "dim")
    from flows.orchestration.server import server

    if "PREFECT_LOGGING_LEVEL" not in os.environ:
        for handler in logging.getLogger().handlers:
            handler.setLevel(logging.CRITICAL)
    with server():
        yield
