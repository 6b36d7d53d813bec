"""Run each job once: take it from the cache, or start it and cache it the moment it ends."""

import pickle
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, as_completed
from contextvars import copy_context
from typing import Any, Protocol, TypeVar

import cloudpickle

from flows.errors import InputError
from flows.work.cache import Cache, job_key
from flows.work.jobs import Job
from flows.work.pool import Start, Wait

T = TypeVar("T")


class Watcher(Protocol):
    """A watcher follows the progress of groups of jobs."""

    def expect(self, group: str, jobs: int) -> None: ...

    def finish(self, group: str, *, reused: bool) -> None: ...


class Runner:
    def __init__(self, start: Start, cache: Cache | None, watcher: Watcher | None = None) -> None:
        self._start, self._cache, self._watcher = start, cache, watcher
        self._started: dict[str, Future[Any]] = {}

    def expect(self, group: str, jobs: int) -> None:
        if self._watcher is not None:
            self._watcher.expect(group, jobs)

    def submit(self, job: Job[T], name: str, group: str) -> Future[T]:
        key = job_key(job)
        future: Future[T] = self._started.get(key or "") or Future()
        shared, reused = key in self._started, False
        if not shared and key and self._cache and (content := self._cache.get(key)) is not None:
            future.set_result(pickle.loads(content))
            reused = True
        if not shared and not reused:
            wait = self._start(job.stage, name, _packed(job, name))
            context = copy_context()  # Prefect finds its flow run there
            threading.Thread(target=context.run, args=(self._collect, wait, key, future), daemon=True).start()
        if key:
            self._started[key] = future
        if (watcher := self._watcher) is not None:
            future.add_done_callback(
                lambda f: None if f.exception() else watcher.finish(group, reused=reused)
            )
        return future

    def prune_cache(self) -> None:
        if self._cache is not None:
            self._cache.prune()

    def _collect(self, wait: Wait, key: str | None, future: Future[Any]) -> None:
        try:
            result = wait()
            if key and self._cache:
                self._cache.put(key, result)
        except BaseException as error:  # noqa: BLE001 - raised again where the future is awaited
            future.set_exception(error)
        else:
            future.set_result(result)


def as_finished(groups: Mapping[str, Sequence[Future[T]]]) -> Iterator[str]:
    """The name of each group, as soon as all its jobs have ended or one has failed."""
    left = {name: set(futures) for name, futures in groups.items()}
    for future in as_completed(set[Future[T]]().union(*left.values())):
        for name in [name for name in left if future in left[name]]:
            left[name].remove(future)
            if not left[name] or future.exception():
                del left[name]
                yield name


def _packed(job: Job[object], name: str) -> bytes:
    try:
        return bytes(cloudpickle.dumps(job))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"{name}: the model cannot be sent to a worker ({error}). Open files and connections inside "
            "`predict`, and do not keep them in the model."
        ) from error
