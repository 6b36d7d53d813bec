"""Score the price models, at their defaults, on real markets.

    python benchmarks/forecast_accuracy.py ../shared/data
    python benchmarks/forecast_accuracy.py ../shared/data --cases vernago-2018 --horizon-days 7

Times are CPU time on one thread.
"""

import argparse
import time
from datetime import date
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from forecast_markets import load_market, read_table

from hydro_forecast import Market, accuracy, forecast


class Case(NamedTuple):
    market: str
    start: date
    end: date


CASES = {
    "np": Case("epf_np", date(2016, 12, 27), date(2018, 12, 24)),
    "de": Case("epf_de", date(2016, 1, 4), date(2017, 12, 31)),
    "de-2019-20": Case("epf_de_2015_2020", date(2019, 6, 27), date(2020, 12, 31)),
    "vernago-2018": Case("nord_2015_2019", date(2018, 1, 1), date(2018, 12, 31)),
    "nord-2018-19": Case("nord_2015_2019", date(2018, 8, 30), date(2019, 8, 31)),
    "nord-2022": Case("nord_2019_2025", date(2022, 1, 1), date(2022, 12, 31)),
    "de-lu-2024": Case("de_lu_2022_2024", date(2024, 1, 1), date(2024, 12, 30)),
    "nord-15min": Case("nord_15min", date(2025, 10, 1), date(2025, 12, 31)),
}


def scores(prices: pd.Series, market: Market) -> str:
    score = accuracy(prices, market.prices, market.timezone)
    return (
        f"MAE {score.mae:.3f}, shape MAE {score.shape_mae:.3f}, rank correlation {score.rank_correlation:.3f}"
    )


def report(model: str, market: Market, case: Case, horizon_days: int) -> None:
    started = time.process_time()
    result = forecast(market, model, case.start, case.end, horizon_days=horizon_days)
    cost = f"{len(result.fallbacks)} days with a fallback, {time.process_time() - started:.0f} s"
    print(f"  {model}: {scores(result.day_ahead, market)}, {cost}", flush=True)
    if market.step_s(case.end) < 3600:
        flat = result.day_ahead.groupby(result.day_ahead.index.floor("h")).transform("mean")
        print(f"    flat within each hour: {scores(flat, market)}")
    for lead, prices in result.prices[result.prices["lead_days"] > 1].groupby("lead_days"):
        print(f"    day {lead}: {scores(prices.set_index('time')['price'], market)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--models", nargs="+", default=["naive", "ar", "ensemble"])
    parser.add_argument("--horizon-days", type=int, default=1)
    arguments = parser.parse_args()
    for name in arguments.cases:
        case = CASES[name]
        market = load_market(arguments.data, case.market)
        print(f"{name}: {case.start} to {case.end}, regressors {list(market.regressors)}")
        if (published := arguments.data / f"{case.market}_published.csv").exists():
            for column, prices in read_table(published).items():
                print(f"  published {column}: {scores(prices, market)}")
        for model in arguments.models:
            report(model, market, case, arguments.horizon_days)


if __name__ == "__main__":
    main()
