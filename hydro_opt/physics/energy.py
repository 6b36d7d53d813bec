"""How much energy a cubic metre stands for: in one plant, and on its whole way down."""

from functools import cache

import numpy as np

from hydro_opt.arrays import Floats
from hydro_opt.physics.simulator import heads_m, net_head_m, power_mw
from hydro_opt.system import Network
from hydro_opt.system.timeline import Timeline


def powers_mw(line: Timeline, head_m: Floats, load: Floats) -> Floats:
    """Power without its sign, by link, load and step, with all units at these shares of their design flow."""
    links, rows = line.network.links, []
    flows = np.array([load[:, None] * link.design_flow_m3s + 0 * head_m[0] for link in links])
    for k, link in enumerate(links):
        net = net_head_m(line, k, flows, head_m[k], line.min_spill_m3s[link.upper])
        rows.append(np.abs(power_mw(line, k, flows[k], np.array(link.units), net)))
    return np.array(rows)


def ratings_mw(line: Timeline, head_m: Floats) -> Floats:
    """Each link's limit on power, which may be infinite. Named units share their plant's limits."""
    units = np.array([[link.units] for link in line.network.links])
    most = np.minimum(line.max_power_mw, units * line.unit_max_power_mw)
    full = powers_mw(line, head_m, np.ones(1))[:, 0]
    for ks in line.network.jointly_limited("max_flow_m3s").values():
        share = line.joint_max_flow_m3s[ks[0]] / line.network.links[ks[0]].plant.units_flow_m3s
        most[ks] = np.minimum(most[ks], full[ks] * share)
    for ks in line.network.jointly_limited("max_power_mw").values():
        own = np.minimum(most[ks], full[ks])
        most[ks] = np.minimum(own, own / np.maximum(own.sum(axis=0), 1e-30) * line.joint_max_power_mw[ks[0]])
    return np.asarray(most)


def yields_mwh_m3(line: Timeline, head_m: Floats, load: Floats) -> Floats:
    """Energy per m3, by link, load and step, with all units at these shares of their design flow."""
    flows = np.outer([link.design_flow_m3s for link in line.network.links], load)
    return np.asarray(powers_mw(line, head_m, load) / flows[:, :, None] / 3600)


def best_yield_mwh_m3(line: Timeline, head_m: Floats) -> Floats:
    """Each turbine's energy per m3 in each step, at its most efficient flow."""
    load = np.linspace(1e-6, 1, 21)
    yields, minimum = yields_mwh_m3(line, head_m, load), technical_minimum_m3s(line)
    for k, link in enumerate(line.network.links):
        least = minimum[k] * link.units / link.design_flow_m3s
        yields[k][load[:, None] < np.minimum(least, 1) - 1e-9] = 0
    return np.asarray(yields.max(axis=1))


def technical_minimum_m3s(line: Timeline) -> Floats:
    """The flow with which one unit can start at any head: its least, or what its least power may take."""
    network, least = line.network, line.min_flow_m3s.copy()
    unit_m3s = np.array([[link.design_flow_m3s / link.units] for link in network.links])
    for k, link in enumerate(network.links):
        if link.machine.at_fixed_speed:
            least[k] = unit_m3s[k]
        elif link.machine.flow_range is not None:
            least[k] = np.maximum(least[k], max(link.machine.flow_range.min_m3s))
    if not line.unit_min_power_mw.any():
        return least
    load = np.linspace(0, 1, 41)
    for k in network.links_with("unit_min_power_mw"):
        link = network.links[k]
        volume = np.where(np.arange(len(network.names)) == link.upper, network.lowest_m3, network.highest_m3)
        head = heads_m(line, np.repeat(volume[:, None], len(line), axis=1))
        power = np.maximum.accumulate(powers_mw(line, head, load)[k] / link.units, axis=0)
        needed = [np.interp(mw, power[:, t], load) for t, mw in enumerate(line.unit_min_power_mw[k])]
        least[k] = np.maximum(least[k], unit_m3s[k] * needed)
    return least


def downstream(network: Network, link_yield: Floats) -> Floats:
    """The yields summed along each reservoir's best way out of the system."""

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
    """The yield of each link at full flow, with the reservoirs half full."""
    nominal = Timeline.nominal(network)
    return yields_mwh_m3(nominal, nominal_heads_m(nominal), np.ones(1))[:, 0, 0]


def energy_equivalent_mwh_m3(network: Network) -> Floats:
    """What a m3 in each reservoir yields on its way down."""
    return downstream(network, nominal_yields_mwh_m3(network))
