"""The time that a backtest says it will take."""

import threading

import pytest

from flows.cli import terminal
from flows.work import pace


def run_for(monkeypatch, days, done, seconds_each):
    ticks = iter(range(0, done * seconds_each, seconds_each))
    with monkeypatch.context() as patch:
        patch.setattr(pace, "monotonic", lambda: next(ticks))
        report = pace.reporter(days)
        for _ in range(done):
            report()


def test_jobs_that_wait_share_the_workers_of_those_that_run(monkeypatch):
    with pace.watched() as folder:
        assert pace.seconds_left(folder, 4) is None
        run_for(monkeypatch, 100, 10, 2)
        run_for(monkeypatch, 100, 50, 4)
        assert pace.seconds_left(folder, 2) == pytest.approx(200)
        assert pace.seconds_left(folder, 4) == pytest.approx((180 + 200 + 2 * 300) / 2)


def test_the_terminal_says_it_once_while_it_holds(monkeypatch, capsys):
    checks = iter([False, False, True])
    over = threading.Event()
    over.wait = lambda _: next(checks)
    with pace.watched() as folder, terminal.Progress() as progress:
        bars = terminal.Bars(progress)
        bars.expect("Schedules", 1)
        run_for(monkeypatch, 100, 10, 3)
        bars.announce(folder, over)
    assert capsys.readouterr().out.count("The schedules should take about 5 more minutes.") == 1
