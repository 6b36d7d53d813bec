"""What curves and groups earn on real prices, and how long a year of each takes on one core.

python -m benchmarks.bids FOLDER [vernago] [monguelfo] [pumped]

FOLDER holds data/ and studies/, as docs/results.md describes. Forecasts are cached, and are not timed.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd

from flows import load_study
from flows.backtest.running import run_studies
from flows.work.cache import Cache
from flows.work.pool import in_this_process
from flows.work.runner import Runner
from hydro_opt import Policy

CASES = {
    "vernago": ("vernago-2018", 7, ["ar", "ensemble"], ["curve"]),
    "monguelfo": ("monguelfo-2018", 7, ["ensemble"], ["curve"]),
    "pumped": ("pumped-de-2024", 1, ["ar", "ensemble"], ["curve", "group"]),
}


def timed(stage, name, job):
    start = time.process_time()
    result = in_this_process(stage, name, job)
    if stage == "schedule":
        print(f"{name}: {time.process_time() - start:.0f} CPU-s", flush=True)
    return result


def measure(folder, file, lookahead, models, bids):
    study = replace(
        load_study(folder / "studies" / f"{file}.toml", models=models),
        policy=Policy("guide", lookahead),
        compare={bid: Policy("guide", lookahead, bid=bid) for bid in bids},
        ceiling=False,
    )
    [run] = run_studies([study], Runner(timed, Cache()))
    columns = ["total", "ratio", "imbalance_mwh", "imbalance_cost"]
    for policy, figures in run.summary["policies"].items():
        print(policy, pd.DataFrame(figures).T.reindex(columns=columns).astype(float).round(4), sep="\n")
    print(run.results[["pinball", "coverage_50", "coverage_90"]].dropna().round(3))

    daily = run.policy_daily[run.policy_daily["strategy"].isin(models)]
    daily = daily.assign(
        worth=daily["revenue"] + daily["storage_change_mwh"] * run.summary["storage_price_eur_mwh"],
        quarter=pd.PeriodIndex(daily["day"], freq="Q"),
    )
    quarters = daily.pivot_table("worth", ["strategy", "quarter"], "policy", "sum", sort=False)
    print(
        "Against quantities, by quarter:", quarters[bids].div(quarters.iloc[:, 0], axis=0).round(4), sep="\n"
    )


if __name__ == "__main__":
    for case in sys.argv[2:] or CASES:
        measure(Path(sys.argv[1]), *CASES[case])
