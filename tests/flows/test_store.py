"""Work is never lost: kills, Ctrl-C, a full disk, and folders of earlier releases."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from flows import InputError, backtest, open_run
from flows.store import folder as folder_module
from flows.store.folder import Folder
from flows.store.stored_run import TABLES
from tests.flows.desk import command, contents, finished, hydro, running

FORMAT_1 = Path(__file__).parent / "format_1"


def when(condition, process):
    deadline = time.monotonic() + 300
    while not condition() and process.poll() is None:
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_backtest_interrupted_and_killed_at_several_points_ends_like_one_that_ran_through(desk, tmp_path):
    out, jobs = tmp_path / "run", tmp_path / "cache" / "jobs"
    arguments = command("backtest", desk.study, "--out", out, "--direct", "--workers", 2)
    environment = os.environ | {"HYDRO_CACHE_DIR": str(jobs.parent)}

    def stopped(condition, send, number):
        with running(arguments, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
            when(condition, process)
            send(process.pid, number)
            output = process.communicate(timeout=60)[0].decode()  # it ends only with every worker
        return output, process.returncode

    output, status = stopped(lambda: any(jobs.glob("*-*.job")), os.killpg, signal.SIGINT)
    assert status == 1
    assert output.rstrip().endswith("run again to go on.")
    assert "Traceback" not in output
    done = len(list(jobs.glob("*-*.job")))
    assert (
        stopped(lambda: len(list(jobs.glob("*-*.job"))) > done, os.kill, signal.SIGKILL)[1] == -signal.SIGKILL
    )
    stopped((out / ".staging").exists, os.kill, signal.SIGKILL)
    assert "Reused 11 of 11" in finished(arguments, env=environment)
    backtest(desk.study, tmp_path / "through", workers=1, cache=False)
    assert contents(out) == contents(tmp_path / "through")


@pytest.mark.parametrize("moves", range(4))
def test_a_change_cut_short_happens_whole_or_not_at_all(tmp_path, monkeypatch, moves):
    folder, replace, count = Folder(tmp_path), Path.replace, iter(range(9))
    folder.claim("backtest")
    folder.commit({"a": b"old", "gone": b"old"})

    def dying(source, target):
        if next(count) == moves:
            raise SystemExit
        return replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "replace", dying)
        folder.commit({"a": b"new", "b": b"new", "sub/c": b"new"}, remove=["gone"])
    with folder.locked():
        found = {name: content for name, content in contents(tmp_path).items() if not name.startswith(".")}
    new = {"a": b"new", "b": b"new", str(Path("sub/c")): b"new"}
    assert found == (new if moves else {"a": b"old", "gone": b"old"})


def test_a_full_disk_is_explained_and_leaves_the_earlier_run(desk, tmp_path, monkeypatch):
    arguments = "backtest", desk.study, "--out", tmp_path / "run", "--direct", "--workers", 1
    hydro(*arguments)
    before = contents(tmp_path / "run")

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(folder_module.os, "fsync", full)
    assert "Free some disk space" in hydro(*arguments, "--models", "ar", status=1)
    assert contents(tmp_path / "run") == before


def test_a_new_run_takes_the_old_monthly_reports_with_it_but_not_the_users_files(desk, tmp_path):
    out = tmp_path / "run"
    backtest(desk.study, out, workers=1)
    hydro("report", out, "--month", "2023-03")
    (out / "notes.txt").write_text("mine")
    hydro("backtest", desk.study, "--out", out, "--direct", "--workers", 1, "--models", "ar")
    assert not (out / "report-2023-03.html").exists()
    assert (out / "notes.txt").read_text() == "mine"


def test_a_saved_run_opens_as_it_was_and_a_damaged_one_is_refused(desk, tmp_path):
    run = backtest(desk.study, tmp_path / "run", workers=1)
    again = open_run(tmp_path / "run")
    assert again.summary == run.summary
    for name in TABLES:
        if len(getattr(run, name)):
            pd.testing.assert_frame_equal(getattr(again, name), getattr(run, name), check_dtype=False)
    (tmp_path / "run" / "schedules.parquet").write_bytes(b"PAR1")
    with pytest.raises(InputError, match=r"schedules\.parquet: is missing or damaged"):
        open_run(tmp_path / "run")


def test_a_backtest_of_format_1_opens_whole(tmp_path):
    run = open_run(shutil.copytree(FORMAT_1 / "backtest", tmp_path / "run"))
    stored = {path.name for path in (FORMAT_1 / "backtest").iterdir()} - {"summary.json"}
    assert {file for name, file in TABLES.items() if len(getattr(run, name).columns)} == stored
    earned = run.schedules["power_mw"] * run.schedules["time"].map(run.prices.set_index("time")["price"])
    assert earned.groupby(run.schedules["strategy"]).sum().to_dict() == pytest.approx(
        run.results["revenue"].to_dict()
    )
    assert "simulated" in hydro("report", tmp_path / "run", "--month", "2023-03")


def test_a_live_folder_of_format_1_goes_on_with_its_study(desk):
    shutil.copytree(FORMAT_1, desk.folder, dirs_exist_ok=True)
    issued = open_run(desk.folder / "live").forecasts
    hydro("day-ahead", desk.study, "--day", "2023-03-23", "--out", desk.folder / "live", "--direct")
    run = open_run(desk.folder / "live")
    assert len(issued.merge(run.forecasts)) == len(issued)
    assert run.daily["day"].nunique() == 3
