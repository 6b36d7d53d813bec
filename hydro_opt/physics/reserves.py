"""The simulator's check of reserves: how much of the capacity a schedule really backs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hydro_opt.arrays import Bools, Floats, Ints
from hydro_opt.physics.energy import powers_mw
from hydro_opt.physics.limits import flow_limits_m3s
from hydro_opt.physics.simulator import Simulation, heads_m, net_head_m, power_mw
from hydro_opt.system.reserves import Product
from hydro_opt.system.timeline import Timeline

TOLERANCE = 1e-5
"""Capacity may lack this share of the MW, or of the water, that it needs."""
RANGE_ROUNDS = 12
"""A range of flow is read at the net head that it leaves, which repeated substitution finds."""
TOP_SHARE = 0.2
"""Flow under a plant's joint limit counts at the yield of this last share of a unit's flow."""


def water_m3_mwh(line: Timeline) -> Floats:
    """The water that a MWh of reserve moves: upward and downward, by plant and step.

    It is that of the plant's least efficient turbine at full flow, or of its pump if it has none. Upward it
    is taken with the upper reservoir empty, and downward with it full, since that is when the water binds.
    """
    network = line.network
    water = np.zeros((2, len(network.plant_names), len(line)))
    for k, link in enumerate(network.links):
        has_turbine = any(x.generates and x.row == link.row for x in network.links)
        if not (link.generates if has_turbine else link.pumping):
            continue
        for side, full in enumerate((False, True)):
            is_upper = np.arange(len(network.names)) == link.upper
            volume = np.where(is_upper == full, network.highest_m3, network.lowest_m3)
            head = heads_m(line, np.repeat(volume[:, None], len(line), axis=1))
            power = np.maximum(powers_mw(line, head, np.ones(1))[k, 0], 1e-6)
            water[side, link.row] = np.maximum(water[side, link.row], link.design_flow_m3s * 3600 / power)
    return water


def spinning_units(line: Timeline, units: Ints, pumps_first: bool = False) -> Ints:
    """The running units, and those that need no least flow and so may turn without load.

    Where a pump and a turbine that exclude each other both stand idle, only one of them counts.
    """
    network, spinning = line.network, units.copy()
    for k, link in sorted(enumerate(network.links), key=lambda each: each[1].pumping != pumps_first):
        if not link.machine.cannot_idle and (link.generates or link.pumping):
            least = line.min_flow_m3s[k] + line.unit_min_power_mw[k]
            idle = (units[k] == 0) & (least == 0) & ~spinning[network.opposed[k]].any(axis=0)
            spinning[k] = np.where(idle, link.units, units[k])
    return spinning


def _power_at(simulation: Simulation, flows: Floats, units: Ints) -> tuple[Floats, Floats]:
    """Each link's power without its sign, and its net head, at other flows and the same levels."""
    line, stored, spill = simulation.timeline, simulation.stored_m3, simulation.dispatch.spill_m3s
    power, net = np.zeros_like(flows), np.zeros_like(flows)
    for k, link in enumerate(line.network.links):
        net[k] = net_head_m(line, k, flows, simulation.head_m[k], spill[link.upper], stored)
        power[k] = np.abs(power_mw(line, k, flows[k], units[k], net[k])) * (flows[k] > 0)
    return power, net


def _end_of_range(simulation: Simulation, units: Ints, *, most: bool) -> Floats:
    """Each link's power, with all these units at their most, or all at their least."""
    line, links = simulation.timeline, simulation.timeline.network.links
    at = replace(simulation, dispatch=replace(simulation.dispatch, units=units))
    for _ in range(RANGE_ROUNDS if any(link.machine.flow_range for link in links) else 1):
        flows = np.array([flow_limits_m3s(at, k)[most] for k in range(len(links))])
        power, net = _power_at(simulation, flows, units)
        at = replace(at, net_head_m=net)
    each = np.maximum(units, 1)
    highest = np.minimum(line.unit_max_power_mw, line.max_power_mw / each)
    unit_mw = np.minimum(power / each, highest) if most else np.maximum(power / each, line.unit_min_power_mw)
    for k, link in enumerate(links):
        for low, high in link.machine.forbidden_power_mw:
            inside = (unit_mw[k] < high) & (unit_mw[k] > low)
            unit_mw[k] = np.where(inside, low if most else high, unit_mw[k])
    return np.asarray(unit_mw * units)


def range_mw(simulation: Simulation, units: Ints) -> tuple[Floats, Floats]:
    """The least and the most power of so many units of each link, without its sign."""
    return _end_of_range(simulation, units, most=False), _end_of_range(simulation, units, most=True)


def headroom_mw(simulation: Simulation, pumps_first: bool = False) -> Floats:
    """The room upward, downward, and upward with stopped turbines, each by plant and step."""
    line, network = simulation.timeline, simulation.timeline.network
    links, power = network.links, np.abs(simulation.power_mw)
    units = spinning_units(line, simulation.dispatch.units, pumps_first)
    pumping = np.array([[link.pumping] for link in links])
    if not pumps_first:  # an idle pump may also stand still, and so leave the stopped turbines free
        opposing = pumping & network.opposed.any(axis=1, keepdims=True)
        units = np.where(opposing, simulation.dispatch.units, units)
    free: Bools = ~pumping & ~(network.opposed @ (units > 0))
    with_stopped = np.where(free, [[link.units] for link in links], units)
    least, most = range_mw(simulation, units)
    more, less = (most - power).clip(min=0), (power - least).clip(min=0)
    full_mw = _end_of_range(simulation, with_stopped, most=True)
    by_link = [
        np.where(pumping, less, more),
        np.where(pumping, more, less),
        np.where(pumping, less, (full_mw - power).clip(min=0)),
    ]
    of_plant = np.array([[link.row == p for link in links] for p in range(len(network.plant_names))])
    room = of_plant @ np.array(by_link)
    for p, ks in network.jointly_limited("max_power_mw").items():
        left = line.joint_max_power_mw[ks[0]] - simulation.power_mw[of_plant[p]].sum(axis=0)
        room[::2, p] = np.minimum(room[::2, p], left.clip(min=0))
    for p, ks in network.jointly_limited("max_flow_m3s").items():
        left = line.joint_max_flow_m3s[ks[0]] - simulation.dispatch.flow_m3s[ks].sum(axis=0)
        left_mw = left.clip(min=0) * top_yield_mw_m3s(line, simulation.head_m, ks)
        room[::2, p] = np.minimum(room[::2, p], left_mw)
    return np.asarray(room)


def top_yield_mw_m3s(line: Timeline, head_m: Floats, links: list[int]) -> Floats:
    """The least that one more m3/s gives in any of these turbines, near full load."""
    links = [k for k in links if line.network.links[k].generates]
    gained = np.diff(powers_mw(line, head_m, np.array([1 - TOP_SHARE, 1.0])), axis=1)[links, 0]
    flow = np.array([[TOP_SHARE * line.network.links[k].design_flow_m3s] for k in links])
    return np.asarray((gained / flow).min(axis=0).clip(min=0))


def needed_mw(products: Sequence[Product], held_mw: Floats) -> Floats:
    """What capacity, by product, plant and step, needs of each kind of room in `headroom_mw`."""
    return np.tensordot(_uses(products).T, held_mw, 1)


def _uses(products: Sequence[Product]) -> Floats:
    return np.array([[x.up and not x.standstill, x.down, x.up] for x in products], dtype=float)


def needed_m3(line: Timeline, products: Sequence[Product], held_mw: Floats) -> Floats:
    """The water above each reservoir's least volume and the room below its most that each step needs."""
    hours = np.array([[x.up * x.hold_h, x.down * x.hold_h] for x in products]).T
    moved = np.tensordot(hours, held_mw, 1) * water_m3_mwh(line)
    needed = np.zeros((2, len(line.network.names), len(line)))
    for p, link in {link.row: link for link in line.network.links}.items():
        needed[:, link.upper] += moved[:, p]
        if link.lower is not None:
            needed[:, link.lower] += moved[::-1, p]
    return needed


def _share(available: Floats, needed: Floats) -> Floats:
    short = available < needed * (1 - TOLERANCE) - 1e-6
    return np.where(short & (needed > 0), available.clip(min=0) / np.maximum(needed, 1e-30), 1.0)


def headroom_for(simulation: Simulation, needed: Floats) -> Floats:
    """`headroom_mw`, with each idle plant turning in the direction that suits what is needed."""
    room = headroom_mw(simulation)
    if all(link.machine.cannot_idle for link in simulation.timeline.network.links if link.pumping):
        return room
    other = headroom_mw(simulation, pumps_first=True)
    short = [(needed - each).clip(min=0).sum(axis=0) for each in (room, other)]
    return np.where(short[1] < short[0], other, room)


def backed_mw(simulation: Simulation, products: Sequence[Product], held_mw: Floats) -> Floats:
    """The part of the capacity that has its headroom and its water all through its block."""
    if not held_mw.any():
        return held_mw
    line, network = simulation.timeline, simulation.timeline.network
    needed = needed_mw(products, held_mw)
    by_room = _share(headroom_for(simulation, needed), needed)

    volume = np.hstack([simulation.start.volumes(network)[:, None], simulation.volume_m3])
    low, high = (np.hstack([x[:, :1], x]) for x in (line.min_volume_m3, line.max_volume_m3))
    spare = np.array([volume - low, high - volume])
    by_water = _share(np.minimum(spare[..., :-1], spare[..., 1:]), needed_m3(line, products, held_mw))

    backed = held_mw.copy()
    for q, product in enumerate(products):
        sides = np.array([product.up, product.down]) & (product.hold_h > 0)
        for p, link in {link.row: link for link in network.links}.items():
            shares = [by_room[_uses([product])[0] > 0, p], by_water[sides, link.upper]]
            shares += [] if link.lower is None else [by_water[sides[::-1], link.lower]]
            backed[q, p] *= product.through_blocks(np.minimum, np.vstack(shares).min(axis=0), line.clock)
    return backed
