"""Wall-clock time and memory of whole commands, with nothing cached. Run it on an idle machine.

python -m benchmarks.commands [help] [demo] [years] [--study STUDY]
"""

import argparse
import datetime as dt
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from flows.study.examples import write_study
from hydro_forecast.simulated import simulate_inflow, simulate_market


def measure(title, folder, *arguments):
    """Memory is the peak, over time, of the sum over the command's processes."""
    homes = {
        "HYDRO_CACHE_DIR": str(folder / f"cache-{time.time_ns()}"),
        "PREFECT_HOME": str(folder / "prefect"),
    }
    start, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "flows", *map(str, arguments)]
    process = psutil.Popen(command, cwd=folder, env=os.environ | homes, stdout=subprocess.DEVNULL)
    while True:
        with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
            if status := process.wait(0.25):
                sys.exit(f"{title} failed with status {status}")
            break
        with suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children(recursive=True)]))
    seconds = time.perf_counter() - start
    print(f"{title}: {seconds:.2f} s, {peak / 1e9:.2f} GB", flush=True)
    return seconds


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
    print(f"Ten times the days take {ten / one:.1f} times the time")


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--study", type=Path)
    given = parser.parse_args()
    parts = given.parts or ([] if given.study else ["help", "demo", "years"])
    with TemporaryDirectory() as name:
        folder = Path(name)
        for _ in range(3) if "help" in parts else ():
            measure("hydro --help", folder, "--help")
        for use in ("first", "second") if "demo" in parts else ():
            measure(f"hydro demo, on Prefect's {use} use", folder, "demo")
        if "years" in parts:
            years(folder)
        for options in ([], ["--direct"]) if given.study else ():
            measure(
                f"hydro backtest {given.study.name} {' '.join(options)}",
                folder,
                "backtest",
                given.study.resolve(),
                *options,
            )


if __name__ == "__main__":
    main()
