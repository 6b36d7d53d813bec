"""The sections on money: by month, over time, against the benchmark and between variants."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from flows.report.bootstrap import FEWEST_DAYS, block_days, gains, interval_of_sum, verdict
from flows.report.document import Block, Chart, Column, Section, Style, Table
from flows.report.drawing import axis, colour, figure, line, nth_colour
from flows.report.view import View
from hydro_opt.day import FLAT, PERFECT, totals

MONTHS_SHOWN = 12
FEWEST_POINTS = 3
INTERVAL = [Column("gain_low", "95 % from", "signed"), Column("gain_high", "95 % to", "signed")]


def gain_columns(view: View) -> list[Column]:
    gain = view.money_column("gain", "Gain", "signed")
    return [gain, Column("share", "Gain", "percent"), *INTERVAL, Column("verdict", "Verdict")]


def _wide(title: str, rows: pd.DataFrame, by: str, measure: str, style: Style, *, folded: bool) -> Table:
    names = list(dict.fromkeys(rows["strategy"]))
    table = rows.pivot(index=by, columns="strategy", values=measure)[names]
    names = [name for name in names if name != PERFECT or measure not in ("ratio", "captured")]
    columns = [Column("when", by.capitalize()), *(Column(f"of {name}", name, style) for name in names)]
    return Table(title, table.add_prefix("of ").rename_axis("when").reset_index(), columns, folded=folded)


def _ratio_chart(view: View, monthly: pd.DataFrame, measure: str, title: str) -> Chart:
    """A chart of `measure` in each month or, where there is only one month, on each day."""
    by_day, traces = monthly["month"].nunique() == 1, []
    table = view.daily if by_day else monthly
    when = table["day"].astype(str) if by_day else pd.to_datetime(table["month"]).dt.strftime("%b %Y")
    dashed = view.month is None and when.nunique() > 1
    for name in dict.fromkeys([*view.models, view.lead]):
        own, stroke = table["strategy"] == name, colour(name, view.models)
        values = table[measure][own]
        traces.append(line(when[own], values, name, stroke, mode="lines+markers", legendgroup=name))
        if dashed:
            quiet = {"showlegend": False, "hoverinfo": "skip", "legendgroup": name}
            ends, style = when.iloc[[0, -1]], {"dash": "dash", "width": 1.2}
            traces.append(line(ends, [view.results[measure][name]] * 2, name, stroke, style=style, **quiet))
    months = {"type": "category", "nticks": 12, "categoryarray": list(when.unique())}
    across = {"type": "date", **view.day_ticks} if by_day else months
    chart = figure(traces, axis(measure.capitalize(), ".1~%"), **across)
    note = f"Dashed lines are the figures for {view.period} as a whole." if dashed else ""
    slight = when.nunique() < FEWEST_POINTS or (by_day and measure != "ratio")
    return Chart(f"monthly_{measure}", title, chart, note, folded=slight or not table[measure].count())


def months_section(view: View) -> Section:
    monthly = view.run.monthly
    if view.month is not None:
        earliest = str(pd.Period(view.month) - MONTHS_SHOWN + 1)
        monthly = monthly[monthly["month"].between(earliest, view.month)]
    blocks: list[Block] = [
        _ratio_chart(view, monthly, "ratio", "Ratio to perfect foresight"),
        _ratio_chart(view, monthly, "captured", "Captured share of the value of timing"),
    ]
    months = monthly["month"].nunique()
    moves = view.water_moves and months > 1
    folded = not moves and months != 2
    blocks.append(_wide("Ratio by month", monthly, "month", "ratio", "percent", folded=folded))
    if moves:
        blocks += [
            "A month's ratio counts cash alone, and water moves between months. A strategy that draws its "
            "storage down further than perfect does can pass 100 %, and one that saves water looks worse "
            "than it is. Read each ratio beside the change in storage.",
            _wide("Change in storage, MWh", monthly, "month", "storage_change_mwh", "signed", folded=False),
        ]
    blocks += [
        _wide("Captured by month", monthly, "month", "captured", "percent", folded=True),
        _wide(f"Revenue by month, {view.currency}", monthly, "month", "revenue", "whole", folded=True),
    ]
    if months == 1:  # The table of results already shows these figures.
        blocks = [replace(block, on_page=False) if isinstance(block, Table) else block for block in blocks]
    if view.month is not None:
        title = f"Revenue by day, {view.currency}"
        blocks.append(_wide(title, view.daily, "day", "revenue", "whole", folded=True))
    return Section("Month by month" if months > 1 else "The ratio of each day", blocks)


def interval_note(view: View) -> str:
    return (
        f"The interval resamples blocks of {block_days(len(view.worth))} days, and needs {FEWEST_DAYS} days. "
        "It says how much of the gain may be luck in this period."
    )


def gain_section(view: View) -> Section | None:
    versus, worth, rows = view.summary["benchmark"], view.worth, []
    strategies = [view.lead, *view.models] if view.metered else view.models
    for name in (name for name in strategies if name != versus):
        gain = (worth[name] - worth[versus]).dropna()
        base = totals(view.daily[view.daily["day"].isin(gain.index)], view.storage_price)["total"][versus]
        low, high = interval_of_sum(gain)
        share = gain.sum() / base if base > 0 else None
        rows.append((name, gain.sum(), share, low, high, verdict(low, high)))
    if not rows:
        return None
    columns = [Column("model", "Strategy"), *gain_columns(view)]
    frame = pd.DataFrame(rows, columns=[column.key for column in columns])
    table = Table("Gain over the benchmark", frame, columns, interval_note(view) + view.storage_note)
    return Section(f"Is it better than {versus}?", [table])


def verdict_turns(view: View, one: Mapping[Any, float], other: Mapping[Any, float]) -> str:
    """A warning where a plausible change in the price of end storage would swap two variants."""
    kept = one["storage_change_mwh"] - other["storage_change_mwh"]
    turn = (other["revenue"] - one["revenue"]) / kept if abs(kept) > 1e-6 else math.inf
    if not 0.6 * view.storage_price < turn < 1.5 * view.storage_price:
        return ""
    return (
        f" That is undecided: their end storage differs by {abs(kept):,.0f} MWh, and the order turns if "
        f"it is worth {view.price(turn)} instead of {view.storage_price:,.2f}."
    )


def operation_section(view: View) -> Section | None:
    """The section on the variants that run the study's own plant in another way."""
    tables = {name: table for name, table in view.variant_results.items() if name not in view.other_plants}
    if len(tables) < 2:
        return None
    main, best = next(iter(tables)), view.best
    daily = dict(list(view.within(view.run.policy_daily).groupby("policy")))
    rows, traces = {}, []
    for i, (variant, table) in enumerate(tables.items()):
        rows[variant] = table.join(gains(daily[variant], daily[main], view.storage_price)).assign(
            of_forecast=table["total"] - table["total"][FLAT],
            of_variant=table["total"] - tables[main]["total"],
        )
        own = daily[variant][daily[variant]["strategy"] == best]
        stored = own["storage_change_mwh"].cumsum()
        traces.append(line(own["day"].astype(str), stored, variant, nth_colour(i)))
    every = pd.concat(rows, names=["variant"])
    columns = [
        Column("variant", "Policy"),
        Column("strategy", "Strategy"),
        Column("ratio", "Ratio", "percent"),
        view.money_column("of_variant", "Over the study's policy", "signed"),
        *(INTERVAL if len(view.worth) >= FEWEST_DAYS else []),
        view.money_column("of_forecast", "Over flat", "signed"),
        view.money_column("revenue", "Revenue"),
        view.money_column("storage_value", "End storage", "signed"),
        view.money_column("total", "Total"),
    ]
    of_best = every.xs(best, level="strategy")
    other = str(of_best["of_variant"].drop(main).idxmax())
    moved, short = float(of_best["of_variant"][other]), float(view.results["net_shortfall"][best])
    sentence = (
        f"Under {main}, the {best} forecast is worth {view.money(of_best['of_forecast'][main])} over flat "
        f"output, and a perfect one would {'add' if short >= 0 else 'lose'} {view.money(abs(short))}. "
        f"With the same forecast, changing the policy to {other} {'adds' if moved >= 0 else 'loses'} "
        f"{view.money(abs(moved))}."
    ) + verdict_turns(view, of_best.loc[other].to_dict(), of_best.loc[main].to_dict())
    note = (
        f"End storage counts from what perfect keeps under {main}, at {view.price(view.storage_price)} for "
        "every row. Each ratio is to perfect under the same policy."
    )
    drawn = figure(traces, axis("MWh", "~s"), type="date", **view.day_ticks)
    chart = Chart("policies", f"Stored energy since the start, on {best}", drawn)
    blocks: list[Block] = [sentence, Table("Policies", every.reset_index(), columns, note), chart]
    return Section("What the forecast is worth, and what the policy is worth", blocks)
