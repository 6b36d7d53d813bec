"""The hours after a horizon that its last flows already decide, through a delay or a ramp limit."""

import numpy as np

from hydro_opt.arrays import Floats
from hydro_opt.optimiser.parameters import Scales
from hydro_opt.optimiser.power import most_flows_m3s
from hydro_opt.optimiser.problem import Problem
from hydro_opt.system import Network
from hydro_opt.system.quantities import extent

LONGEST_H = 48


def decided_h(network: Network) -> Floats:
    """For each reservoir: until the water in transit has arrived, and its plants can have stopped."""
    hours = network.travel_h.copy()
    for link in network.links:
        if link.generates and (ramp := link.machine.max_ramp_m3s_per_h) is not None:
            hours[link.upper] = max(hours[link.upper], link.design_flow_m3s / extent(ramp)[0])
    return hours


def later_steps(problem: Problem) -> int:
    """How many steps, each as long as the horizon's last. None follow a span that stands alone."""
    if problem.rules.transit_eur_m3 is None:
        return 0
    line = problem.timeline
    return int(np.ceil(min(decided_h(line.network).max(), LONGEST_H) / line.hours[-1]))


def later_parameters(problem: Problem, scales: Scales, steps: int) -> dict[str, Floats]:
    """The last step's inflows and limits hold on."""
    line, flow, volume = problem.timeline, scales.flow_m3s, scales.volume_m3
    edges, step_h = line.clock.edges, line.hours[-1]
    later = edges[-1] + (edges[-1] - edges[-2]) * np.arange(steps + 1)
    inflow_m3 = (line.inflow_m3s - line.min_spill_m3s)[:, -1:] * step_h * 3600
    return {
        "later_inflow": (inflow_m3 + problem.state.arrivals_m3(line.network, later)) / volume,
        "later_min_volume": (line.min_volume_m3 - scales.initial_m3)[:, -1] / volume,
        "later_max_volume": (line.max_volume_m3 - scales.initial_m3)[:, -1] / volume,
        "later_max_spill": (line.max_spill_m3s - line.min_spill_m3s)[:, -1] / flow,
        "later_max_flow": most_flows_m3s(line, scales.initial_head_m)[:, -1] / flow,
        "later_ramp": np.maximum(line.max_ramp_m3s_per_h * step_h, line.min_flow_m3s)[:, -1] / flow,
    }
