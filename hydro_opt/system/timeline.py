"""A system's limits, inflows and coefficients as arrays over a run's steps."""

from dataclasses import dataclass, field, fields
from typing import Annotated, Any, get_args

import numpy as np

from hydro_opt.arrays import Bools, Floats
from hydro_opt.errors import PlantError
from hydro_opt.system.checks import ORDERED_FLOWS
from hydro_opt.system.network import Network
from hydro_opt.system.quantities import Periods, Table, Varying, extent
from hydro_opt.system.sampling import HOUR_S, Clock, sample

RESERVOIR, MACHINE, PLANT = "reservoir", "machine", "plant"


@dataclass(frozen=True)
class Timeline:
    """Each array has a row for each reservoir or each link, and a column for each step.

    It is declared with the kind of table that gives its key, and the value that stands for "not given". Live
    folders hash the arrays in this order, so a new one goes last.
    """

    network: Network
    clock: Clock
    inflow_m3s: Annotated[Floats, RESERVOIR, 0.0]
    min_volume_m3: Annotated[Floats, RESERVOIR, 0.0]
    max_volume_m3: Annotated[Floats, RESERVOIR, np.inf]
    min_spill_m3s: Annotated[Floats, RESERVOIR, 0.0]
    max_spill_m3s: Annotated[Floats, RESERVOIR, np.inf]
    final_volume_m3: Annotated[Floats, RESERVOIR, -np.inf]
    guide_volume_m3: Annotated[Floats, RESERVOIR, -np.inf]
    daily_release_m3: Annotated[Floats, RESERVOIR, np.inf]
    water_value_eur_m3: Annotated[Floats, RESERVOIR, 0.0]
    max_flow_m3s: Annotated[Floats, MACHINE, 0.0]
    min_flow_m3s: Annotated[Floats, MACHINE, 0.0]
    max_power_mw: Annotated[Floats, MACHINE, np.inf]
    efficiency: Annotated[Floats, MACHINE, 0.0]
    energy_kwh_m3: Annotated[Floats, MACHINE, 0.0]
    mw_per_m3s_m: Annotated[Floats, MACHINE, 0.0]
    head_loss_m: Annotated[Floats, MACHINE, 0.0]
    start_cost_eur: Annotated[Floats, MACHINE, 0.0]
    max_ramp_m3s_per_h: Annotated[Floats, MACHINE, np.inf]
    flow_drop_m3s_per_m: Annotated[Floats, MACHINE, 0.0]
    tailwater_m: Annotated[Floats, PLANT, 0.0]
    tailwater_rise_m_per_m3s: Annotated[Floats, PLANT, 0.0]
    rated_head_m: Annotated[Floats, PLANT, 0.0]
    min_outflow_m3s: Annotated[Floats, RESERVOIR, 0.0]
    max_outflow_m3s: Annotated[Floats, RESERVOIR, np.inf]
    max_outflow_ramp_m3s_per_h: Annotated[Floats, RESERVOIR, np.inf]
    max_level_change_m_per_day: Annotated[Floats, RESERVOIR, np.inf]
    crest_volume_m3: Annotated[Floats, RESERVOIR, -np.inf]
    cost_eur_mwh: Annotated[Floats, MACHINE, 0.0]
    stop_cost_eur: Annotated[Floats, MACHINE, 0.0]
    unit_min_power_mw: Annotated[Floats, MACHINE, 0.0]
    unit_max_power_mw: Annotated[Floats, MACHINE, np.inf]
    generator_efficiency: Annotated[Floats, MACHINE, 1.0]
    must_run: Annotated[Floats, MACHINE, 0.0]
    joint_max_flow_m3s: Annotated[Floats, PLANT, np.inf]
    joint_max_power_mw: Annotated[Floats, PLANT, np.inf]
    missing: dict[str, Bools] = field(default_factory=dict)
    """The steps without a value, by the key that lacks them. Windows do not keep this or `filled`."""
    filled: dict[str, Bools] = field(default_factory=dict)

    @classmethod
    def nominal(cls, network: Network) -> "Timeline":
        """One typical hour: the widest limits, and the middle of the range of every other value."""
        return cls.of(network, Clock(np.array([0, HOUR_S]), "UTC"), typical=True)

    @classmethod
    def of(cls, network: Network, clock: Clock, *, typical: bool = False) -> "Timeline":
        missing: dict[str, Bools] = {}
        filled: dict[str, Bools] = {}

        def row(place: str, table: Table, key: str) -> Floats:
            value = getattr(table, key, None)
            if not isinstance(value, Varying) or isinstance(value, Table) != isinstance(value, Periods):
                value = ABSENT[key]  # not given, or a curve, which is evaluated where it is used
            if typical:
                low, high = extent(value)
                value = low if "min_" in key else high if "max_" in key else (low + high) / 2
            values, was_filled = sample(value, clock, volume=key.endswith("volume_m3"))
            for steps, found in ((np.isnan(values), missing), (was_filled, filled)):
                if steps.any():
                    found[f"{place}.{key.removeprefix('joint_')}"] = steps
            return values

        tables: dict[str, list[tuple[str, Table]]] = {
            RESERVOIR: [(f"reservoirs.{n}", r) for n, r in network.system.reservoirs.items()],
            MACHINE: [(link.place, link.machine) for link in network.links],
            PLANT: [(f"plants.{link.name}", link.plant) for link in network.links],
        }
        arrays = {
            key: np.array([row(place, table, key) for place, table in tables[kind]])
            for kind in tables
            for key in EVERY_ARRAY
            if _DECLARED[key][0] == kind
        }
        return cls(network, clock, missing=missing, filled=filled, **arrays)

    def __len__(self) -> int:
        return len(self.clock.edges) - 1

    @property
    def hours(self) -> Floats:
        return self.clock.hours

    def window(self, steps: slice) -> "Timeline":
        if steps == slice(0, len(self)) and not (self.missing or self.filled):
            return self
        arrays = {name: getattr(self, name)[:, steps] for name in EVERY_ARRAY}
        return Timeline(self.network, self.clock.window(steps), **arrays)

    def hourly_from(self, instant: int) -> "Timeline":
        """The timeline with the steps of each hour from `instant` on joined into one."""
        clock = self.clock.hourly_from(instant)
        if clock is self.clock:
            return self
        edges, arrays = np.searchsorted(self.clock.edges, clock.edges), dict[str, Any]()
        for name in EVERY_ARRAY:
            values, at_the_end = getattr(self, name), name.endswith(("volume_m3", "value_eur_m3"))
            joined = np.add.reduceat(values * self.hours, edges[:-1], axis=1) / clock.hours
            least, most = (each.reduceat(values, edges[:-1], axis=1) for each in (np.minimum, np.maximum))
            arrays[name] = np.where(at_the_end | (least == most), values[:, edges[1:] - 1], joined)
        return Timeline(self.network, clock, **arrays)

    def problems(self, steps: slice, *, need_inflow: bool = True) -> list[str]:
        """Series that do not cover these steps, and limits that contradict each other in them."""
        edges, label = self.clock.edges[steps.start :], self.clock.label
        found = [
            f"{key}: has no value at {label(edges[gaps[steps].argmax()])} ({gaps[steps].sum()} steps lack "
            "one): extend or fill the series, or choose a period that it covers"
            for key, gaps in self.missing.items()
            if gaps[steps].any() and (need_inflow or not key.endswith(".inflow_m3s"))
        ]
        for low, high in (("min_volume_m3", "max_volume_m3"), *ORDERED_FLOWS):
            crossed = getattr(self, low)[:, steps] > getattr(self, high)[:, steps]
            found += [
                f"reservoirs.{name}.{low}: is above {high} at {label(edges[row.argmax()])}: correct one"
                for name, row in zip(self.network.names, crossed, strict=True)
                if row.any()
            ]
        return found

    def checked(self) -> "Timeline":
        if problems := self.problems(slice(0, len(self))):
            raise PlantError(*problems)
        return self

    def fillings(self) -> list[str]:
        """What was interpolated or held, in words."""
        return [
            f"{key}: {steps.sum()} steps in short gaps were filled, the first at "
            f"{self.clock.label(self.clock.edges[steps.argmax()])}"
            for key, steps in self.filled.items()
        ]


_DECLARED = {f.name: get_args(f.type)[1:] for f in fields(Timeline) if get_args(f.type)[:1] == (Floats,)}
ABSENT: dict[str, float] = {key: absent for key, (_, absent) in _DECLARED.items()}
EVERY_ARRAY = list(_DECLARED)
