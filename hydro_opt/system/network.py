"""A hydro system: reservoirs joined by plants."""

from dataclasses import dataclass
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hydro_opt.arrays import Bools, Floats
from hydro_opt.errors import PlantError
from hydro_opt.system import checks
from hydro_opt.system.components import Machine, Plant, Reservoir
from hydro_opt.system.quantities import Table, extent

NO_MACHINE_M3S = 1e-12  # the design flow of a pumping station's absent turbine, safe to divide by
CLOSED_LOOP_SHARE = 0.01


@dataclass(frozen=True)
class Link:
    """One way through a plant, by its turbines or its pump, with the reservoirs as row numbers."""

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

    @property
    def generates(self) -> bool:
        return not self.pumping and self.design_flow_m3s > NO_MACHINE_M3S


class System(Table):
    """Reservoirs and plants by name, with the keys of a system file.

    Any limit, inflow or coefficient may be a pandas Series: on instants with a time zone, or on
    plain dates for daily values.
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
                pumping=machine is not plant,
                units=plant.units if machine is plant else 1,
                design_flow_m3s=extent(machine.max_flow_m3s)[1] or NO_MACHINE_M3S,
            )
            for row, (name, plant) in enumerate(system.plants.items())
            for machine in (plant, plant.pump)
            if machine is not None
        ]
        self.spill_to = [None if r.spill_to is None else system.row(r.spill_to) for r in self.reservoirs]
        rows = np.arange(len(self.names))
        self.pumped_from = np.isin(rows, [x.lower for x in self.links if x.pumping and x.lower is not None])
        self.pumped_into = np.isin(rows, [x.upper for x in self.links if x.pumping])
        turbined = np.isin(rows, [x.upper for x in self.links if x.generates])
        self.spills = np.array(
            [r.max_spill_m3s is None or extent(r.max_spill_m3s)[1] > 0 for r in self.reservoirs]
        )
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
        for source, target, delay_h in routes * len(self.names):
            if target is not None:
                hours[target] = max(hours[target], hours[source] + delay_h)
        return hours

    @cached_property
    def from_the_top(self) -> list[int]:
        """The reservoirs, each after all that send water down to it."""
        above = {
            r: [x.upper for x in self.links if x.lower == r]
            + [u for u, to in enumerate(self.spill_to) if to == r]
            for r in range(len(self.names))
        }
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
            if (
                not pump.pumping
                or turbine.pumping
                or (pump.upper, pump.lower) != (turbine.upper, turbine.lower)
            ):
                return False
            allowed = pump.machine.short_circuit or pump.plant.short_circuit or turbine.plant.short_circuit
            return pump.row == turbine.row or not allowed

        return np.array([[excludes(a, b) or excludes(b, a) for b in self.links] for a in self.links])

    @cached_property
    def largest_flow_m3s(self) -> float:
        return max(link.design_flow_m3s for link in self.links)
