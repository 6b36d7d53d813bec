"""The short table that ends a command, and that a notebook shows for a run."""

from dataclasses import replace

import pandas as pd

from flows.report.answer import bid_too_late, partly_metered
from flows.report.document import Column, Table, marked
from flows.report.forecasts import accuracy_table
from flows.report.money import verdict_turns
from flows.report.schedule import schedule_lead, schedule_table
from flows.report.shortfall import beats_perfect
from flows.report.view import View
from flows.report.water import FILLS
from flows.store.stored_run import StoredRun, results_of


def closing_table(run: StoredRun) -> Table:
    view, summary = View(run, None), run.summary
    title = marked(f"{summary['plant'] or summary['name']}, {view.period}", summary["simulated"])
    if summary["kind"] == "schedule":
        return replace(schedule_table(view), title=title, note=" ".join(schedule_lead(view)))
    if summary["kind"] == "water_values":
        return _values(view, title)
    if run.daily.empty:
        table = accuracy_table(view)
        short = {"rank_correlation": "Rank corr.", "fallback_days": "Fallbacks"}
        columns = [column._replace(title=short.get(column.key, column.title)) for column in table.columns]
        note = f"Errors in {view.price_unit}. DM tests against {summary['benchmark']}."
        return Table(title, table.frame, columns, note)
    results = view.results.join(results_of(run)[["mae", "fallback_days"]])
    columns = [Column("strategy", "Strategy"), Column("revenue", f"Revenue {view.currency}", "whole")]
    if view.storage_differs:
        columns.append(Column("storage_value", "End storage", "signed"))
    columns += [
        Column("shortfall", "Shortfall", "whole"),
        Column("ratio", "Ratio", "percent"),
        Column("captured", "Captured", "percent"),
        Column("mae", "MAE", "two"),
    ]
    ceiling = (summary.get("ceiling") or {}).get("total")
    note = "" if ceiling is None else f"Ceiling, with the whole period known at once: {view.money(ceiling)}."
    if ceiling is not None and summary["ceiling"]["stand_in_days"]:
        note += " It includes unscored days, at stand-in prices."
    note = " ".join(filter(None, [*partly_metered(view), *beats_perfect(view), *bid_too_late(view), note]))
    return Table(title, results.reset_index(), columns, note)


def policy_table(run: StoredRun) -> Table | None:
    """Each strategy's total in the variants that run the study's own plant, if there are several."""
    view, stored = View(run, None), run.summary.get("policies", {})
    variants = {name: figures for name, figures in stored.items() if name not in view.other_plants}
    if len(variants) < 2:
        return None
    rows = [
        {"variant": variant} | {f"of {name}": figures["total"] for name, figures in strategies.items()}
        for variant, strategies in variants.items()
    ]
    main, *others = variants
    columns = [Column("variant", "Policy"), *(Column(f"of {name}", name, "whole") for name in variants[main])]
    undecided = [
        f"The table ranks {name} against {main} on {view.best}.{text}"
        for name in others
        if (text := verdict_turns(view, variants[name][view.best], variants[main][view.best]))
    ]
    title = f"Policies: {view.currency}, with end storage valued alike"
    return Table(title, pd.DataFrame(rows), columns, " ".join(undecided))


def _values(view: View, title: str) -> Table:
    """The water values of the first reservoir. All those of a cascade share their value per MWh."""
    values = view.run.water_values
    first = values[values["reservoir"] == values["reservoir"].iloc[0]]
    table = first.pivot(index="week", columns="volume_m3", values="water_value_eur_mwh").iloc[::4]
    table = pd.DataFrame({f"{fill:.0%} full": table.iloc[:, int(fill * table.shape[1])] for fill in FILLS})
    columns = [Column("week", "Week", "whole"), *(Column(str(name), str(name), "two") for name in table)]
    return Table(title, table.reset_index(), columns, f"Marginal water values in {view.price_unit}.")
