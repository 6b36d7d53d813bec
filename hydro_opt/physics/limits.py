"""The simulator's check of a schedule against every limit, in the plant's terms."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hydro_opt.arrays import Bools, Floats
from hydro_opt.physics.simulator import Outcome
from hydro_opt.physics.state import Target
from hydro_opt.system.sampling import Clock

TOLERANCE = 1e-6
"""Of the largest plant's flow (for volumes: over one hour), or of a power limit."""


@dataclass(frozen=True)
class Breach:
    rule: str
    message: str
    may_give_way: bool
    """True for the rules that a drought or a flood can force; false for what a machine cannot do."""


@dataclass(frozen=True)
class _Check:
    rule: str
    text: str
    excess: Floats
    unit: str
    word: str
    may_give_way: bool = True


def breaches(outcome: Outcome, target: Target | None = None) -> list[Breach]:
    """Each limit that the schedule breaks. `target` holds at its end."""
    timeline = outcome.timeline
    flow_margin = TOLERANCE * timeline.network.largest_flow_m3s
    margins = {"m3": flow_margin * 3600, "m3/s": flow_margin, "units": 0.0, "m": 0.0}
    margins["MW"] = TOLERANCE * float(np.abs(outcome.power_mw).max())
    return [
        Breach(check.rule, _message(check, broken, timeline.clock), check.may_give_way)
        for check in (*_reservoirs(outcome), *_machines(outcome), *(_end(outcome, target) if target else ()))
        if (broken := ~(check.excess <= margins[check.unit])).any()  # NaN is a breach too
    ]


def _message(check: _Check, broken: Bools, clock: Clock) -> str:
    """The amount, and the first and last time at which it is broken. Volumes are those at a step's end."""
    amounts, edges = check.excess[broken], clock.edges[-len(broken) - 1 :]
    first, last = np.flatnonzero(broken)[[0, -1]].tolist()
    worst, least = _amount(amounts.max(), check.unit), _amount(amounts.min(), check.unit)
    since, until = clock.label(edges[first + (check.unit == "m3")]), clock.label(edges[last + 1])
    when = f"at {since}" if since == until else f"from {since} to {until}"
    when += f", in {len(amounts)} of those steps" * (len(amounts) <= last - first)
    return f"{check.text}: {'up to ' * (worst != least)}{worst} {check.word} {when}"


def _amount(value: float, unit: str) -> str:
    if unit == "m3" and value >= 1e5:
        return f"{value / 1e6:.3g} Mm3"
    return f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}"


def _reservoirs(outcome: Outcome) -> Iterator[_Check]:
    line = outcome.timeline
    for r, name in enumerate(line.network.names):
        volume, spill = outcome.volume_m3[r], outcome.dispatch.spill_m3s[r]
        for rule, verb, excess, unit, word in (
            ("minimum volume", "keep", line.min_volume_m3[r] - volume, "m3", "short"),
            ("maximum volume", "keep to", volume - line.max_volume_m3[r], "m3", "over"),
            ("minimum spill", "release", line.min_spill_m3s[r] - spill, "m3/s", "short"),
            ("maximum spill", "keep to", spill - line.max_spill_m3s[r], "m3/s", "over"),
        ):
            yield _Check(rule, f"reservoir {name} cannot {verb} its {rule}", excess, unit, word)


def _end(outcome: Outcome, target: Target) -> Iterator[_Check]:
    network = outcome.timeline.network
    short = target.volume_m3 - outcome.volume_m3[:, -1]
    over = released_m3(outcome) - target.release_m3
    for r, name in enumerate(network.names):
        text = f"reservoir {name} cannot reach its {target.name}"
        yield _Check(target.name, text, short[r : r + 1], "m3", "short")
        text = f"reservoir {name} cannot keep to its daily release"
        yield _Check("daily release", text, over[r : r + 1], "m3", "over")


def released_m3(outcome: Outcome) -> Floats:
    """The volume turbined from each reservoir, or spilled where that is the only outlet."""
    line = outcome.timeline
    released = line.network.gated * (outcome.dispatch.spill_m3s @ line.hours) * 3600
    for link, flow in zip(line.network.links, outcome.dispatch.flow_m3s, strict=True):
        if not link.pumping:
            released[link.upper] += flow @ line.hours * 3600
    return np.asarray(released)


def _machines(outcome: Outcome) -> Iterator[_Check]:
    line = outcome.timeline
    for k, link in enumerate(line.network.links):
        who = f"the pump of plant {link.name}" if link.pumping else f"plant {link.name}"
        flow, units, head = outcome.dispatch.flow_m3s[k], outcome.dispatch.units[k], outcome.head_m[k]
        limit = np.minimum(line.max_flow_m3s[k], link.design_flow_m3s * units / link.units)
        if link.pumping:
            dropped = limit - line.flow_drop_m3s_per_m[k] * (head - line.rated_head_m[k])
            limit = np.where(limit > 0, np.maximum(dropped, 0), 0)
            for other in np.flatnonzero(line.network.opposed[k]):
                text = f"plant {link.name} pumps while plant {line.network.links[other].name} generates"
                both = np.minimum(flow, outcome.dispatch.flow_m3s[other])
                yield _Check("direction", text, both, "m3/s", "both ways", False)
        elif link.plant.rated_head_m is not None:
            limit = limit * np.sqrt(np.maximum(head, 0) / line.rated_head_m[k])
        for rule, excess, unit, word in (
            ("maximum flow", flow - limit, "m3/s", "over"),
            ("minimum flow", units * line.min_flow_m3s[k] - flow, "m3/s", "short"),
            ("maximum power", np.abs(outcome.power_mw[k]) - line.max_power_mw[k], "MW", "over"),
            ("number of units", (units - link.units).astype(float), "units", "over"),
        ):
            yield _Check(rule, f"{who} breaks its {rule}", excess, unit, word, False)

        if link.machine.max_ramp_m3s_per_h is not None:
            flow_before, units_before = outcome.start.running(link)
            ramp = line.max_ramp_m3s_per_h[k] * line.hours
            switching = (units == 0) | (np.append(units_before, units[:-1]) == 0)
            allowed = np.where(switching, np.maximum(ramp, line.min_flow_m3s[k]), ramp)
            excess = np.abs(np.diff(flow, prepend=flow_before)) - allowed
            yield _Check("ramp limit", f"{who} cannot keep to its ramp limit", excess, "m3/s", "over")
