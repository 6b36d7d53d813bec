"""A day's steps after its plan: offer, clear, deliver and settle."""

from hydro_opt.trading.offers import Quantity, offer_in
from hydro_opt.trading.operation import Day, Operator, scenarios_needed
from hydro_opt.trading.settlement import (
    FLAT,
    IMBALANCE_SUMS,
    PERFECT,
    PERFECT_PRICE,
    by_month,
    prices_on_steps,
    storage_price,
    totals,
    trades,
)

__all__ = [
    "FLAT",
    "IMBALANCE_SUMS",
    "PERFECT",
    "PERFECT_PRICE",
    "Day",
    "Operator",
    "Quantity",
    "by_month",
    "offer_in",
    "prices_on_steps",
    "scenarios_needed",
    "storage_price",
    "totals",
    "trades",
]
