"""Policies, the prices and inflow that a strategy expects, water values, and one long period."""

from hydro_opt.planning.cash import cash_flows
from hydro_opt.planning.checking import OFFER_RULE
from hydro_opt.planning.course import Course, CourseTables, Outage
from hydro_opt.planning.expected_prices import (
    FLAT_PRICE_DAYS,
    ExpectedPrices,
    FlatPrice,
    Forecasted,
    Foresight,
    on_steps,
    with_stand_ins,
)
from hydro_opt.planning.inflow import ExpectedInflow, InflowForecast, KeptInflow
from hydro_opt.planning.policy import (
    LONGEST_LOOKAHEAD_DAYS,
    BidKind,
    KeptValues,
    PolicyName,
    RuleBook,
    WaterValues,
    has_own_values,
)
from hydro_opt.planning.price_paths import PriceHistory
from hydro_opt.planning.tables import dispatch_in, joined, tabulate, wide
from hydro_opt.planning.water_values.computed import ComputedValues
from hydro_opt.planning.water_values.forwards import CLOSE_LAG_DAYS, FRESH_DAYS, Forwards
from hydro_opt.planning.water_values.given import COLUMNS, GivenValues
from hydro_opt.planning.whole_period import STAGED, ceiling

__all__ = [
    "CLOSE_LAG_DAYS",
    "COLUMNS",
    "FLAT_PRICE_DAYS",
    "FRESH_DAYS",
    "LONGEST_LOOKAHEAD_DAYS",
    "OFFER_RULE",
    "STAGED",
    "BidKind",
    "ComputedValues",
    "Course",
    "CourseTables",
    "ExpectedInflow",
    "ExpectedPrices",
    "FlatPrice",
    "Forecasted",
    "Foresight",
    "Forwards",
    "GivenValues",
    "InflowForecast",
    "KeptInflow",
    "KeptValues",
    "Outage",
    "PolicyName",
    "PriceHistory",
    "RuleBook",
    "WaterValues",
    "cash_flows",
    "ceiling",
    "dispatch_in",
    "has_own_values",
    "joined",
    "on_steps",
    "tabulate",
    "wide",
    "with_stand_ins",
]
