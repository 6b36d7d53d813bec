"""What one day hands to the next, what is decided within it, and what must hold at its end."""

import math
from dataclasses import dataclass, field

import numpy as np

from hydro_opt.arrays import Floats, Ints
from hydro_opt.system import Link, Network


@dataclass(frozen=True)
class Parcel:
    """Water in transit, which reaches a reservoir evenly between two instants (seconds since 1970)."""

    reservoir: str
    first_s: float
    last_s: float
    volume_m3: float


@dataclass(frozen=True)
class State:
    volume_m3: dict[str, float]
    flow_m3s: dict[str, float]
    """Each plant's flow in the step before; negative when it pumped."""
    units: dict[str, int]
    """Each plant's running units in the step before; -1 when it pumped."""
    transit: tuple[Parcel, ...] = ()
    release_credit_m3: dict[str, float] = field(default_factory=dict)
    """Budget not yet used (or, if negative, used in advance) under look-ahead."""

    @classmethod
    def initial(cls, network: Network) -> "State":
        system = network.system
        units = {}
        for link in network.links:
            if not link.pumping:
                flow = link.plant.initial_flow_m3s
                units[link.name] = -1 if flow < 0 else math.ceil(flow * link.units / link.design_flow_m3s)
        return cls(
            volume_m3={name: r.initial_volume_m3 for name, r in system.reservoirs.items()},
            flow_m3s={name: plant.initial_flow_m3s for name, plant in system.plants.items()},
            units=units,
        )

    def volumes(self, network: Network) -> Floats:
        return np.array([self.volume_m3[name] for name in network.names])

    def water_m3(self, network: Network) -> Floats:
        """Each reservoir's volume with the water on its way there."""
        water = self.volumes(network)
        for parcel in self.transit:
            water[network.names.index(parcel.reservoir)] += parcel.volume_m3
        return water

    def running(self, link: Link) -> tuple[float, int]:
        """A link's flow and running units in the step before."""
        sign = -1 if link.pumping else 1
        return max(sign * self.flow_m3s[link.name], 0.0), max(sign * self.units[link.name], 0)

    def arrivals_m3(self, network: Network, edges: Ints) -> Floats:
        """The water now in transit that reaches each reservoir in each step."""
        arrivals = np.zeros((len(network.names), len(edges) - 1))
        for parcel in self.transit:
            arrived = np.interp(edges, [parcel.first_s, parcel.last_s], [0, parcel.volume_m3])
            arrivals[network.names.index(parcel.reservoir)] += np.diff(arrived)
        return arrivals


@dataclass(frozen=True)
class Dispatch:
    """The decisions. Flows and units have a row for each link and are never negative."""

    flow_m3s: Floats
    units: Ints
    spill_m3s: Floats

    def head(self, steps: int) -> "Dispatch":
        return Dispatch(self.flow_m3s[:, :steps], self.units[:, :steps], self.spill_m3s[:, :steps])


@dataclass(frozen=True)
class EndValue:
    """A concave value in EUR of `weights` · (each reservoir's water at the end), through these points."""

    weights: Floats
    amount: Floats
    value_eur: Floats

    @classmethod
    def linear(cls, eur_m3: Floats) -> "EndValue":
        return cls(eur_m3, np.array([0.0, 1.0]), np.array([0.0, 1.0]))


@dataclass(frozen=True)
class SpillCharge:
    """What each reservoir may spill for free, and the price of more: infinite to forbid it.

    `hours` and `free_m3` have a row for the first day and one for the whole horizon.
    """

    hours: Floats
    free_m3: Floats
    price_eur_m3: Floats


@dataclass(frozen=True)
class Rules:
    """What holds over a horizon, for each reservoir: its least final volume and its largest release."""

    end_volume_m3: Floats
    release_m3: Floats
    end_values: tuple[EndValue, ...] = ()
    end_name: str = "final volume"
    transit_eur_m3: Floats | None = None
    """Where the plant runs on: the worth of water on its way to each reservoir, beside any end value."""
    spill_charge: SpillCharge | None = None

    @classmethod
    def none(cls, network: Network) -> "Rules":
        return cls(np.full(len(network.names), -np.inf), np.full(len(network.names), np.inf))
