"""Flows in, volumes and power out. Every reported figure comes from here, not from the optimiser."""

from dataclasses import dataclass, replace

import numpy as np

from hydro_opt.arrays import Floats, Ints
from hydro_opt.physics.state import Dispatch, Parcel, State
from hydro_opt.system.curves import EfficiencyTable, PolynomialCurve
from hydro_opt.system.river_curves import SpreadDelay, lags
from hydro_opt.system.timeline import Timeline
from hydro_opt.system.unit_curves import GeneratorTable

MW_PER_M3S_M = 9.81e-3
GENERATOR_ROUNDS = 24
"""A generator's efficiency is read at its own output, which repeated substitution finds."""


@dataclass(frozen=True)
class Simulation:
    """Volumes are those at each step's end. Power has a row for each link, negative for a pump."""

    timeline: Timeline
    start: State
    dispatch: Dispatch
    volume_m3: Floats
    head_m: Floats
    power_mw: Floats
    start_cost_eur: Floats
    end: State
    net_head_m: Floats
    stop_cost_eur: Floats

    @property
    def energy_cost_eur(self) -> Floats:
        return np.asarray(np.abs(self.power_mw) * self.timeline.cost_eur_mwh * self.timeline.hours)

    @property
    def cost_eur(self) -> Floats:
        """The cost of starts, stops and energy together, by link and step."""
        return self.start_cost_eur + self.stop_cost_eur + self.energy_cost_eur

    @property
    def stored_m3(self) -> Floats:
        """The volumes at the moment of each step at which levels are taken."""
        network = self.timeline.network
        before = np.column_stack([self.start.volumes(network), self.volume_m3[:, :-1]])
        return before + network.end_share * (self.volume_m3 - before)


def simulate(timeline: Timeline, start: State, dispatch: Dispatch) -> Simulation:
    network = timeline.network
    initial = start.volumes(network)[:, None]
    change, transit = _route(timeline, start, dispatch)
    volume = initial + np.cumsum(change, axis=1)
    stored = volume - (1 - network.end_share) * change
    head = heads_m(timeline, stored)

    power, net, started = np.zeros((3, *head.shape))
    last_flow = dict.fromkeys((link.key for link in network.links), 0.0)
    last_units = dict.fromkeys(last_flow, 0)
    for k, link in enumerate(network.links):
        flow, units, spill = dispatch.flow_m3s[k], dispatch.units[k], dispatch.spill_m3s[link.upper]
        net[k] = net_head_m(timeline, k, dispatch.flow_m3s, head[k], spill, stored)
        power[k] = power_mw(timeline, k, flow, units, net[k])
        started[k, 0], started[k, 1:] = units[0] - start.running(link)[1], units[1:] - units[:-1]
        sign = -1 if link.pumping else 1
        last_flow[link.key] += sign * float(flow[-1])
        last_units[link.key] += sign * int(units[-1])

    end = replace(
        start,
        volume_m3=dict(zip(network.names, volume[:, -1].tolist(), strict=True)),
        flow_m3s=last_flow,
        units=last_units,
        transit=transit,
        outflow_m3s={
            network.names[r]: float(dispatch.outflow_m3s(network, r)[-1])
            for r in network.having("max_outflow_ramp_m3s_per_h")
        },
        earlier_levels={
            network.names[r]: _last_day(*level_course(timeline, start, r, volume[r]))
            for r in network.having("max_level_change_m_per_day")
        },
    )
    starts = started.clip(min=0) * timeline.start_cost_eur
    stops = (-started).clip(min=0) * timeline.stop_cost_eur
    return Simulation(timeline, start, dispatch, volume, head, power, starts, end, net, stops)


def level_course(timeline: Timeline, start: State, r: int, volume_m3: Floats) -> tuple[Floats, Floats]:
    """Hours from the start, and a reservoir's level then: through the day before, and to each step's end."""
    name, reservoir = timeline.network.names[r], timeline.network.reservoirs[r]
    ago, above = np.array(start.earlier_levels.get(name, ())).reshape(-1, 2).T
    levels = reservoir.level_m(np.append(start.volume_m3[name], volume_m3))
    hours = (timeline.clock.edges - timeline.clock.edges[0]) / 3600
    return np.append(-ago, hours), np.append(levels[0] + above, levels)


def _last_day(hours: Floats, level_m: Floats) -> tuple[tuple[float, float], ...]:
    earlier = zip((hours[-1] - hours[:-1]).tolist(), (level_m[:-1] - level_m[-1]).tolist(), strict=True)
    return tuple((ago, above) for ago, above in earlier if ago < 24)


def heads_m(timeline: Timeline, volume_m3: Floats) -> Floats:
    """Each link's gross head: the upper level less the tailwater at rest or, without one, the lower level."""
    network = timeline.network
    level = [reservoir.level_m(v) for reservoir, v in zip(network.reservoirs, volume_m3, strict=True)]
    tail = timeline.tailwater_m.copy()
    for k, link in enumerate(network.links):
        if (curve := link.plant.tailwater_curve) is not None:
            tail[k] = np.maximum(curve.at(0.0), _lake_m(timeline, k, volume_m3))
        elif link.plant.tailwater_m is None and link.lower is not None:
            tail[k] = level[link.lower]
    return np.array([level[link.upper] for link in network.links]) - tail


def _lake_m(timeline: Timeline, k: int, volume_m3: Floats | None) -> Floats | float:
    """The level of the reservoir below a link, or minus infinity where there is none to tell."""
    network = timeline.network
    lower = network.links[k].lower
    if volume_m3 is None or lower is None or network.reservoirs[lower].level_curve is None:
        return -np.inf
    return network.reservoirs[lower].level_m(volume_m3[lower])


def net_head_m(
    timeline: Timeline, k: int, flows: Floats, head: Floats, spill: Floats, volume_m3: Floats | None = None
) -> Floats:
    """What is left to turbine `k` of a gross head, or what pump `k` must lift. `flows` are all links'."""
    network = timeline.network
    link = network.links[k]
    friction = timeline.head_loss_m[k] * (flows[k] / link.design_flow_m3s) ** 2
    for waterway in network.waterways:
        if k in waterway.links:
            friction = friction + waterway.loss_s2_m5 * flows[list(waterway.links)].sum(axis=0) ** 2
    if link.pumping:
        return np.asarray(head + friction)
    outflow = flows[[x.row == link.row and not x.pumping for x in network.links]].sum(axis=0) + spill
    rise = timeline.tailwater_rise_m_per_m3s[k] * outflow
    if (curve := link.plant.tailwater_curve) is not None:
        lake = _lake_m(timeline, k, volume_m3)
        rise = rise + np.maximum(curve.at(outflow), lake) - np.maximum(curve.at(0.0), lake)
    return np.asarray(head - friction - rise)


def power_mw(timeline: Timeline, k: int, flow: Floats, units: Ints, net_head: Floats) -> Floats:
    """The electric power of link `k`: generated if positive, drawn if negative."""
    link = timeline.network.links[k]
    running, generator = np.maximum(units, 1), link.machine.generator_efficiency
    shaft, exponent = _shaft_mw(timeline, k, flow, running, net_head), -1 if link.pumping else 1
    power = shaft * timeline.generator_efficiency[k] ** exponent
    if isinstance(generator, GeneratorTable):
        for _ in range(GENERATOR_ROUNDS):
            power = shaft * generator.at(power / running) ** exponent
    return np.asarray(-power if link.pumping else power)


def _shaft_mw(timeline: Timeline, k: int, flow: Floats, units: Ints, net_head: Floats) -> Floats:
    link = timeline.network.links[k]
    machine = link.machine
    if machine.power_curve is not None:
        return units * machine.power_curve.at(flow / units, net_head)
    if isinstance(machine.energy_kwh_m3, PolynomialCurve):
        mw_per_m3s = 3.6 * machine.energy_kwh_m3.at(net_head)
    elif machine.energy_kwh_m3 is not None:
        mw_per_m3s = 3.6 * timeline.energy_kwh_m3[k]
    elif machine.efficiency is None:
        mw_per_m3s = timeline.mw_per_m3s_m[k] * net_head
    else:
        efficiency = timeline.efficiency[k]
        if isinstance(machine.efficiency, EfficiencyTable):
            efficiency = machine.efficiency.at(flow / units, net_head)
        mw_per_m3s = MW_PER_M3S_M * net_head * (1 / efficiency if link.pumping else efficiency)
    return np.asarray(mw_per_m3s * flow)


def _route(timeline: Timeline, start: State, dispatch: Dispatch) -> tuple[Floats, tuple[Parcel, ...]]:
    """Each reservoir's change of volume in each step, and the water still in transit at the end."""
    network, edges = timeline.network, timeline.clock.edges
    lengths, end = edges[1:] - edges[:-1], float(edges[-1])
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

    def send(flow: Floats, source: int, target: int | None, delay: float | SpreadDelay) -> None:
        for delay_h, share in lags(delay):
            move(share * flow, source, target, delay_h)

    for link, flow in zip(network.links, dispatch.flow_m3s, strict=True):
        if link.pumping:
            move(flow, link.lower, link.upper, 0.0)
        else:
            send(flow, link.upper, link.lower, link.plant.delay_h)
    for r, reservoir in enumerate(network.reservoirs):
        send(dispatch.spill_m3s[r], r, network.spill_to[r], reservoir.spill_delay_h)
    return change, tuple(transit)


def _rest(parcel: Parcel, now: float) -> Parcel:
    first = max(parcel.first_s, now)
    share = (parcel.last_s - first) / (parcel.last_s - parcel.first_s)
    return replace(parcel, first_s=first, volume_m3=parcel.volume_m3 * share)
