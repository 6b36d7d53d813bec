"""A system's limits, inflows and coefficients as arrays over a run's steps."""

from dataclasses import dataclass, field, fields

import numpy as np

from hydro_opt.arrays import Bools, Floats
from hydro_opt.errors import PlantError
from hydro_opt.system.network import Network
from hydro_opt.system.quantities import Periods, Table, Varying, extent
from hydro_opt.system.sampling import HOUR_S, Clock, sample

RESERVOIR_KEYS = {  # with the value that stands for "not given"
    "inflow_m3s": 0.0,
    "min_volume_m3": 0.0,
    "max_volume_m3": np.inf,
    "min_spill_m3s": 0.0,
    "max_spill_m3s": np.inf,
    "final_volume_m3": -np.inf,
    "guide_volume_m3": -np.inf,
    "daily_release_m3": np.inf,
    "water_value_eur_m3": 0.0,
    "min_outflow_m3s": 0.0,
    "max_outflow_m3s": np.inf,
    "max_outflow_ramp_m3s_per_h": np.inf,
    "max_level_change_m_per_day": np.inf,
    "crest_volume_m3": -np.inf,
}
MACHINE_KEYS = {
    "max_flow_m3s": 0.0,
    "min_flow_m3s": 0.0,
    "max_power_mw": np.inf,
    "efficiency": 0.0,
    "energy_kwh_m3": 0.0,
    "mw_per_m3s_m": 0.0,
    "head_loss_m": 0.0,
    "start_cost_eur": 0.0,
    "max_ramp_m3s_per_h": np.inf,
    "flow_drop_m3s_per_m": 0.0,
    "cost_eur_mwh": 0.0,
    "stop_cost_eur": 0.0,
    "unit_min_power_mw": 0.0,
    "unit_max_power_mw": np.inf,
    "generator_efficiency": 1.0,
    "must_run": 0.0,
}
PLANT_KEYS = {
    "tailwater_m": 0.0,
    "tailwater_rise_m_per_m3s": 0.0,
    "rated_head_m": 0.0,
    "joint_max_flow_m3s": np.inf,
    "joint_max_power_mw": np.inf,
}
ABSENT = RESERVOIR_KEYS | MACHINE_KEYS | PLANT_KEYS
ORDERED_KEYS = (
    ("min_volume_m3", "max_volume_m3"),
    ("min_spill_m3s", "max_spill_m3s"),
    ("min_outflow_m3s", "max_outflow_m3s"),
    ("min_spill_m3s", "max_outflow_m3s"),
)
"""Pairs of a reservoir's keys, of which the first may never be above the second."""


@dataclass(frozen=True)
class Timeline:
    """Each array has a row for each reservoir or each link, and a column for each step."""

    network: Network
    clock: Clock
    inflow_m3s: Floats
    min_volume_m3: Floats
    max_volume_m3: Floats
    min_spill_m3s: Floats
    max_spill_m3s: Floats
    final_volume_m3: Floats
    guide_volume_m3: Floats
    daily_release_m3: Floats
    water_value_eur_m3: Floats
    max_flow_m3s: Floats
    min_flow_m3s: Floats
    max_power_mw: Floats
    efficiency: Floats
    energy_kwh_m3: Floats
    mw_per_m3s_m: Floats
    head_loss_m: Floats
    start_cost_eur: Floats
    max_ramp_m3s_per_h: Floats
    flow_drop_m3s_per_m: Floats
    tailwater_m: Floats
    tailwater_rise_m_per_m3s: Floats
    rated_head_m: Floats
    min_outflow_m3s: Floats
    max_outflow_m3s: Floats
    max_outflow_ramp_m3s_per_h: Floats
    max_level_change_m_per_day: Floats
    crest_volume_m3: Floats
    cost_eur_mwh: Floats
    stop_cost_eur: Floats
    unit_min_power_mw: Floats
    unit_max_power_mw: Floats
    generator_efficiency: Floats
    must_run: Floats
    joint_max_flow_m3s: Floats
    joint_max_power_mw: Floats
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

        def row(place: str, table: Table, key: str, absent: float) -> Floats:
            value = getattr(table, key, None)
            if not isinstance(value, Varying) or isinstance(value, Table) != isinstance(value, Periods):
                value = absent  # not given, or a curve, which is evaluated where it is used
            if typical:
                low, high = extent(value)
                value = low if "min_" in key else high if "max_" in key else (low + high) / 2
            values, was_filled = sample(value, clock, volume=key.endswith("volume_m3"))
            for steps, found in ((np.isnan(values), missing), (was_filled, filled)):
                if steps.any():
                    found[f"{place}.{key.removeprefix('joint_')}"] = steps
            return values

        groups: list[tuple[dict[str, float], list[tuple[str, Table]]]] = [
            (RESERVOIR_KEYS, [(f"reservoirs.{n}", r) for n, r in network.system.reservoirs.items()]),
            (MACHINE_KEYS, [(link.place, link.machine) for link in network.links]),
            (PLANT_KEYS, [(f"plants.{link.name}", link.plant) for link in network.links]),
        ]
        arrays = {
            key: np.array([row(name, table, key, absent) for name, table in tables])
            for keys, tables in groups
            for key, absent in keys.items()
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

    def problems(self, steps: slice, *, need_inflow: bool = True) -> list[str]:
        """Series that do not cover these steps, and limits that contradict each other in them."""
        edges, label = self.clock.edges[steps.start :], self.clock.label
        found = [
            f"{key}: has no value at {label(edges[gaps[steps].argmax()])} ({gaps[steps].sum()} steps lack "
            "one): extend or fill the series, or choose a period that it covers"
            for key, gaps in self.missing.items()
            if gaps[steps].any() and (need_inflow or not key.endswith(".inflow_m3s"))
        ]
        for low, high in ORDERED_KEYS:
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


EVERY_ARRAY = [f.name for f in fields(Timeline) if f.name in ABSENT]
