"""A hydro system and prices in, schedules and money out. The names listed here are the public API."""

from hydro_opt.day.loop import operate
from hydro_opt.day.metered import Meters
from hydro_opt.day.scores import settle
from hydro_opt.errors import PlantError, SolverError
from hydro_opt.markets.imbalance import Imbalance
from hydro_opt.markets.intraday.auction import Intraday
from hydro_opt.planning.policy import Policy
from hydro_opt.planning.tables import Operation
from hydro_opt.planning.whole_period import Schedule, schedule, simulate
from hydro_opt.system import System
from hydro_opt.system.reserves import Reserve

__all__ = [
    "Imbalance",
    "Intraday",
    "Meters",
    "Operation",
    "PlantError",
    "Policy",
    "Reserve",
    "Schedule",
    "SolverError",
    "System",
    "operate",
    "schedule",
    "settle",
    "simulate",
]
