"""The model's terms for water whose use lies after the horizon."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from hydro_opt.optimiser.builder import Builder
from hydro_opt.optimiser.run_off import decided_h


def water_left(b: Builder) -> None:
    """Catalão's Ψ in (1), as the lowest of its cuts, and the worth of water in transit that has none."""
    overflow = _run_off(b) if b.after else {}
    owner = [g for g, count in enumerate(b.shape.cuts) for _ in range(count)]
    intercept = b.parameter("cut_intercept", range(len(owner)))
    slope, loss = (b.parameter(name, range(len(owner)), b.R) for name in ("cut_slope", "cut_loss"))
    worth, below = b.variable("worth", range(len(b.shape.cuts)), low=None), b.constraints("cut")
    transit = [b.in_transit(r) for r in b.R]
    water = [b.model.volume[r, b.T[-1]] + transit[r] for r in b.R]
    for c, g in enumerate(owner):
        value = sum(slope[c, r] * water[r] - loss[c, r] * overflow.get(r, 0) for r in b.R)
        below.add(worth[g] - value <= intercept[c])
    b.gains += list(worth.values())

    transit_worth, transit_loss = (b.parameter(name, b.R) for name in ("transit_worth", "transit_loss"))
    b.gains += [transit_worth[r] * transit[r] - transit_loss[r] * overflow.get(r, 0) for r in b.R]


def _run_off(b: Builder) -> dict[int, Any]:
    """What must overflow below a delay after the horizon. Limits that it would then break have a price."""
    links, below_delay = b.network.links, b.network.travel_h > 0
    followed = np.flatnonzero(decided_h(b.network)).tolist()
    turbines = [k for k in b.K if links[k].upper in followed and links[k].generates]
    low, high, most_spill = (
        b.parameter(f"later_{x}", b.R) for x in ("min_volume", "max_volume", "max_spill")
    )
    inflow = b.parameter("later_inflow", b.R, b.after)
    volume = b.variable("later_volume", followed, b.after, low=low, high=high)
    turbined = b.variable("later_flow", turbines, b.after, high=b.parameter("later_max_flow", b.K))
    spilled = b.variable("later_spill", followed, b.after, high=most_spill)

    def flow(k: int, t: int) -> Any:
        return b.flow(k, t) if t in b.T else turbined[k, t] if k in turbines else 0

    def spill(r: int, t: int) -> Any:
        return b.spill(r, t) if t in b.T else spilled[r, t] if r in followed else 0

    b.model.later_breach = pyo.VarList(domain=pyo.NonNegativeReals)
    balance = b.constraints("later_balance")
    for r, t in volume:
        before = (b.model.volume if t - 1 in b.T else volume)[r, t - 1]
        out = spilled[r, t] + sum(turbined[k, t] for k in turbines if links[k].upper == r)
        lacking = volume[r, t] - before - inflow[r, t] - b.gained(r, t, flow, spill) + b.hours[t] * out
        if below_delay[r]:
            balance.add(lacking + b.model.later_breach.add() >= 0)
        soonest_h = min((delay for _, delay in b.feeds(r, flow, spill)), default=np.inf)
        if b.edges[t + 1] - b.edges[len(b.T)] <= soonest_h:  # no later plan can send water in time
            balance.add(lacking - b.model.later_breach.add() <= 0)
    b.gains += [-0.5 * b.model.penalty * amount for amount in b.model.later_breach.values()]

    ramp, limit = b.parameter("later_ramp", b.K), b.constraints("later_ramp_limit")
    for k, t in turbined:
        for sign in (1, -1) if links[k].machine.max_ramp_m3s_per_h is not None else ():
            limit.add(sign * (flow(k, t) - flow(k, t - 1)) <= ramp[k])
    return {r: sum(b.hours[t] * spilled[r, t] for t in b.after) for r in followed if below_delay[r]}


def spill_charge(b: Builder) -> None:
    """Spill beyond what is free has a price. The day that is kept may not use the later days' share."""
    spans = range(2)
    free, counted = b.parameter("free_spill", spans, b.R), b.parameter("spill_hours", spans, b.T)
    price, charged = b.parameter("spill_price", b.R), b.variable("charged_spill", b.R)
    within = b.constraints("within_free_spill")
    for span, r in free:
        within.add(sum(counted[span, t] * b.spill(r, t) for t in b.T) - charged[r] <= free[span, r])
    b.gains += [-1 * price[r] * charged[r] for r in b.R]
