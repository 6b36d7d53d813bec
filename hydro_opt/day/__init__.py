"""A day's steps after its plan: offer, clear, deliver and settle."""

from hydro_opt.day.loading import links_of
from hydro_opt.day.metered import Metered, Meters, play_meters
from hydro_opt.day.scores import (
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
from hydro_opt.day.steps import Day, Operator, scenarios_needed
from hydro_opt.day.timing import Hindsight, Played, replayed, short_eur, timing_losses
from hydro_opt.markets.day_ahead.offers import Quantity, offer_in
from hydro_opt.markets.reserves.market import income_by_day

__all__ = [
    "ACTUAL",
    "FLAT",
    "IMBALANCE_SUMS",
    "PERFECT",
    "PERFECT_PRICE",
    "Day",
    "Hindsight",
    "Metered",
    "Meters",
    "Operator",
    "Played",
    "Quantity",
    "by_month",
    "income_by_day",
    "links_of",
    "of_strategy",
    "offer_in",
    "play_meters",
    "prices_on_steps",
    "replayed",
    "scenarios_needed",
    "short_eur",
    "storage_price",
    "timing_losses",
    "totals",
    "trades",
    "with_split",
]
