"""The short table that ends a command, and that a notebook shows for a run."""

from dataclasses import replace

import pandas as pd

from flows.report.answer import partly_metered
from flows.report.document import Column, Table, eur
from flows.report.forecasts import accuracy_table
from flows.report.money import verdict_turns
from flows.report.money_words import table_in
from flows.report.schedule import schedule_lead, schedule_table
from flows.report.shortfall import beats_perfect
from flows.report.view import View
from flows.report.water import FILLS
from flows.store.stored_run import StoredRun, currency_of, results_of


def closing_table(run: StoredRun) -> Table:
    return table_in(_closing_table(run), currency_of(run))


def _closing_table(run: StoredRun) -> Table:
    view, summary = View(run, None), run.summary
    title = (
        f"{summary['plant'] or summary['name']}, {view.period}{' (simulated data)' * summary['simulated']}"
    )
    if summary["kind"] == "schedule":
        return replace(schedule_table(view), title=title, note=" ".join(schedule_lead(view)))
    if summary["kind"] == "water_values":
        return _values(run.water_values, title)
    if run.daily.empty:
        table = accuracy_table(view)
        short = {"rank_correlation": "Rank corr.", "fallback_days": "Fallbacks"}
        columns = [column._replace(title=short.get(column.key, column.title)) for column in table.columns]
        return Table(
            title, table.frame, columns, f"Errors in EUR/MWh. DM tests against {summary['benchmark']}."
        )
    results = view.results.join(results_of(run)[["mae", "fallback_days"]])
    columns = [
        Column("strategy", "Strategy"),
        Column("revenue", "Revenue EUR", "whole"),
        *[Column("storage_value", "End storage", "signed")] * view.storage_differs,
        Column("shortfall", "Shortfall", "whole"),
        Column("ratio", "Ratio", "percent"),
        Column("captured", "Captured", "percent"),
        Column("mae", "MAE", "two"),
    ]
    ceiling = (summary.get("ceiling") or {}).get("total")
    note = "" if ceiling is None else f"Ceiling, with the whole period known at once: {eur(ceiling)}."
    if ceiling is not None and summary["ceiling"]["stand_in_days"]:
        note += " It includes unscored days, at stand-in prices."
    note = " ".join(filter(None, [*partly_metered(view), *beats_perfect(view), note]))
    return Table(title, results.reset_index(), columns, note)


def policy_table(run: StoredRun) -> Table | None:
    if "policies" not in run.summary:
        return None
    view = View(run, None)
    totals = {
        policy: {f"of {name}": figures["total"] for name, figures in strategies.items()}
        for policy, strategies in run.summary["policies"].items()
        if policy not in view.other_plants
    }
    if len(totals) < 2:
        return None
    table = pd.DataFrame.from_dict(totals, orient="index").rename_axis("policy").reset_index()
    columns = [Column(f"of {name}", name, "whole") for name in next(iter(run.summary["policies"].values()))]
    best, price = view.best, run.summary["storage_price_eur_mwh"]
    (main, base), *others = (
        (name, figures[best]) for name, figures in run.summary["policies"].items() if name in totals
    )
    undecided = [
        f"{name} against {main}, on {best}.{text}"
        for name, own in others
        if (text := verdict_turns(own, base, price))
    ]
    title = "Policies: EUR, with end storage valued alike"
    return Table(title, table, [Column("policy", "Policy"), *columns], " ".join(undecided))


def _values(values: pd.DataFrame, title: str) -> Table:
    """All reservoirs of a cascade share their value per MWh, so the first speaks for all."""
    first = values[values["reservoir"] == values["reservoir"].iloc[0]]
    table = first.pivot(index="week", columns="volume_m3", values="water_value_eur_mwh").iloc[::4]
    table = pd.DataFrame({f"{fill:.0%} full": table.iloc[:, int(fill * table.shape[1])] for fill in FILLS})
    columns = [Column("week", "Week", "whole"), *(Column(str(name), str(name), "two") for name in table)]
    return Table(title, table.reset_index(), columns, "Marginal water values in EUR/MWh.")
