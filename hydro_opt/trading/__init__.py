"""Running a plant from day to day, and settling what it sold."""

from hydro_opt.trading.operation import Operator
from hydro_opt.trading.settlement import FLAT, PERFECT, PERFECT_PRICE, by_month, storage_price, totals

__all__ = ["FLAT", "PERFECT", "PERFECT_PRICE", "Operator", "by_month", "storage_price", "totals"]
