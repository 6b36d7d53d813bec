"""What a command shares with the flow that it calls, whose own parameters must be plain data."""

from collections.abc import Iterator
from concurrent.futures import Future
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from queue import SimpleQueue

from flows.backtest.fleet import Fleet
from flows.run import Run
from flows.work.cache import Cache
from flows.work.pool import Wait
from flows.work.runner import Watcher


class UnderWay:
    """A backtest that did not wait for Prefect. The flow follows it from another thread."""

    def __init__(self) -> None:
        self.runs = Future[dict[Path, Run]]()
        self._jobs = SimpleQueue[tuple[str, str, Wait] | None]()
        self.runs.add_done_callback(lambda _: self._jobs.put(None))

    def note(self, stage: str, name: str, wait: Wait) -> None:
        self._jobs.put((stage, name, wait))

    def jobs(self) -> Iterator[tuple[str, str, Wait]]:
        """Those started so far, and then each new one, until the backtest ends."""
        return iter(self._jobs.get, None)


@dataclass
class Caller:
    fleet: Fleet | None = None
    cache: Cache | None = None
    watcher: Watcher | None = None
    under_way: UnderWay | None = None
    runs: dict[Path, Run] = field(default_factory=dict)

    def attach(self) -> None:
        _caller.set(self)

    @classmethod
    def current(cls) -> "Caller":
        """A deployment has no command behind it."""
        return _caller.get(None) or cls(cache=Cache())


_caller: ContextVar[Caller] = ContextVar("caller")
