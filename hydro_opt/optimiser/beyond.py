"""The model's terms for water whose use lies after the horizon."""

from typing import Any

from hydro_opt.optimiser.builder import Builder


def water_left(b: Builder) -> None:
    """Catalão's Ψ in (1), as the lowest of its cuts, and the worth of water in transit that has none."""
    overflow = _run_off(b)
    owner = [g for g, count in enumerate(b.shape.cuts) for _ in range(count)]
    intercept = b.parameter("cut_intercept", range(len(owner)))
    slope, loss = (b.parameter(name, range(len(owner)), b.R) for name in ("cut_slope", "cut_loss"))
    worth, below = b.variable("worth", range(len(b.shape.cuts)), low=None), b.constraints("cut")
    water = [b.model.volume[r, b.T[-1]] + b.in_transit(r) for r in b.R]
    for c, g in enumerate(owner):
        value = sum(slope[c, r] * water[r] - loss[c, r] * overflow.get(r, 0) for r in b.R)
        below.add(worth[g] - value <= intercept[c])
    b.gains += list(worth.values())

    transit_worth, transit_loss = (b.parameter(name, b.R) for name in ("transit_worth", "transit_loss"))
    b.gains += [transit_worth[r] * b.in_transit(r) - transit_loss[r] * overflow.get(r, 0) for r in b.R]


def _run_off(b: Builder) -> dict[int, Any]:
    """What must overflow from each reservoir below a delay, while the water in transit comes down.

    The last step's inflows and limits hold on, and each plant there may take its full flow.
    """
    reached = [r for r in b.R if b.after and b.network.travel_h[r]]
    turbines = [k for k, link in enumerate(b.network.links) if link.upper in reached and link.generates]
    inflow, low, high, most_spill = (
        b.parameter(f"later_{name}", b.R) for name in ("inflow", "min_volume", "max_volume", "max_spill")
    )
    most_flow = b.parameter("later_max_flow", b.K)
    volume = b.variable("later_volume", reached, b.after, low=low, high=high)
    turbined = b.variable("later_flow", turbines, b.after, high=most_flow)
    spilled = b.variable("later_spill", reached, b.after, high=most_spill)
    flooded, balance = b.variable("flooded", reached, b.after), b.constraints("later_balance")

    def flow(k: int, t: int) -> Any:
        return b.flow(k, t) if t in b.T else turbined[k, t] if k in turbines else 0

    def spill(r: int, t: int) -> Any:
        return b.spill(r, t) if t in b.T else spilled[r, t] if r in reached else 0

    for r, t in volume:
        before = (b.model.volume if t - 1 in b.T else volume)[r, t - 1]
        out = sum(turbined[k, t] for k in turbines if b.network.links[k].upper == r)
        change = b.gained(r, t, flow, spill) + b.hours[t] * (inflow[r] - out - spilled[r, t] - flooded[r, t])
        balance.add(volume[r, t] - before - change >= 0)  # too little water is the next plan's concern
        b.gains.append(-0.5 * b.hours[t] * b.model.penalty * flooded[r, t])
    return {r: sum(b.hours[t] * spilled[r, t] for t in b.after) for r in reached}


def spill_charge(b: Builder) -> None:
    """Spill beyond what is free has a price. The day that is kept may not use the later days' share."""
    spans = range(2)
    free, counted = b.parameter("free_spill", spans, b.R), b.parameter("spill_hours", spans, b.T)
    price, charged = b.parameter("spill_price", b.R), b.variable("charged_spill", b.R)
    within = b.constraints("within_free_spill")
    for span, r in free:
        within.add(sum(counted[span, t] * b.spill(r, t) for t in b.T) - charged[r] <= free[span, r])
    b.gains += [-1 * price[r] * charged[r] for r in b.R]
