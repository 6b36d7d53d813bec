"""Limits on a mode's flow that move with the head: from its rating, its range of flow and its power."""

from dataclasses import dataclass

import numpy as np

from hydro_opt.arrays import Floats, Ints
from hydro_opt.optimiser.model.modes import Limit, Mode
from hydro_opt.optimiser.model.power import Characteristic

PROBE_M = 1e-3


@dataclass(frozen=True)
class Tangent:
    """A limit near one head: its flow there, and the change for each metre."""

    flow_m3s: Floats
    per_metre: Floats


def power_range_mw(curve: Characteristic, mode: Mode) -> tuple[Floats, Floats]:
    line, k = curve.line, curve.k
    most = np.minimum(line.max_power_mw[k], mode.units * np.minimum(line.unit_max_power_mw[k], mode.high_mw))
    return mode.units * np.maximum(line.unit_min_power_mw[k], mode.low_mw), most


def tangent(curve: Characteristic, mode: Mode, limit: Limit, head: Floats, most: Floats) -> Tangent:
    """`head` is the gross head for a limit that follows it, and else the working head."""
    if limit in (Limit.MOST_POWER, Limit.LEAST_POWER):
        power = power_range_mw(curve, mode)[limit is Limit.MOST_POWER]
        return Tangent(*curve.flow_at_power(power, head, mode.units, most))

    def flow(head: Floats) -> Floats:
        if limit is Limit.RATING:
            return curve.flow_limit(head, mode.units)
        if limit is Limit.FIXED_SPEED:
            return curve.fixed_speed_flow(head, mode.units)
        return curve.flow_range(head, mode.units)[limit is Limit.MOST_FLOW]

    return Tangent(flow(head), (flow(head + PROBE_M) - flow(head - PROBE_M)) / (2 * PROBE_M))


def steady_range_m3s(curve: Characteristic, mode: Mode, most: Floats) -> tuple[Floats, Floats]:
    """The flows at which a machine that does not depend on the head meets its limits on power."""
    power = np.array(power_range_mw(curve, mode))
    below, above = np.zeros_like(power), np.full_like(power, 2 * curve.link.design_flow_m3s)
    for _ in range(60):  # bisection
        middle = (below + above) / 2
        enough = curve.power_mw(middle, 0 * most, mode.units) >= power
        below, above = np.where(enough, below, middle), np.where(enough, middle, above)
    return below[0], np.minimum(above[1], most)


def unit_excess_m3s(
    curve: Characteristic, flow: Floats, units: Ints, gross: Floats, working: Floats
) -> Floats:
    """By how much a flow would have to change to keep each unit's limits. Negative where it keeps them."""
    line, k, machine = curve.line, curve.k, curve.link.machine
    each = np.maximum(curve.power_mw(flow, working, units) / np.maximum(units, 1), 1e-30)
    beyond_mw = [each - line.unit_max_power_mw[k], line.unit_min_power_mw[k] - each]
    beyond_mw += [np.minimum(each - low, high - each) for low, high in machine.forbidden_power_mw]
    excess = flow * (np.max(beyond_mw, axis=0) / each).clip(-1, 1)
    if machine.flow_range is not None:
        least, most = curve.flow_range(working, units)
        excess = np.max([excess, least - flow, flow - most], axis=0)
    if machine.at_fixed_speed:
        excess = np.maximum(excess, curve.fixed_speed_flow(gross, units) - flow)
    return np.asarray(excess)


def most_flows_m3s(curves: list[Characteristic], head_m: Floats) -> Floats:
    """What each link can take at these gross heads, under its flow and power limits."""
    rows = []
    for curve, head in zip(curves, head_m, strict=True):
        line, k, link = curve.line, curve.k, curve.link
        most = curve.flow_limit(head, link.units)
        if link.machine.flow_range is not None:
            most = np.minimum(most, curve.flow_range(head, link.units)[1])
        share = link.design_flow_m3s / (link.plant.units_flow_m3s or 1.0)
        power = np.minimum(line.max_power_mw[k], link.units * line.unit_max_power_mw[k])
        power = power if link.pumping else np.minimum(power, share * line.joint_max_power_mw[k])
        if np.isfinite(power).all():
            most = np.minimum(most, curve.flow_at_power(power, head, link.units, most)[0])
        rows.append(most)
    return np.array(rows)
