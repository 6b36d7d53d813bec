"""A day-ahead market: its series, its calendar, and what was known when each day was bid."""

from hydro_forecast.market.checks import did_you_mean, timezone_problems
from hydro_forecast.market.inspection import Gap, describe, flow_suspicions, price_suspicions, suspicions
from hydro_forecast.market.market import LONGEST_HOLD_DAYS, Realised
from hydro_forecast.market.public_holidays import holiday_problems
from hydro_forecast.market.steps import Floats, Grid, local_day, step_ends, utc_index

__all__ = [
    "LONGEST_HOLD_DAYS",
    "Floats",
    "Gap",
    "Grid",
    "Realised",
    "describe",
    "did_you_mean",
    "flow_suspicions",
    "holiday_problems",
    "local_day",
    "price_suspicions",
    "step_ends",
    "suspicions",
    "timezone_problems",
    "utc_index",
]
