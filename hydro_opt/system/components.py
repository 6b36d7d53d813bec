"""Reservoirs, plants and pumps, with the keys of the system file."""

from functools import partial
from typing import Annotated, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    ModelWrapValidatorHandler,
    NonNegativeFloat,
    ValidationError,
    model_validator,
)

from hydro_opt.arrays import Floats
from hydro_opt.system.curves import (
    Efficiency,
    EfficiencyTable,
    Energy,
    LevelCurve,
    PolynomialCurve,
    WaterValue,
    parse_level_curve,
    volume_at,
)
from hydro_opt.system.quantities import Amount, Positive, Quantity, Table, Varying, extent, parse, transform
from hydro_opt.system.river_curves import Delay, Tailwater, TailwaterCurve
from hydro_opt.system.unit_curves import (
    FlowRange,
    GeneratorEfficiency,
    GeneratorTable,
    PowerRanges,
    PowerTable,
)

LEVEL_KEYS = {
    f"{kind}_level_m": f"{kind}_volume_m3" for kind in ("min", "max", "initial", "final", "guide", "crest")
}
YIELD_KEYS = ("efficiency", "mw_per_m3s_m", "energy_kwh_m3", "power_curve")
"""The ways to say how much power a flow makes, of which a machine takes one."""
INHERITED_KEYS = (
    *("min_flow_m3s", "unit_min_power_mw", "unit_max_power_mw", "forbidden_power_mw", "flow_range"),
    *("generator_efficiency", "cost_eur_mwh", "start_cost_eur", "stop_cost_eur"),
)
"""What a named unit takes from its plant, unless it gives its own."""

Count = Annotated[Amount, BeforeValidator(lambda value: float(value) if isinstance(value, bool) else value)]


class Reservoir(Table):
    """A store of water. With `max_volume_m3 = 0` it is a junction between plants in series."""

    min_volume_m3: Amount = 0.0
    max_volume_m3: Amount
    initial_volume_m3: float
    final_volume_m3: Amount | None = None
    guide_volume_m3: Amount | None = None
    daily_release_m3: Amount | None = None
    water_value_eur_m3: WaterValue | None = None
    inflow_m3s: Quantity = 0.0
    level_curve: LevelCurve | None = None
    spill_to: str | None = None
    spill_delay_h: Delay = 0.0
    min_spill_m3s: Amount = 0.0
    max_spill_m3s: Amount | None = None
    min_outflow_m3s: Amount | None = None
    max_outflow_m3s: Amount | None = None
    max_outflow_ramp_m3s_per_h: Positive | None = None
    max_level_change_m_per_day: Positive | None = None
    crest_volume_m3: Amount | None = None

    _level_keys: tuple[str, ...] = ()

    @model_validator(mode="wrap")
    @classmethod
    def _levels_to_volumes(cls, data: object, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(data, dict):
            return validate(data)
        data, level_keys = dict(data), tuple(key for key in LEVEL_KEYS if key in data)
        for level_key in level_keys:
            if LEVEL_KEYS[level_key] in data:
                raise ValueError(f"give `{level_key}` or `{LEVEL_KEYS[level_key]}`, not both")
            if "level_curve" not in data:
                raise ValueError(f"`{level_key}` needs a `level_curve` to turn it into a volume")
            try:
                to_volume = partial(volume_at, parse_level_curve(data["level_curve"]))
                data[LEVEL_KEYS[level_key]] = transform(parse(data.pop(level_key)), to_volume)
            except ValueError as error:
                reason = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error)
                raise ValueError(f"`{level_key}`: {reason.removeprefix('Value error, ')}") from None
        if isinstance(data.get("max_volume_m3"), int | float) and data["max_volume_m3"] == 0:
            data.setdefault("initial_volume_m3", 0.0)
        reservoir = validate(data)
        reservoir._level_keys = level_keys
        return reservoir

    def given_levels(self) -> dict[str, Varying]:
        """The keys that were given as levels. They stay at those levels if the curve is changed."""
        return {
            key: transform(getattr(self, LEVEL_KEYS[key]), lambda v: float(self.level_m(np.array(v))))
            for key in self._level_keys
        }

    def level_m(self, volume_m3: Floats) -> Floats:
        """The water level, or 0 where the reservoir has no level curve because no plant needs one."""
        return np.zeros_like(volume_m3) if self.level_curve is None else self.level_curve.level(volume_m3)


class Machine(Table):
    """What turbines and pumps have in common."""

    max_flow_m3s: Amount
    min_flow_m3s: Amount = 0.0
    max_power_mw: Amount | None = None
    efficiency: Efficiency | None = None
    energy_kwh_m3: Energy | None = None
    head_loss_m: Amount = 0.0
    start_cost_eur: Amount = 0.0
    max_ramp_m3s_per_h: Positive | None = None
    short_circuit: bool = False
    cost_eur_mwh: Quantity = 0.0
    stop_cost_eur: Amount = 0.0
    unit_min_power_mw: Amount = 0.0
    unit_max_power_mw: Amount | None = None
    forbidden_power_mw: PowerRanges = ()
    generator_efficiency: GeneratorEfficiency | None = None
    power_curve: PowerTable | None = None
    flow_range: FlowRange | None = None
    must_run: Count = 0.0

    @property
    def uses_head(self) -> bool:
        if self.power_curve is not None:
            return self.power_curve.head_m is not None
        return self.energy_kwh_m3 is None or isinstance(self.energy_kwh_m3, PolynomialCurve)

    @property
    def has_curve(self) -> bool:
        """Whether its yield depends on a unit's load, and so on how many units share the flow."""
        tabled = isinstance(self.efficiency, EfficiencyTable) or self.power_curve is not None
        return tabled or isinstance(self.generator_efficiency, GeneratorTable)

    @property
    def at_fixed_speed(self) -> bool:
        return False

    @property
    def cannot_idle(self) -> bool:
        """Whether a running unit always has some flow."""
        ranged = self.flow_range is not None and min(self.flow_range.min_m3s) > 0
        least = extent(self.min_flow_m3s)[0] or extent(self.unit_min_power_mw)[0]
        return bool(least) or ranged or self.at_fixed_speed


class Pump(Machine):
    """`units` equal pumps, which lift water from their plant's `to` to its `from`."""

    flow_drop_m3s_per_m: Amount | None = None
    units: int = Field(default=1, ge=1)
    fixed_speed: bool = False

    @property
    def at_fixed_speed(self) -> bool:
        return self.fixed_speed


class Unit(Machine):
    """One named unit of a plant: a turbine, a pump, or both."""

    max_flow_m3s: Amount = 0.0
    mw_per_m3s_m: Positive | None = None
    initial_flow_m3s: float = 0.0
    penstock: str | None = None
    pump: Pump | None = None

    @property
    def has_turbine(self) -> bool:
        return extent(self.max_flow_m3s)[1] > 0


class Plant(Machine):
    """A power station of `units` equal units, or of those named in `unit`.

    `min_flow_m3s`, the costs of a start and a stop, and the curves are one unit's.
    """

    source: str = Field(alias="from")
    to: str | None = None
    delay_h: Delay = 0.0
    units: int = Field(default=1, ge=1)
    mw_per_m3s_m: Positive | None = None
    tailwater_m: Tailwater | None = None
    tailwater_rise_m_per_m3s: Amount = 0.0
    rated_head_m: Positive | None = None
    initial_flow_m3s: float = 0.0
    pump: Pump | None = None
    unit: dict[str, Unit] = Field(default_factory=dict)
    tunnel_loss_s2_m5: NonNegativeFloat = 0.0
    penstock_loss_s2_m5: dict[str, NonNegativeFloat] = Field(default_factory=dict)

    @model_validator(mode="wrap")
    @classmethod
    def _complete_units(cls, data: object, validate: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(data, dict) or not data.get("unit"):
            return validate(data)
        plant = validate({"max_flow_m3s": 0.0} | data)
        for name, unit in plant.unit.items():
            has_own_yield = any(getattr(unit, key) is not None for key in YIELD_KEYS)
            keys = INHERITED_KEYS if has_own_yield else INHERITED_KEYS + YIELD_KEYS
            taken = {key: getattr(plant, key) for key in keys if key not in unit.model_fields_set}
            plant.unit[name] = unit.model_copy(update=taken if unit.has_turbine else {})
            plant.unit[name].model_fields_set.difference_update(taken)
        if "max_flow_m3s" not in data:
            object.__setattr__(plant, "max_flow_m3s", plant.units_flow_m3s)
            plant.model_fields_set.discard("max_flow_m3s")
        return plant

    @property
    def units_flow_m3s(self) -> float:
        """The most that its named units can take."""
        return sum(extent(unit.max_flow_m3s)[1] for unit in self.unit.values())

    @property
    def joint_max_flow_m3s(self) -> Varying | None:
        """The limit on its named units together, if it can bind."""
        return self.max_flow_m3s if extent(self.max_flow_m3s)[0] < self.units_flow_m3s else None

    @property
    def joint_max_power_mw(self) -> Varying | None:
        return self.max_power_mw if self.unit else None

    @property
    def machines(self) -> list[tuple[str | None, Machine]]:
        """Its turbines and pumps, each with the name of its unit if it has one."""
        found: list[tuple[str | None, Machine | None]] = [] if self.unit else [(None, self)]
        for name, unit in self.unit.items():
            found += [(name, unit if unit.has_turbine else None), (name, unit.pump)]
        return [(name, machine) for name, machine in [*found, (None, self.pump)] if machine is not None]

    @property
    def tailwater_curve(self) -> TailwaterCurve | None:
        return self.tailwater_m if isinstance(self.tailwater_m, TailwaterCurve) else None

    @property
    def needs_levels(self) -> bool:
        by_head = (machine.uses_head or machine.flow_range is not None for _, machine in self.machines)
        return any(by_head) or self.rated_head_m is not None
