"""The model's constraints on how much water may be used, and on what the rest is worth."""

from typing import Any

import numpy as np

from hydro_opt.optimiser.model.builder import Builder
from hydro_opt.optimiser.model.parameters import budgeted_rows
from hydro_opt.optimiser.solver_interface import GIVE_WAY


def borrowing(b: Builder) -> None:
    """Water that is borrowed from the first target, or if negative lent to it, at each tranche's price."""
    tranches = range(b.shape.tranches)
    low, high, price = (b.parameter(f"tranche_{x}", b.R, tranches) for x in ("low", "high", "price"))
    tranche = b.variable("tranche", b.R, tranches, low=low, high=high)
    b.gains += [-1 * price[r, i] * tranche[r, i] for r, i in tranche]


def _borrowed(b: Builder, r: int, target: int) -> Any:
    return 0 if target else sum(b.model.tranche[r, i] for i in range(b.shape.tranches))


def end_volumes(b: Builder) -> None:
    """Each reservoir reaches its target, or pays for what it is short."""
    targets = range(len(b.shape.targets))
    least, reach = b.parameter("end_volume", b.R, targets), b.constraints("reach_end_volume")
    short = b.variable("short", b.R, targets, high=b.parameter("most_short", b.R))
    for r, c in short:
        reach.add(b.model.volume[r, b.shape.targets[c] - 1] + _borrowed(b, r, c) + short[r, c] >= least[r, c])
        b.gains.append(-GIVE_WAY["end"] / 2**c * b.model.penalty * short[r, c])


def closed_loop_surplus(b: Builder) -> None:
    """A closed loop's tail may not spend what the horizon stored above its target.

    Otherwise it would pump at midnight as a bet that tomorrow repeats today, which on real prices loses.
    """
    rows, (first, *later) = np.flatnonzero(b.network.closed_loop).tolist(), b.shape.targets
    rise, kept = b.parameter("target_rise", rows, range(len(later))), b.constraints("keep_surplus")
    for r, c in rise:
        gained = b.model.volume[r, later[c] - 1] - b.model.volume[r, first - 1]
        kept.add(gained + b.model.short[r, c + 1] >= rise[r, c])


def release_budgets(b: Builder) -> None:
    """Avesani et al.: a cap on the turbined volume, or on the spill where that is the only outlet."""
    budget = b.parameter("release", budgeted_rows(b.network), range(len(b.shape.targets)))
    within = b.constraints("within_budget")
    for r, c in budget:
        turbines = [k for k, link in enumerate(b.network.links) if link.upper == r and not link.pumping]
        gated, steps = b.network.gated[r], b.until_target[c]
        flows = [b.spill(r, t) if gated else sum(b.flow(k, t) for k in turbines) for t in steps]
        released = sum(b.hours[t] * flow for t, flow in zip(steps, flows, strict=True))
        within.add(released - _borrowed(b, r, c) - b.breach("release", steps[-1]) <= budget[r, c])


def water_left(b: Builder) -> None:
    """Catalão's Ψ in (1), as the lowest of its cuts.

    Water in transit counts where it will arrive, but not at the end of a tail: a plan would put its release
    off until then, to have it counted in a reservoir that has no room for it.
    """
    owner = [g for g, count in enumerate(b.shape.cuts) for _ in range(count)]
    intercept = b.parameter("cut_intercept", range(len(owner)))
    slope = b.parameter("cut_slope", range(len(owner)), b.R)
    worth, below = b.variable("worth", range(len(b.shape.cuts)), low=None), b.constraints("cut")
    water = [b.model.volume[r, b.T[-1]] + (b.in_transit(r) if len(b.shape.targets) == 1 else 0) for r in b.R]
    for c, g in enumerate(owner):
        below.add(worth[g] - sum(slope[c, r] * water[r] for r in b.R) <= intercept[c])
    b.gains += list(worth.values())


def avoidable_spill(b: Builder) -> None:
    """Spill beyond a reservoir's overflow has a price, and no pump fills a reservoir while it spills.

    The overflow is counted to the end of the first day, which is the one that is kept, and to each target.
    """
    rows, ends = b.shape.priced_spill, sorted({b.shape.first_day, *b.shape.targets})
    free, price = b.parameter("free_spill", rows, range(len(ends))), b.parameter("spill_price", rows)
    charged, within = b.variable("charged_spill", rows), b.constraints("within_free_spill")
    for r, c in free:
        within.add(sum(b.hours[t] * b.spill(r, t) for t in range(ends[c])) - charged[r] <= free[r, c])
    b.gains += [-1 * price[r] * charged[r] for r in rows]

    filled = np.flatnonzero(b.network.pumped_into & ~b.network.gated).tolist()
    flood, shut = b.parameter("flood_spill", filled, b.T), b.constraints("no_pumping_over_the_spillway")
    river = b.parameter("river_spill", filled, b.T)
    for r, t in flood:
        for k, link in enumerate(b.network.links):
            if link.pumping and link.upper == r and b.network.spills[r]:
                idle = 1 - sum(b.model.on[j, t] for j in b.of_link[k])
                shut.add(b.spill(r, t) - flood[r, t] * idle <= river[r, t])
