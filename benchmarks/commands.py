"""Wall-clock time and memory of whole commands, with nothing cached. Run it on an idle machine.

python -m benchmarks.commands [help] [demo] [years] [--study STUDY [--against FOLDER] [--repeats N]]

FOLDER is a checkout of another commit. Both then run the study in turn, so that they meet the same machine.
"""

import argparse
import datetime as dt
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

import psutil

from flows.study.examples import write_study
from hydro_forecast.simulated import simulate_inflow, simulate_market

HERE = Path(__file__).resolve().parents[1]
WAYS = {"--direct": ["--direct"], "Prefect's first use": [], "Prefect's later use": []}


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    memory_gb: float

    def __str__(self):
        return f"{self.wall_s:.2f} s, {self.cpu_s:.1f} CPU-s, {self.memory_gb:.2f} GB"


def measure(title, folder, *arguments, checkout=HERE):
    """Memory is the peak of the sum over the command's processes, looked at twice a second."""
    environment = os.environ | {
        "HYDRO_CACHE_DIR": str(folder / f"cache-{time.time_ns()}"),
        "PREFECT_HOME": str(folder / "prefect"),
        "PYTHONPATH": os.pathsep.join(filter(None, [str(checkout), os.environ.get("PYTHONPATH")])),
    }
    command = [sys.executable, "-m", "flows", *map(str, arguments)]
    start, before, peak = time.perf_counter(), os.times(), 0
    process = subprocess.Popen(
        command, cwd=folder, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )
    watched = psutil.Process(process.pid)
    with ThreadPoolExecutor(1) as thread:
        ended = thread.submit(lambda: (process.communicate()[1], time.perf_counter()))
        while not wait([ended], 0.5).done:
            with suppress(psutil.Error):
                family = [watched, *watched.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
    (errors, end), after = ended.result(), os.times()
    if process.returncode:
        sys.exit(f"{errors}{title} failed with status {process.returncode}")
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    cost = Cost(end - start, cpu_s, peak / 1e9)
    print(f"{title}: {cost}", flush=True)
    return cost


def study_costs(study, checkouts, repeats):
    """The median cost of each way to run the study, in each checkout."""
    costs = {(way, name): [] for way in WAYS for name in checkouts}
    for _ in range(repeats):
        with TemporaryDirectory() as fresh:
            for way, name in costs:
                folder = Path(fresh, name)
                folder.mkdir(exist_ok=True)
                arguments = "backtest", study, "--out", f"run-{time.time_ns()}", *WAYS[way]
                costs[way, name] += [measure(f"{way}, {name}", folder, *arguments, checkout=checkouts[name])]
    return {key: Cost(*map(median, zip(*runs, strict=True))) for key, runs in costs.items()}


def compare(study, against, repeats):
    checkouts = {"this": HERE} | ({"other": against.resolve()} if against else {})
    costs = study_costs(study.resolve(), checkouts, repeats)
    print(f"\nhydro backtest {study.name}, median of {repeats}")
    for way in WAYS:
        for name in checkouts:
            added_s = costs[way, name].wall_s - costs["--direct", name].wall_s
            print(
                f"{way}, {name}: {costs[way, name]}" + f"; Prefect adds {added_s:.1f} s" * (way != "--direct")
            )
        if against:
            ratios = [
                other / this for other, this in zip(costs[way, "other"], costs[way, "this"], strict=True)
            ]
            print("  other / this: {:.2f} in time, {:.2f} in CPU time, {:.2f} in memory".format(*ratios))


def years(folder):
    """The demo's plant on `ar`, over one and ten simulated years."""
    study, last = write_study(folder / "long"), dt.date(2023, 12, 31)
    simulate_market(dt.date(2012, 1, 1), last).rename_axis("time_utc").to_csv(
        study.with_name("simulated-market.csv")
    )
    simulate_inflow(dt.date(2012, 1, 1), last).to_csv(study.with_name("simulated-inflow.csv"))
    study.write_text(
        study.read_text(encoding="utf-8").replace("[operation]", "[operation]\nceiling = false"), "utf-8"
    )
    one, ten = (
        measure(
            f"{n} year(s)",
            folder,
            "backtest",
            study,
            "--direct",
            "--models",
            "ar",
            "--start",
            f"{2024 - n}-01-01",
        )
        for n in (1, 10)
    )
    print(f"Ten times the days take {ten.wall_s / one.wall_s:.1f} times the time")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--study", type=Path)
    parser.add_argument("--against", type=Path, metavar="FOLDER")
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    if given.against and not (given.study and (given.against / "flows").is_dir()):
        parser.error("--against needs --study, and a folder that holds a checkout")
    parts = given.parts or ([] if given.study else ["help", "demo", "years"])
    with TemporaryDirectory() as name:
        folder = Path(name)
        for _ in range(3) if "help" in parts else ():
            measure("hydro --help", folder, "--help")
        for use in ("first", "second") if "demo" in parts else ():
            measure(f"hydro demo, on Prefect's {use} use", folder, "demo")
        if "years" in parts:
            years(folder)
    if given.study:
        compare(given.study, given.against, given.repeats)


if __name__ == "__main__":
    main()
