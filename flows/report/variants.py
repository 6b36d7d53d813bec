"""The section on other plants: what each would have earned on the same forecasts."""

import pandas as pd

from flows.currency import key_in
from flows.report.audit import changed_keys
from flows.report.bootstrap import gains, verdict
from flows.report.document import Block, Column, Section, Table, shown
from flows.report.money import INTERVAL, gain_columns, interval_note, verdict_turns
from flows.report.view import View
from hydro_opt.day import PERFECT

CHANGES_SHOWN = 4


def _gains(view: View) -> pd.DataFrame:
    """What each other plant gains over the study's own, with a row for each variant and strategy."""
    daily = view.within(view.run.policy_daily)
    base, tables = daily[daily["policy"] == next(iter(view.variant_results))], view.variant_results
    rows = {
        name: tables[name].join(gains(daily[daily["policy"] == name], base, view.storage_price))
        for name in view.other_plants
    }
    every = pd.concat(rows, names=["variant"]).reset_index()
    own = view.results.reindex(every["strategy"]).set_axis(every.index)
    return every.assign(
        share=every["gain"] / own["total"].where(own["total"] > 0),
        more_mwh=every["generated_mwh"] - own["generated_mwh"],
        stored=every["storage_value"] - own["storage_value"],
        verdict=[verdict(*ends) for ends in zip(every["gain_low"], every["gain_high"], strict=True)],
    )


def variant_table(view: View) -> Table | None:
    if not view.other_plants or not view.variant_results:
        return None
    every = _gains(view)
    note = (
        f"On {view.best}, against the study's own plant. Each plant's change of storage counts from its own "
        f"start, by its own energy in a m³, at {view.price(view.storage_price)}. The cost of building it is "
        "not counted."
    )
    columns = [Column("variant", "Variant"), *gain_columns(view)]
    return Table("Other plants", every[every["strategy"] == view.best], columns, note)


def _changes(view: View, name: str) -> str:
    settings = view.summary["settings"]
    was = settings["system"] | {"operation": settings["policy"]}
    now = settings["compare_systems"][name] | {"operation": settings["compare"][name]}
    changed = [f"{key_in(key, view.currency)}: {a} → {b}" for key, (a, b) in changed_keys(was, now).items()]
    if (more := len(changed) - CHANGES_SHOWN) > 0:
        changed[CHANGES_SHOWN:] = [f"and {more} more"]
    return "; ".join(changed) or "nothing differs"


def other_plants_section(view: View) -> Section | None:
    if (table := variant_table(view)) is None:
        return None
    blocks: list[Block] = []
    for row in table.frame.to_dict(orient="records"):
        ends = f"{shown(row['gain_low'], 'signed')} to {shown(row['gain_high'], 'signed')}"
        interval = f" (95 % interval: {ends})" if pd.notna(row["gain_low"]) else ""
        doubt = verdict_turns(view, row, view.results.loc[view.best].to_dict())
        blocks.append(
            f"{row['variant']} would have earned {view.more_or_less(row['gain'])}{interval}.{doubt} "
            f"It changes {_changes(view, row['variant'])}."
        )
    every = _gains(view)
    columns = [
        Column("variant", "Variant"),
        Column("strategy", "Strategy"),
        view.money_column("gain", "Gain", "signed"),
        Column("ratio", "Ratio", "percent"),
        *INTERVAL,
        Column("stored", "Of it end storage", "signed"),
        Column("more_mwh", "Generated, MWh", "signed"),
        view.money_column("total", "Total"),
    ]
    note = f"Each ratio is to {PERFECT} on the same plant. {interval_note(view)}"
    blocks += [table, Table("Other plants, by strategy", every, columns, note, folded=True)]
    return Section("What another plant would earn", blocks)
