"""Policies, the prices and inflow that a strategy expects, water values, and one long period."""

from hydro_opt.planning.cash import cash_flows
from hydro_opt.planning.expected_prices import (
    FLAT_PRICE_DAYS,
    ExpectedPrices,
    FlatPrice,
    Forecasted,
    Foresight,
    on_steps,
    with_stand_ins,
)
from hydro_opt.planning.inflow import InflowForecast
from hydro_opt.planning.policy import (
    LONGEST_LOOKAHEAD_DAYS,
    BidKind,
    PolicyName,
    RuleBook,
    WaterValues,
    has_own_values,
)
from hydro_opt.planning.reserves import latest_prices, vendor_prices
from hydro_opt.planning.tables import CheckedSchedule, joined, result_of, wide
from hydro_opt.planning.water_values.computed import ComputedValues
from hydro_opt.planning.water_values.given import COLUMNS, GivenValues
from hydro_opt.planning.whole_period import STAGED, ceiling

__all__ = [
    "COLUMNS",
    "FLAT_PRICE_DAYS",
    "LONGEST_LOOKAHEAD_DAYS",
    "STAGED",
    "BidKind",
    "CheckedSchedule",
    "ComputedValues",
    "ExpectedPrices",
    "FlatPrice",
    "Forecasted",
    "Foresight",
    "GivenValues",
    "InflowForecast",
    "PolicyName",
    "RuleBook",
    "WaterValues",
    "cash_flows",
    "ceiling",
    "has_own_values",
    "joined",
    "latest_prices",
    "on_steps",
    "result_of",
    "vendor_prices",
    "wide",
    "with_stand_ins",
]
