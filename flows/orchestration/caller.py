"""What a command shares with the flow that it calls, whose own parameters must be plain data."""

from contextlib import AbstractContextManager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from flows.commands.fleet import Fleet
from flows.run import Run
from flows.work.cache import Cache
from flows.work.pool import Start
from flows.work.runner import Watcher


@dataclass
class Caller:
    fleet: Fleet | None = None
    cache: Cache | None = None
    watcher: Watcher | None = None
    pool: AbstractContextManager[Start] | None = None
    runs: dict[Path, Run] = field(default_factory=dict)

    def attach(self) -> None:
        _caller.set(self)

    @classmethod
    def current(cls) -> "Caller":
        """A deployment has no command behind it."""
        return _caller.get(None) or cls(cache=Cache())


_caller: ContextVar[Caller] = ContextVar("caller")
