"""The sections on water: storage against its limits, spill, and water values."""

from typing import Any

import numpy as np
import pandas as pd

from flows.report.document import Chart, Column, Section, Table
from flows.report.drawing import GREY, axis, colour, figure, line, shaded
from flows.report.view import View
from hydro_forecast.market import step_ends
from hydro_opt.day import PERFECT

STEPS_SHOWN = 3100
"""With more steps than this, storage is drawn by day."""
FILLS = (0.1, 0.3, 0.5, 0.7, 0.9)
DEEPENING = ("#E69F00", "#5EA849", "#21918C", "#3B528B", "#440154")


def volume_unit(largest_m3: float) -> tuple[float, str]:
    return (1e6, "million m³") if largest_m3 >= 1e6 else (1.0, "m³")


def _storage_chart(view: View, name: str, rows: pd.DataFrame) -> Chart:
    per, unit = volume_unit(rows["max_volume_m3"].max())
    traces: list[Any] = []
    by_day, stroke = rows["time"].nunique() > STEPS_SHOWN, colour(view.best, view.models)

    def course(strategy: str, column: str, how: str = "last") -> tuple[pd.DatetimeIndex, pd.Series]:
        own = rows[rows["strategy"] == strategy]
        if not by_day:
            return view.local(step_ends(own["time"])), own[column] / per
        values = (own[column] / per).groupby(view.local(own["time"]).normalize()).agg(how)
        return pd.DatetimeIndex(values.index) + pd.Timedelta(days=1), values

    if by_day:
        edge: dict[str, Any] = {"style": {"width": 0}, "hoverinfo": "skip"}
        low, high = (course(view.best, "volume_m3", how) for how in ("min", "max"))
        traces.append(line(*low, "lowest", stroke, showlegend=False, **edge))
        highest = line(*high, f"{view.best}, range in the day", stroke, **edge)
        traces.append(highest | shaded(stroke, "tonexty"))
    for strategy in dict.fromkeys([PERFECT, view.best, view.lead]):
        times, volume = course(strategy, "volume_m3")
        traces.append(line(times, volume, strategy, colour(strategy, view.models), style={"width": 1.5}))
    for column in ("min_volume_m3", "max_volume_m3"):
        limit = line(*course(PERFECT, column), "limits", GREY, style={"dash": "dot", "width": 1.5})
        traces.append(limit | {"legendgroup": "limits", "showlegend": column == "min_volume_m3"})
    panels = [axis(unit, rangemode="tozero")]
    if rows["spill_m3s"].max() > 0:
        times, spill = course(view.best, "spill_m3s", "mean")
        spilled = line(times, spill * per, f"spill on {view.best}", stroke, style={"width": 1})
        traces.append(spilled | {"yaxis": "y2", "showlegend": False} | shaded(stroke))
        panels.append(axis("Spill, m³/s", rangemode="tozero"))
    chart = figure(traces, *panels, height=220 + 110 * len(panels), type="date")
    return Chart(f"storage_{name}", f"Storage in {name}", chart)


def storage_section(view: View) -> Section:
    reservoirs = view.within(view.run.reservoirs)
    blocks: list[Table | Chart] = [
        _storage_chart(view, str(name), rows)
        for name, rows in reservoirs.groupby("reservoir", sort=False)
        if rows["max_volume_m3"].max() > 0
    ]
    columns = [Column("strategy", "Strategy"), Column("generated_mwh", "Generated, MWh", "whole")]
    if view.results["pumped_mwh"].any():
        columns.append(Column("pumped_mwh", "Pumped, MWh", "whole"))
    if view.results["start_cost"].any():
        columns.append(view.money_column("start_cost", "Start costs"))
    columns.append(Column("spill_m3", "Spill, m³", "whole"))
    columns.append(Column("storage_change_mwh", "Change in storage, MWh", "signed"))
    note = "Spill includes the environmental flow."
    blocks.append(Table("Energy and spill", view.results.reset_index(), columns, note))
    return Section("Storage and spill", blocks)


def values_section(view: View) -> Section | None:
    table = view.run.water_values
    if table.empty:
        return None
    charts = []
    for name, rows in table.groupby("reservoir", sort=False):
        values = rows.pivot(index="volume_m3", columns="week", values="water_value_eur_m3").ffill().bfill()
        picked = np.unique([int(fill * len(values)) for fill in FILLS])
        per, unit = volume_unit(values.index.max())
        traces = [
            line(values.columns, values.iloc[row], f"{values.index[row] / per:,.3g} {unit}", stroke)
            for row, stroke in zip(picked, DEEPENING, strict=False)
        ]
        worth = axis(f"{view.currency}/m³", rangemode="tozero")
        chart = figure(traces, worth, title={"text": "Week of the year"})
        note = "What one more m³ is worth, at several volumes. The plant runs when the price pays more."
        charts.append(Chart(f"water_values_{name}", f"Water values of {name}", chart, note))
    day = view.summary["end" if view.summary["kind"] == "live" else "start"]
    if view.summary["settings"]["water_values"] is not None and view.summary["kind"] != "water_values":
        return Section("Water values", ["These values come from the study's own table.", *charts])
    text = f"As known when {day} was bid. They are computed each quarter, and follow the price level daily."
    given = {"forwards": "the forward prices", "inflow_scenarios": "the scenarios of inflow"}
    if named := [words for key, words in given.items() if key in view.summary["settings"]]:
        text = f"As known when {day} was bid. They follow {' and '.join(named)}, as far as those reach."
    return Section("Water values", [text, *charts])
