"""A day's steps after its plan: offer, clear, deliver and settle."""

from hydro_opt.trading.loading import links_of
from hydro_opt.trading.metered import Metered, Meters, play_meters
from hydro_opt.trading.offers import Quantity, offer_in
from hydro_opt.trading.operation import Day, Operator, scenarios_needed
from hydro_opt.trading.reserves import income_by_day
from hydro_opt.trading.settlement import (
    ACTUAL,
    FLAT,
    IMBALANCE_SUMS,
    PERFECT,
    PERFECT_PRICE,
    by_month,
    of_strategy,
    prices_on_steps,
    storage_price,
    totals,
    trades,
    with_split,
)

__all__ = [
    "ACTUAL",
    "FLAT",
    "IMBALANCE_SUMS",
    "PERFECT",
    "PERFECT_PRICE",
    "Day",
    "Metered",
    "Meters",
    "Operator",
    "Quantity",
    "by_month",
    "income_by_day",
    "links_of",
    "of_strategy",
    "offer_in",
    "play_meters",
    "prices_on_steps",
    "scenarios_needed",
    "storage_price",
    "totals",
    "trades",
    "with_split",
]
