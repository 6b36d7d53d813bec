"""Consistency checks of a plant's turbines, pumps and named units. Each yields problems with their key."""

from collections.abc import Iterator

import numpy as np

from hydro_opt.system.components import YIELD_KEYS, Machine, Plant, Pump, Unit
from hydro_opt.system.curves import EfficiencyTable
from hydro_opt.system.quantities import extent, transform


def machine_problems(plant: Plant) -> list[str]:
    found = [*_named_units(plant), *_shared_losses(plant), *_initial_flow(plant)]
    for name, machine in plant.machines:
        units = machine.units if isinstance(machine, Plant | Pump) else 1
        own = [*_yield(machine, units), *_commitment(machine, units), *_power_limits(machine)]
        place = "" if name is None else f"unit.{name}."
        if isinstance(machine, Pump):
            own += _pump(machine, plant, plant if name is None else plant.unit[name])
            place += "pump."
        found += [place + problem for problem in own]
    for name, unit in plant.unit.items():
        found += [f"unit.{name}.{problem}" for problem in (*_unit(unit, plant), *_initial_flow(unit))]
    return found


def _named_units(plant: Plant) -> Iterator[str]:
    if not plant.unit:
        return
    if plant.units > 1:
        yield "units: give `units` or named units, not both"
    for key in ("must_run", "max_ramp_m3s_per_h"):
        if (value := getattr(plant, key)) is not None and extent(value)[1]:
            yield f"{key}: with named units, give it for each unit"
    if plant.initial_flow_m3s > 0:
        yield "initial_flow_m3s: with named units, give it for each unit"
    if not isinstance(plant.head_loss_m, float):
        yield "head_loss_m: the loss that named units share is one number"
    if plant.units_flow_m3s and not extent(plant.max_flow_m3s)[1]:
        yield "max_flow_m3s: is 0, so its units could never run: raise it, or leave it out"


def _unit(unit: Unit, plant: Plant) -> Iterator[str]:
    if not unit.has_turbine and (unit.pump is None or any(getattr(unit, k) is not None for k in YIELD_KEYS)):
        yield "max_flow_m3s: is missing: give the turbine's flow or, for a pump alone, only a `pump`"
    if unit.pump is not None and unit.pump.units > 1:
        yield "pump.units: a named unit has one pump: name a unit for each"
    if unit.penstock is not None and unit.penstock not in plant.penstock_loss_s2_m5:
        yield f"penstock: the plant's `penstock_loss_s2_m5` has no {unit.penstock!r}: add it, or correct it"


def _shared_losses(plant: Plant) -> Iterator[str]:
    for name in plant.penstock_loss_s2_m5:
        if all(unit.penstock != name for unit in plant.unit.values()):
            yield f"penstock_loss_s2_m5.{name}: no unit is on it: give a named unit this `penstock`"
    if plant.tailwater_curve is not None and extent(plant.tailwater_rise_m_per_m3s)[1]:
        yield "tailwater_rise_m_per_m3s: the curve in `tailwater_m` holds the rise already: remove one"
    turbines = [machine for _, machine in plant.machines if not isinstance(machine, Pump)]
    losses = {
        "head_loss_m": plant.unit and extent(plant.head_loss_m)[1],
        "tailwater_rise_m_per_m3s": extent(plant.tailwater_rise_m_per_m3s)[1],
        "tunnel_loss_s2_m5": plant.tunnel_loss_s2_m5,
        "penstock_loss_s2_m5": any(plant.penstock_loss_s2_m5.values()),
    }
    if turbines and not any(machine.uses_head for machine in turbines):
        yield from (_no_effect(key, turbines[0]) for key, given in losses.items() if given)


def _no_effect(key: str, machine: Machine) -> str:
    fixed = "a fixed `energy_kwh_m3`" if machine.power_curve is None else "a `power_curve` without `head_m`"
    return f"{key}: has no effect with {fixed}: remove it, or use `efficiency`"


def _initial_flow(table: Plant | Unit) -> Iterator[str]:
    pump_flow = 0.0 if table.pump is None else extent(table.pump.max_flow_m3s)[1]
    if not -pump_flow <= table.initial_flow_m3s <= extent(table.max_flow_m3s)[1]:
        yield "initial_flow_m3s: is beyond the plant's flow limits (a pumped flow is negative)"


def _yield(machine: Machine, units: int) -> Iterator[str]:
    keys = [key for key in YIELD_KEYS if hasattr(machine, key)]
    if sum(getattr(machine, key) is not None for key in keys) != 1:
        yield f"efficiency: give exactly one of `{'`, `'.join(keys[:-1])}` and `{keys[-1]}`"
    elif not machine.uses_head and not isinstance(machine, Pump) and extent(machine.head_loss_m)[1]:
        yield _no_effect("head_loss_m", machine)
    unit_flow = extent(machine.max_flow_m3s)[1] / units
    if (curve := machine.power_curve) is not None and curve.flow_m3s[-1] < unit_flow * (1 - 1e-9):
        yield (
            f"power_curve: ends at {curve.flow_m3s[-1]:g} m3/s, but one unit takes up to {unit_flow:g}: "
            "add a point, or lower max_flow_m3s"
        )


def _commitment(machine: Machine, units: int) -> Iterator[str]:
    least, unit_flow = extent(machine.min_flow_m3s), extent(machine.max_flow_m3s)[1] / units
    if least[1] > unit_flow * (1 + 1e-12):
        yield f"min_flow_m3s: {least[1]:g} is above what one unit can take ({unit_flow:g} m3/s): lower it"
    for key in ("start_cost_eur", "stop_cost_eur", "must_run"):
        if extent(getattr(machine, key))[1] and not machine.cannot_idle:
            yield (
                f"{key}: needs a `min_flow_m3s` above 0, or a `unit_min_power_mw`, or a unit could idle "
                "instead of stopping"
            )
    if extent(machine.must_run)[1] > units or extent(transform(machine.must_run, lambda n: n % 1))[1]:
        yield f"must_run: is the number of units that must run: give whole numbers from 0 to {units}"


def _power_limits(machine: Machine) -> Iterator[str]:
    least = extent(machine.unit_min_power_mw)
    for key in ("unit_max_power_mw", "max_power_mw"):
        if (most := getattr(machine, key)) is not None and least[1] > extent(most)[1]:
            yield f"unit_min_power_mw: {least[1]:g} is above {key}: lower it"
    highest = np.inf if machine.unit_max_power_mw is None else extent(machine.unit_max_power_mw)[1]
    if any(low < least[0] and highest < high for low, high in machine.forbidden_power_mw):
        yield "forbidden_power_mw: covers all from unit_min_power_mw to unit_max_power_mw: narrow it"


def _pump(pump: Pump, plant: Plant, turbine: Machine) -> Iterator[str]:
    if isinstance(pump.efficiency, EfficiencyTable) and np.min(pump.efficiency.values) <= 0:
        yield "efficiency: must be above 0 everywhere"
    if pump.flow_drop_m3s_per_m is not None and plant.rated_head_m is None:
        yield "flow_drop_m3s_per_m: needs the plant's `rated_head_m`"
    if pump.fixed_speed and pump.flow_range is not None:
        yield "fixed_speed: with a `flow_range`, leave it out, and make `min_m3s` and `max_m3s` the same"
    given, taken = turbine.energy_kwh_m3, pump.energy_kwh_m3
    if isinstance(given, float) and isinstance(taken, float) and taken < given:
        yield "energy_kwh_m3: is below the plant's, which would make energy from nothing: raise it"
