"""How much energy a cubic metre stands for: in one plant, and on its whole way down."""

from functools import cache

import numpy as np

from hydro_opt.arrays import Floats
from hydro_opt.physics.simulator import heads_m, power_mw
from hydro_opt.system import Network
from hydro_opt.system.timeline import Timeline


def yields_mwh_m3(line: Timeline, head_m: Floats, load: Floats) -> Floats:
    """Energy per m3, by link, load and step, with all units at these shares of their design flow."""
    rows = []
    for k, link in enumerate(line.network.links):
        flow = load[:, None] * link.design_flow_m3s + 0 * head_m[k]
        power = power_mw(line, k, flow, np.array(link.units), head_m[k], line.min_spill_m3s[link.upper])
        rows.append(np.abs(power) / flow / 3600)
    return np.array(rows)


def best_yield_mwh_m3(line: Timeline, head_m: Floats) -> Floats:
    """Each turbine's energy per m3 in each step, at its most efficient flow."""
    load = np.linspace(1e-6, 1, 21)
    yields = yields_mwh_m3(line, head_m, load)
    for k, link in enumerate(line.network.links):
        least = line.min_flow_m3s[k] * link.units / link.design_flow_m3s
        yields[k][load[:, None] < np.minimum(least, 1) - 1e-9] = 0
    return np.asarray(yields.max(axis=1))


def downstream(network: Network, link_yield: Floats) -> Floats:
    """For each reservoir, the yields summed along its best way out of the system."""

    @cache
    def below(r: int | None) -> Floats:
        if r is None:
            return np.zeros(link_yield.shape[1:])
        ways = [
            link_yield[k] + below(link.lower)
            for k, link in enumerate(network.links)
            if link.upper == r and link.generates
        ]
        return np.asarray(np.max(ways, axis=0)) if ways else below(network.spill_to[r])

    return np.array([below(r) for r in range(len(network.names))])


def nominal_heads_m(nominal: Timeline, fill: float = 0.5) -> Floats:
    network = nominal.network
    return heads_m(nominal, (network.lowest_m3 + fill * (network.highest_m3 - network.lowest_m3))[:, None])


def nominal_yields_mwh_m3(network: Network) -> Floats:
    """Of each link, at full flow and with reservoirs half full."""
    nominal = Timeline.nominal(network)
    return yields_mwh_m3(nominal, nominal_heads_m(nominal), np.ones(1))[:, 0, 0]


def energy_equivalent_mwh_m3(network: Network) -> Floats:
    """What a m3 in each reservoir yields on its way down."""
    return downstream(network, nominal_yields_mwh_m3(network))
