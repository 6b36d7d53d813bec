"""The section on the meters: how far measured storage is from what the plant's description makes of them."""

import pandas as pd

from flows.report.document import Block, Chart, Column, Section, Table, counted, shown
from flows.report.drawing import axis, figure, line, nth_colour
from flows.report.view import View
from flows.report.water import volume_unit
from hydro_opt.day import ACTUAL


def found_water(view: View) -> list[str]:
    """What the gauges found or lost. Runs that were stored without it count it as actual's."""
    readings = view.within(view.run.measured_storage)
    if "found_mwh" not in readings or abs(found := readings["found_mwh"].sum()) < 0.5:
        return []
    return [
        f"Apart from that, the gauges {'found' if found > 0 else 'lost'} water for {abs(found):,.0f} MWh, "
        f"worth {view.money(abs(found) * view.storage_price)}, which counts for no strategy."
    ]


def metered_section(view: View) -> Section | None:
    if not view.metered:
        return None
    money, given = "the metered power at the day-ahead price", view.summary["settings"]["actual"]
    if given.get("sold_mw"):
        money = "what was really sold at the day-ahead price, with the imbalance of the meters against that"
    if given.get("reserves_mw"):
        money += ", and the pay for the capacity that was awarded"
    blocks: list[Block] = [
        f"actual is {money}, less the plant's costs. Its water follows from the plant's description, with "
        "the least spill that the rules call for."
    ]
    broken = view.within(view.run.relaxed)
    if len(broken := broken[broken["strategy"] == ACTUAL]):
        days = broken.groupby("rule", sort=False)["day"].nunique()
        rules = ", ".join(f"{rule} on {counted(count, 'day')}" for rule, count in days.items())
        blocks.append(f"The meters go beyond the plant's limits: {rules}. They count as they are.")
        columns = [Column("day", "Day"), Column("message", "Limit")]
        blocks.append(Table("Limits that the meters break", broken, columns, folded=True))
    readings = view.within(view.run.measured_storage)
    if readings.empty:
        blocks.append("No storage is measured in this period, so nothing tests that description.")
    else:
        blocks += _disagreement(view, readings)
    return Section("What the meters say about the plant", blocks)


def _disagreement(view: View, readings: pd.DataFrame) -> list[Block]:
    readings = readings.assign(more=readings["measured_m3"] - readings["simulated_m3"])
    steps = view.within(view.run.reservoirs)
    steps = steps[steps["strategy"] == ACTUAL]
    seconds = view.daily["strategy"].eq(ACTUAL).sum() * 86400
    by_lake = readings.groupby("reservoir", sort=False)["more"]
    table = by_lake.agg(more="sum", readings="size", largest=lambda more: more.abs().max())
    size = steps.groupby("reservoir")["max_volume_m3"].max()
    table = table.assign(flow=table["more"] / seconds, share=table["more"] / size.where(size > 0))
    columns = [
        Column("reservoir", "Reservoir"),
        Column("more", "Measured less simulated, m³", "signed"),
        Column("flow", "As a flow, m³/s", "three"),
        Column("share", "Of its size", "percent"),
        Column("largest", "Largest at one reading, m³", "whole"),
        Column("readings", "Days with a reading", "whole"),
    ]
    name = table["more"].abs().idxmax()
    more = float(table["more"][name])
    sentence = (
        f"Over the period, {name} was measured to gain {shown(abs(more), 'whole')} m³ "
        f"{'more' if more >= 0 else 'less'} than the simulator makes of the meters and the inflow. "
        "The levels of actual follow the measurements."
    )
    if "found_mwh" in readings:
        sentence += " Its money does not: that water is nobody's skill."
    note = (
        "Each reading is compared with a simulation from the one before. A difference that grows with output "
        "points to the efficiency, one that grows with inflow to the gauge, and a steady one to a leak or to "
        "spill that the description lacks."
    )
    per, unit = volume_unit(by_lake.cumsum().abs().max())
    traces = [
        line(rows["day"].astype(str), rows["more"].cumsum() / per, str(lake), nth_colour(i))
        for i, (lake, rows) in enumerate(readings.groupby("reservoir", sort=False))
    ]
    drawn = figure(traces, axis(unit), height=240, type="date", **view.day_ticks)
    chart = Chart("measured_storage", "Measured less simulated storage, summed", drawn)
    blocks: list[Block] = [sentence, Table("Measured storage", table.reset_index(), columns, note)]
    return [*blocks, chart] if len(readings) > 2 else blocks
