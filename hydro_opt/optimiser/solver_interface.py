"""What passes between the search and the solver. It needs no Pyomo, which takes seconds to import."""

from dataclasses import dataclass
from typing import Any

from hydro_opt.arrays import Floats
from hydro_opt.errors import SolverError
from hydro_opt.system.reserves import Product

GIVE_WAY = {
    "end": 4.0,
    "delivery": 8.0,
    "release": 16.0,
    "must_run": 24.0,
    "level_change": 1.2e3,
    "ramp": 2e3,
    "outflow_ramp": 4e3,
    "max_outflow": 7e3,
    "max_spill": 1e4,
    "min_outflow": 2e4,
    "min_spill": 4e4,
    "volume": 2e5,
}
"""What breaking a rule costs, in multiples of the most that water could earn. The cheapest yields first."""
UP, DOWN, STANDBY = range(3)
"""The kinds of room that reserves need. The last is upward, with stopped turbines."""


@dataclass(frozen=True)
class Shape:
    """All that decides a model's structure, given the system."""

    hours: tuple[float, ...]
    segments: int
    cuts: tuple[int, ...]
    """The number of cuts in each end value."""
    even: bool
    """Flows pay for leaving an even course."""
    delivered: int
    """The number of steps whose power was sold."""
    powered: int
    """The number of steps in which the plants' power is needed."""
    tranches: int
    """The number of tranches in which water may be borrowed from the first target, or lent to it."""
    targets: tuple[int, ...]
    """The number of steps after which each target holds."""
    first_day: int
    """Its number of steps."""
    priced_spill: tuple[int, ...]
    """The reservoirs whose avoidable spill has a price."""
    yielding: bool
    """Every rule may give way, and not only the end volume."""
    products: tuple[Product, ...] = ()
    blocks: tuple[tuple[int, ...], ...] = ()
    """The first step of each block of each product."""
    traded: tuple[int, ...] = ()
    """Where power may be traded, the number of steps in each product of that auction."""
    trade_tranches: int = 0


@dataclass(frozen=True)
class Stopping:
    seconds: float
    relative_gap: float
    absolute_gap: float
    heuristics: bool = True
    """Whether to search around good answers. Where units have limits on power, branching alone is quicker."""
    nodes: int | None = None


@dataclass(frozen=True)
class LinearSolution:
    objective: float
    values: dict[str, Floats]
    """Each variable, flat, in the order of its index."""
    duals: dict[str, Floats]
    """The objective's gain per unit of each constraint's right-hand side. Not valid with integers."""
    bound: float
    timed_out: bool
    basis: Any


class OutOfTime(SolverError):
    """The time limit came before any solution."""
