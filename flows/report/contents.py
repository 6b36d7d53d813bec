"""Which sections each kind of run gets, in their order."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

from flows.errors import InputError
from flows.report import answer, audit, bids, calendar, days, forecasts, money, schedule, shortfall, water
from flows.report.costs import costs_section
from flows.report.diagram import plant_section
from flows.report.document import Card, Document, Section
from flows.report.inputs import inputs_section
from flows.report.intraday import intraday_section
from flows.report.metered import metered_section
from flows.report.reserves import reserves_section
from flows.report.uncertainty import uncertainty_section
from flows.report.variants import other_plants_section
from flows.report.view import View, operation_name
from flows.store.stored_run import StoredRun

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
    section = Section("The day, step by step", blocks)
    return _document(view, days.day_name(day), every.lead(day), [], [section])


def _document(
    view: View, period: str, lead: Sequence[str], cards: Sequence[Card], sections: Sequence[Section | None]
) -> Document:
    summary, about = view.summary, [_KINDS[view.summary["kind"]]]
    if summary["name"] != summary["plant"]:
        about.append(summary["name"])
    if summary["kind"] != "water_values" and (operation := summary["settings"].get("policy")):
        about.append(f"policy {operation_name(operation)}")
        if (bid := operation.get("bid", "quantity")) != "quantity":
            about.append(f"bids {bid}s")
    return Document(
        title=f"{summary['plant'] or summary['name']}, {period}",
        subtitle=" · ".join([*about, f"times in {view.timezone}"]),
        simulated=summary["simulated"],
        lead=[*lead, *(f"Caution: {text}" for text in summary.get("cautions", []))],
        cards=cards,
        sections=[section for section in sections if section],
    )


def _contents(view: View) -> tuple[Sequence[str], Sequence[Card], list[Section | None]]:
    kind = view.summary["kind"]
    if kind == "schedule":
        sections = [schedule.schedule_section(view), costs_section(view), plant_section(view)]
        return schedule.schedule_lead(view), [], sections
    if kind == "water_values":
        return ["What stored water is worth, by week and volume."], [], [water.values_section(view)]
    if kind == "forecast":
        mae = view.accuracy["mae"].dropna()
        best = f"{mae.idxmin()} has the lowest MAE, {view.price(mae.min())}." if len(mae) else ""
        sections = [forecasts.accuracy_section(view), uncertainty_section(view), inputs_section(view)]
        return [best or "No day has realised prices yet."], [], sections
    if view.daily.empty:
        return ["No day is settled yet."], [], [forecasts.bid_section(view), water.values_section(view)]
    sections = [
        answer.results_section(view),
        costs_section(view),
        reserves_section(view),
        intraday_section(view),
        money.months_section(view),
        shortfall.shortfall_section(view),
        calendar.calendar_section(view),
        forecasts.costliest_section(view),
        metered_section(view),
        other_plants_section(view),
        money.gain_section(view),
        bids.bids_section(view),
        money.operation_section(view),
        inputs_section(view),
        forecasts.accuracy_section(view),
        uncertainty_section(view),
        plant_section(view),
        water.storage_section(view),
        water.values_section(view),
        forecasts.bid_section(view),
    ]
    if view.month is not None:
        sections.append(Section("Steps", [days.steps_table(view, view.first, view.last)]))
    return answer.lead(view), answer.cards(view), sections
