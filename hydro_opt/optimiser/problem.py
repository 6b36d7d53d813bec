"""What the optimiser is asked, and what it answers."""

from dataclasses import dataclass

import numpy as np

from hydro_opt.arrays import Floats
from hydro_opt.physics.state import Dispatch, Rules, State
from hydro_opt.system.timeline import Timeline


@dataclass(frozen=True)
class Effort:
    """When a search may stop."""

    time_limit_s: float = 300.0
    mip_gap: float = 1e-5
    tolerance: float = 2e-7
    """The gain, as a share of revenue, below which successive linearisation has converged."""
    iterations: int = 200
    segments: int = 8
    rounds: int = 4
    """How often the modes may be chosen anew."""
    restarts: int = 0
    """Further searches from seeded points: head makes the problem non-convex, with local optima."""


@dataclass(frozen=True)
class Problem:
    timeline: Timeline
    state: State
    price_eur_mwh: Floats
    rules: Rules
    constant_head: bool = False
    """Value power at the initial head. Limits still follow the true head."""
    even: bool = False
    """Keep each plant's flow as even as its limits allow."""
    follow_m3s: Floats | None = None
    """Keep each link's flow as near to this as the water allows."""
    guess: tuple[Dispatch, Floats] | None = None
    """A schedule and its volumes, around which to linearise first."""

    @property
    def first_day(self) -> int:
        """Its number of steps."""
        return min(next(iter(self.timeline.clock.days.values())).stop, self.rules.targets[0].steps)

    @property
    def priced_spill(self) -> tuple[int, ...]:
        """The reservoirs whose avoidable spill has a price."""
        return tuple(np.flatnonzero((self.rules.spill_eur_m3 > 0) & self.timeline.network.spills).tolist())


@dataclass(frozen=True)
class Search:
    """How a search ended."""

    iterations: int
    converged: bool
    mip_gap: float
    """The relative gap of the mixed-integer programme that chose the units; 0 where none was needed."""
    timed_out: bool


@dataclass(frozen=True)
class Solution:
    dispatch: Dispatch
    water_value_eur_m3: Floats
    """The marginal value in each reservoir and step. NaN where a rule gave way and so sets it."""
    gave_way: bool
    search: Search
