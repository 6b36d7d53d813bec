"""What an intraday auction adds for a pumped plant on the German prices of 2022, and how long the year takes.

python -m benchmarks.intraday FOLDER [--variants]

FOLDER holds data/ and studies/, as docs/results.md describes. A first run fills a new cache with the
forecasts alone. --variants adds no impact, and an auction that trades only hourly means.
"""

import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from flows import backtest, load_study, vary

INDEPENDENT_EUR = {"day-ahead": 48_842_250, "intraday": 11_942_541}


def show(title, run):
    table = run.results[["revenue", "intraday_income", "intraday_gain"]]
    table = table.assign(day_ahead_alone=table["revenue"] - table["intraday_gain"])
    print(title, run.summary["intraday_accuracy"], table.to_string(float_format="{:,.0f}".format), sep="\n")


if __name__ == "__main__":
    study = load_study(Path(sys.argv[1]) / "studies" / "intraday-de-2022.toml")
    with tempfile.TemporaryDirectory() as cache:
        os.environ["HYDRO_CACHE_DIR"] = cache
        backtest(replace(study, system=None))
        start = time.perf_counter()
        run = backtest(study)
        print(f"With forecasts cached: {time.perf_counter() - start:.0f} s")
        show("As in the study", run)
        print("Independent programmes, for perfect:", INDEPENDENT_EUR)
        if "--variants" in sys.argv:
            show("No impact", backtest(vary(study, {"intraday.afternoon.impact_eur_mwh_per_100mw": 0})))
            [(name, auction)] = study.intraday.items()
            hourly = replace(auction, prices=auction.prices.resample("h").mean())
            show("Hourly means", backtest(replace(study, intraday={name: hourly})))
