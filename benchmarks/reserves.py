"""What reserves add for a pumped plant on the German prices of 2024, and how long the year takes.

python -m benchmarks.reserves FOLDER

FOLDER holds data/ and studies/, as docs/results.md describes. Forecasts are cached, and are not timed.
"""

import datetime as dt
import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from flows import load_study
from flows.backtest.running import run_studies
from flows.work.cache import Cache
from flows.work.pool import in_this_process
from flows.work.runner import Runner
from hydro_forecast import Market, Regressor

INDEPENDENT_EUR = {"without": 33_414_734, "with": 35_737_488, "capacity": 5_320_070}
FORECASTS = {
    "the day before": lambda days: days[-1],
    "the median of 3 days": lambda days: np.median(days[-3:], axis=0),
    "the median of 7 days": lambda days: np.median(days[-7:], axis=0),
    "the mean of 7 days": lambda days: days[-7:].mean(axis=0),
    "the week before": lambda days: days[-7],
}


def january(study):
    """The mean absolute error of simple forecasts of the capacity prices, before the study's period."""
    errors = {}
    for name, reserve in study.reserves.items():
        days = reserve.prices.tz_convert(study.market.timezone)["2024-01"].to_numpy().reshape(31, 24)
        errors[name] = {
            rule: np.mean([np.abs(guess(days[:day]) - days[day]).mean() for day in range(7, 31)])
            for rule, guess in FORECASTS.items()
        }
    print(pd.DataFrame(errors).round(2))


def at_the_capacity_gates(study):
    """The study on what is known at 08:00, when the forecasts of load, wind and sun are still yesterday's."""
    market = study.market
    regressors = {name: Regressor(x.values, max(x.lag_days, 1)) for name, x in market.regressors.items()}
    reserves = {
        name: replace(x, gate=dt.time(8 if name == "fcr" else 9)) for name, x in study.reserves.items()
    }
    return replace(
        study, market=Market(market.prices, market.timezone, regressors, market.holidays), reserves=reserves
    )


def year(study):
    spent = Counter()

    def timed(stage, name, job):
        start = time.process_time()
        result = in_this_process(stage, name, job)
        spent[stage] += time.process_time() - start
        return result

    start = time.process_time()
    [run] = run_studies([study], Runner(timed, Cache()))
    print(f"All but the forecasts: {time.process_time() - start - spent['forecast']:.0f} CPU-s")
    table = run.results[["total", "reserve_income", "reserve_cost", "ratio", "captured"]]
    table = table.assign(without=table["total"] - table["reserve_income"] + table["reserve_cost"])
    print(table.round(4).to_string(float_format="{:,.4f}".format))
    print("An independent programme, for perfect:", INDEPENDENT_EUR)
    print("Days on which a rule gave way:", run.relaxed["day"].nunique())


if __name__ == "__main__":
    loaded = load_study(Path(sys.argv[1]) / "studies" / "reserves-de-2024.toml")
    january(loaded)
    year(at_the_capacity_gates(loaded))
