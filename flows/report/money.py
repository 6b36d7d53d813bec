"""The sections on money: by month, over time, against the benchmark and between policies."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from flows.report.bootstrap import FEWEST_DAYS, block_days, interval_of_sum
from flows.report.document import Chart, Column, Section, Style, Table, eur
from flows.report.drawing import PALETTE, axis, colour, figure, line
from flows.report.view import View
from hydro_opt.trading import FLAT, PERFECT, PERFECT_PRICE

MONTHS_SHOWN = 12


def _wide(title: str, rows: pd.DataFrame, by: str, measure: str, style: Style, *, folded: bool) -> Table:
    names = list(dict.fromkeys(rows["strategy"]))
    table = rows.pivot(index=by, columns="strategy", values=measure)[names]
    names = [name for name in names if name != PERFECT or measure not in ("ratio", "captured")]
    columns = [Column("when", by.capitalize()), *(Column(f"of {name}", name, style) for name in names)]
    return Table(title, table.add_prefix("of ").rename_axis("when").reset_index(), columns, folded=folded)


def _monthly_chart(view: View, monthly: pd.DataFrame, measure: str, title: str) -> Chart:
    traces = []
    for name in view.models:
        rows, stroke = monthly[monthly["strategy"] == name], colour(name, view.models)
        months = [f"{pd.Period(month).strftime('%b %Y')}" for month in rows["month"]]
        traces.append(line(months, rows[measure], name, stroke, mode="lines+markers", legendgroup=name))
        if view.month is None:
            quiet = {"showlegend": False, "hoverinfo": "skip", "legendgroup": name}
            ends, dashed = [months[0], months[-1]], {"dash": "dash", "width": 1.2}
            traces.append(line(ends, [view.results[measure][name]] * 2, name, stroke, style=dashed, **quiet))
    panel = axis(measure.capitalize(), ".1~%")
    chart = figure(traces, panel, type="category", nticks=12)
    note = f"Dashed lines are the figures for {view.period} as a whole." * (view.month is None)
    return Chart(f"monthly_{measure}", title, chart, note)


def months_section(view: View) -> Section:
    monthly = view.run.monthly
    if view.month is not None:
        earliest = str(pd.Period(view.month) - MONTHS_SHOWN + 1)
        monthly = monthly[monthly["month"].between(earliest, view.month)]
    blocks: list[str | Table | Chart] = [
        _monthly_chart(view, monthly, "ratio", "Ratio to perfect foresight"),
        _monthly_chart(view, monthly, "captured", "Captured share of the value of timing"),
        _wide("Ratio by month", monthly, "month", "ratio", "percent", folded=not view.water_moves),
    ]
    if view.water_moves:
        blocks += [
            "A month's ratio counts cash alone, and water moves between months. A strategy that draws its "
            "storage down further than perfect does can pass 100 %, and one that saves water looks worse "
            "than it is. Read each ratio beside the change in storage.",
            _wide("Change in storage, MWh", monthly, "month", "storage_change_mwh", "signed", folded=False),
        ]
    blocks += [
        _wide("Captured by month", monthly, "month", "captured", "percent", folded=True),
        _wide("Revenue by month, EUR", monthly, "month", "revenue", "whole", folded=True),
    ]
    if view.month is not None:
        blocks.append(_wide("Revenue by day, EUR", view.daily, "day", "revenue", "whole", folded=True))
    return Section("Month by month", blocks)


def _storage_note(view: View) -> str:
    return f" Changes of storage count at {view.storage_price:,.2f} EUR/MWh." * (
        view.water_moves or view.storage_differs
    )


def shortfall_section(view: View) -> Section:
    worth = view.worth
    days = [str(day) for day in worth.index]
    traces = [
        line(days, (worth[PERFECT] - worth[name]).cumsum(), name, colour(name, view.models))
        for name in [*view.models, PERFECT_PRICE]
        if name in worth
    ]
    chart = figure(traces, axis("EUR", "~s", rangemode="tozero"), type="date")
    note = f"What each forecast has cost so far, against perfect foresight.{_storage_note(view)}"
    blocks: list[Table | Chart] = [Chart("shortfall", "Cumulative shortfall", chart, note)]
    if PERFECT_PRICE in worth:
        net = view.results["net_shortfall"]
        split = pd.DataFrame({"all": net[view.models], "inflow": net[PERFECT_PRICE]})
        columns = [
            Column("strategy", "Model"),
            Column("all", "Shortfall, EUR", "whole"),
            Column("price", "From price error, EUR", "whole"),
            Column("inflow", "From inflow error, EUR", "whole"),
        ]
        note = (
            "Days are planned on forecast inflow and carried out against the real one. Inflow error is what "
            f"perfect_price, which knows the prices but not the inflow, falls short by.{_storage_note(view)}"
        )
        split = split.assign(price=split["all"] - split["inflow"]).reset_index()
        blocks.append(Table("Price and inflow error", split, columns, note))
    return Section("Where the shortfall arose", blocks)


def gain_section(view: View) -> Section | None:
    versus, worth, rows = view.summary["benchmark"], view.worth, []
    for name in (name for name in view.models if name != versus):
        gain, base = worth[name] - worth[versus], view.results["total"][versus]
        low, high = interval_of_sum(gain)
        verdict = "better" if low > 0 else "worse" if high < 0 else "within chance"
        share = gain.sum() / base if base > 0 else None
        rows.append((name, gain.sum(), share, low, high, "too few days" if pd.isna(low) else verdict))
    if not rows:
        return None
    columns = [
        Column("model", "Model"),
        Column("gain", "Gain, EUR", "signed"),
        Column("share", "Gain", "percent"),
        Column("low", "95 % from", "signed"),
        Column("high", "95 % to", "signed"),
        Column("verdict", "Verdict"),
    ]
    note = (
        f"The interval resamples blocks of {block_days(len(worth))} days, and needs {FEWEST_DAYS} days. "
        f"It says how much of the gain may be luck in this period.{_storage_note(view)}"
    )
    table = Table(
        "Gain over the benchmark", pd.DataFrame(rows, columns=[c.key for c in columns]), columns, note
    )
    return Section(f"Is it better than {versus}?", [table])


def verdict_turns(one: Mapping[Any, float], other: Mapping[Any, float], storage_price: float) -> str:
    """A warning where a plausible change in the price of end storage would swap two policies."""
    kept = one["storage_change_mwh"] - other["storage_change_mwh"]
    turn = (other["revenue"] - one["revenue"]) / kept if abs(kept) > 1e-6 else math.inf
    if not 0.6 * storage_price < turn < 1.5 * storage_price:
        return ""
    return (
        f" That is undecided: their end storage differs by {abs(kept):,.0f} MWh, and the order turns if "
        f"it is worth {turn:,.2f} EUR/MWh instead of {storage_price:,.2f}."
    )


def policies_section(view: View) -> Section | None:
    if not (tables := view.policy_results):
        return None
    main, best = next(iter(tables)), view.best
    every = pd.concat(
        {
            policy: table.assign(
                of_forecast=table["total"] - table["total"][FLAT],
                of_policy=table["total"] - tables[main]["total"],
            )
            for policy, table in tables.items()
        },
        names=["policy"],
    )
    columns = [
        Column("policy", "Policy"),
        Column("strategy", "Strategy"),
        Column("revenue", "Revenue, EUR", "whole"),
        Column("storage_value", "End storage, EUR", "signed"),
        Column("total", "Total, EUR", "whole"),
        Column("ratio", "Ratio", "percent"),
        Column("of_forecast", "Over flat, EUR", "signed"),
        Column("of_policy", "Over the study's policy, EUR", "signed"),
    ]
    of_best = every.xs(best, level="strategy")
    other = str(of_best["of_policy"].drop(main).idxmax())
    moved = float(of_best["of_policy"][other])
    sentence = (
        f"Under {main}, the {best} forecast is worth {eur(of_best['of_forecast'][main])} over flat output, "
        f"and a perfect one would add {eur(view.results['net_shortfall'][best])}. With the same forecast, "
        f"changing the policy to {other} {'adds' if moved >= 0 else 'loses'} {eur(abs(moved))}."
    ) + verdict_turns(of_best.loc[other].to_dict(), of_best.loc[main].to_dict(), view.storage_price)
    note = (
        f"End storage counts from what perfect keeps under {main}, at {view.storage_price:,.2f} EUR/MWh for "
        "every row. Each ratio is to perfect under the same policy."
    )
    traces = []
    for i, (policy, rows) in enumerate(view.run.policy_daily.groupby("policy", sort=False)):
        own = view.within(rows[rows["strategy"] == best])
        change = own["storage_change_mwh"].cumsum()
        traces.append(line(own["day"].astype(str), change, str(policy), PALETTE[i % len(PALETTE)]))
    chart = Chart(
        "policies",
        f"Stored energy since the start, on {best}",
        figure(traces, axis("MWh", "~s"), type="date"),
    )
    return Section(
        "What the forecast is worth, and what the policy is worth",
        [sentence, Table("Policies", every.reset_index(), columns, note), chart],
    )
