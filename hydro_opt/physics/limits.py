"""The simulator's check of a schedule against every limit, in the plant's terms."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hydro_opt.arrays import Floats
from hydro_opt.physics.energy import technical_minimum_m3s
from hydro_opt.physics.simulator import Simulation, level_course
from hydro_opt.physics.state import Target
from hydro_opt.system import Link
from hydro_opt.system.sampling import Clock

TOLERANCE = 1e-6
"""A limit may be passed by this share of the largest plant's flow, of an hour of that flow, or of the
power."""


@dataclass(frozen=True)
class Breach:
    rule: str
    message: str
    may_give_way: bool
    """A drought or a flood can force some rules to give way, but never what a machine cannot do."""


class _Check(NamedTuple):
    rule: str
    text: str
    excess: Floats
    unit: str
    word: str
    may_give_way: bool = True


def breaches(simulation: Simulation, target: Target | None = None) -> list[Breach]:
    """Each limit that the schedule breaks. `target` holds at its end."""
    timeline = simulation.timeline
    flow_margin = TOLERANCE * timeline.network.largest_flow_m3s
    margins = {"m3": flow_margin * 3600, "m3/s": flow_margin, "units": 0.0, "m": 1e-5}
    margins["MW"] = TOLERANCE * float(np.abs(simulation.power_mw).max())
    checks = [*_reservoirs(simulation), *_river(simulation, margins["m3"])]
    checks += [*_machines(simulation), *_plants(simulation), *(_end(simulation, target) if target else ())]
    return [
        Breach(check.rule, _message(check, margins[check.unit], timeline.clock), check.may_give_way)
        for check in checks
        if not check.excess.max() <= margins[check.unit]  # NaN is a breach too
    ]


def _message(check: _Check, margin: float, clock: Clock) -> str:
    """The amount, and the first and last time at which it is broken. Volumes are those at a step's end."""
    broken = ~(check.excess <= margin)
    amounts, edges = check.excess[broken], clock.edges[-len(broken) - 1 :]
    first, last = np.flatnonzero(broken)[[0, -1]].tolist()
    worst, least = _amount(amounts.max(), check.unit), _amount(amounts.min(), check.unit)
    since, until = clock.label(edges[first + (check.unit == "m3")]), clock.label(edges[last + 1])
    when = f"at {since}" if since == until else f"from {since} to {until}"
    when += f", in {len(amounts)} of those steps" if len(amounts) <= last - first else ""
    return f"{check.text}: {worst if worst == least else f'up to {worst}'} {check.word} {when}"


def _amount(value: float, unit: str) -> str:
    if unit == "m3" and value >= 1e5:
        return f"{value / 1e6:.3g} Mm3"
    return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"


def _cannot(reservoir: str, verb: str, rule: str, excess: Floats, unit: str, word: str) -> _Check:
    return _Check(rule, f"reservoir {reservoir} cannot {verb} its {rule}", excess, unit, word)


def _reservoirs(simulation: Simulation) -> Iterator[_Check]:
    line = simulation.timeline
    for r, name in enumerate(line.network.names):
        volume, spill = simulation.volume_m3[r], simulation.dispatch.spill_m3s[r]
        yield _cannot(name, "keep", "minimum volume", line.min_volume_m3[r] - volume, "m3", "short")
        yield _cannot(name, "keep to", "maximum volume", volume - line.max_volume_m3[r], "m3", "over")
        yield _cannot(name, "release", "minimum spill", line.min_spill_m3s[r] - spill, "m3/s", "short")
        yield _cannot(name, "keep to", "maximum spill", spill - line.max_spill_m3s[r], "m3/s", "over")


def _river(simulation: Simulation, margin_m3: float) -> Iterator[_Check]:
    line, network = simulation.timeline, simulation.timeline.network
    names, outflow_m3s = network.names, partial(simulation.dispatch.outflow_m3s, network)
    for r in network.having("min_outflow_m3s"):
        short = line.min_outflow_m3s[r] - outflow_m3s(r)
        yield _cannot(names[r], "release", "minimum outflow", short, "m3/s", "short")
    for r in network.having("max_outflow_m3s"):
        over = outflow_m3s(r) - line.max_outflow_m3s[r]
        yield _cannot(names[r], "keep to", "maximum outflow", over, "m3/s", "over")
    for r in network.having("max_outflow_ramp_m3s_per_h"):
        change = np.diff(outflow_m3s(r), prepend=simulation.start.outflow_before_m3s(line, r))
        over = np.abs(change) - line.max_outflow_ramp_m3s_per_h[r] * line.hours
        yield _cannot(names[r], "keep to", "outflow ramp", over, "m3/s", "over")
    for r in network.having("max_level_change_m_per_day"):
        hours, level = level_course(line, simulation.start, r, simulation.volume_m3[r])
        first = np.searchsorted(hours, hours - 24 - 1e-9)
        moved = [np.abs(level[first[i] : i] - level[i]).max() for i in range(len(hours))[-len(line) :]]
        over = moved - line.max_level_change_m_per_day[r]
        yield _cannot(names[r], "keep to", "daily level change", over, "m", "over")
    for r in network.having("crest_volume_m3"):
        below = simulation.volume_m3[r] < line.crest_volume_m3[r] - margin_m3
        spilled = (simulation.dispatch.spill_m3s[r] - line.min_spill_m3s[r]) * below
        text = f"reservoir {names[r]} spills below its crest"
        yield _Check("crest", text, spilled, "m3/s", "over the environmental flow", False)


def _end(simulation: Simulation, target: Target) -> Iterator[_Check]:
    network = simulation.timeline.network
    short = target.volume_m3 - simulation.volume_m3[:, -1]
    over = released_m3(simulation) - target.release_m3
    for r, name in enumerate(network.names):
        yield _cannot(name, "reach", target.name, short[r : r + 1], "m3", "short")
        yield _cannot(name, "keep to", "daily release", over[r : r + 1], "m3", "over")


def released_m3(simulation: Simulation) -> Floats:
    """The volume turbined from each reservoir, or spilled where that is the only outlet."""
    line = simulation.timeline
    released = line.network.gated * (simulation.dispatch.spill_m3s @ line.hours) * 3600
    for link, flow in zip(line.network.links, simulation.dispatch.flow_m3s, strict=True):
        if not link.pumping:
            released[link.upper] += flow @ line.hours * 3600
    return np.asarray(released)


def _who(link: Link) -> str:
    unit = "" if link.unit is None else f"unit {link.unit} of "
    return f"{'the pump of ' if link.pumping else ''}{unit}plant {link.name}"


def _machines(simulation: Simulation) -> Iterator[_Check]:
    line = simulation.timeline
    for k, link in enumerate(line.network.links):
        flow, units = simulation.dispatch.flow_m3s[k], simulation.dispatch.units[k]
        for other in np.flatnonzero(line.network.opposed[k] & link.pumping):
            text = f"{_who(link).removeprefix('the pump of ')} pumps while {_who(line.network.links[other])}"
            both = np.minimum(flow, simulation.dispatch.flow_m3s[other])
            yield _Check("direction", f"{text} generates", both, "m3/s", "both ways", False)
        least, most = flow_limits_m3s(simulation, k)
        for rule, excess, unit, word in (
            ("maximum flow", flow - most, "m3/s", "over"),
            ("minimum flow", least - flow, "m3/s", "short"),
            ("maximum power", np.abs(simulation.power_mw[k]) - line.max_power_mw[k], "MW", "over"),
            ("number of units", (units - link.units).astype(float), "units", "over"),
        ):
            yield _Check(rule, f"{_who(link)} breaks its {rule}", excess, unit, word, False)
        yield from _units(simulation, k)

        if link.machine.max_ramp_m3s_per_h is not None:
            flow_before, units_before = simulation.start.running(link)
            ramp = line.max_ramp_m3s_per_h[k] * line.hours
            switching = (units == 0) | (np.append(units_before, units[:-1]) == 0)
            allowed = np.where(switching, np.maximum(ramp, technical_minimum_m3s(line)[k]), ramp)
            excess = np.abs(np.diff(flow, prepend=flow_before)) - allowed
            yield _Check("ramp limit", f"{_who(link)} cannot keep to its ramp limit", excess, "m3/s", "over")


def flow_limits_m3s(simulation: Simulation, k: int) -> tuple[Floats, Floats]:
    line = simulation.timeline
    link, units, head = line.network.links[k], simulation.dispatch.units[k], simulation.head_m[k]
    least = units * line.min_flow_m3s[k]
    full = link.design_flow_m3s * units / link.units
    most = np.minimum(line.max_flow_m3s[k], full)
    if link.pumping:
        drop = line.flow_drop_m3s_per_m[k] * (head - line.rated_head_m[k]) * units / link.units
        most, full = np.where(most > 0, np.maximum(most - drop, 0), 0), full - drop
    elif link.plant.rated_head_m is not None:
        most = most * np.sqrt(np.maximum(head, 0) / line.rated_head_m[k])
    if (by_head := link.machine.flow_range) is not None:
        least = np.maximum(least, units * by_head.least(simulation.net_head_m[k]))
        most = np.minimum(most, units * by_head.most(simulation.net_head_m[k]))
    return np.maximum(least, full) if link.machine.at_fixed_speed else least, most


def _units(simulation: Simulation, k: int) -> Iterator[_Check]:
    """The power of each running unit, and the units that must run."""
    line = simulation.timeline
    link, units = line.network.links[k], simulation.dispatch.units[k]
    each = np.abs(simulation.power_mw[k]) / np.maximum(units, 1)
    who = f"a unit of {_who(link)}" if link.units > 1 else _who(link)
    over, short = each - line.unit_max_power_mw[k], line.unit_min_power_mw[k] * (units > 0) - each
    yield _Check("maximum power", f"{who} breaks its maximum power", over, "MW", "over", False)
    yield _Check("minimum power", f"{who} breaks its minimum power", short, "MW", "short", False)
    for low, high in link.machine.forbidden_power_mw:
        inside, word = np.minimum(each - low, high - each), f"inside {low:g} to {high:g} MW"
        yield _Check("forbidden range", f"{who} runs in a forbidden range", inside, "MW", word, False)
    lacking = line.must_run[k] - units
    yield _Check("must run", f"{_who(link)} cannot run when it must", lacking, "units", "short")


def _plants(simulation: Simulation) -> Iterator[_Check]:
    """The limits that a plant's named units share."""
    line = simulation.timeline
    for key, rule, values, unit in (
        ("max_flow_m3s", "maximum flow", simulation.dispatch.flow_m3s, "m3/s"),
        ("max_power_mw", "maximum power", simulation.power_mw, "MW"),
    ):
        for row, turbines in line.network.jointly_limited(key).items():
            excess = values[turbines].sum(axis=0) - getattr(line, f"joint_{key}")[turbines[0]]
            text = f"plant {line.network.plant_names[row]} breaks its {rule}"
            yield _Check(rule, text, excess, unit, "over", False)
