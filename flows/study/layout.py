"""A system's layout and main figures, from which a wrong link or unit is seen at a glance."""

from dataclasses import dataclass

import numpy as np

from hydro_opt import System
from hydro_opt.physics import nominal_heads_m, powers_mw, ratings_mw
from hydro_opt.system import Network, Timeline, extent


@dataclass(frozen=True)
class Lake:
    name: str
    storage_m3: float
    spill_to: str | None


@dataclass(frozen=True)
class Station:
    """A plant's main figures. Power and yield are those at full flow, with the reservoirs half full."""

    name: str
    source: str
    to: str | None
    units: int
    flow_m3s: float
    power_mw: float
    energy_kwh_m3: float
    storage_h: float
    """The time for which its reservoir's storage feeds its full flow."""
    pump_mw: float


def layout(system: System) -> dict[str, list[Lake] | list[Station]]:
    """The system's `reservoirs` from the top down, and its `plants`."""
    network = Network(system)
    line, room = Timeline.nominal(network), network.highest_m3 - network.lowest_m3
    heads = nominal_heads_m(line)
    full_mw = powers_mw(line, heads, np.ones(1))[:, 0, 0]
    rated_mw = np.minimum(full_mw, ratings_mw(line, heads)[:, 0])
    design_m3s, units = np.array([(link.design_flow_m3s, link.units) for link in network.links]).T
    stations = []
    for name, plant in system.plants.items():
        turbines = np.array([link.name == name and link.generates for link in network.links])
        pumps = np.array([link.name == name and link.pumping for link in network.links])
        flow = min(float(design_m3s @ turbines), extent(plant.max_flow_m3s)[1])
        stations.append(
            Station(
                name,
                plant.source,
                plant.to,
                units=int(units @ turbines),
                flow_m3s=flow,
                power_mw=float(rated_mw @ turbines),
                energy_kwh_m3=float(full_mw @ turbines / (design_m3s @ turbines) / 3.6) if flow else 0.0,
                storage_h=float(room[system.row(plant.source)] / flow / 3600) if flow else 0.0,
                pump_mw=float(rated_mw @ pumps),
            )
        )
    names, reservoirs = network.names, network.reservoirs
    lakes = [Lake(names[r], float(room[r]), reservoirs[r].spill_to) for r in network.from_the_top]
    return {"reservoirs": lakes, "plants": stations}
