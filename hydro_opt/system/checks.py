"""Named consistency checks across the keys of a system. Each yields problems with their place and fix."""

from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

import numpy as np

from hydro_opt.system.components import Plant, Reservoir
from hydro_opt.system.curves import LevelTable, PolynomialCurve
from hydro_opt.system.machine_checks import machine_problems
from hydro_opt.system.quantities import extent
from hydro_opt.system.river_curves import TailwaterCurve

Reservoirs = Mapping[str, Reservoir]
ORDERED_FLOWS = (
    ("min_spill_m3s", "max_spill_m3s"),
    ("min_outflow_m3s", "max_outflow_m3s"),
    ("min_spill_m3s", "max_outflow_m3s"),
)
"""Pairs of a reservoir's keys, of which the first may never be above the second."""
MOST_RESERVOIRS = MOST_PLANTS = 200
MOST_UNITS = 100
"""The most turbines, or pumps, in one plant."""


def problems(reservoirs: Reservoirs, plants: Mapping[str, Plant]) -> list[str]:
    if found := list(_sizes(reservoirs, plants)):
        return found
    for name, reservoir in reservoirs.items():
        own = [*_volumes(reservoir), *_level_curve(reservoir)]
        own += [*_unknown("spill_to", reservoir.spill_to, reservoirs), *_river_rules(reservoir)]
        found += [f"reservoirs.{name}.{problem}" for problem in own]
    for name, plant in plants.items():
        unknown = [*_unknown("from", plant.source, reservoirs), *_unknown("to", plant.to, reservoirs)]
        own = [*(unknown or _head(plant, reservoirs)), *machine_problems(plant)]
        found += [f"plants.{name}.{problem}" for problem in own]
    if not any(extent(plant.max_flow_m3s)[1] for plant in plants.values()):
        found.append("plants: no plant can generate: give one a `max_flow_m3s` above 0")
    return [*found, *_cycles(reservoirs, plants)]


def _sizes(reservoirs: Reservoirs, plants: Mapping[str, Plant]) -> Iterator[str]:
    for key, count, most in (
        ("reservoirs", len(reservoirs), MOST_RESERVOIRS),
        ("plants", len(plants), MOST_PLANTS),
    ):
        if count > most:
            yield f"{key}: there are {count:,}, and the limit is {most}: give each river a file of its own"
    for name, plant in plants.items():
        counts = {
            "units": plant.units,
            "unit": len(plant.unit),
            "pump.units": plant.pump.units if plant.pump else 0,
        }
        counts |= {f"unit.{own}.pump.units": unit.pump.units for own, unit in plant.unit.items() if unit.pump}
        for key, count in counts.items():
            if count > MOST_UNITS:
                yield f"plants.{name}.{key}: {count:,} units are above the limit of {MOST_UNITS}: correct it"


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
    for key in ("final_volume_m3", "guide_volume_m3", "crest_volume_m3"):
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


def _river_rules(reservoir: Reservoir) -> Iterator[str]:
    for low, high in ORDERED_FLOWS:
        least, most = getattr(reservoir, low), getattr(reservoir, high)
        if least is not None and most is not None and extent(least)[1] > extent(most)[1]:
            yield f"{low}: is above {high}: lower it, or raise the maximum"
    if reservoir.max_level_change_m_per_day is not None and reservoir.level_curve is None:
        yield "max_level_change_m_per_day: needs a `level_curve`"


def _head(plant: Plant, reservoirs: Reservoirs) -> Iterator[str]:
    if not plant.needs_levels:
        return
    upper = reservoirs[plant.source]
    lower = None if plant.to is None else reservoirs[plant.to]
    if upper.level_curve is None:
        yield f"from: its head needs a `level_curve` on reservoir {plant.source!r} (or use `energy_kwh_m3`)"
        return
    lake = None
    if lower is not None and lower.level_curve is not None:
        lake = float(lower.level_m(np.array(extent(lower.max_volume_m3)[1])))
    flow, rise = extent(plant.max_flow_m3s)[1], 0.0
    if isinstance(plant.tailwater_m, TailwaterCurve):
        tail = max(float(plant.tailwater_m.at(0.0)), -np.inf if lake is None else lake)
        rise = max(float(plant.tailwater_m.at(flow)) - tail, 0.0)
    elif plant.tailwater_m is not None:
        tail = extent(plant.tailwater_m)[1]
    elif lake is not None:
        tail = lake
    else:
        yield "tailwater_m: is missing: give it, or a `to` reservoir with a `level_curve`"
        return
    top = float(upper.level_m(np.array(extent(upper.min_volume_m3)[0])))
    loss = extent(plant.head_loss_m)[1] + rise + extent(plant.tailwater_rise_m_per_m3s)[1] * flow
    loss += plant.tunnel_loss_s2_m5 * flow**2 + _unit_loss_m(plant)
    full = float(upper.level_m(np.array(extent(upper.max_volume_m3)[1])))
    if top <= tail:
        yield (
            f"tailwater_m: the head is not positive: reservoir {plant.source!r} can fall to {top:g} m and "
            f"the tailwater stands at up to {tail:g} m: check the levels, or raise min_volume_m3"
        )
    elif loss >= full - tail:
        yield (
            f"head_loss_m: the net head is not positive: at full flow {loss:g} m are lost of at most "
            f"{full - tail:g} m: check it, the losses of tunnel and penstocks, and the tailwater's rise"
        )
    elif isinstance(curve := plant.energy_kwh_m3, PolynomialCurve) and (
        curve.at(np.linspace(top - tail, full - tail, 50)).min() <= 0
    ):
        yield f"energy_kwh_m3: is not positive at every head from {top - tail:g} to {full - tail:g} m"


def _unit_loss_m(plant: Plant) -> float:
    """The most that a named unit loses at full flow, in its penstock and on its own."""
    losses = [0.0]
    for unit in plant.unit.values():
        flow = sum(extent(u.max_flow_m3s)[1] for u in plant.unit.values() if u.penstock == unit.penstock)
        shared = plant.penstock_loss_s2_m5.get(unit.penstock or "", 0.0) * flow**2
        losses.append(shared + extent(unit.head_loss_m)[1])
    return max(losses)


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
