"""The worker processes: what they share, and what happens when one fails."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from functools import partial
from importlib import import_module

import cloudpickle
import pytest

from flows.errors import InputError, RunError
from flows.study.loading import libraries_of
from flows.work.pool import processes

PREPARE = partial(import_module, "numpy.random")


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


@pytest.mark.parametrize("can_fork", [False, True] if sys.platform == "linux" else [False])
def test_early_workers_are_prepared_and_draw_their_own_random_numbers(tmp_path, monkeypatch, can_fork):
    monkeypatch.setattr("flows.work.pool.CAN_FORK", can_fork)
    job = meeting(tmp_path, lambda: (sys.modules["numpy.random"].random(), os.getppid()))
    with processes(2, PREPARE) as start:
        waits = [start("stage", "name", job) for _ in range(2)]
        numbers, parents = zip(*(wait() for wait in waits), strict=True)
    assert len(set(numbers)) == 2
    assert parents.count(os.getpid()) == (1 if can_fork else 2)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
@pytest.mark.parametrize(("loaded", "forked"), [("numpy", True), ("pandas", False)])
def test_only_a_process_that_has_just_begun_is_forked_and_its_worker_has_one_thread(loaded, forked):
    script = f"""
import sys, types, cloudpickle, threadpoolctl, {loaded}
from flows.work.pool import processes
sys.marked = True
def look():
    return hasattr(sys, "marked"), max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())
with processes(1, dict) as start:
    print(*start("stage", "name", cloudpickle.dumps(types.SimpleNamespace(run=look)))())
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    said = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True, timeout=60)
    assert said == f"{forked} 1\n"


@pytest.mark.parametrize("first_dies", [False, True])
def test_a_worker_that_dies_is_reported_and_the_other_finishes(tmp_path, first_dies):
    def answer():
        pids = sorted(int(path.name) for path in tmp_path.iterdir())
        return os._exit(1) if os.getpid() == pids[not first_dies] else "done"

    outcomes = set()
    with processes(2, PREPARE) as start:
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
    with pytest.raises(KeyError), processes(2, PREPARE) as start:
        waits = [start("stage", "name", meeting(tmp_path, lambda: time.sleep(600))) for _ in range(3)]
        while len(list(tmp_path.iterdir())) < 2:
            time.sleep(0.01)
        raise KeyError
    for wait in waits:
        with pytest.raises(RunError):
            wait()


def test_the_libraries_to_import_ahead_are_those_of_the_models_that_will_run(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text('models = ["ar", "long", "mine:Model"]\n[model.long]\nkind = "arimax"\n')
    assert libraries_of(study, None) == ["pmdarima"]
    assert libraries_of(study, ["ar"]) == []
    assert libraries_of(tmp_path / "absent.toml", None) == []
