"""Spill when a plant is run day by day.

A horizon sees no use for water beyond its rule, so left alone it would spill a reservoir for a trifle: a
metre less of tailwater, or a small plant below. So spill that could be avoided has a price.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hydro_opt.arrays import Floats
from hydro_opt.physics.limits import TOLERANCE
from hydro_opt.physics.simulator import Outcome, simulate
from hydro_opt.physics.state import SpillCharge


def charge_for(outcome: Outcome, price_eur_m3: Floats) -> SpillCharge | None:
    """The charge on all but the spill that these flows force, or None if the schedule would owe nothing."""
    line = outcome.timeline
    network, seconds = line.network, line.hours * 3600
    margin = TOLERANCE * network.largest_flow_m3s * seconds.sum()
    first_day = next(iter(line.clock.days.values()))
    spans = np.arange(len(line)) < np.array([[first_day.stop], [len(line)]])
    surplus = spans @ _surplus_m3(outcome).T
    if (surplus[:, price_eur_m3 > 0] <= margin).all():
        return None
    forced = spans @ _surplus_m3(with_least_spill(outcome)).T
    for link, flow in zip(network.links, outcome.dispatch.flow_m3s, strict=True):
        if link.pumping and network.spill_to[link.upper] is None:  # pumping it out of the system is a choice
            forced[:, link.upper] = np.maximum(forced[:, link.upper] - spans @ (flow * seconds), 0.0)
    if network.closed:
        forced[:, network.pumped_from] = 0.0  # a closed plant would never get that water back
    if ((surplus - forced)[:, price_eur_m3 > 0] <= margin).all():
        return None
    return SpillCharge(spans * line.hours, spans @ (line.min_spill_m3s * seconds).T + forced, price_eur_m3)


def with_least_spill(outcome: Outcome) -> Outcome:
    """The same flows, with each reservoir keeping all that fits."""
    return _respilled(outcome, _overflow_m3)


def cut_back(real: Outcome, planned: Outcome) -> Outcome:
    """The plan on real inflow, with less spill where a reservoir ends lower than was planned."""

    def affordable_m3(outcome: Outcome) -> Floats:
        surplus = _surplus_m3(outcome)
        lacking = np.maximum(planned.volume_m3[:, -1] - outcome.volume_m3[:, -1], 0)
        return np.asarray(surplus * np.maximum(1 - lacking / (surplus.sum(axis=1) + 1e-9), 0)[:, None])

    return _respilled(real, affordable_m3)


def _surplus_m3(outcome: Outcome) -> Floats:
    """The spill above the environmental flow, by reservoir and step."""
    line = outcome.timeline
    return np.asarray(np.maximum(outcome.dispatch.spill_m3s - line.min_spill_m3s, 0) * line.hours * 3600)


def _overflow_m3(outcome: Outcome) -> Floats:
    """The surplus spill if each reservoir kept all that fits."""
    kept = outcome.volume_m3 + np.cumsum(_surplus_m3(outcome), axis=1)
    over = np.maximum.accumulate(np.maximum(kept - outcome.timeline.max_volume_m3, 0), axis=1)
    return np.diff(over, axis=1, prepend=0.0)


def _respilled(outcome: Outcome, surplus_m3: Callable[[Outcome], Floats]) -> Outcome:
    """The same flows with another surplus spill. A change reaches one reservoir further in each round."""
    line = outcome.timeline
    for _ in range(1 + sum(target is not None for target in line.network.spill_to)):
        spill = line.min_spill_m3s + surplus_m3(outcome) / (line.hours * 3600)
        outcome = simulate(line, outcome.start, replace(outcome.dispatch, spill_m3s=spill))
    return outcome
