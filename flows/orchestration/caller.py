"""What a command shares with the flow that it calls, whose own parameters must be plain data."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from flows.backtest.fleet import Fleet
from flows.live.daily import Morning
from flows.live.inputs import Say
from flows.outlook.running import Outlook
from flows.outlook.runs import Runs
from flows.run import Run
from flows.work.cache import Cache
from flows.work.runner import Watcher


@dataclass
class Caller:
    """The flow leaves its results here, so that the command has them even if Prefect then fails."""

    fleet: Fleet | None = None
    cache: Cache | None = None
    watcher: Watcher | None = None
    runs: dict[Path, Run] = field(default_factory=dict)
    progress: Say | None = None
    morning: Morning | None = None
    outlook_runs: Runs | None = None
    outlook: Outlook | None = None
    failure: BaseException | None = None

    def attach(self) -> None:
        _caller.set(self)

    @classmethod
    def current(cls) -> "Caller":
        """The command behind this flow run, or a stand-in for a deployment, which has none."""
        return _caller.get(None) or cls(cache=Cache())

    @contextmanager
    def own_work(self) -> Iterator[None]:
        """Keep an error in the block as `failure`, so that the command does not take it for Prefect's."""
        self.failure = None
        try:
            yield
        except (Exception, KeyboardInterrupt) as error:
            self.failure = error
            raise


_caller: ContextVar[Caller] = ContextVar("caller")
