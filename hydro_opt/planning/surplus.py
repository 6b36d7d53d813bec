"""Reservoirs that already have more water than their plants can use, so that more is worth less."""

import numpy as np

from hydro_opt.optimiser.power import most_flows_m3s
from hydro_opt.physics.simulator import Outcome
from hydro_opt.physics.state import Rules
from hydro_opt.planning.spill import with_least_spill


def swamped(outcome: Outcome, rules: Rules) -> tuple[list[int], list[int]]:
    """Those below a delay that have water to spare: first those with room, then those that end full.

    What such a reservoir keeps above its rule feeds its plants for as long as water is in transit. And if
    the horizon were repeated, they could not pass that and all that is sent to them.
    """
    line, network = outcome.timeline, outcome.timeline.network
    if not network.travel_h.any():
        return [], []
    kept, seconds = with_least_spill(outcome), line.hours * 3600
    end_m3, margin_m3 = kept.volume_m3[:, -1], 36 * network.largest_flow_m3s
    surplus_m3 = end_m3 - np.maximum(rules.end_volume_m3, line.min_volume_m3[:, -1]) - margin_m3

    most_m3 = np.zeros(len(end_m3))
    sent_m3 = (line.inflow_m3s - line.min_spill_m3s) @ seconds
    local_m3 = sent_m3.copy()
    flows = zip(most_flows_m3s(line, kept.head_m) @ seconds, kept.dispatch.flow_m3s @ seconds, strict=True)
    for link, (most, flow) in zip(network.links, flows, strict=True):
        most_m3[link.upper] += most * link.generates
        if link.lower is not None:
            sent_m3[link.lower] += -flow if link.pumping else flow
    for target, spill in zip(network.spill_to, kept.dispatch.spill_m3s @ seconds, strict=True):
        if target is not None:
            sent_m3[target] += spill
    most_m3 = np.minimum(most_m3, rules.release_m3)

    fed = surplus_m3 > np.maximum(most_m3 - local_m3, 0) * network.travel_h / line.hours.sum()
    found = fed & (surplus_m3 + sent_m3 > most_m3) & (most_m3 > 0) & (network.travel_h > 0)
    full = end_m3 > line.max_volume_m3[:, -1] - margin_m3
    return np.flatnonzero(found & ~full).tolist(), np.flatnonzero(found & full).tolist()
