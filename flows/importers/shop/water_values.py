"""What SHOP takes the water at the end to be worth, as `water_value_eur_m3`."""

import numpy as np

from flows.importers.shop.case import Curve, Item
from flows.importers.shop.plants import generator_curve, initial_head_m, penstock_loss, turbine_curves
from flows.importers.shop.reservoirs import MM3, initial_volume_m3
from flows.importers.shop.watercourse import Watercourse
from flows.importers.shop.writing import Section

MW_PER_M3S_M = 9.81e-3


def add_water_value(section: Section, reservoir: Item, course: Watercourse) -> None:
    if (table := _table(reservoir, course)) is not None and len(table.x) > 1:
        # Each marginal value holds from its volume to the next.
        top = max(reservoir.number("max_vol"), table.x[-1] + np.diff(table.x)[-1]) * MM3
        volumes = np.append(table.x * MM3, top)
        totals = np.cumsum([volumes[0] * table.y[0], *np.diff(volumes) * table.y]) / MM3
        curve = {"volume_m3": volumes, "value_eur": totals}
        section.add("water_value_eur_m3", curve, "water_value_input, summed")
    elif table is not None:
        section.add("water_value_eur_m3", table.y[0] / MM3, "water_value_input")
    elif "energy_value_input" in reservoir.attributes:
        comment = "energy_value_input, at the best point and the initial head, plus the value below"
        section.add("water_value_eur_m3", _marginal_eur_m3(reservoir, course), comment)
    else:
        course.case.notes.append(
            f"{reservoir}: no water value is carried over, so its water is free. Give it a "
            "water_value_eur_m3 or a final_volume_m3"
        )


def _table(reservoir: Item, course: Watercourse) -> Curve | None:
    """Marginal values over the volume. Cuts, which tie several reservoirs together, are no such table."""
    given = reservoir.attributes.get("water_value_input")
    if reservoir in course.in_cuts or (isinstance(given, list) and len(given) > 1):
        return None
    if isinstance(given, str) and given:
        return Curve(0, np.zeros(1), np.array([reservoir.number("water_value_input")]))
    return next(iter(reservoir.curves("water_value_input")), None)


def _marginal_eur_m3(reservoir: Item | None, course: Watercourse, seen: tuple[Item, ...] = ()) -> float:
    if reservoir is None or reservoir in seen:
        return 0.0
    if (table := _table(reservoir, course)) is not None:
        segment = int(np.searchsorted(table.x * MM3, initial_volume_m3(reservoir, course), side="right")) - 1
        return float(table.y[max(segment, 0)]) / MM3
    if (plant := _first_plant(reservoir, course)) is None:
        return 0.0
    own = reservoir.number("energy_value_input", 0.0) * _best_yield_mwh_m3(plant, course)
    return own + _marginal_eur_m3(course.below(plant), course, (*seen, reservoir))


def _first_plant(reservoir: Item, course: Watercourse) -> Item | None:
    """The first plant that generates with the reservoir's water."""
    lake: Item | None = reservoir
    for _ in course.case.of("reservoir"):
        if lake is None:
            break
        for plant in course.plants(lake):
            if any(unit.kind == "generator" for unit in course.units(plant)):
                return plant
        gates = course.gates(lake, overflow=False) + course.gates(lake, overflow=True)
        lake = course.below(gates[0]) if gates else None
    return None


def _best_yield_mwh_m3(plant: Item, course: Watercourse) -> float:
    """The energy in a m³ with one generator running alone, at the highest efficiency that any has."""
    if given_kwh_m3 := plant.number("prod_factor", 0.0):
        return given_kwh_m3 / 1000
    points = []
    for unit in (unit for unit in course.units(plant) if unit.kind == "generator"):
        curves, generator = turbine_curves(unit), generator_curve(unit)
        loss = sum(plant.numbers("main_loss")) + penstock_loss(plant, unit)
        for flow in np.unique(np.concatenate([curve.x for curve in curves])):
            head = initial_head_m(plant, course) - loss * flow**2
            eta = np.interp(head, [c.ref for c in curves], [np.interp(flow, c.x, c.y) for c in curves])
            eta *= np.interp(MW_PER_M3S_M * eta * head * flow, generator.x, generator.y)
            points.append((eta, MW_PER_M3S_M * eta * head / 3600))
    return float(max(points)[1])
