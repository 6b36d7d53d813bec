"""The section on other plants: what each would have earned on the same forecasts."""

import pandas as pd

from flows.report.audit import changed_keys
from flows.report.bootstrap import gains, verdict
from flows.report.document import Block, Column, Section, Table, eur, shown
from flows.report.money import GAIN_COLUMNS, INTERVAL, interval_note, verdict_turns
from flows.report.view import View
from hydro_opt.day import PERFECT

CHANGES_SHOWN = 4


def _gains(view: View) -> pd.DataFrame:
    """By variant and strategy."""
    daily = view.within(view.run.policy_daily)
    base, tables = daily[daily["policy"] == next(iter(view.policy_results))], view.policy_results
    every = pd.concat(
        {
            name: tables[name].join(gains(daily[daily["policy"] == name], base, view.storage_price))
            for name in view.other_plants
        },
        names=["variant"],
    ).reset_index()
    own = view.results.reindex(every["strategy"]).set_axis(every.index)
    return every.assign(
        share=every["gain"] / own["total"].where(own["total"] > 0),
        more_mwh=every["generated_mwh"] - own["generated_mwh"],
        stored=every["storage_value"] - own["storage_value"],
        verdict=[verdict(*ends) for ends in zip(every["gain_low"], every["gain_high"], strict=True)],
    )


def variant_table(view: View) -> Table | None:
    if not view.other_plants or not view.policy_results:
        return None
    every = _gains(view)
    note = (
        f"On {view.best}, against the study's own plant. Each plant's change of storage counts from its own "
        f"start, by its own energy in a m³, at {view.storage_price:,.2f} EUR/MWh. The cost of building it is "
        "not counted."
    )
    return Table(
        "Other plants",
        every[every["strategy"] == view.best],
        [Column("variant", "Variant"), *GAIN_COLUMNS],
        note,
    )


def _changes(view: View, name: str) -> str:
    settings = view.summary["settings"]
    was = settings["system"] | {"operation": settings["policy"]}
    now = settings["compare_systems"][name] | {"operation": settings["compare"][name]}
    changed = [f"{key}: {old} → {new}" for key, (old, new) in changed_keys(was, now).items()]
    more = len(changed) - CHANGES_SHOWN
    return "; ".join(changed[:CHANGES_SHOWN]) + f"; and {more} more" * (more > 0) or "nothing differs"


def variants_section(view: View) -> Section | None:
    if (table := variant_table(view)) is None:
        return None
    blocks: list[Block] = []
    for row in table.frame.to_dict(orient="records"):
        ends = f"{shown(row['gain_low'], 'signed')} to {shown(row['gain_high'], 'signed')}"
        blocks.append(
            f"{row['variant']} would have earned {eur(abs(row['gain']))} "
            + ("more" if row["gain"] >= 0 else "less")
            + f" (95 % interval: {ends})" * bool(pd.notna(row["gain_low"]))
            + f".{verdict_turns(row, view.results.loc[view.best].to_dict(), view.storage_price)}"
            + f" It changes {_changes(view, row['variant'])}."
        )
    every = _gains(view)
    columns = [
        Column("variant", "Variant"),
        Column("strategy", "Strategy"),
        *GAIN_COLUMNS[:1],
        Column("ratio", "Ratio", "percent"),
        *INTERVAL,
        Column("stored", "Of it end storage", "signed"),
        Column("more_mwh", "Generated, MWh", "signed"),
        Column("total", "Total, EUR", "whole"),
    ]
    note = f"Each ratio is to {PERFECT} on the same plant. {interval_note(view)}"
    return Section(
        "What another plant would earn",
        [*blocks, table, Table("Other plants, by strategy", every, columns, note, folded=True)],
    )
