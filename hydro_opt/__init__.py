"""A hydro system and prices in, schedules and money out. The names listed here are the public API."""

from hydro_opt.errors import PlantError, SolverError
from hydro_opt.operation import operate
from hydro_opt.policy import Policy
from hydro_opt.settlement import settle
from hydro_opt.span import Schedule, schedule, simulate
from hydro_opt.system import System
from hydro_opt.tables import Operation

__all__ = [
    "Operation",
    "PlantError",
    "Policy",
    "Schedule",
    "SolverError",
    "System",
    "operate",
    "schedule",
    "settle",
    "simulate",
]
