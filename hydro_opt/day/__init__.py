"""The record of a market day, its steps, the strategies, and the tables and scores made from them."""

from hydro_opt.day import steps
from hydro_opt.day.delivery import delivering
from hydro_opt.day.dispatching import Dispatched, Instruction, instruct
from hydro_opt.day.loading import links_of
from hydro_opt.day.loop import run_days
from hydro_opt.day.metered import Metered, Meters, play_meters
from hydro_opt.day.operator import Operator
from hydro_opt.day.record import DayRecord, Decisions, Terms
from hydro_opt.day.scores import (
    IMBALANCE_SUMS,
    INCOME,
    by_day,
    by_month,
    of_strategy,
    repriced,
    storage_price,
    totals,
    trades,
    with_split,
)
from hydro_opt.day.strategies import ACTUAL, FLAT, PERFECT, PERFECT_PRICE, REFERENCES, Strategy, references
from hydro_opt.day.tables import tables_of
from hydro_opt.day.timing import Hindsight
from hydro_opt.day.trading import Moved, refined, traded

__all__ = [
    "ACTUAL",
    "FLAT",
    "IMBALANCE_SUMS",
    "INCOME",
    "PERFECT",
    "PERFECT_PRICE",
    "REFERENCES",
    "DayRecord",
    "Decisions",
    "Dispatched",
    "Hindsight",
    "Instruction",
    "Metered",
    "Meters",
    "Moved",
    "Operator",
    "Strategy",
    "Terms",
    "by_day",
    "by_month",
    "delivering",
    "instruct",
    "links_of",
    "of_strategy",
    "play_meters",
    "references",
    "refined",
    "repriced",
    "run_days",
    "steps",
    "storage_price",
    "tables_of",
    "totals",
    "traded",
    "trades",
    "with_split",
]
