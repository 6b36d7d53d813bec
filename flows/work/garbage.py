"""Python's garbage collector, in the processes that are ours alone."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


def collect_rarely() -> None:
    """By default it keeps searching the objects of the imported libraries, which are never garbage.

    That takes a fifth of the time of an import, and up to a second as the process ends.
    """
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


@contextmanager
def keeping_all() -> Iterator[None]:
    """For a process's start: what the block makes is never searched for garbage, then or later."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
