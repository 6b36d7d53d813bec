"""A hydro system: reservoirs joined by plants."""

from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter
from itertools import product
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hydro_opt.arrays import Bools, Floats
from hydro_opt.errors import PlantError
from hydro_opt.system import checks
from hydro_opt.system.components import Machine, Plant, Pump, Reservoir
from hydro_opt.system.quantities import Table, extent
from hydro_opt.system.river_curves import lags

NO_MACHINE_M3S = 1e-12  # the design flow of a pumping station's absent turbine, safe to divide by
CLOSED_LOOP_SHARE = 0.01


@dataclass(frozen=True)
class Link:
    """One way through a plant, by equal turbines or equal pumps, with the reservoirs as row numbers."""

    name: str
    plant: Plant
    machine: Machine
    row: int
    """The plant's row."""
    upper: int
    lower: int | None
    pumping: bool
    units: int
    design_flow_m3s: float
    """The highest `max_flow_m3s`. Head loss refers to it, so that derating does not change the losses."""
    unit: str | None = None
    """The name of its unit, if that has one."""

    @property
    def key(self) -> str:
        """What its flow is filed under. A turbine and its own pump share it."""
        return self.name if self.unit is None else f"{self.name}/{self.unit}"

    @property
    def place(self) -> str:
        """Its table in the system file."""
        place = f"plants.{self.name}" if self.unit is None else f"plants.{self.name}.unit.{self.unit}"
        return f"{place}.pump" if self.pumping else place

    @property
    def initial_flow_m3s(self) -> float:
        signed = (self.plant if self.unit is None else self.plant.unit[self.unit]).initial_flow_m3s
        return max(-signed if self.pumping else signed, 0.0)

    @property
    def generates(self) -> bool:
        return not self.pumping and self.design_flow_m3s > NO_MACHINE_M3S


@dataclass(frozen=True)
class Waterway:
    """A tunnel, penstock or tailrace, whose loss of head follows the summed flow of these links."""

    links: tuple[int, ...]
    loss_s2_m5: float
    tailrace: bool
    """The tailwater rises with its flow."""


class System(Table):
    """Reservoirs and plants by name, with the keys of a system file, which docs/plants.md lists.

    Each key names its unit. Any limit, inflow or coefficient may be a pandas Series: on instants with a time
    zone, or on plain dates for daily values.

    Args:
        name: The system's name in reports.
        head_at: The moment of a step at which levels are taken: "middle", "start" or "end".
        reservoirs: For each name, a dict of that reservoir's keys, such as `max_volume_m3`.
        plants: For each name, a dict of that plant's keys, such as `from` and `max_flow_m3s`.
    """

    name: str = "Hydro system"
    head_at: Literal["middle", "start", "end"] = "middle"
    reservoirs: dict[str, Reservoir] = Field(min_length=1)
    plants: dict[str, Plant] = Field(min_length=1)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if problems := checks.problems(self.reservoirs, self.plants):
            raise PlantError(*problems)
        return self

    def row(self, reservoir: str) -> int:
        return list(self.reservoirs).index(reservoir)


class Network:
    """A system by row numbers, as the arrays of the simulator and the optimiser use it."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.names = list(system.reservoirs)
        self.reservoirs = list(system.reservoirs.values())
        self.plant_names = list(system.plants)
        self.links = [
            Link(
                name=name,
                plant=plant,
                machine=machine,
                row=row,
                upper=system.row(plant.source),
                lower=None if plant.to is None else system.row(plant.to),
                pumping=isinstance(machine, Pump),
                units=machine.units if isinstance(machine, Plant | Pump) else 1,
                design_flow_m3s=extent(machine.max_flow_m3s)[1] or NO_MACHINE_M3S,
                unit=unit,
            )
            for row, (name, plant) in enumerate(system.plants.items())
            for unit, machine in plant.machines
        ]
        self.spill_to = [None if r.spill_to is None else system.row(r.spill_to) for r in self.reservoirs]
        rows = np.arange(len(self.names))
        self.pumped_from = np.isin(rows, [x.lower for x in self.links if x.pumping and x.lower is not None])
        self.pumped_into = np.isin(rows, [x.upper for x in self.links if x.pumping])
        turbined = np.isin(rows, [x.upper for x in self.links if x.generates])
        most_spill = [reservoir.max_spill_m3s for reservoir in self.reservoirs]
        self.spills = np.array([most is None or extent(most)[1] > 0 for most in most_spill])
        self.spills_on = np.array([target is not None for target in self.spill_to])
        self.gated = self.spills_on & ~turbined & ~self.pumped_from
        """Reservoirs that feed another by their spill alone."""
        self.lowest_m3 = np.array([extent(r.min_volume_m3)[0] for r in self.reservoirs])
        self.highest_m3 = np.array([extent(r.max_volume_m3)[1] for r in self.reservoirs])
        self.end_share = {"start": 0.0, "middle": 0.5, "end": 1.0}[system.head_at]

    @cached_property
    def travel_h(self) -> Floats:
        """The longest time that water takes to each reservoir from those above it."""
        routes = [(x.upper, x.lower, x.plant.delay_h) for x in self.links if x.generates]
        routes += [(r, to, self.reservoirs[r].spill_delay_h) for r, to in enumerate(self.spill_to)]
        hours = np.zeros(len(self.names))
        for source, target, delay in routes * len(self.names):
            if target is not None:
                hours[target] = max(hours[target], hours[source] + lags(delay)[-1][0])
        return hours

    @cached_property
    def decided_h(self) -> float:
        """The hours for which today's flows bind later ones: by travel, ramps and a level's change."""
        ramps = [(x.design_flow_m3s, x.machine.max_ramp_m3s_per_h) for x in self.links]
        binding = [flow / extent(ramp)[0] for flow, ramp in ramps if ramp is not None]
        for r, reservoir in enumerate(self.reservoirs):
            if (ramp := reservoir.max_outflow_ramp_m3s_per_h) is not None:
                turbined = sum(self.links[k].design_flow_m3s for k in self.turbines_of(r))
                binding.append((turbined or self.largest_flow_m3s) / extent(ramp)[0])
            if reservoir.max_level_change_m_per_day is not None:
                binding.append(24.0)
        return float(self.travel_h.max()) + max(binding, default=0.0)

    def turbines_of(self, r: int) -> list[int]:
        """The links that generate from a reservoir."""
        return [k for k, link in enumerate(self.links) if link.upper == r and not link.pumping]

    def having(self, key: str) -> list[int]:
        """The reservoirs that give this key."""
        return [r for r, reservoir in enumerate(self.reservoirs) if getattr(reservoir, key) is not None]

    def links_with(self, key: str) -> list[int]:
        """The links whose machine gives this key a value above 0."""
        return [k for k, link in enumerate(self.links) if extent(getattr(link.machine, key))[1] > 0]

    def jointly_limited(self, key: str) -> dict[int, list[int]]:
        """The plants whose named units share this limit: each one's row, with its turbines."""
        found: dict[int, list[int]] = {}
        for k, link in enumerate(self.links):
            if not link.pumping and getattr(link.plant, f"joint_{key}") is not None:
                found.setdefault(link.row, []).append(k)
        return found

    @cached_property
    def waterways(self) -> list[Waterway]:
        """The waterways. Those with the same links are one. Pumped and turbined flow are counted apart."""
        losses: dict[tuple[int, ...], float] = {}
        tailraces = []
        for (row, plant), pumping in product(enumerate(self.system.plants.values()), (False, True)):
            own = tuple(k for k, x in enumerate(self.links) if (x.row, x.pumping) == (row, pumping))
            losses[own] = plant.tunnel_loss_s2_m5
            if plant.units_flow_m3s:
                losses[own] += extent(plant.head_loss_m)[1] / extent(plant.max_flow_m3s)[1] ** 2
            for name, loss in plant.penstock_loss_s2_m5.items():
                on_it = [unit for unit, table in plant.unit.items() if table.penstock == name]
                fed = tuple(k for k in own if self.links[k].unit in on_it)
                losses[fed] = losses.get(fed, 0.0) + loss
            rising = plant.unit and extent(plant.tailwater_rise_m_per_m3s)[1]
            if not pumping and (rising or plant.tailwater_curve):
                tailraces.append(own)
        return [
            Waterway(links, loss, links in tailraces)
            for links, loss in losses.items()
            if links and (loss or links in tailraces)
        ]

    @cached_property
    def from_the_top(self) -> list[int]:
        """The reservoirs, each after all that send water down to it."""
        routes = [(x.upper, x.lower) for x in self.links] + list(enumerate(self.spill_to))
        above = {r: [source for source, target in routes if target == r] for r in range(len(self.names))}
        return list(TopologicalSorter(above).static_order())

    @cached_property
    def closed_loop(self) -> Bools:
        """The reservoirs that a pump fills, and whose natural inflow is nothing beside the pump's flow."""
        natural = np.array([extent(reservoir.inflow_m3s)[1] for reservoir in self.reservoirs])
        pumped = np.zeros(len(natural))
        for r in self.from_the_top:
            pumped[r] = sum(x.design_flow_m3s for x in self.links if x.pumping and x.upper == r)
            for below in {self.spill_to[r], *(x.lower for x in self.links if x.upper == r)}:
                if below is not None:
                    natural[below] += natural[r]
        return natural < CLOSED_LOOP_SHARE * pumped

    @cached_property
    def opposed(self) -> Bools:
        """For each pair of links, whether they are a pump and a turbine that may not run together."""

        def excludes(pump: Link, turbine: Link) -> bool:
            same_way = (pump.upper, pump.lower) == (turbine.upper, turbine.lower)
            if not pump.pumping or turbine.pumping or not same_way:
                return False
            tables = (pump.machine, pump.plant, turbine.machine, turbine.plant)
            return pump.key == turbine.key or not any(table.short_circuit for table in tables)

        return np.array([[excludes(a, b) or excludes(b, a) for b in self.links] for a in self.links])

    @cached_property
    def largest_flow_m3s(self) -> float:
        return max(link.design_flow_m3s for link in self.links)
