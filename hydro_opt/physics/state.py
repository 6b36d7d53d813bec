"""What one day hands to the next, what is decided within it, and what must hold at its end."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from hydro_opt.arrays import Floats, Ints
from hydro_opt.system import Link, Network
from hydro_opt.system.river_curves import lags
from hydro_opt.system.timeline import Timeline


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
    """Each plant's or named unit's flow in the step before, by its link's key; negative when it pumped."""
    units: dict[str, int]
    """The units that ran in the step before, with the same keys and signs."""
    transit: tuple[Parcel, ...] = ()
    release_credit_m3: dict[str, float] = field(default_factory=dict)
    """Budget not yet used (or, if negative, used in advance) under look-ahead."""

    outflow_m3s: dict[str, float] = field(default_factory=dict)
    """The outflow in the step before, of each reservoir whose outflow has a ramp limit."""
    earlier_levels: dict[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)
    """Where a level's change is limited, its last 24 hours: (hours ago, metres above the present level)."""

    @classmethod
    def initial(cls, network: Network, start_s: float = 0.0) -> "State":
        """The state at `start_s`. Each plant has run at its initial flow for as long as its river is."""
        flows = dict.fromkeys((link.key for link in network.links), 0.0)
        units, transit = dict.fromkeys(flows, 0), list[Parcel]()
        for link in network.links:
            flow, sign = link.initial_flow_m3s, -1 if link.pumping else 1
            flows[link.key] += sign * flow
            units[link.key] += sign * math.ceil(flow * link.units / link.design_flow_m3s)
            if link.plant.to is not None and not link.pumping:
                transit += [
                    Parcel(link.plant.to, start_s, start_s + hours * 3600, share * flow * hours * 3600)
                    for hours, share in lags(link.plant.delay_h)
                    if flow * hours > 0
                ]
        volumes = {name: r.initial_volume_m3 for name, r in network.system.reservoirs.items()}
        return cls(volumes, flows, units, tuple(transit))

    def volumes(self, network: Network) -> Floats:
        return np.array([self.volume_m3[name] for name in network.names])

    def with_volumes(self, network: Network, volume_m3: Floats) -> "State":
        return replace(self, volume_m3=dict(zip(network.names, volume_m3.tolist(), strict=True)))

    def water_m3(self, network: Network) -> Floats:
        """Each reservoir's volume with the water on its way there."""
        water = self.volumes(network)
        for parcel in self.transit:
            water[network.names.index(parcel.reservoir)] += parcel.volume_m3
        return water

    def running(self, link: Link) -> tuple[float, int]:
        """A link's flow and running units in the step before."""
        sign = -1 if link.pumping else 1
        return max(sign * self.flow_m3s.get(link.key, 0.0), 0.0), max(sign * self.units.get(link.key, 0), 0)

    def outflow_before_m3s(self, line: Timeline, r: int) -> float:
        """The last outflow. A run starts on the plants' and the environmental flow, or a higher minimum."""
        network = line.network
        turbined = sum(self.running(network.links[k])[0] for k in network.turbines_of(r))
        assumed = max(turbined + line.min_spill_m3s[r, 0], line.min_outflow_m3s[r, 0])
        return self.outflow_m3s.get(network.names[r], float(assumed))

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

    def outflow_m3s(self, network: Network, r: int) -> Floats:
        """What a reservoir sends down the river, turbined and spilled."""
        return np.asarray(self.flow_m3s[network.turbines_of(r)].sum(axis=0) + self.spill_m3s[r])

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

    def of(self, water_m3: Floats) -> float:
        """Beyond its points, the value goes on at the slope that it has there."""
        slopes = np.diff(self.value_eur) / np.diff(self.amount)
        return float((self.value_eur[:-1] + slopes * (self.weights @ water_m3 - self.amount[:-1])).min())


@dataclass(frozen=True)
class Target:
    """What holds for each reservoir once `steps` steps have passed."""

    steps: int
    volume_m3: Floats
    """The least volume."""
    release_m3: Floats
    """The largest release since the target before."""
    name: str = "final volume"

    @classmethod
    def of_volume(cls, steps: int, volume_m3: Floats) -> "Target":
        return cls(steps, volume_m3, np.full(len(volume_m3), np.inf))


@dataclass(frozen=True)
class Rules:
    """How much water a plan may use. Its last target lies at its end, where `end_values` count too."""

    targets: tuple[Target, ...]
    spill_eur_m3: Floats
    """The price of spilling water that each reservoir could hold. An infinite one forbids it."""
    end_values: tuple[EndValue, ...] = ()

    @classmethod
    def standing_alone(cls, line: Timeline, volume_m3: Floats, values: tuple[EndValue, ...] = ()) -> "Rules":
        """The rules of a period that nothing follows. It sees every use of its water, so may spill freely,
        unless the water is a pump's."""
        network = line.network
        forbidden = (network.pumped_from | network.pumped_into) & ~network.gated
        return cls((Target.of_volume(len(line), volume_m3),), np.where(forbidden, np.inf, 0.0), values)
