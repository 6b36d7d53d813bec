"""Flows in, volumes and power out. Every reported figure comes from here, not from the optimiser."""

from dataclasses import dataclass, replace

import numpy as np

from hydro_opt.arrays import Floats, Ints
from hydro_opt.physics.state import Dispatch, Parcel, State
from hydro_opt.system.curves import EfficiencyTable, PolynomialCurve
from hydro_opt.system.timeline import Timeline

MW_PER_M3S_M = 9.81e-3


@dataclass(frozen=True)
class Outcome:
    """Volumes are those at each step's end. Power has a row for each link, negative for a pump."""

    timeline: Timeline
    start: State
    dispatch: Dispatch
    volume_m3: Floats
    head_m: Floats
    power_mw: Floats
    start_cost_eur: Floats
    end: State


def simulate(timeline: Timeline, start: State, dispatch: Dispatch) -> Outcome:
    network = timeline.network
    initial = start.volumes(network)[:, None]
    change, transit = _route(timeline, start, dispatch)
    volume = initial + np.cumsum(change, axis=1)
    head = heads_m(timeline, volume - (1 - network.end_share) * change)

    power, starts = np.zeros_like(head), np.zeros_like(head)
    last_flow = dict.fromkeys(network.plant_names, 0.0)
    last_units = dict.fromkeys(network.plant_names, 0)
    for k, link in enumerate(network.links):
        flow, units = dispatch.flow_m3s[k], dispatch.units[k]
        power[k] = power_mw(timeline, k, flow, units, head[k], dispatch.spill_m3s[link.upper])
        starts[k] = np.maximum(np.diff(units, prepend=start.running(link)[1]), 0)
        sign = -1 if link.pumping else 1
        last_flow[link.name] += sign * float(flow[-1])
        last_units[link.name] += sign * int(units[-1])

    volumes = dict(zip(network.names, volume[:, -1].tolist(), strict=True))
    end = replace(start, volume_m3=volumes, flow_m3s=last_flow, units=last_units, transit=transit)
    return Outcome(timeline, start, dispatch, volume, head, power, starts * timeline.start_cost_eur, end)


def heads_m(timeline: Timeline, volume_m3: Floats) -> Floats:
    """Each link's gross head: the upper level less the tailwater or, without one, the lower level."""
    network = timeline.network
    level = [reservoir.level_m(v) for reservoir, v in zip(network.reservoirs, volume_m3, strict=True)]
    tail = timeline.tailwater_m.copy()
    for k, link in enumerate(network.links):
        if link.plant.tailwater_m is None and link.lower is not None:
            tail[k] = level[link.lower]
    return np.array([level[link.upper] for link in network.links]) - tail


def power_mw(timeline: Timeline, k: int, flow: Floats, units: Ints, head: Floats, spill: Floats) -> Floats:
    """The power of link `k` at a gross head: generated if positive, drawn if negative."""
    link = timeline.network.links[k]
    machine = link.machine
    friction = timeline.head_loss_m[k] * (flow / link.design_flow_m3s) ** 2
    if link.pumping:
        net_head = head + friction
    else:
        net_head = head - friction - timeline.tailwater_rise_m_per_m3s[k] * (flow + spill)

    if isinstance(machine.energy_kwh_m3, PolynomialCurve):
        mw_per_m3s = 3.6 * machine.energy_kwh_m3.at(net_head)
    elif machine.energy_kwh_m3 is not None:
        mw_per_m3s = 3.6 * timeline.energy_kwh_m3[k]
    elif machine.efficiency is None:
        mw_per_m3s = timeline.mw_per_m3s_m[k] * net_head
    else:
        efficiency = timeline.efficiency[k]
        if isinstance(machine.efficiency, EfficiencyTable):
            efficiency = machine.efficiency.at(flow / np.maximum(units, 1), net_head)
        mw_per_m3s = MW_PER_M3S_M * net_head * (1 / efficiency if link.pumping else efficiency)
    return np.asarray(mw_per_m3s * (-flow if link.pumping else flow))


def _route(timeline: Timeline, start: State, dispatch: Dispatch) -> tuple[Floats, tuple[Parcel, ...]]:
    """Each reservoir's change of volume in each step, and the water still in transit at the end."""
    network, edges = timeline.network, timeline.clock.edges
    lengths, end = np.diff(edges), float(edges[-1])
    change = timeline.inflow_m3s * lengths + start.arrivals_m3(network, edges)
    transit = [_rest(parcel, end) for parcel in start.transit if parcel.last_s > end]

    def move(flow: Floats, source: int | None, target: int | None, delay_h: float) -> None:
        volume, delay = flow * lengths, delay_h * 3600
        if source is not None:
            change[source] -= volume
        if target is None:
            return
        if not delay:
            change[target] += volume
            return
        released = np.concatenate([[0.0], np.cumsum(volume)])
        change[target] += np.diff(np.interp(edges - delay, edges, released))
        for t in np.flatnonzero((edges[1:] + delay > end) & (volume > 0)):
            first, last = float(edges[t] + delay), float(edges[t + 1] + delay)
            transit.append(_rest(Parcel(network.names[target], first, last, float(volume[t])), end))

    for link, flow in zip(network.links, dispatch.flow_m3s, strict=True):
        if link.pumping:
            move(flow, link.lower, link.upper, 0.0)
        else:
            move(flow, link.upper, link.lower, link.plant.delay_h)
    for r, reservoir in enumerate(network.reservoirs):
        move(dispatch.spill_m3s[r], r, network.spill_to[r], reservoir.spill_delay_h)
    return change, tuple(transit)


def _rest(parcel: Parcel, now: float) -> Parcel:
    first = max(parcel.first_s, now)
    share = (parcel.last_s - first) / (parcel.last_s - parcel.first_s)
    return replace(parcel, first_s=first, volume_m3=parcel.volume_m3 * share)
