"""The model's reserves: capacity by product, plant and block, with the headroom and the water that it needs.

Further indices: q product, i block, and the kind of room: `UP`, `DOWN`, or `STANDBY`, which is upward with
stopped turbines. `reserve_parameters.py` fills the parameters.
"""

from itertools import product as each_of
from typing import Any

import numpy as np

from hydro_opt.optimiser.model.builder import Builder
from hydro_opt.optimiser.solver_interface import DOWN, STANDBY, UP, Shape


def reserves(b: Builder) -> None:
    if b.shape.products:
        capacity(b)
        headroom(b)
        only_while_running(b)
        joint_headroom(b)
        water_in_hand(b)


def _blocks(shape: Shape) -> list[tuple[int, int]]:
    return [(q, i) for q, first in enumerate(shape.blocks) for i in range(len(first))]


def _holders(b: Builder) -> list[int]:
    return sorted({p for product in b.shape.products for p in product.plants})


def _held(b: Builder, q: int, p: int, t: int) -> Any:
    return b.model.held[q, int(np.searchsorted(b.shape.blocks[q], t, side="right")) - 1, p]


def _using(b: Builder, kind: int, p: int) -> list[int]:
    """The products that need this kind of room in a plant."""
    uses = [(x.up and not x.standstill, x.down, x.up)[kind] and p in x.plants for x in b.shape.products]
    return np.flatnonzero(uses).tolist()


def _on(b: Builder, j: int, t: int) -> Any:
    return b.model.on[j, t] if b.modes[j].switched else 1


def capacity(b: Builder) -> None:
    """The plants together hold at most what the market takes, and at least what is already sold."""
    blocks, P = _blocks(b.shape), range(len(b.network.plant_names))
    value, most, owed, fine = (
        b.parameter(f"capacity_{x}", blocks) for x in ("value", "most", "owed", "fine")
    )
    held = b.variable("held", blocks, P, high=b.parameter("held_most", blocks, P))
    unheld = b.variable("unheld", blocks, high=b.parameter("most_unheld", blocks))
    depth, sold = b.constraints("market_depth"), b.constraints("hold_what_is_sold")
    for q, i in blocks:
        total = sum(held[q, i, p] for p in P)
        depth.add(total - most[q, i] <= 0)
        sold.add(total + unheld[q, i] - owed[q, i] >= 0)
        b.gains += [value[q, i] * held[q, i, p] for p in P] + [-1 * fine[q, i] * unheld[q, i]]


def headroom(b: Builder) -> None:
    """All products of one direction fit between a plant's power and the end of its running units' range."""
    J, S, kinds = range(len(b.modes)), range(b.shape.segments), (UP, DOWN, STANDBY)
    base, slope = b.parameter("room_base", kinds, J, b.T), b.parameter("room_slope", kinds, J, S, b.T)
    stopped, fits = _stopped_power(b), b.constraints("headroom")
    for p, kind in each_of(_holders(b), kinds):
        using = _using(b, kind, p)
        if not using or (kind == STANDBY and using == _using(b, UP, p)):
            continue
        own = [j for j in J if b.network.links[b.modes[j].link].row == p]
        for t in b.T:
            room = sum(base[kind, j, t] * _on(b, j, t) for j in own)
            room += sum(slope[kind, j, s, t] * b.model.segment[j, s, t] for j in own for s in S)
            room += stopped.get((p, t), 0) if kind == STANDBY else 0
            fits.add(sum(_held(b, q, p, t) for q in using) - room <= 0)


def _stopped_power(b: Builder) -> dict[tuple[int, int], Any]:
    """The power of the turbines that stand still and that no running pump excludes, by plant and step."""
    power: dict[tuple[int, int], Any] = {}
    if not any(product.standstill for product in b.shape.products):
        return power
    full, standing = b.parameter("stopped_power", b.K, b.T), b.variable("standing", b.K, b.T, high=1.0)
    stands = b.constraints("stands_still")
    for k, t in standing:
        link = b.network.links[k]
        if link.generates:
            for pump in [b.of_link[other] for other in np.flatnonzero(b.network.opposed[k])] or [[]]:
                stands.add(standing[k, t] + sum(_on(b, j, t) for j in b.of_link[k] + pump) <= 1)
            power[link.row, t] = power.get((link.row, t), 0) + full[k, t] * standing[k, t]
    return power


def only_while_running(b: Builder) -> None:
    """No whole-numbered schedule needs this. It keeps a half-on unit from holding all of a small product."""
    J, products = range(len(b.modes)), b.shape.products
    most, within = b.parameter("mode_holds", range(len(products)), J, b.T), b.constraints("held_by_modes")
    for q, product in enumerate(products):
        for p, t in each_of(product.plants if product.down or not product.standstill else (), b.T):
            own = [j for j in J if b.network.links[b.modes[j].link].row == p]
            if all(b.modes[j].switched for j in own):
                within.add(_held(b, q, p, t) - sum(most[q, j, t] * b.model.on[j, t] for j in own) <= 0)


def joint_headroom(b: Builder) -> None:
    """Upward capacity also fits under the limits that a plant's named units share."""
    by_flow, by_power = (b.network.jointly_limited(key) for key in ("max_flow_m3s", "max_power_mw"))
    flow_per_mw, fits = b.parameter("flow_per_held", [*by_flow], b.T), b.constraints("joint_headroom")
    for p, t in each_of(_holders(b), b.T):
        up = [_held(b, q, p, t) for q in _using(b, STANDBY, p)]
        if up and p in by_flow:
            flow = sum(b.flow(k, t) for k in by_flow[p]) + sum(flow_per_mw[p, t] * held for held in up)
            fits.add(flow - b.model.joint_flow[p, t] <= 0)
        if up and p in by_power:
            fits.add(b.power(p, t) + sum(up) - b.model.joint_power[p, t] <= 0)


def water_in_hand(b: Builder) -> None:
    """At each step's start and end, every reservoir has the water (side 0) and the room (side 1)."""
    m, sides, products = b.model, range(2), b.shape.products
    per_mwh = b.parameter("reserve_water", sides, range(len(b.network.plant_names)), b.T)
    at_first, backed = b.parameter("spare_at_first", sides, b.R), b.constraints("water_in_hand")
    plants = {link.row: link for link in b.network.links}
    starts = {t for first in b.shape.blocks for t in first}
    for side, r in each_of(sides, b.R):
        drawing = [
            (q, p, way)
            for q, product in enumerate(products)
            for p, way in each_of(product.plants, sides)
            if product.hold_h and (product.up, product.down)[way]
            if r == (plants[p].upper if way == side else plants[p].lower)
        ]
        for t in b.T if drawing else ():
            needed = sum(
                per_mwh[way, p, t] * (products[q].hold_h * _held(b, q, p, t)) for q, p, way in drawing
            )
            for u in (t - 1, t) if t in starts else (t,):
                if u < 0:
                    backed.add(needed - at_first[side, r] <= 0)
                    continue
                spare = m.max_volume[r, u] - m.volume[r, u] if side else m.volume[r, u] - m.min_volume[r, u]
                backed.add(needed - spare - b.breach("volume", u) <= 0)
