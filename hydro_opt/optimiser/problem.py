"""What the optimiser is asked, and what it answers."""

from dataclasses import dataclass, replace

import numpy as np

from hydro_opt.arrays import Bools, Floats, Ints
from hydro_opt.physics.state import Dispatch, Rules, State
from hydro_opt.system.reserves import Product
from hydro_opt.system.timeline import Timeline


@dataclass(frozen=True)
class Effort:
    """When a search may stop."""

    time_limit_s: float = 300.0
    mip_gap: float = 1e-5
    tolerance: float = 2e-7
    """The gain, as a share of revenue, below which successive linearisation has converged."""
    iterations: int = 200
    coarse_above: float = np.inf
    """A problem with more curves than this, one for each mode and step, gives each fewer segments."""
    rounds: int = 4
    """How often the modes may be chosen anew."""
    nodes: int | None = None
    """Branch and bound stops after so many, once it has a schedule. Unlike a time, that repeats anywhere."""
    rough_bands: bool = False
    """Whether a unit's curve is first taken whole, and cut into bands only where that proves too rough."""
    restarts: int = 0
    """Further searches from seeded points: head makes the problem non-convex, with local optima."""
    finest_below: int = 0
    """A problem with fewer curves than this gives each more segments."""
    closes_early: bool = False
    """A larger gain will do for a step that ends inside a small trust region and earns what it promised.
    It missed only what its segments hide, and segments a third as long hide a ninth as much."""


@dataclass(frozen=True)
class Trading:
    """Power that may differ from what was sold, in tranches whose cost rises.

    The arrays are by side (more power, then less), tranche and product. A product is one or more steps.
    """

    first: Ints
    """The first step of each product."""
    width_mw: Floats
    cost_eur_mwh: Floats
    is_trade: Bools
    """Whether a tranche is traded, and not left as imbalance."""

    @classmethod
    def of(cls, first: Ints, width_mw: Floats, cost_eur_mwh: Floats, is_trade: Bools) -> "Trading":
        """The tranches may come in any order, and `is_trade` has one value for each."""
        order = np.argsort(cost_eur_mwh, axis=1, kind="stable")
        width, cost = (np.take_along_axis(each, order, axis=1) for each in (width_mw, cost_eur_mwh))
        return cls(first, width, cost, is_trade[order])

    def lengths(self, steps: int) -> Ints:
        return np.diff(self.first, append=steps)

    def filled_mw(self, more_mw: Floats) -> Floats:
        """How much of each tranche it takes to give this much more in each step, as far as they reach."""
        mean = np.add.reduceat(more_mw, self.first) / self.lengths(len(more_mw))
        before = self.width_mw.cumsum(axis=1) - self.width_mw
        return np.asarray((np.array([mean, -mean])[:, None] - before).clip(0, self.width_mw))

    def net_mw(self, filled_mw: Floats, steps: int) -> Floats:
        return np.asarray((filled_mw[0] - filled_mw[1]).sum(axis=0).repeat(self.lengths(steps)))

    def traded_mw(self, more_mw: Floats) -> Floats:
        return self.net_mw(self.filled_mw(more_mw) * self.is_trade, len(more_mw))


@dataclass(frozen=True)
class Delivery:
    """The system's power in the first steps, which is missed only as far as the water or a limit forces."""

    power_mw: Floats
    short_eur_mwh: Floats
    """What a MWh too little costs, and `over_eur_mwh` one too much. They choose the steps that miss."""
    over_eur_mwh: Floats
    trading: Trading | None = None


@dataclass(frozen=True)
class Borrowing:
    """Water that may be borrowed from the first target, or lent to it, in tranches that each have a price.

    Both arrays have a row for each reservoir and a column for each tranche.
    """

    volume_m3: Floats
    """A volume is positive if it is borrowed, and negative if it is lent."""
    eur_m3: Floats


@dataclass(frozen=True)
class Capacity:
    """The reserves that may be sold, or must be held. Arrays are by product and step."""

    products: tuple[Product, ...]
    price_eur_mw_h: Floats
    most_mw: Floats
    owed_mw: Floats
    """What is already sold. It is missed only as far as the water or a limit forces."""
    plant_mw: Floats
    """The most that each plant may hold, by product, plant and step."""

    def head(self, steps: int) -> "Capacity":
        arrays = self.price_eur_mw_h, self.most_mw, self.owed_mw, self.plant_mw
        return Capacity(self.products, *(each[..., :steps] for each in arrays))

    def having_sold(self, held_mw: Floats) -> "Capacity":
        """The same capacity, with each plant bound to hold just this in the first steps."""
        most, owed, by_plant = self.most_mw.copy(), self.owed_mw.copy(), self.plant_mw.copy()
        steps = held_mw.shape[-1]
        most[:, :steps] = owed[:, :steps] = held_mw.sum(axis=1)
        by_plant[..., :steps] = held_mw
        return replace(self, most_mw=most, owed_mw=owed, plant_mw=by_plant)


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
    delivery: Delivery | None = None
    borrowing: Borrowing | None = None
    guess: tuple[Dispatch, Floats] | None = None
    """A schedule and its volumes, around which to linearise first."""
    capacity: Capacity | None = None
    kept_steps: int | None = None
    """Only so many steps are carried out, if not all. Later ones show what those leave behind."""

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
    target_value_eur_m3: Floats
    """What one more m3 of room under the first target would earn in each reservoir."""
    objective_eur: float
    """The objective by the true equations, up to a constant that is the same at any prices."""
    gave_way: bool
    search: Search
    held_mw: Floats | None = None
    """Reserves, by product, plant and step."""
