"""SHOP's plants, generators and pumps as the tables of a system file."""

import math
from typing import Any

import numpy as np

from flows.importers.shop.case import Curve, Item
from flows.importers.shop.reservoirs import initial_level_m, level_curve, regulated_level_m
from flows.importers.shop.watercourse import Watercourse, delay_h
from flows.importers.shop.writing import InTime, Section
from hydro_opt.arrays import Floats

CHANGE_THE_POWER = {
    "intake_loss": "fold it into main_loss",
    "tides": "fold it into outlet_line",
    "intake_line": "remove it, if the upper reservoir stays above it",
}
"""A plant's attributes without which its power would be wrong, with what to do instead."""


def plant_sections(plant: Item, course: Watercourse, buy_premium: Floats) -> list[Section]:
    """The plant's table, then its units'. `buy_premium` is what a MWh costs above what it sells for."""
    for key, instead in CHANGE_THE_POWER.items():
        if plant.attributes.get(key) and (key == "intake_loss" or plant.series(key, 0.0).any()):
            raise plant.refusal(key, f"cannot be described, and changes the plant's power: {instead}")
    if plant.number("ownership", 100.0) != 100:
        raise plant.refusal("ownership", "a share of a plant cannot be described: set it to 100")
    units, below = course.units(plant), course.below(plant)
    if not units or len({unit.name for unit in units}) < len(units):
        raise plant.refusal("connections", "it needs a generator or a pump, and each with a name of its own")
    section = Section(("plants", plant.name))
    section.add("from", course.above(plant).name)
    section.add("to", below and below.name)
    section.add("delay_h", below and delay_h(plant, course.settings), unless=0)
    source = "outlet_line, or the lake if higher" if below else "outlet_line"
    section.add("tailwater_m", _tailwater(plant, course), source)
    section.add("tunnel_loss_s2_m5", sum(plant.numbers("main_loss")), "main_loss", unless=0)
    losses = {_penstock(unit): penstock_loss(plant, unit) for unit in units}
    section.add("penstock_loss_s2_m5", dict(sorted(losses.items())), "penstock_loss")
    generators = [unit for unit in units if unit.kind == "generator"]
    for key, source, own in (
        ("max_flow_m3s", "max_q_constr", sum(c.x[-1] for c in map(_widest, generators))),
        ("max_power_mw", "max_p_constr", sum(unit.number("p_max", 0.0) or 1e4 for unit in generators)),
    ):
        section.add(key, InTime(np.fmin(plant.series(source), own), own), source, unless=own)
    fee = plant.series("production_fee", 0.0) + plant.series("feeding_fee", 0.0)
    section.add("cost_eur_mwh", InTime.usually(fee), "production_fee and feeding_fee", unless=0)
    pumping_fee = (plant.series("consumption_fee", 0.0) + buy_premium).round(9)
    return [section, *(part for unit in units for part in _unit_sections(unit, plant, course, pumping_fee))]


def _tailwater(plant: Item, course: Watercourse) -> Any:
    outlet, below = plant.number("outlet_line", math.nan), course.below(plant)
    losses = plant.curves("tailrace_loss")
    if math.isnan(outlet) and (below is None or losses):
        raise plant.refusal("outlet_line", "is missing: add it")
    if not losses:
        curve = {"outflow_m3s": [0], "level_m": [outlet]}
        return outlet if below is None else None if math.isnan(outlet) else curve
    if len(losses) > 1 or (
        below is not None and regulated_level_m(below, "hrl", level_curve(below).y[-1]) > outlet
    ):
        raise plant.refusal(
            "tailrace_loss", "one that follows the lower lake cannot be described: fold it into main_loss"
        )
    course.case.notes.append(f"{plant}: tailrace_loss: its reservoir's spill raises the tailwater too")
    return {"outflow_m3s": losses[0].x, "level_m": outlet + losses[0].y}


def _penstock(unit: Item) -> str:
    return f"{unit.number('penstock', 1.0):g}"


def penstock_loss(plant: Item, unit: Item) -> float:
    losses = {str(i + 1): loss for i, loss in enumerate(plant.numbers("penstock_loss") or [0.0])}
    if _penstock(unit) not in losses:
        raise unit.refusal(
            "penstock", f"is {_penstock(unit)}, but {plant} has {len(losses)} in penstock_loss"
        )
    return losses[_penstock(unit)]


def turbine_curves(unit: Item) -> list[Curve]:
    """A unit's efficiency, as a share, over its flow: one curve for each net head."""
    curves = unit.curves("turb_eff_curves")
    if not curves or len({curve.ref for curve in curves}) < len(curves):
        raise unit.refusal("turb_eff_curves", "needs a curve, and at most one for each head")
    return [_shares(unit, "turb_eff_curves", curve) for curve in curves]


def generator_curve(unit: Item) -> Curve:
    curves = unit.curves("gen_eff_curve")
    return _shares(unit, "gen_eff_curve", curves[0]) if curves else Curve(0, np.zeros(1), np.ones(1))


def _shares(unit: Item, key: str, curve: Curve) -> Curve:
    if not 1 < curve.y.max() <= 100:
        raise unit.refusal(key, "must be in per cent, up to 100")
    return Curve(curve.ref, curve.x, curve.y / 100)


def _widest(unit: Item) -> Curve:
    return max(turbine_curves(unit), key=lambda curve: curve.x[-1])


def _unit_sections(unit: Item, plant: Item, course: Watercourse, pumping_fee: Floats) -> list[Section]:
    pumps, curves = unit.kind == "pump", turbine_curves(unit)
    table = Section(("plants", plant.name, "unit", unit.name))
    table.add("penstock", _penstock(unit))
    machine = Section((*table.path, "pump")) if pumps else table
    least, most = np.array([(curve.x[0], curve.x[-1]) for curve in curves]).T

    committed = unit.series("committed_in", flag="committed_flag")
    maintained = unit.series("maintenance_flag", 0.0) + plant.series("maintenance_flag", 0.0) > 0
    out = maintained | (committed == 0)
    available = InTime(np.where(out, 0.0, np.fmin(unit.series("max_q_constr"), most.max())), most.max())
    outages = "; 0 while it is out" if out.any() else ""
    machine.add("max_flow_m3s", available, f"where turb_eff_curves end{outages}")
    machine.add("min_flow_m3s", least.min(), "where they begin", unless=0)
    if np.ptp(least) or np.ptp(most):
        by_head = {"head_m": [curve.ref for curve in curves], "min_m3s": least, "max_m3s": most}
        machine.add("flow_range", by_head, "the ends of each head's curve")
    if pumps and (least == most).all():
        unit.read |= {"p_min", "p_max"}
        course.case.notes.append(f"{unit}: p_min, p_max: at fixed speed, its power follows from the head")
    else:
        low, high = unit.number("p_min", 0.0), unit.number("p_max", 0.0) or math.inf
        least_mw = InTime(np.fmax(unit.series("min_p_constr"), low), low)
        machine.add("unit_min_power_mw", least_mw, "p_min", unless=0)
        if np.isfinite(limit := np.fmin(unit.series("max_p_constr"), high)).any():
            machine.add("unit_max_power_mw", InTime(limit.clip(max=1e4), min(high, 1e4)), "p_max")
    machine.add("must_run", InTime(((committed == 1) & ~out) * 1.0, 0.0), "committed_in", unless=0)
    if pumps:
        source = "consumption_fee, and buy_price above sale_price"
        machine.add("cost_eur_mwh", InTime.usually(pumping_fee), source, unless=0)
    if _starts_and_stops(machine, unit, course):
        flow = -most.min() if pumps else least.max() or most.min()
        table.add("initial_flow_m3s", flow, "initial_state: running")
    _efficiencies(machine, unit)
    _note_heads_off_the_curves(unit, plant, course)
    return [table, machine] if pumps else [table]


def _starts_and_stops(machine: Section, unit: Item, course: Watercourse) -> bool:
    """Add the costs of starts and stops, and tell whether the unit is running at the start."""
    start, stop = unit.series("startcost", 0.0), unit.series("stopcost", 0.0)
    if not stop.any() and course.settings.stops_cost_as_starts and unit.kind == "generator":
        stop = start
    state, usual = unit.number("initial_state", -1.0), InTime.usually(start).default
    comment = "startcost"
    if state < 0:
        start = np.append(0.0, start[1:])
        comment += "; with no initial_state, SHOP's first step is free of it"
    machine.add("start_cost_eur", InTime(start, usual), comment, unless=0)
    machine.add("stop_cost_eur", InTime.usually(stop), "stopcost", unless=0)
    return state > 0


def _efficiencies(machine: Section, unit: Item) -> None:
    generator, curves = generator_curve(unit), turbine_curves(unit)
    by_power = {"power_mw": generator.x, "values": generator.y} if np.ptp(generator.y) else generator.y[0]
    machine.add("generator_efficiency", by_power, "gen_eff_curve", unless=1)
    flows = np.unique(np.concatenate([curve.x for curve in curves]))
    flows = flows if len(flows) > 1 else np.append(0.0, flows)
    rows = [np.interp(flows, curve.x, curve.y) for curve in curves]
    heads = [curve.ref for curve in curves]
    by_head = {"head_m": heads, "values": rows} if len(rows) > 1 else {"values": rows[0]}
    machine.add("efficiency", {"flow_m3s": flows} | by_head, "turb_eff_curves")


def initial_head_m(plant: Item, course: Watercourse) -> float:
    below = course.below(plant)
    tailwater = max(
        plant.number("outlet_line", -math.inf), initial_level_m(below, course) if below else -math.inf
    )
    return initial_level_m(course.above(plant), course) - tailwater


def _note_heads_off_the_curves(unit: Item, plant: Item, course: Watercourse) -> None:
    heads, head = [curve.ref for curve in turbine_curves(unit)], initial_head_m(plant, course)
    if len(heads) > 1 and not heads[0] <= head <= heads[-1]:
        course.case.notes.append(
            f"{unit}: turb_eff_curves: the head starts at {head:.1f} m, outside their {heads[0]:g} to "
            f"{heads[-1]:g} m. The nearest curve holds there, and none is extrapolated"
        )
