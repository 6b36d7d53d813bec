"""The ways in which a plant can run, of which it takes at most one in a step.

A mode is a number of running units and a band of flow over which power is close to concave. A plant
with no technical minimum, efficiency curve or pump has one mode and needs no binary variable.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hydro_opt.arrays import envelope_slopes
from hydro_opt.optimiser.power import head_limits_flow
from hydro_opt.system import Link, Network
from hydro_opt.system.curves import EfficiencyTable
from hydro_opt.system.quantities import extent

BAND_ERROR = 1e-3
"""How far, as a share of full power, a band's concave envelope may lie above its curve."""


@dataclass(frozen=True)
class Mode:
    link: int
    units: int
    low_m3s: float
    high_m3s: float
    committed: bool
    """It needs a binary in every step."""
    switched: bool
    """It has an on/off variable: it is committed, or it is a pump or has one to oppose it."""
    head_limited: bool
    power_limited: bool


def modes_of(network: Network) -> list[Mode]:
    modes = []
    for k, link in enumerate(network.links):
        machine = link.machine
        committed = extent(machine.min_flow_m3s)[1] > 0 or isinstance(machine.efficiency, EfficiencyTable)
        modes += [
            Mode(
                link=k,
                units=units,
                low_m3s=low * units,
                high_m3s=high * units,
                committed=committed,
                switched=committed or bool(network.opposed[k].any()),
                head_limited=head_limits_flow(link),
                power_limited=machine.max_power_mw is not None,
            )
            for units in (range(1, link.units + 1) if committed else [link.units])
            for low, high in _bands(link)
        ]
    return modes


def _bands(link: Link) -> list[tuple[float, float]]:
    """One unit's range of flow, cut wherever the efficiency curve departs from concave."""
    table = link.machine.efficiency
    if not isinstance(table, EfficiencyTable):
        return [(0.0, np.inf)]
    low, high = extent(link.machine.min_flow_m3s)[0], link.design_flow_m3s / link.units
    knots = [flow for flow in table.flow_m3s if low < flow < high]
    flow = np.unique(np.concatenate([np.linspace(low, high, 25), knots]))
    eta = table.at(flow, np.array(np.mean(table.head_m or 0.0)))
    value = -flow / eta if link.pumping else flow * eta

    def error(first: int, last: int) -> float:
        x, y = flow[first : last + 1], value[first : last + 1]
        return float((y[0] + np.cumsum(envelope_slopes(x, y) * np.diff(x)) - y[1:]).max())

    cuts = [0]
    for i in range(2, len(flow)):
        if error(cuts[-1], i) > BAND_ERROR * np.abs(value).max():
            cuts.append(i - 1)
    edges = [0.0, *flow[cuts[1:]].tolist(), np.inf]
    return list(pairwise(edges))
