"""A small study on simulated data, and the `hydro` command in this process."""

import datetime as dt
import os
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

from typer.testing import CliRunner

from flows.cli import app
from hydro_forecast.simulated import simulate_inflow, simulate_market

STUDY = """\
simulated = true
system = "system.toml"
start = 2023-03-21
end = 2023-03-30
models = ["naive", "ar"]
{top}
[market]
timezone = "Europe/Rome"
prices = {{ file = "market.csv", column = "price_eur_mwh" }}
{market}
[operation]
{operation}
"""
SYSTEM = """\
name = "Test lake"

[reservoirs.lake]
min_volume_m3 = 0.2e6
max_volume_m3 = 3e6
initial_volume_m3 = 1.5e6
guide_volume_m3 = 1.5e6
inflow_m3s = { file = "inflow.csv" }
level_curve = { volume_m3 = [0, 3e6], level_m = [200, 220] }

[plants.station]
from = "lake"
max_flow_m3s = 12
tailwater_m = 0
efficiency = 0.9
head_loss_m = 8
"""
MARKET = simulate_market(dt.date(2022, 11, 1), dt.date(2023, 5, 10)).rename_axis("time_utc")
INFLOW = (
    simulate_inflow(dt.date(2020, 1, 1), dt.date(2023, 5, 10)).clip(upper=3).round(3).rename_axis("date") + 2
)


class Desk:
    """A folder with a study, its plant and its data, each of which a test may write again."""

    def __init__(self, folder: Path):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.study, self.system = folder, folder / "study.toml", folder / "system.toml"
        self.write_study()
        self.system.write_text(SYSTEM)
        self.write_data()

    def write_study(self, top="", market="", operation=""):
        self.study.write_text(STUDY.format(top=top, market=market, operation=operation), encoding="utf-8")

    def write_data(self, market=MARKET, inflow=INFLOW):
        market.to_csv(self.folder / "market.csv")
        inflow.to_csv(self.folder / "inflow.csv")

    def edit(self, file, old, new):
        text = file.read_text(encoding="utf-8")
        assert old in text
        file.write_text(text.replace(old, new), encoding="utf-8")


def hydro(*arguments, status=0):
    """All that the command printed."""
    result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def command(*arguments):
    return [sys.executable, "-m", "flows", *map(str, arguments)]


@contextmanager
def running(arguments, stop=signal.SIGTERM, grace_s=20, **options):
    """A process in a group of its own. At the end it is asked to stop, and then the whole group is killed."""
    # A shell has its background jobs ignore Ctrl-C. A child would inherit that, but it inherits no handler.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(arguments, start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            process.send_signal(stop)
            with suppress(subprocess.TimeoutExpired):
                process.wait(grace_s)
            process.kill()
            if sys.platform != "win32":
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)


def finished(arguments, status=0, **options):
    """All that a process printed. Its output ends only when every process that shares it has ended."""
    with running(arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options) as process:
        output = process.communicate(timeout=600)[0].decode()
    assert process.returncode == status, output
    return output


def hydro_process(*arguments, status=0, **options):
    output = finished(command(*arguments), status, **options)
    assert "Traceback" not in output
    assert "Warning" not in output
    return output


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}
