"""The sections that let a reader judge the run: what was not as planned, and the settings."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from flows.currency import with_keys
from flows.report.document import Column, Section, Table, counted
from flows.report.view import View
from flows.store.stored_run import StoredRun, currency_of
from hydro_opt.day import ACTUAL

LONGEST_OPEN = 12


def _table(title: str, rows: pd.DataFrame, *columns: tuple[str, str]) -> Table:
    return Table(title, rows, [Column(*column) for column in columns], folded=len(rows) > LONGEST_OPEN)


def unfinished(searches: pd.DataFrame) -> pd.DataFrame:
    """The searches that stopped before their optimum."""
    return searches if searches.empty else searches[~searches["converged"] | searches["timed_out"]]


def _relaxed(view: View) -> pd.DataFrame:
    """The rules that gave way in a plan. The limits that the meters break have their own section."""
    rows = view.within(view.run.relaxed)
    return rows[rows["strategy"] != ACTUAL] if len(rows) and "actual" in view.summary["settings"] else rows


def exceptions(view: View) -> list[str]:
    """One phrase for each kind of thing that was not as planned."""
    run, found = view.run, []
    for rows, phrase in (
        (view.within(run.fallbacks), "a model used a fallback"),
        (_relaxed(view), "a rule gave way"),
        (unfinished(view.within(run.searches)), "a search stopped early"),
    ):
        if len(rows):
            found.append(f"{phrase} on {counted(rows['day'].nunique(), 'day')}")
    if len(broken := view.within(run.relaxed).drop(_relaxed(view).index)):
        found.append(f"the meters broke a limit on {counted(broken['day'].nunique(), 'day')}")
    return found


def exceptions_section(view: View) -> Section:
    run = view.run
    notices, fallbacks, relaxed = view.within(run.notices), view.within(run.fallbacks), _relaxed(view)
    phrases = exceptions(view)
    if not view.models:
        text = "No rule gave way."
    elif phrases:
        text = "; ".join(phrases).capitalize() + "."
    else:
        text = "No model used a fallback, and no rule gave way."
    blocks: list[str | Table] = [f"{text} The prices have no gaps in the period." if notices.empty else text]
    if len(notices):
        blocks.append(_table("Notices", notices, ("day", "Day"), ("message", "Notice")))
    if len(fallbacks):
        titles = ("day", "Day"), ("model", "Model"), ("used", "Used"), ("reason", "Reason")
        blocks.append(_table("Fallbacks", fallbacks.sort_values("day", kind="stable"), *titles))
    if len(relaxed):
        alike = relaxed.groupby(["day", "message"])["strategy"].agg(", ".join).reset_index()
        heads = ("day", "Day"), ("strategy", "Strategies"), ("message", "Rule")
        blocks.append(_table("Relaxed rules", alike, *heads))
    if len(stopped := unfinished(view.within(run.searches))):
        why = stopped["timed_out"].map({True: "reached the time limit", False: "did not converge"})
        columns = [Column("day", "Day"), Column("strategy", "Strategy"), Column("why", "The search")]
        note = "These schedules keep every limit, but may earn less than the best."
        columns += [Column("mip_gap", "Gap", "percent")]
        blocks.append(Table("Unfinished searches", stopped.assign(why=why), columns, note, folded=True))
    return Section("Data gaps, fallbacks and relaxed rules", blocks)


def flat(tree: Any, place: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(tree, dict):
        for key, value in tree.items():
            yield from flat(value, f"{place}.{key}" if place else key)
    elif isinstance(tree, bool | float):
        yield place, str(tree).lower().removesuffix(".0")
    elif tree is not None:
        yield place, str(tree)


def changed_keys(was: dict[str, Any], now: dict[str, Any]) -> dict[str, tuple[str, str]]:
    """Each key in which two systems differ, with its old and its new value. Their names do not count."""
    old, new = (dict(flat(tree | {"name": None})) for tree in (was, now))
    pairs = {key: (old.get(key, "not set"), new.get(key, "not set")) for key in old | new}
    return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}


def made_with(run: StoredRun) -> dict[str, Any]:
    """The run's settings, plant, inputs and versions, with keys spelt as in its study's files."""
    summary = with_keys(run.summary, currency_of(run))
    settings = {key: summary.get(key) for key in ("name", "start", "end", "timezone", "benchmark")}
    settings |= {"currency": currency_of(run)}
    settings |= {key: value for key, value in summary["settings"].items() if key != "system"}
    for name, system in settings.pop("compare_systems", {}).items():
        changes = {key: new for key, (_, new) in changed_keys(summary["settings"]["system"], system).items()}
        settings["compare"] = settings["compare"] | {name: changes | settings["compare"][name]}
    return {
        "Settings": settings,
        "Plant": summary["settings"].get("system"),
        "Inputs": summary["inputs"],
        "Versions": summary["versions"],
    }


def settings_section(view: View) -> Section:
    titles = {"Inputs": "Input files and their SHA-256"}
    trees = {titles.get(title, title): tree for title, tree in made_with(view.run).items()}
    columns = [Column("key", "Key"), Column("value", "Value")]
    tables = [
        Table(title, pd.DataFrame(flat(tree), columns=["key", "value"]), columns, folded=True, wraps=True)
        for title, tree in trees.items()
        if tree
    ]
    return Section("How this run was made", tables)
