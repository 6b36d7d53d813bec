"""The plant as a small diagram: lines for the terminal, and a chart for the report.

Both are drawn from `layout` as summary.json holds it.
"""

from typing import Any

import pandas as pd

from flows.report.document import Chart, Column, Section, Table, counted
from flows.report.drawing import GREY, INK, PALETTE, label
from flows.report.view import View

Layout = dict[str, list[dict[str, Any]]]
NOTE = (
    "Power and yield are those at full flow, with the reservoirs half full. Storage is in hours of that flow."
)
OUT = "out of the system"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _storage(lake: dict[str, Any]) -> str:
    room = lake["storage_m3"]
    return f"{_figure(room / 1e6)} Mm3" if room >= 1e5 else f"{room:,.0f} m3" if room else "no storage"


def _facts(plant: dict[str, Any]) -> list[str]:
    facts = []
    if plant["units"]:
        units = f" in {counted(plant['units'], 'unit')}" if plant["units"] > 1 else ""
        facts.append(f"{_figure(plant['power_mw'])} MW{units}")
        facts += [f"{_figure(plant['energy_kwh_m3'])} kWh/m3", f"{_figure(plant['storage_h'])} h of storage"]
    if plant["pump_mw"]:
        facts.append(f"pumps {_figure(plant['pump_mw'])} MW")
    return facts


def diagram_lines(layout: Layout) -> list[str]:
    lines = []
    for lake in layout["reservoirs"]:
        lines.append(f"[{lake['name']}] {_storage(lake)}")
        for plant in (plant for plant in layout["plants"] if plant["source"] == lake["name"]):
            target = OUT if plant["to"] is None else f"[{plant['to']}]"
            arrow = "<=>" if plant["pump_mw"] else "==>"
            lines.append(f"  |== {plant['name']} ({', '.join(_facts(plant))}) {arrow} {target}")
        lines.append("  `-- spill --> " + (OUT if lake["spill_to"] is None else f"[{lake['spill_to']}]"))
    return [*lines, NOTE]


def _chart(layout: Layout) -> Chart:
    """The diagram. Each reservoir has a row, with its plants below. Water runs down lanes on the left."""
    rows: list[tuple[dict[str, Any], bool]] = []
    for lake in layout["reservoirs"]:
        rows.append((lake, True))
        rows += [(plant, False) for plant in layout["plants"] if plant["source"] == lake["name"]]
    row_of = {item["name"]: y for y, (item, is_lake) in enumerate(rows) if is_lake} | {None: len(rows)}
    notes, lines = [_box(len(rows), OUT, GREY, "white")], list[dict[str, Any]]()
    for y, (item, is_lake) in enumerate(rows):
        name = f"<b>{label(item['name'])}</b>"
        if not is_lake:
            notes.append(_box(y, f"{name}<br>{' · '.join(_facts(item))}", GREY, "white"))
            routes = [(row_of[item["source"]], y), (y, row_of[item["to"]])]
            style = {"color": PALETTE[0], "width": 2, "dash": "solid"}
        else:
            notes.append(_box(y, f"{name} {_storage(item)}", PALETTE[0], "#E3F0F8"))
            routes = [] if item["spill_to"] is None else [(y, row_of[item["spill_to"]])]
            style = {"color": GREY, "width": 2, "dash": "dot"}
        for first, last in routes:
            lane = -sum(line["y"][-1] > first and line["x"][1] < 0 for line in lines) - 1
            x = [0, lane, lane, 0] if last > first + 1 or is_lake else [0.5] * 4
            heights = [first, first, last, last]
            lines.append({"type": "scatter", "mode": "lines", "x": x, "y": heights, "line": style})
    hidden = {"visible": False, "fixedrange": True}
    drawn = {
        "height": 30 + 56 * (len(rows) + 1),
        "margin": {"l": 8, "r": 8, "t": 8, "b": 8},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "showlegend": False,
        "hovermode": False,
        "dragmode": False,
        "xaxis": hidden | {"range": [min(min(line["x"]) for line in lines) - 1, 24]},
        "yaxis": hidden | {"range": [len(rows) + 0.5, -0.5]},
        "annotations": notes,
    }
    note = "Water runs down the solid lines. Spill follows a dotted line, or else leaves the system."
    return Chart("plant", "Reservoirs and plants", {"data": lines, "layout": drawn}, note)


def _box(y: int, text: str, border: str, fill: str) -> dict[str, Any]:
    place = {"x": 0, "y": y, "xanchor": "left", "align": "left", "showarrow": False}
    return place | {"text": text, "bordercolor": border, "bgcolor": fill, "borderpad": 4}


def plant_section(view: View) -> Section | None:
    if not (layout := view.summary.get("layout")):
        return None
    plants = pd.DataFrame(layout["plants"])
    columns = [
        *(Column("name", "Plant"), Column("source", "From"), Column("to", "To")),
        *(Column("flow_m3s", "Flow, m³/s", "two"), Column("power_mw", "Power, MW", "two")),
        *(Column("energy_kwh_m3", "Yield, kWh/m³", "three"), Column("storage_h", "Storage, h", "whole")),
    ]
    if plants["pump_mw"].any():
        columns.append(Column("pump_mw", "Pumping, MW", "two"))
    return Section("The plant", [_chart(layout), Table("Plants", plants, columns, NOTE, folded=True)])
