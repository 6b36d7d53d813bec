"""Reservoirs that already have more water than a plan can use, so that more on its way is worth less."""

import numpy as np

from hydro_opt.spill import with_least_spill
from hydro_opt.state import Rules
from hydro_opt.tables import Leg


def swamped(leg: Leg, rules: Rules) -> tuple[list[int], list[int]]:
    """Those below a delay that end above their rule with no use for more water: with room, and full.

    The marginal value tells such a surplus from water that is kept for its head.
    """
    line, worth = leg.outcome.timeline, rules.transit_eur_m3
    if worth is None or not line.network.travel_h.any():
        return [], []
    network, end_m3 = line.network, with_least_spill(leg.outcome).volume_m3[:, -1]
    margin_m3 = np.full(len(end_m3), 36 * network.largest_flow_m3s)
    for link, least_m3s in zip(network.links, line.min_flow_m3s[:, -1], strict=True):
        margin_m3[link.upper] += 3600 * least_m3s * link.generates  # too little to run a unit on
    above = end_m3 > np.maximum(rules.end_volume_m3, line.min_volume_m3[:, -1]) + margin_m3
    marginal = leg.water_value_eur_m3.mean(axis=1)
    own_marginal, own_worth = (value - network.of_spill_target(value) for value in (marginal, worth))
    has_use = (own_marginal >= own_worth / 2) | (own_worth <= 0)
    found, full = above & ~has_use & (network.travel_h > 0), end_m3 > line.max_volume_m3[:, -1] - margin_m3
    return np.flatnonzero(found & ~full).tolist(), np.flatnonzero(found & full).tolist()
