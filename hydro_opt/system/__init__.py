"""The description of a hydro system, and its checks."""

from hydro_opt.system.components import LEVEL_KEYS, Machine, Reservoir
from hydro_opt.system.curves import EfficiencyTable, ValueCurve
from hydro_opt.system.network import Link, Network, System
from hydro_opt.system.quantities import Monthly, Periods, Table, extent, parse
from hydro_opt.system.reserves import Direction, capacity_prices, unfilled
from hydro_opt.system.sampling import LONGEST_HOLD_DAYS, Clock, instants, sample, seconds
from hydro_opt.system.timeline import ABSENT, EVERY_ARRAY, Timeline

__all__ = [
    "ABSENT",
    "EVERY_ARRAY",
    "LEVEL_KEYS",
    "LONGEST_HOLD_DAYS",
    "Clock",
    "Direction",
    "EfficiencyTable",
    "Link",
    "Machine",
    "Monthly",
    "Network",
    "Periods",
    "Reservoir",
    "System",
    "Table",
    "Timeline",
    "ValueCurve",
    "capacity_prices",
    "extent",
    "instants",
    "parse",
    "sample",
    "seconds",
    "unfilled",
]
