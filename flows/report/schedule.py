"""The report of one schedule: price, power and storage, step by step."""

from typing import Any

from flows.report.document import Chart, Column, Section, Table, counted, shown
from flows.report.drawing import INK, axis, figure, line, nth_colour, stairs
from flows.report.view import View
from flows.report.water import volume_unit
from hydro_forecast.market import step_ends
from hydro_opt.day import PERFECT
from hydro_opt.planning import wide

MOST_ROWS = 200


def schedule_lead(view: View) -> list[str]:
    search, settings = view.summary["search"], view.summary["settings"]
    revenue = view.summary["strategies"][PERFECT]["revenue"]
    state = "converged in" if search["converged"] else "did not converge in"
    earned = shown(revenue, "two" if abs(revenue) < 1e6 else "whole")
    sentences = [
        f"The schedule earns {earned} {view.currency} on the true physics, and keeps every limit.",
        f"The search {state} {counted(search['iterations'], 'iteration')}, with a MIP gap of "
        f"{100 * search['mip_gap']:.2g} %.",
    ]
    if search["timed_out"]:
        sentences.append(
            f"It reached the time limit of {settings['time_limit_s']:g} s: a better schedule may exist."
        )
    if settings["constant_head"]:
        sentences.append("It was planned as if the head stayed at its initial value.")
    return sentences


def schedule_table(view: View) -> Table:
    """A row for each step or, over a long span, for each day."""
    run = view.run
    if len(run.prices) > MOST_ROWS:
        long = len(run.daily) > MOST_ROWS // 4
        columns = [
            Column("month", "Month") if long else Column("day", "Day"),
            view.money_column("revenue", "Revenue"),
            Column("generated_mwh", "Generated, MWh", "whole"),
            Column("pumped_mwh", "Pumped, MWh", "whole"),
            Column("spill_m3", "Spill, m³", "whole"),
        ]
        note = "schedules.parquet has every step."
        return Table("Schedule", run.monthly if long else run.daily, columns, note)
    power = wide(run.schedules, "plant", "power_mw")[list(run.schedules["plant"].unique())]
    per, unit = (1e-3, "kW") if 0 < power.abs().max().max() < 1 else (1, "MW")
    starts = view.local(power.index).strftime("%Y-%m-%d %H:%M")
    table = (power / per).add_prefix("of ").assign(when=starts, price=run.prices["price"].to_numpy())
    columns = [Column("when", f"Start ({view.timezone})"), Column("price", view.price_unit, "two")]
    columns += [Column(f"of {name}", f"{name}, {unit}", "two") for name in power]
    note = "Power is negative when pumping." if (power < 0).any(axis=None) else ""
    return Table("Schedule", table, columns, note)


def water_value_table(view: View) -> Table:
    rows = view.run.reservoirs.groupby("reservoir", sort=False).agg(
        volume=("volume_m3", "last"),
        eur_m3=("water_value_eur_m3", "first"),
        eur_mwh=("water_value_eur_mwh", "first"),
        end_eur_mwh=("water_value_eur_mwh", "last"),
    )
    columns = [
        Column("reservoir", "Reservoir"),
        Column("volume", "Final volume, m³", "whole"),
        Column("eur_m3", f"Water value, {view.currency}/m³", "five"),
        Column("eur_mwh", view.price_unit, "two"),
        Column("end_eur_mwh", f"{view.price_unit} at the end", "two"),
    ]
    note = (
        "The value of one more m³ at the start; per MWh, over all the energy that it yields on its way down."
    )
    return Table("Marginal water values", rows.reset_index(), columns, note)


def schedule_section(view: View) -> Section:
    run = view.run
    starts, ends = view.local(run.prices["time"]), view.local(step_ends(run.prices["time"]))
    thin = {"width": 1 if len(starts) > MOST_ROWS else 2}
    traces: list[Any] = [stairs(starts, run.prices["price"], "price", INK, style=thin)]
    plants = list(run.schedules.groupby("plant", sort=False))
    for i, (name, rows) in enumerate(plants):
        stroke, group = nth_colour(i), {"legendgroup": f"plant {i}"}
        power = rows["power_mw"]
        traces.append(stairs(starts, power, f"plant {name}", stroke, style=thin, yaxis="y2", **group))
        dotted = {"style": {"dash": "dot", "width": 1.2}, "showlegend": False, **group}
        traces.append(stairs(starts, rows["break_even_eur_mwh"], f"break-even of {name}", stroke, **dotted))
    per, unit = volume_unit(run.reservoirs["volume_m3"].max())
    for i, (name, rows) in enumerate(run.reservoirs.groupby("reservoir", sort=False), len(plants)):
        volume = rows["volume_m3"] / per
        traces.append(line(ends, volume, f"reservoir {name}", nth_colour(i), style=thin, yaxis="y3"))
    chart = figure(traces, axis(view.price_unit), axis("MW"), axis(unit), height=620, type="date")
    note = "Dotted lines are each plant's break-even price, above which generating pays for the water."
    blocks: list[Chart | Table] = [Chart("schedule", "Price, power and storage", chart, note)]
    return Section("The schedule", [*blocks, water_value_table(view), schedule_table(view)])
