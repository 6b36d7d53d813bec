"""A day-ahead market: its series, its calendar, and what was known when each day was bid."""

from hydro_forecast.market.checks import did_you_mean, gate_problems, timezone_problems
from hydro_forecast.market.inspection import (
    Gap,
    describe,
    flow_suspicions,
    is_wind_or_solar,
    price_suspicions,
    suspicions,
)
from hydro_forecast.market.issues import DEFAULT_GATE, Issues, gate_of, latest, split_issues
from hydro_forecast.market.market import Realised, regressor_issues, with_regressors, with_seen_prices
from hydro_forecast.market.price_limits import EUROPEAN_LIMITS_EUR_MWH, limit_problems
from hydro_forecast.market.public_holidays import holiday_problems
from hydro_forecast.market.regressors import LONGEST_HOLD_DAYS, LONGEST_HORIZON_DAYS
from hydro_forecast.market.steps import Floats, Grid, local_day, step_ends, utc_index
from hydro_forecast.market.unpublished import unpublished_from

__all__ = [
    "DEFAULT_GATE",
    "EUROPEAN_LIMITS_EUR_MWH",
    "LONGEST_HOLD_DAYS",
    "LONGEST_HORIZON_DAYS",
    "Floats",
    "Gap",
    "Grid",
    "Issues",
    "Realised",
    "describe",
    "did_you_mean",
    "flow_suspicions",
    "gate_of",
    "gate_problems",
    "holiday_problems",
    "is_wind_or_solar",
    "latest",
    "limit_problems",
    "local_day",
    "price_suspicions",
    "regressor_issues",
    "split_issues",
    "step_ends",
    "suspicions",
    "timezone_problems",
    "unpublished_from",
    "utc_index",
    "with_regressors",
    "with_seen_prices",
]
