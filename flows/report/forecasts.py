"""The sections on the forecasts themselves: their errors, and the days on which those cost most."""

import datetime as dt
from dataclasses import replace

import pandas as pd

from flows.report.bids import Offers
from flows.report.document import Chart, Column, Section, Table
from flows.report.drawing import INK, axis, colour, figure, shaded, stairs
from flows.report.view import View
from flows.store.prices import local_days, mae_by_lead
from hydro_opt.day import PERFECT

COSTLIEST_DAYS = 3


def accuracy_table(view: View) -> Table:
    columns = [
        Column("strategy", "Model"),
        Column("mae", "MAE", "three"),
        Column("rmse", "RMSE", "three"),
        Column("rmae", "rMAE", "three"),
        Column("shape_mae", "Shape MAE", "three"),
        Column("rank_correlation", "Rank correlation", "three"),
        Column("dm_p_value", "DM p", "p"),
        Column("fallback_days", "Fallback days", "whole"),
    ]
    note = (
        f"Errors are in {view.price_unit}. rMAE is the MAE over that of last week's prices. Money is made on "
        "the day's shape: shape MAE removes each day's mean, and rank correlation compares the order of its "
        "hours. A Diebold-Mariano (DM) p below 0.05 says that its errors are below those of "
        f"{view.summary['benchmark']} beyond chance."
    )
    rows = view.accuracy.assign(fallback_days=view.fallback_days()).reset_index()
    return Table("Accuracy", rows, columns, note)


def lead_table(view: View) -> Table:
    table = mae_by_lead(view.run.forecasts_ahead, view.within(view.run.prices), view.timezone)
    columns = [Column("model", "Model"), *(Column(str(lead), f"Day {lead}", "three") for lead in table)]
    note = "Day 1 is the day being bid. A forecast for a day after the period is not scored."
    return Table("MAE by lead", table.rename(columns=str).rename_axis("model").reset_index(), columns, note)


def accuracy_section(view: View) -> Section:
    by_lead = [lead_table(view)] if len(view.run.forecasts_ahead) else []
    return Section("How accurate the forecasts were", [accuracy_table(view), *by_lead])


def day_chart(view: View, day: dt.date, model: str, name: str, title: str) -> Chart:
    """The forecast and the schedule of one day, with the realised prices and their schedule once known."""
    run, stroke = view.run, colour(model, view.models)

    def on_day(table: pd.DataFrame, column: str) -> tuple[pd.DatetimeIndex, pd.Series]:
        rows = table[local_days(table["time"], view.timezone) == day]
        values = rows.groupby("time")[column].sum(min_count=1)
        return view.local(values.index), values

    power = {who: run.schedules[run.schedules["strategy"] == who] for who in (model, PERFECT)}
    parts = [
        (on_day(run.prices, "price"), "realised price", INK, "y"),
        (on_day(run.forecasts[run.forecasts["model"] == model], "price"), f"{model} forecast", stroke, "y"),
        (on_day(power[PERFECT], "power_mw"), "perfect schedule", INK, "y2"),
        (on_day(power[model], "power_mw"), f"{model} schedule", stroke, "y2"),
    ]
    traces = [
        stairs(times, values, label, ink, yaxis=panel, **(shaded(ink) if panel == "y2" else {}))
        for (times, values), label, ink, panel in parts
        if values.notna().any()
    ]
    chart = figure(traces, axis(view.price_unit), axis("MW"), height=380, type="date", tickformat="%H:%M")
    return Chart(name, title, chart)


def costliest_section(view: View) -> Section:
    worth = view.worth
    worst = {name: (worth[PERFECT] - worth[name]).nlargest(COSTLIEST_DAYS) for name in view.models}
    daily = view.daily.set_index(["day", "strategy"])
    rows = [
        (name, day, cost, daily["revenue"][day, name], daily["revenue"][day, PERFECT])
        for name in view.models
        for day, cost in zip(worst[name].index, worst[name], strict=True)
    ]
    columns = [
        Column("model", "Model"),
        Column("day", "Day"),
        view.money_column("cost", "Shortfall"),
        view.money_column("revenue", "Revenue"),
        view.money_column("perfect", "Perfect's revenue"),
    ]
    note = "The shortfall counts the day's change of storage too." if view.storage_matters else ""
    table = Table("Costliest days", pd.DataFrame(rows, columns=[c.key for c in columns]), columns, note, True)
    charts = [
        day_chart(view, day, view.best, f"costliest_day_{i}", f"{day:%A %Y-%m-%d}: {view.money(cost)} short")
        for i, (day, cost) in enumerate(zip(worst[view.best].index, worst[view.best], strict=True), 1)
    ]
    return Section(f"The costliest days of {view.best}", [*charts, table], folded=True)


def bid_section(view: View) -> Section | None:
    if view.summary["kind"] != "live" or view.month is not None:
        return None
    model = view.summary["bid_model"]
    plan = day_chart(view, view.last, model, "bid", f"{view.last:%A %Y-%m-%d}")
    offers = [replace(chart, name=f"bid_{chart.name}") for chart in Offers(view, model).charts(view.last)]
    return Section("The latest bid", [plan, *offers])
