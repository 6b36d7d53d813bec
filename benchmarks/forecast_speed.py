"""Time a year of the price models, alone or beside SARIMAX.fit and statsforecast's AutoARIMA.

    python benchmarks/forecast_speed.py ../shared/data --models arimax ensemble
    python benchmarks/forecast_speed.py ../shared/data

With --models it uses only what commit 7d785bb made public, so PYTHONPATH can name a checkout of that commit
to compare with. A model's time then includes the import of the libraries that it is the first to need.

Otherwise `arimax` runs Italy North 2018. The peers get the same regressors and windows for a sample of hours
and days, and their times are scaled to the year. That needs the `peers` extra.

All times are CPU time on one thread.
"""

import argparse
import time
from pathlib import Path

from forecast_accuracy import CASES, Case
from forecast_markets import load_market

import hydro_forecast
from hydro_forecast import Market, accuracy, forecast


def time_model(model: str, market: Market, case: Case, horizon_days: int) -> None:
    started = time.process_time()
    result = forecast(market, model, case.start, case.end, horizon_days=horizon_days)
    cpu_s = time.process_time() - started
    mae = accuracy(result.day_ahead, market.prices, market.timezone).mae
    print(f"  {model}: {cpu_s:.1f} s, MAE {mae:.3f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--models", nargs="+", help="time these, and no peers")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=["vernago-2018"], help="for --models")
    parser.add_argument("--horizon-days", type=int, default=1, help="for --models")
    parser.add_argument("--every-days", type=int, default=19, help="the peers get every n-th day")
    parser.add_argument("--every-hours", type=int, default=6, help="and every n-th hour of it")
    peers = ["SARIMAX.fit", "AutoARIMA"]
    parser.add_argument("--peers", nargs="+", choices=peers, default=peers)
    arguments = parser.parse_args()
    if not arguments.models:
        from forecast_peers import compare

        market = load_market(arguments.data, "nord_2015_2019")
        compare(market, arguments.peers, arguments.every_days, arguments.every_hours)
        return
    for name in arguments.cases:
        case = CASES[name]
        market = load_market(arguments.data, case.market)
        print(f"{name}: {case.start} to {case.end}, by {Path(hydro_forecast.__file__).parent}")
        for model in arguments.models:
            time_model(model, market, case, arguments.horizon_days)


if __name__ == "__main__":
    main()
