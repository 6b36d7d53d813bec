"""Named consistency checks across the keys of a system. Each yields problems with their place and fix."""

from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

import numpy as np

from hydro_opt.system.components import Machine, Plant, Reservoir
from hydro_opt.system.curves import EfficiencyTable, LevelTable, PolynomialCurve
from hydro_opt.system.quantities import extent

Reservoirs = Mapping[str, Reservoir]


def problems(reservoirs: Reservoirs, plants: Mapping[str, Plant]) -> list[str]:
    found = []
    for name, reservoir in reservoirs.items():
        own = [*_volumes(reservoir), *_level_curve(reservoir), *_spill(reservoir, reservoirs)]
        found += [f"reservoirs.{name}.{problem}" for problem in own]
    for name, plant in plants.items():
        own = list(_connections(plant, reservoirs)) or list(_head(plant, reservoirs))
        own += [*_coefficient(plant), *_commitment(plant, plant.units), *_pump(plant)]
        found += [f"plants.{name}.{problem}" for problem in own]
    if not any(extent(plant.max_flow_m3s)[1] for plant in plants.values()):
        found.append("plants: no plant can generate: give one a `max_flow_m3s` above 0")
    return [*found, *_cycles(reservoirs, plants)]


def _volumes(reservoir: Reservoir) -> Iterator[str]:
    low, high = extent(reservoir.min_volume_m3)[0], extent(reservoir.max_volume_m3)[1]
    if low > high:
        yield f"min_volume_m3: {low:,.10g} is above max_volume_m3 ({high:,.10g}): swap or correct them"
        return
    if not low * (1 - 1e-12) <= reservoir.initial_volume_m3 <= high * (1 + 1e-12):
        yield (
            f"initial_volume_m3: {reservoir.initial_volume_m3:,.10g} is outside the reservoir's limits: "
            f"choose a volume from {low:,.10g} to {high:,.10g} m3"
        )
    for key in ("final_volume_m3", "guide_volume_m3"):
        target = getattr(reservoir, key)
        if target is not None and (most := extent(target)[1]) > high * (1 + 1e-12):
            yield f"{key}: {most:,.10g} is above max_volume_m3 ({high:,.10g}): lower it"


def _level_curve(reservoir: Reservoir) -> Iterator[str]:
    curve = reservoir.level_curve
    low, high = extent(reservoir.min_volume_m3)[0], extent(reservoir.max_volume_m3)[1]
    if curve is None or low > high:
        return
    margin = 1e-9 * high
    if isinstance(curve, LevelTable) and (
        curve.volume_m3[0] > low + margin or curve.volume_m3[-1] < high - margin
    ):
        yield (
            f"level_curve: covers {curve.volume_m3[0]:,.10g} to {curve.volume_m3[-1]:,.10g} m3, but the "
            f"reservoir runs from {low:,.10g} to {high:,.10g} m3: add points, or check the unit"
        )
    volumes = np.linspace(low, high, 201)
    if (falling := np.diff(curve.level(volumes)) < -1e-9).any():
        yield f"level_curve: falls near {volumes[falling.argmax()]:,.0f} m3: a level must rise with volume"


def _unknown(key: str, name: str | None, reservoirs: Reservoirs) -> Iterator[str]:
    if name is not None and name not in reservoirs:
        yield f"{key}: there is no reservoir {name!r}: choose from {', '.join(reservoirs)}"


def _spill(reservoir: Reservoir, reservoirs: Reservoirs) -> Iterator[str]:
    yield from _unknown("spill_to", reservoir.spill_to, reservoirs)
    most = reservoir.max_spill_m3s
    if most is not None and extent(reservoir.min_spill_m3s)[1] > extent(most)[1]:
        yield "min_spill_m3s: is above max_spill_m3s: lower it, or raise the maximum"


def _connections(plant: Plant, reservoirs: Reservoirs) -> Iterator[str]:
    yield from _unknown("from", plant.source, reservoirs)
    yield from _unknown("to", plant.to, reservoirs)


def _head(plant: Plant, reservoirs: Reservoirs) -> Iterator[str]:
    if not plant.needs_levels:
        return
    upper = reservoirs[plant.source]
    lower = None if plant.to is None else reservoirs[plant.to]
    if upper.level_curve is None:
        yield f"from: its head needs a `level_curve` on reservoir {plant.source!r} (or use `energy_kwh_m3`)"
        return
    if plant.tailwater_m is not None:
        tail = extent(plant.tailwater_m)[1]
    elif lower is not None and lower.level_curve is not None:
        tail = float(lower.level_m(np.array(extent(lower.max_volume_m3)[1])))
    else:
        yield "tailwater_m: is missing: give it, or a `to` reservoir with a `level_curve`"
        return
    top = float(upper.level_m(np.array(extent(upper.min_volume_m3)[0])))
    loss = extent(plant.head_loss_m)[1]
    loss += extent(plant.tailwater_rise_m_per_m3s)[1] * extent(plant.max_flow_m3s)[1]
    full = float(upper.level_m(np.array(extent(upper.max_volume_m3)[1])))
    if top <= tail:
        yield (
            f"tailwater_m: the head is not positive: reservoir {plant.source!r} can fall to {top:g} m and "
            f"the tailwater stands at up to {tail:g} m: check the levels, or raise min_volume_m3"
        )
    elif loss >= full - tail:
        yield (
            f"head_loss_m: the net head is not positive: at full flow {loss:g} m are lost of at most "
            f"{full - tail:g} m: check it and tailwater_rise_m_per_m3s"
        )
    elif isinstance(curve := plant.energy_kwh_m3, PolynomialCurve) and (
        curve.at(np.linspace(top - tail, full - tail, 50)).min() <= 0
    ):
        yield f"energy_kwh_m3: is not positive at every head from {top - tail:g} to {full - tail:g} m"


def _coefficient(plant: Plant) -> Iterator[str]:
    given = [k for k in ("efficiency", "mw_per_m3s_m", "energy_kwh_m3") if getattr(plant, k) is not None]
    if len(given) != 1:
        yield "efficiency: give exactly one of `efficiency`, `mw_per_m3s_m` and `energy_kwh_m3`"
    elif not plant.uses_head:
        for key in ("head_loss_m", "tailwater_rise_m_per_m3s"):
            if extent(getattr(plant, key))[1]:
                yield f"{key}: has no effect with a fixed `energy_kwh_m3`: remove it, or use `efficiency`"
    pump_flow = 0.0 if plant.pump is None else extent(plant.pump.max_flow_m3s)[1]
    if not -pump_flow <= plant.initial_flow_m3s <= extent(plant.max_flow_m3s)[1]:
        yield "initial_flow_m3s: is beyond the plant's flow limits (a pumped flow is negative)"


def _commitment(machine: Machine, units: int) -> Iterator[str]:
    least, unit_flow = extent(machine.min_flow_m3s), extent(machine.max_flow_m3s)[1] / units
    if least[1] > unit_flow * (1 + 1e-12):
        yield f"min_flow_m3s: {least[1]:g} is above what one unit can take ({unit_flow:g} m3/s): lower it"
    if extent(machine.start_cost_eur)[1] and not least[0]:
        yield "start_cost_eur: needs a `min_flow_m3s` above 0, or a unit could idle instead of stopping"


def _pump(plant: Plant) -> Iterator[str]:
    pump = plant.pump
    if pump is None:
        return
    yield from (f"pump.{problem}" for problem in _commitment(pump, 1))
    if (pump.efficiency is None) == (pump.energy_kwh_m3 is None):
        yield "pump.efficiency: give exactly one of `efficiency` and `energy_kwh_m3`"
    if isinstance(pump.efficiency, EfficiencyTable) and np.min(pump.efficiency.values) <= 0:
        yield "pump.efficiency: must be above 0 everywhere"
    if pump.flow_drop_m3s_per_m is not None and plant.rated_head_m is None:
        yield "pump.flow_drop_m3s_per_m: needs the plant's `rated_head_m`"
    given, taken = plant.energy_kwh_m3, pump.energy_kwh_m3
    if isinstance(given, float) and isinstance(taken, float) and taken < given:
        yield "pump.energy_kwh_m3: is below the plant's, which would make energy from nothing: raise it"


def _cycles(reservoirs: Reservoirs, plants: Mapping[str, Plant]) -> Iterator[str]:
    graph: TopologicalSorter[str] = TopologicalSorter()
    routes = [(p.source, p.to) for p in plants.values()] + [(n, r.spill_to) for n, r in reservoirs.items()]
    for source, target in routes:
        if target is not None:
            graph.add(target, source)
    try:
        graph.prepare()
    except CycleError as error:
        yield (
            f"plants: water runs in a cycle, {' -> '.join(error.args[1])}: correct a `to` or `spill_to`; "
            "water goes back up only through a plant's `pump`"
        )
