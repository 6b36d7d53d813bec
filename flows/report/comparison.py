"""Several runs side by side: what differs in how they were made, and their money over the days they share."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from flows.report.audit import flat, made_with
from flows.report.bootstrap import daily_worth, gains, verdict
from flows.report.document import Block, Chart, Column, Document, Section, Style, Table, counted, shown
from flows.report.drawing import axis, figure, line, nth_colour
from flows.report.money import gain_columns
from flows.report.view import View
from flows.store.prices import local_days, scored_prices
from flows.store.stored_run import StoredRun, currency_of
from hydro_opt.day import PERFECT, by_month, storage_price

MOST_COLUMNS = 3
"""With more runs than this, each run is a row instead of a column."""
LONGEST_OPEN = 15
HASH_SHOWN, KEYS_SHOWN = 10, 3


def comparison_document(runs: Mapping[str, StoredRun]) -> Document:
    """The report that compares each run with the first. The keys of `runs` are the names that it shows."""
    days = [set(run.daily["day"]) if len(run.daily) else _priced_days(run) for run in runs.values()]
    common = sorted(set.intersection(*days))
    views = {name: View(_on(run, common) if common else run, None) for name, run in runs.items()}
    currencies = {currency_of(run) for run in runs.values()}
    earning = {name: view for name, view in views.items() if len(view.daily)}
    if common:
        span = f"{common[0]} to {common[-1]}" if len(common) > 1 else str(common[0])
        scope = f"The runs share {counted(len(common), 'scored day')}, {span}, and all figures are for those."
    else:
        scope = "The runs share no scored day, so each figure is for its run's own period."
    if len(currencies) > 1:
        scope += " They count in different currencies, so only their ratios are side by side."
    plants = {view.summary["plant"] for view in earning.values()}
    comparable = len(earning) > 1 and bool(common) and len(currencies) == 1 and len(plants) == 1
    gained, sentences = _gains(earning) if comparable else ([], [])
    differences = _differences(runs)
    counts = [f"{len(table.frame):,} in {table.title.lower()}" for table in differences]
    differing = (
        f"Differences: {', '.join(counts)}." if counts else "Settings, inputs and versions are the same."
    )
    accuracy = {name: view.accuracy["mae"] for name, view in views.items() if len(view.run.forecasts)}
    blocks: list[Block] = [*_money(earning), *gained]
    if not comparable:
        blocks += _ratio_chart(earning)
    if accuracy and len(currencies) == 1:
        blocks.append(_side_by_side(f"MAE, {min(currencies)}/MWh", accuracy, "three"))
    sections = [
        Section("Side by side", blocks, titled=True),
        Section("What differs", differences, titled=True),
        Section("The runs", [_run_table(runs)]),
    ]
    return Document(
        title=" against ".join(reversed(list(runs))) if len(runs) == 2 else f"{len(runs)} runs compared",
        subtitle=" · ".join(["Comparison", *(str(plant) for plant in plants if len(plants) == 1)]),
        simulated=any(run.summary["simulated"] for run in runs.values()),
        lead=[*sentences, scope, differing],
        sections=[section for section in sections if section.blocks],
    )


def _priced_days(run: StoredRun) -> set[dt.date]:
    priced = scored_prices(run.prices, run.summary["timezone"]).dropna()
    return set(local_days(priced.index, run.summary["timezone"]))


def _on(run: StoredRun, days: list[dt.date]) -> StoredRun:
    """The run as if it had been scored on these days alone, and so with their price of end storage."""
    timezone = run.summary["timezone"]
    if len(run.daily) and set(run.daily["day"]) == set(days):
        return run
    shared = local_days(run.prices["time"], timezone).isin(days)
    prices = run.prices.assign(price=run.prices["price"].where(shared))
    if run.daily.empty:
        return replace(run, prices=prices)
    daily, searches = (table[table["day"].isin(days)] for table in (run.daily, run.searches))
    policy = run.summary["settings"]["policy"]["name"]
    price = storage_price(scored_prices(prices, timezone), policy, searches[searches["strategy"] == PERFECT])
    summary = run.summary | {"storage_price_eur_mwh": price, "start": str(days[0]), "end": str(days[-1])}
    return replace(run, summary=summary, prices=prices, daily=daily, monthly=by_month(daily))


def _side_by_side(title: str, figures: Mapping[str, pd.Series], style: Style, note: str = "") -> Table:
    table = pd.concat(figures, axis=1, sort=False)
    table, head = (table, "Strategy") if len(figures) <= MOST_COLUMNS else (table.T, "Run")
    columns = [Column("row", head), *(Column(f"of {name}", str(name), style) for name in table)]
    return Table(title, table.add_prefix("of ").rename_axis("row").reset_index(), columns, note)


def _money(views: Mapping[str, View]) -> list[Block]:
    """A table of the runs' ratios, and a table of their revenues for each currency."""
    if not views:
        return []
    ratios = {name: view.results["ratio"].drop(PERFECT) for name, view in views.items()}
    note = "Each is to its own run's perfect, with end storage valued."
    if any(view.metered and len(view.worth[view.lead].dropna()) < len(view.worth) for view in views.values()):
        note += " actual is that of the days that its meters cover."
    tables: list[Block] = [_side_by_side("Ratio", ratios, "percent", note)]
    for currency in dict.fromkeys(view.currency for view in views.values()):
        revenues = {name: v.results["revenue"] for name, v in views.items() if v.currency == currency}
        tables.append(_side_by_side(f"Revenue, {currency}", revenues, "whole"))
    return tables


def _gains(views: Mapping[str, View]) -> tuple[list[Block], list[str]]:
    """The blocks and sentences on what each run gains over the first, whose price values all storage."""
    (first, base), *others = views.items()
    price, rows, sentences, traces = base.storage_price, list[dict[Any, Any]](), [], []
    for i, (name, view) in enumerate(others):
        table = gains(view.daily, base.daily, price)
        shared = [strategy for strategy in view.results.index if strategy in table.index]
        for strategy in shared:
            row, total = table.loc[strategy].to_dict(), base.results["total"][strategy]
            share = row["gain"] / total if total > 0 else None
            said = verdict(row["gain_low"], row["gain_high"])
            rows.append(row | {"run": name, "strategy": strategy, "share": share, "verdict": said})
        followed = next(s for s in (view.best, *view.models, PERFECT) if s in shared)
        gain, ratios = table["gain"][followed], [v.results["ratio"][followed] for v in (view, base)]
        than = "the same as" if abs(gain) < 0.5 else f"{view.more_or_less(gain)} than"
        now, then = (shown(ratio, "percent") for ratio in ratios)
        sentences.append(f"On {followed}, {name} earns {than} {first}, at a ratio of {now} against {then}.")
        course = (daily_worth(view.daily, price)[followed] - base.worth[followed]).cumsum()
        if course.abs().max() >= 0.5 and len(course) > 2:
            traces.append(line(course.index.astype(str), course, f"{name}, on {followed}", nth_colour(i)))
    same = all(abs(row["gain"]) < 0.5 for row in rows)
    columns = [Column("strategy", "Strategy"), *gain_columns(base)]
    if len(others) > 1:
        columns.insert(0, Column("run", "Run"))
    note = (
        f"Against {first}. Changes of storage count at {base.price(price)} in every run. The interval "
        "says how much of a gain may be luck in these days."
    )
    blocks: list[Block] = [Table("Gain", pd.DataFrame(rows), columns, note, folded=same)]
    if traces:
        money = axis(base.currency, "~s", rangemode="tozero")
        drawn = figure(traces, money, height=280, type="date", **base.day_ticks)
        blocks.append(Chart("gain", f"Cumulative gain over {first}", drawn))
    return blocks, sentences


def _ratio_chart(views: Mapping[str, View]) -> list[Block]:
    traces = []
    for i, (name, view) in enumerate(views.items()):
        rows, label = view.run.monthly[view.run.monthly["strategy"] == view.lead], f"{name}: {view.lead}"
        traces.append(line(rows["month"], rows["ratio"], label, nth_colour(i), mode="lines+markers"))
    if all(len(trace["x"]) <= 2 for trace in traces):
        return []
    ratio = axis("Ratio", ".1~%")
    drawn = figure(traces, ratio, type="category", categoryorder="category ascending", nticks=12)
    return [Chart("monthly_ratio", "Ratio by month", drawn, "A month's ratio counts cash alone.")]


def _digests(inputs: dict[str, dict[str, str]]) -> dict[str, Any]:
    """The start of each file's hash. An input of one file is one row, whatever a run calls that file."""
    return {
        place: {name: digest[:HASH_SHOWN] for name, digest in files.items()}
        if len(files) != 1
        else f"{min(files.values())[:HASH_SHOWN]} ({min(files)})"
        for place, files in inputs.items()
    }


def _rows(trees: Mapping[str, Any], place: str) -> dict[str, list[str | None]]:
    """Each key's value in each run. A table that only one run has is one row."""
    tables = [tree for tree in trees.values() if isinstance(tree, dict)]
    whole = len(tables) == sum(tree is not None for tree in trees.values())
    if tables and whole and (len(tables) > 1 or not place):
        keys = dict.fromkeys(key for table in tables for key in table)
        parts = (_rows({n: (t or {}).get(key) for n, t in trees.items()}, f"{place}{key}.") for key in keys)
        return {key: row for part in parts for key, row in part.items()}

    def text(tree: Any) -> str | None:
        pairs = [f"{key} = {value}" if key else value for key, value in flat(tree)]
        return ", ".join([*pairs[:KEYS_SHOWN], "…"] if len(pairs) > KEYS_SHOWN else pairs) or None

    return {place.removesuffix("."): [text(tree) for tree in trees.values()]}


def _differences(runs: Mapping[str, StoredRun]) -> list[Table]:
    trees, tables = {name: made_with(run) for name, run in runs.items()}, []
    for title in next(iter(trees.values())):
        own = {
            name: _digests(tree[title]) if title == "Inputs" else tree[title] for name, tree in trees.items()
        }
        values = pd.DataFrame(_rows(own, ""), index=[f"of {name}" for name in runs], dtype=object).T
        values = values.fillna("not set" if title != "Inputs" else "not read")
        if len(values := values[values.nunique(axis=1) > 1]):
            columns = [Column("key", "Key"), *(Column(f"of {name}", name) for name in runs)]
            note = "The start of each file's SHA-256." if title == "Inputs" else ""
            frame = values.rename_axis("key").reset_index()
            tables.append(Table(title, frame, columns, note, folded=len(values) > LONGEST_OPEN, wraps=True))
    return tables


def _run_table(runs: Mapping[str, StoredRun]) -> Table:
    rows = [
        {
            "run": f"{name} (simulated)" if run.summary["simulated"] else name,
            "plant": run.summary["plant"],
            "period": f"{run.summary['start']} to {run.summary['end']}",
            "days": run.summary.get("scored_days"),
        }
        for name, run in runs.items()
    ]
    columns = [Column("run", "Run"), Column("plant", "Plant"), Column("period", "Period")]
    return Table("Runs", pd.DataFrame(rows), [*columns, Column("days", "Scored days", "whole")], wraps=True)
