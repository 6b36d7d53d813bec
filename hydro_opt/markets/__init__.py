"""The markets in which a day is sold, and what it costs to deliver something else."""

from hydro_opt.markets.day_ahead.market import DayAheadMarket, scenarios_needed
from hydro_opt.markets.imbalance import prices_on_steps
from hydro_opt.markets.interface import Sales, Trades
from hydro_opt.markets.intraday.market import IntradayMarket
from hydro_opt.markets.offers import Curves, Group, Offer, Quantity
from hydro_opt.markets.reserves.checks import reserve_problems
from hydro_opt.markets.reserves.market import ReserveMarket
from hydro_opt.markets.reserves.prices import latest_prices, vendor_prices

__all__ = [
    "Curves",
    "DayAheadMarket",
    "Group",
    "IntradayMarket",
    "Offer",
    "Quantity",
    "ReserveMarket",
    "Sales",
    "Trades",
    "latest_prices",
    "prices_on_steps",
    "reserve_problems",
    "scenarios_needed",
    "vendor_prices",
]
