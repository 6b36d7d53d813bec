"""The section on reserves: income by market, what holding them cost, and the MW held over the day."""

import pandas as pd

from flows.report.document import Chart, Column, Section, Table
from flows.report.drawing import axis, figure, line, nth_colour
from flows.report.view import View
from flows.store.prices import local_days
from hydro_opt.day import PERFECT

LEFT_OUT = (
    "Capacity is paid at the realised price, and activation is taken to net to nothing. flat sells none, so "
    "captured is the share of what timing and reserves are worth together."
)


def reserves_section(view: View) -> Section | None:
    held = view.run.reserves
    if len(held):
        held = held[local_days(held["time"], view.timezone).isin(set(view.daily["day"]))]
    if held.empty:
        return None
    return Section("Reserves", [_sentence(view), _income(view, held), _over_the_day(view, held), LEFT_OUT])


def _sentence(view: View) -> str:
    own = view.results.loc[view.best].to_dict()
    said = f"On {view.best}, reserves brought in {view.money(own['reserve_income'])}."
    if "reserve_cost" not in own:
        return (
            f"{said} What holding them cost in energy sales takes a backtest, which also runs without them."
        )
    gain = own["reserve_income"] - own["reserve_cost"]
    return (
        f"{said} Holding them cost {view.money(own['reserve_cost'])} in energy sales, so they "
        f"{'added' if gain >= 0 else 'lost'} {view.money(abs(gain))}."
    )


def _income(view: View, held: pd.DataFrame) -> Table:
    table, products = view.results, list(held["product"].unique())
    income = held.pivot_table("income_eur", "strategy", "product", "sum").reindex(table.index).fillna(0.0)
    table = table.join(income.add_prefix("of ")).assign(energy=table["revenue"] - table["reserve_income"])
    columns = [
        Column("strategy", "Strategy"),
        view.money_column("energy", "Energy"),
        *(view.money_column(f"of {name}", name) for name in products),
        view.money_column("revenue", "Revenue"),
    ]
    note = "Energy is sales less purchases and costs. An obligation earns nothing here."
    if "reserve_cost" in table:
        table["gain"] = table["reserve_income"] - table["reserve_cost"]
        columns.append(view.money_column("reserve_cost", "Energy given up"))
        columns.append(Column("gain", "Net gain", "signed"))
        note += " Energy given up is against the same strategy without reserves, with storage valued."
    return Table("Income by market", table.reset_index(), columns, note)


def _over_the_day(view: View, held: pd.DataFrame) -> Chart:
    steps = held.groupby(["strategy", "product", "time"], sort=False)["held_mw"].sum().reset_index()
    local = view.local(steps["time"])
    steps["hour"] = local.hour + local.minute / 60
    mean, traces = steps.groupby(["strategy", "product", "hour"])["held_mw"].mean(), []
    for i, product in enumerate(held["product"].unique()):
        for strategy, dash in ((view.best, "solid"), (PERFECT, "dot")):
            if (strategy, product) in mean.index:
                own, style = mean[strategy][product], {"shape": "hv", "dash": dash}
                name, stroke = f"{product}, {strategy}", nth_colour(i)
                traces.append(line([*own.index, 24], [*own, own.iloc[-1]], name, stroke, style=style))
    chart = figure(traces, axis("MW", rangemode="tozero"), title={"text": "Hour of the day"}, dtick=4)
    return Chart("reserves", "Capacity held over the day", chart, "The mean of the scored days.")
