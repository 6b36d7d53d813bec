"""The description of a hydro system, and its checks."""

from hydro_opt.system.components import Machine, Reservoir
from hydro_opt.system.curves import EfficiencyTable, ValueCurve, volume_at
from hydro_opt.system.network import Link, Network, System
from hydro_opt.system.quantities import Periods, Table, extent
from hydro_opt.system.reserves import Direction, capacity_prices
from hydro_opt.system.sampling import LONGEST_HOLD_DAYS, Clock, sample, seconds
from hydro_opt.system.timeline import ARRAYS, Timeline

__all__ = [
    "ARRAYS",
    "LONGEST_HOLD_DAYS",
    "Clock",
    "Direction",
    "EfficiencyTable",
    "Link",
    "Machine",
    "Network",
    "Periods",
    "Reservoir",
    "System",
    "Table",
    "Timeline",
    "ValueCurve",
    "capacity_prices",
    "extent",
    "sample",
    "seconds",
    "volume_at",
]
