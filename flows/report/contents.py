"""Which sections each kind of run gets, in their order."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

from flows.errors import InputError
from flows.report import (
    answer,
    audit,
    bids,
    calendar,
    days,
    forecasts,
    inputs,
    metered,
    money,
    schedule,
    shortfall,
    uncertainty,
    variants,
    water,
)
from flows.report.costs import costs_section
from flows.report.diagram import plant_section
from flows.report.document import Card, Document, Section
from flows.report.money_words import document_in
from flows.report.reserves import reserves_section
from flows.report.view import View
from flows.store.stored_run import StoredRun, currency_of

_KINDS = {
    "backtest": "Backtest",
    "live": "Daily operation",
    "forecast": "Price forecasts",
    "schedule": "Optimal schedule",
    "water_values": "Water values",
}


def document(run: StoredRun, month: str | None) -> Document:
    view = View(run, month)
    lead, cards, sections = _contents(view)
    if run.summary["kind"] != "water_values" or len(run.notices):
        sections.append(audit.exceptions_section(view))
    return _document(view, view.period, lead, cards, [*sections, audit.settings_section(view)])


def day_document(run: StoredRun, day: dt.date) -> Document:
    view = View(run, None)
    if run.summary["kind"] not in ("backtest", "live"):
        raise InputError("this kind of run has no report of a day: leave the day out")
    if not view.first <= day <= view.last:
        raise InputError(f"the run has no figures for {day}: choose from {view.first} to {view.last}")
    every = days.Days(view)
    blocks = [*every.blocks(day), replace(days.steps_table(view, day, day), on_page=True, folded=True)]
    return _document(
        view, days.day_name(day), every.lead(day), [], [Section("The day, step by step", blocks)]
    )


def _document(
    view: View, period: str, lead: Sequence[str], cards: Sequence[Card], sections: Sequence[Section | None]
) -> Document:
    run, summary = view.run, view.summary
    about = [_KINDS[summary["kind"]], *[summary["name"]] * (summary["name"] != summary["plant"])]
    if policy := summary["settings"].get("policy") if summary["kind"] != "water_values" else None:
        days = policy["lookahead_days"]
        about.append(f"policy {policy['name']}" + f", {days} days ahead" * (days > 1))
        about += [f"bids {kind}s" for kind in [policy.get("bid", "quantity")] if kind != "quantity"]
    made = Document(
        title=f"{summary['plant'] or summary['name']}, {period}",
        subtitle=" · ".join([*about, f"times in {view.timezone}"]),
        simulated=summary["simulated"],
        lead=[*lead, *(f"Caution: {text}" for text in summary.get("cautions", []))],
        cards=cards,
        sections=[section for section in sections if section],
    )
    return document_in(made, currency_of(run))


def _contents(view: View) -> tuple[Sequence[str], Sequence[Card], list[Section | None]]:
    kind = view.summary["kind"]
    if kind == "schedule":
        return (
            schedule.schedule_lead(view),
            [],
            [schedule.schedule_section(view), costs_section(view), plant_section(view)],
        )
    if kind == "water_values":
        return ["What stored water is worth, by week and volume."], [], [water.values_section(view)]
    if kind == "forecast":
        mae = view.accuracy["mae"].dropna()
        best = f"{mae.idxmin()} has the lowest MAE, {mae.min():,.2f} EUR/MWh." if len(mae) else ""
        return (
            [best or "No day has realised prices yet."],
            [],
            [
                forecasts.accuracy_section(view),
                uncertainty.uncertainty_section(view),
                inputs.inputs_section(view),
            ],
        )
    if view.daily.empty:
        return ["No day is settled yet."], [], [forecasts.bid_section(view), water.values_section(view)]
    sections = [
        answer.results_section(view),
        costs_section(view),
        reserves_section(view),
        money.months_section(view),
        shortfall.shortfall_section(view),
        calendar.calendar_section(view),
        forecasts.costliest_section(view),
        metered.metered_section(view),
        variants.variants_section(view),
        money.gain_section(view),
        bids.bids_section(view),
        money.policies_section(view),
        inputs.inputs_section(view),
        forecasts.accuracy_section(view),
        uncertainty.uncertainty_section(view),
        plant_section(view),
        water.storage_section(view),
        water.values_section(view),
        forecasts.bid_section(view),
    ]
    if view.month is not None:
        sections.append(Section("Steps", [days.steps_table(view, view.first, view.last)]))
    return answer.lead(view), answer.cards(view), sections
