"""Why a strategy fell short: timing within the day, water moved between days, inflow error and imbalance."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from flows.report.document import Block, Chart, Column, Section, Table, counted, shown
from flows.report.drawing import axis, colour, figure, line
from flows.report.view import View, month_name
from hydro_opt.day import FLAT, PERFECT, PERFECT_PRICE

PARTS = {
    "timing_loss": ("Timing", "timing within the day"),
    "water_moved": ("Water moved", "water moved between days"),
    "inflow_loss": ("Inflow error", "inflow error"),
    "imbalance_cost": ("Imbalance", "imbalance"),
    "reserve_loss": ("Reserves", "reserves"),
    "intraday_loss": ("Intraday", "intraday trades"),
    "unsplit": ("Not split", "days that were not split"),
}
ABOVE = 1.00005
"""The least ratio that shows as more than 100 %."""


def part_columns(rows: pd.DataFrame) -> list[Column]:
    """The column for timing, and one for each other part that amounts to something."""
    return [
        Column(key, title, "whole")
        for key, (title, _) in PARTS.items()
        if key in rows and (key == "timing_loss" or rows[key].abs().max() >= 0.5)
    ]


def against_perfect(view: View, row: Mapping[Any, Any]) -> str:
    """A strategy's shortfall and ratio in words, to follow what it earned."""
    ratio = "" if pd.isna(row["ratio"]) else f", a ratio of {shown(row['ratio'], 'percent')}"
    side = "less" if row["shortfall"] >= 0 else "more"
    return f"{view.money(abs(row['shortfall']))} {side} than perfect foresight{ratio}"


def causes(view: View, row: Mapping[Any, Any]) -> list[str]:
    """A sentence with the parts of one shortfall, unless it is all timing."""
    least = max(0.5, 0.005 * abs(row["shortfall"]))
    parts = {key: row[key] for key in PARTS if abs(row.get(key, 0)) >= least}
    if set(parts) <= {"timing_loss"} or set(parts) == {"unsplit"}:
        return []

    def listed(sign: int) -> str:
        amounts = [f"{view.money(abs(x))} by {PARTS[key][1]}" for key, x in parts.items() if x * sign > 0]
        return " and ".join(filter(None, [", ".join(amounts[:-1]), *amounts[-1:]]))

    said = [f"{verb} {listed(sign)}" for verb, sign in (("lost", 1), ("gained", -1)) if listed(sign)]
    return [f"It {', and '.join(said)}."]


def split(view: View) -> pd.DataFrame | None:
    """Each strategy's shortfall and its parts. For a whole run, water left at the end is valued."""
    if "timing_loss" not in view.daily:
        return None
    rows = view.by_day.copy()
    if view.month is None:
        stored = rows["net_shortfall"] - rows["shortfall"]
        rows["shortfall"] += stored
        if "inflow_loss" in rows:
            unaware = rows["strategy"].isin([*view.models, PERFECT_PRICE])
            knows_prices = (rows["strategy"] == PERFECT_PRICE).to_numpy()
            of_inflow = rows["day"].map(stored.set_axis(rows["day"])[knows_prices])
            rows["inflow_loss"] += of_inflow * unaware
            stored -= of_inflow * unaware
        rows["water_moved"] += stored
    sums = rows.groupby("strategy")[["shortfall", *(key for key in PARTS if key in rows)]].sum()
    return sums.reindex(view.results.index.drop(PERFECT))


def beats_perfect(view: View) -> list[str]:
    """An explanation for each strategy whose ratio for the period is above 100 %."""
    ahead = [name for name in dict.fromkeys([view.lead, *view.models]) if view.results["ratio"][name] > ABOVE]
    if not ahead or (parts := split(view)) is None:
        return []
    return [" ".join([f"{name} passes 100 %.", *causes(view, parts.loc[name].to_dict())]) for name in ahead]


def _days_above(view: View) -> list[str]:
    """An explanation of the best day of each strategy that passes 100 % on some day."""
    if "timing_loss" not in view.daily:
        return []
    found, rows = [], view.by_day[view.by_day["ratio"] > ABOVE]
    for name in dict.fromkeys([view.lead, *view.models]):
        if len(own := rows[rows["strategy"] == name]):
            top = own.nsmallest(1, "shortfall").iloc[0].to_dict()
            found.append(
                f"{name} passed 100 % on {counted(len(own), 'day')}. On {top['day']} its ratio was "
                f"{shown(top['ratio'], 'percent')}. {' '.join(causes(view, top))}"
            )
    return found


def shortfall_section(view: View) -> Section:
    worth, blocks = view.worth, list[Block]()
    if (parts := split(view)) is not None:
        columns = part_columns(parts)
        note = (
            "Timing is what the realised prices would have added between the strategy's own start and end of "
            "each day. Water moved is the rest: water sold on other days than perfect sold it, or spilled"
        )
        if view.month is None:
            note += ", with what is left at the end valued. A negative part is a gain."
        else:
            note += ". It includes water that is sold in another month. A negative part is a gain."
        if "reserve_income" in view.daily:
            note += " Timing includes the choice between energy and reserves."
        if "intraday_loss" in view.daily:
            note += " Timing is that of the day-ahead bid. Intraday is what perfect earned more there."
        head = [Column("strategy", "Strategy"), view.money_column("shortfall", "Shortfall")]
        plain = len(part_columns(parts.drop(FLAT))) == 1
        if plain:
            hours = "hours or markets" if "reserve_income" in view.daily else "hours"
            blocks.append(
                f"All of it is timing: each day's water was sold in worse {hours} than it could have been."
            )
        blocks.append(Table("The parts of the shortfall", parts.reset_index(), head + columns, note, plain))
        if above := beats_perfect(view) or _days_above(view)[:1]:
            blocks.append(
                "No strategy can time a day better than perfect. But perfect keeps to the policy, so a "
                "strategy that happens to keep water for a dearer day can pass 100 %. " + " ".join(above)
            )
        blocks += _by_month(view) if not plain else []
    days = [str(day) for day in worth.index]
    traces = [
        line(days, (worth[PERFECT] - worth[name]).cumsum(), name, colour(name, view.models))
        for name in dict.fromkeys([*view.models, view.lead, PERFECT_PRICE])
        if name in worth
    ]
    chart = figure(traces, axis(view.currency, "~s", rangemode="tozero"), type="date", **view.day_ticks)
    note = f"What each strategy has lost so far, against perfect foresight.{view.storage_note}"
    blocks.append(Chart("shortfall", "Cumulative shortfall", chart, note, folded=len(days) < 3))
    return Section("Where the shortfall arose", blocks + _inflow_table(view))


def _by_month(view: View) -> list[Block]:
    rows = view.by_day[view.by_day["strategy"] == view.lead]
    columns = part_columns(rows)
    months = rows.groupby([month_name(f"{day:%Y-%m}") for day in rows["day"]], sort=False)
    sums = months[["shortfall", *(column.key for column in columns)]].sum().rename_axis("month")
    head = [Column("month", "Month"), view.money_column("shortfall", "Shortfall")]
    note = f"Of {view.lead}, in cash, as a month's ratio is."
    table = Table("The parts by month", sums.reset_index(), head + columns, note, folded=True)
    return [table] if len(sums) > 1 else []


def _inflow_table(view: View) -> list[Block]:
    if PERFECT_PRICE not in view.worth:
        return []
    net = view.results["net_shortfall"]
    table = pd.DataFrame({"all": net[view.models], "inflow": net[PERFECT_PRICE]})
    columns = [
        Column("strategy", "Model"),
        view.money_column("all", "Shortfall"),
        view.money_column("price", "From price error"),
        view.money_column("inflow", "From not knowing inflow"),
    ]
    note = (
        "Days are planned on forecast inflow and carried out against the real one. Not knowing it costs all "
        "that perfect_price, which knows the prices, falls short by: its timing and imbalance too."
        f"{view.storage_note}"
    )
    table = table.assign(price=table["all"] - table["inflow"]).reset_index()
    return [Table("Price and inflow error", table, columns, note)]
