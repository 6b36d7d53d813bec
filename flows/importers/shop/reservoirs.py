"""SHOP's reservoirs and gates as the tables of a system file."""

import math

import numpy as np

from flows.importers.shop.case import Curve, Item
from flows.importers.shop.watercourse import Watercourse, delay_h
from flows.importers.shop.writing import InTime, Section

MM3 = 1e6


def level_curve(reservoir: Item) -> Curve:
    """The reservoir's level over its volume in m3."""
    curves = reservoir.curves("vol_head")
    if len(curves) != 1 or len(curves[0].x) < 2 or (np.diff(curves[0].y) < 0).any():
        raise reservoir.refusal("vol_head", "must be one curve of two points or more, whose level rises")
    return Curve(0, curves[0].x * MM3, curves[0].y + reservoir.number("elevation_adjustment", 0.0))


def regulated_level_m(reservoir: Item, key: str, default: float) -> float:
    """The reservoir's `lrl` or `hrl`, moved as its curve is."""
    level = reservoir.number(key, math.nan) + reservoir.number("elevation_adjustment", 0.0)
    return default if math.isnan(level) else level


def initial_volume_m3(reservoir: Item, course: Watercourse) -> float:
    """By `start_vol` or `start_head`. Where they disagree, a note says which one SHOP's settings choose."""
    curve, level = level_curve(reservoir), reservoir.number("start_head", math.nan)
    volume = reservoir.number("start_vol", math.nan) * MM3
    by_level = float(np.interp(level, curve.y, curve.x, left=math.nan, right=math.nan))
    by_volume = not math.isnan(volume) and (course.settings.prefers_start_volume or math.isnan(level))
    if not by_volume and math.isnan(by_level):
        raise reservoir.refusal(
            "start_head", "is missing, or off the curve vol_head: give it, or start_vol alone"
        )
    if level and not math.isnan(level + volume) and not abs(by_level - volume) <= 1e-3 * curve.x[-1]:
        taken = ("from start_vol" if volume else "empty, by start_vol") if by_volume else "from start_head"
        course.case.notes.append(
            f"{reservoir}: start_vol ({volume / MM3:g} Mm3) and start_head ({level:g} m) disagree. It starts "
            f"{taken}, as in SHOP: remove that one if the other is right"
        )
    return volume if by_volume else by_level


def initial_level_m(reservoir: Item, course: Watercourse) -> float:
    curve = level_curve(reservoir)
    return float(np.interp(initial_volume_m3(reservoir, course), curve.x, curve.y))


def reservoir_section(reservoir: Item, course: Watercourse) -> Section:
    section, curve = Section(("reservoirs", reservoir.name)), level_curve(reservoir)
    lrl = regulated_level_m(reservoir, "lrl", -math.inf)
    lowest, highest = float(np.interp(lrl, curve.y, curve.x)), reservoir.number("max_vol") * MM3
    top_m = float(np.interp(highest, curve.x, curve.y))
    if abs(regulated_level_m(reservoir, "hrl", top_m) - top_m) > 0.01:
        course.case.notes.append(f"{reservoir}: hrl: the limit is max_vol, at which the level is {top_m:g} m")
    for side, own, tighter, source in (("min", lowest, np.fmax, "lrl"), ("max", highest, np.fmin, "max_vol")):
        by_level = np.interp(reservoir.series(f"{side}_head_constr"), curve.y, curve.x)
        by_volume = reservoir.series(f"{side}_vol_constr") * MM3
        limit = tighter(np.where(np.isnan(by_volume), by_level, by_volume), own)
        if (limit != own).any():
            source += f", with {side}_vol_constr or {side}_head_constr"
        section.add(f"{side}_volume_m3", InTime(limit, own), source, unless=0 if side == "min" else None)
    section.add(
        "initial_volume_m3",
        initial_volume_m3(reservoir, course),
        f"at {initial_level_m(reservoir, course):g} m",
    )
    inflow = reservoir.series("inflow", flag="none")
    if reservoir.attributes.get("inflow") and (lacking := np.isnan(inflow).sum()):
        course.case.notes.append(f"{reservoir}: inflow: has no value in {lacking} step(s), where it is 0")
    section.add("inflow_m3s", InTime(reservoir.series("inflow", 0.0, flag="none")), unless=0)
    section.add("level_curve", {"volume_m3": curve.x, "level_m": curve.y}, "vol_head")
    _outlets(section, reservoir, course, highest)
    return section


def _outlets(section: Section, reservoir: Item, course: Watercourse, highest_m3: float) -> None:
    """Add the gates and spillways. All that leaves past the plants becomes one spill, to one place."""
    gates, spillways = (course.gates(reservoir, overflow=overflow) for overflow in (False, True))
    notes, leading = course.case.notes, gates or spillways
    for gate in gates + spillways:
        for key, value in gate.attributes.items():
            if key.startswith("functions_") and value:
                raise gate.refusal(
                    key, "a flow that follows the levels cannot be described: give max_discharge"
                )
    routes = [(course.below(gate), delay_h(gate, course.settings)) for gate in gates + spillways]
    if any(route != routes[0] for route in routes[: len(leading)]):
        names = " and ".join(gate.name for gate in leading)
        raise reservoir.refusal(names, "differ in where or when their water arrives: keep one of them")
    if routes and (below := routes[0][0]) is not None:
        section.add("spill_to", below.name, "by its gates")
        section.add("spill_delay_h", routes[0][1], unless=0)
        if not spillways or any(route != routes[0] for route in routes):
            notes.append(f"{reservoir}: its overflow takes the way of {leading[0]} here, to {below.name}")
    elif any(route[0] is not None for route in routes):
        notes.append(f"{reservoir}: its overflow leaves the system here, as {leading[0]} does")

    overflow, curve = reservoir.curves("flow_descr"), level_curve(reservoir)
    if not gates:
        crest_m3 = min([highest_m3, *(float(np.interp(c.x[0], curve.y, curve.x)) for c in overflow)])
        section.add("crest_volume_m3", crest_m3, "no gate can be opened, so it spills only by overflowing")
    if overflow:
        notes.append(
            f"{reservoir}: flow_descr: it spills whatever it cannot hold, and never rises above max_vol. "
            "SHOP charges 50,000 per Mm3 of overflow by default; here only the water is lost"
        )
    least, most = np.zeros((2, len(reservoir.steps.starts)))
    for gate in gates:
        planned = gate.series("schedule_m3s", flag="schedule_flag")
        capacity = np.fmin(gate.series("max_flow"), gate.number("max_discharge", 0.0) or math.inf)
        least += np.where(np.isnan(planned), gate.series("min_flow", 0.0), planned)
        most += np.where(np.isnan(planned), capacity, planned)
    section.add("min_spill_m3s", InTime.usually(least), "its gates' min_flow or schedule", unless=0)
    if gates and np.isfinite(most).any():
        limit = InTime.usually(np.nan_to_num(most, posinf=1e5))
        section.add("max_spill_m3s", limit, "its gates' max_discharge, max_flow or schedule")
        notes.append(
            f"{reservoir}: overflow counts toward its gates' limit, so raise max_spill_m3s for a flood"
        )
