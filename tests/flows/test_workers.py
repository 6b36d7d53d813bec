"""The worker processes, and what happens when one fails."""

import os
import time
from dataclasses import dataclass

import cloudpickle
import numpy as np
import pytest
import threadpoolctl

from flows.errors import InputError, RunError
from flows.work.pool import processes


def packed(work):
    @dataclass
    class Job:
        run: object

    return cloudpickle.dumps(Job(work))


def meeting(folder, then):
    """A job that goes on only when a second one runs beside it."""

    def work():
        (folder / str(os.getpid())).touch()
        deadline = time.monotonic() + 60
        while len(list(folder.iterdir())) < 2:
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return then()

    return packed(work)


def test_workers_run_side_by_side_with_one_thread_and_their_own_random_numbers(tmp_path, monkeypatch):
    def look():
        return np.random.random(), {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}  # noqa: NPY002

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with processes(2) as start:
        waits = [start("stage", "name", meeting(tmp_path, look)) for _ in range(2)]
        numbers, threads = zip(*(wait() for wait in waits), strict=True)
    assert len(set(numbers)) == 2
    assert threads == ({1}, {1})


def test_a_worker_that_died_is_replaced():
    with processes(1) as start:
        with pytest.raises(RunError, match="died during the first"):
            start("stage", "the first", packed(lambda: os._exit(1)))()
        assert start("stage", "the second", packed(lambda: "done"))() == "done"


@pytest.mark.parametrize("first_dies", [False, True])
def test_a_worker_that_dies_is_reported_and_the_other_finishes(tmp_path, first_dies):
    def answer():
        pids = sorted(int(path.name) for path in tmp_path.iterdir())
        return os._exit(1) if os.getpid() == pids[not first_dies] else "done"

    outcomes = set()
    with processes(2) as start:
        for wait in [start("stage", "the job", meeting(tmp_path, answer)) for _ in range(2)]:
            try:
                outcomes.add(wait())
            except RunError as error:
                outcomes.add(str(error).partition(",")[0])
    assert outcomes == {"done", "A worker process died during the job"}


def test_a_jobs_error_keeps_its_kind_and_its_place_and_the_worker_goes_on():
    def refuse():
        raise InputError("one", "two")

    with processes(1) as start:
        before = start("stage", "name", packed(os.getpid))()
        with pytest.raises(InputError) as raised:
            start("stage", "name", packed(refuse))()
        assert start("stage", "name", packed(os.getpid))() == before
    assert raised.value.problems == ("one", "two")
    assert "in refuse" in str(raised.value.__cause__)


def test_a_failure_in_the_caller_ends_the_jobs_that_are_under_way(tmp_path):
    with pytest.raises(KeyError), processes(2) as start:
        waits = [start("stage", "name", meeting(tmp_path, lambda: time.sleep(600))) for _ in range(3)]
        while len(list(tmp_path.iterdir())) < 2:
            time.sleep(0.01)
        raise KeyError
    for wait in waits:
        with pytest.raises(RunError):
            wait()
