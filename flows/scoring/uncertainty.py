"""What follows from a model's earlier errors: scenarios for its offers, and quantiles for the report."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from flows.store.tables import stacked
from flows.study.study import Study, market_of
from hydro_forecast import Forecast
from hydro_forecast.uncertainty import LEAST_ERROR_DAYS, first_error_day, price_quantiles, price_scenarios
from hydro_opt import Policy
from hydro_opt.markets import scenarios_needed
from hydro_opt.planning import Forecasted


def error_days(study: Study, name: str) -> tuple[dt.date, dt.date] | None:
    """The first and last day before the study's start whose errors the model needs, if it can have any."""
    first = first_error_day(market_of(study, name), study.models[name], study.start)
    return (first, study.start - dt.timedelta(1)) if first < study.start else None


def expected_prices(study: Study, name: str, made: Forecast, policy: Policy) -> Forecasted:
    """`made` holds the model's forecasts for the study's days, and for those of `error_days`."""
    prices = made.prices[made.prices["lead_days"] <= policy.lookahead_days]
    scenarios = None
    if count := scenarios_needed(policy):
        within = replace(made, prices=prices)
        scenarios = price_scenarios(market_of(study, name), within, study.start, study.end, count)
    return Forecasted(prices[prices["day"] >= study.start], scenarios)


def quantile_table(study: Study, forecasts: Mapping[str, Forecast]) -> pd.DataFrame:
    return stacked(
        "model",
        {
            name: price_quantiles(market_of(study, name), made, study.start, study.end)
            for name, made in forecasts.items()
        },
    )


def too_few_errors(name: str, days: list[dt.date], consequence: str) -> list[str]:
    if not days:
        return []
    when = f"on {days[0]}" if len(days) == 1 else f"on {len(days)} days from {days[0]} to {days[-1]}"
    return [
        f"Model {name} has under {LEAST_ERROR_DAYS} days of earlier errors {when}, so {consequence}. "
        "Add earlier prices or forecasts, or start later."
    ]
