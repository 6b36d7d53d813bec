"""Score the price models' quantiles on real markets.

    python benchmarks/forecast_uncertainty.py ../shared/data
    python benchmarks/forecast_uncertainty.py ../shared/data --cases de-lu-2024 --models ar

Times are CPU time on one thread, without the forecasts themselves.
"""

import argparse
import time
from pathlib import Path

from forecast_accuracy import CASES, Case
from forecast_markets import load_market
from threadpoolctl import threadpool_limits

from hydro_forecast import Market, accuracy, forecast
from hydro_forecast.scores import quantile_accuracy
from hydro_forecast.uncertainty import first_error_day, price_quantiles, price_scenarios

SCENARIOS = 23


def report(model: str, market: Market, case: Case) -> None:
    result = forecast(market, model, first_error_day(market, model, case.start), case.end)
    with threadpool_limits(1):
        started = time.process_time()
        quantiles = price_quantiles(market, result, case.start, case.end)
        between = time.process_time()
        days = len(price_scenarios(market, result, case.start, case.end, SCENARIOS))
        quantiles_s, scenarios_s = between - started, time.process_time() - between
    score = quantile_accuracy(quantiles, market.prices)
    mae = accuracy(result.day_ahead[quantiles["time"].min() :], market.prices, market.timezone).mae
    print(
        f"  {model}: pinball {score.pinball:.3f}, MAE {mae:.3f}, on {days} days. The 50 % band holds "
        f"{score.coverage_50:.1%} and the 90 % band {score.coverage_90:.1%}. A day's quantiles take "
        f"{1000 * quantiles_s / days:.1f} ms, and {SCENARIOS} scenarios {1000 * scenarios_s / days:.1f} ms",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument(
        "--cases", nargs="+", choices=CASES, default=["de-2019-20", "vernago-2018", "de-lu-2024"]
    )
    parser.add_argument("--models", nargs="+", default=["ar", "ensemble"])
    arguments = parser.parse_args()
    for name in arguments.cases:
        case = CASES[name]
        print(f"{name}: {case.start} to {case.end}")
        market = load_market(arguments.data, case.market)
        for model in arguments.models:
            report(model, market, case)


if __name__ == "__main__":
    main()
