"""The spill that a reservoir cannot be blamed for."""

import numpy as np

from hydro_opt.arrays import Floats
from hydro_opt.physics.state import State, Target
from hydro_opt.system.timeline import Timeline


def overflow_m3(line: Timeline, state: State, steps: int, target: Target) -> Floats:
    """What each reservoir could not hold over the first `steps` steps, if its own plants stood still.

    The reservoirs above it send all that `target` lets them release. Pumps add nothing, so water that is
    pumped up and let down again makes no overflow. The environmental flow is not counted.
    """
    network, seconds = line.network, line.hours * 3600
    gain = (line.inflow_m3s - line.min_spill_m3s) * seconds + state.arrivals_m3(network, line.clock.edges)
    own = state.volumes(network)[:, None] + np.cumsum(gain, axis=1)
    # Without a target a lake may be emptied, but a closed loop keeps its water.
    kept = np.where(network.closed_loop[:, None], line.max_volume_m3, line.min_volume_m3)[:, target.steps - 1]
    kept = np.where(np.isfinite(target.volume_m3), target.volume_m3, kept)

    sent, overflow = np.zeros(len(kept)), np.zeros(len(kept))
    for r in network.from_the_top:
        overflow[r] = max((own[r] + sent[r] - line.max_volume_m3[r])[:steps].max(), 0)
        free = max(own[r, target.steps - 1] + sent[r] - kept[r], overflow[r])
        turbined = np.zeros(len(kept))
        for link, most in zip(network.links, line.max_flow_m3s[:, :steps] @ seconds[:steps], strict=True):
            if link.upper == r and link.lower is not None and not link.pumping:
                turbined[link.lower] += most
        released = np.minimum(turbined, free)
        if (below := network.spill_to[r]) is not None:
            released[below] = free + line.min_spill_m3s[r, :steps] @ seconds[:steps]
        sent += released
    return overflow
