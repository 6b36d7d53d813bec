"""Reservoirs, plants and pumps, with the keys of the system file."""

from functools import partial

import numpy as np
from pydantic import Field, ValidationError, model_validator

from hydro_opt.arrays import Floats
from hydro_opt.system.curves import (
    Efficiency,
    Energy,
    LevelCurve,
    PolynomialCurve,
    WaterValue,
    parse_level_curve,
    volume_at,
)
from hydro_opt.system.quantities import Amount, Positive, Quantity, Table, parse, transform

LEVEL_KEYS = {f"{kind}_level_m": f"{kind}_volume_m3" for kind in ("min", "max", "initial", "final", "guide")}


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
    spill_delay_h: float = Field(default=0.0, ge=0)
    min_spill_m3s: Amount = 0.0
    max_spill_m3s: Amount | None = None

    @model_validator(mode="before")
    @classmethod
    def _levels_to_volumes(cls, data: object) -> object:
        if not isinstance(data, dict):
            return data
        data = dict(data)
        for level_key in [key for key in LEVEL_KEYS if key in data]:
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
        return data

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

    @property
    def uses_head(self) -> bool:
        return self.energy_kwh_m3 is None or isinstance(self.energy_kwh_m3, PolynomialCurve)


class Pump(Machine):
    """The pumping side of a reversible plant. It lifts water from the plant's `to` to its `from`."""

    flow_drop_m3s_per_m: Amount | None = None


class Plant(Machine):
    """A power station of `units` equal units. `min_flow_m3s` and `start_cost_eur` are one unit's."""

    source: str = Field(alias="from")
    to: str | None = None
    delay_h: float = Field(default=0.0, ge=0)
    units: int = Field(default=1, ge=1, le=16)
    mw_per_m3s_m: Positive | None = None
    tailwater_m: Quantity | None = None
    tailwater_rise_m_per_m3s: Amount = 0.0
    rated_head_m: Positive | None = None
    initial_flow_m3s: float = 0.0
    pump: Pump | None = None

    @property
    def needs_levels(self) -> bool:
        pump_uses_head = self.pump is not None and self.pump.uses_head
        return self.uses_head or pump_uses_head or self.rated_head_m is not None
