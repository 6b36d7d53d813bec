"""Which sections each kind of run gets, in their order."""

from collections.abc import Sequence

from flows.report import answer, audit, bids, forecasts, inputs, money, schedule, uncertainty, water
from flows.report.document import Card, Document, Section
from flows.report.money_words import document_in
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
    view, summary = View(run, month), run.summary
    lead, cards, sections = _contents(view)
    if summary["kind"] != "water_values" or len(run.notices):
        sections.append(audit.exceptions_section(view))
    about = [_KINDS[summary["kind"]], *[summary["name"]] * (summary["name"] != summary["plant"])]
    if policy := summary["settings"].get("policy") if summary["kind"] != "water_values" else None:
        days = policy["lookahead_days"]
        about.append(f"policy {policy['name']}" + f", {days} days ahead" * (days > 1))
        about += [f"bids {kind}s" for kind in [policy.get("bid", "quantity")] if kind != "quantity"]
    made = Document(
        title=f"{summary['plant'] or summary['name']}, {view.period}",
        subtitle=" · ".join([*about, f"times in {view.timezone}"]),
        simulated=summary["simulated"],
        lead=[*lead, *(f"Caution: {text}" for text in summary.get("cautions", []))],
        cards=cards,
        sections=[section for section in [*sections, audit.settings_section(view)] if section],
    )
    return document_in(made, currency_of(run))


def _contents(view: View) -> tuple[Sequence[str], Sequence[Card], list[Section | None]]:
    kind = view.summary["kind"]
    if kind == "schedule":
        return schedule.schedule_lead(view), [], [schedule.schedule_section(view)]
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
        money.months_section(view),
        money.shortfall_section(view),
        money.gain_section(view),
        bids.bids_section(view),
        money.policies_section(view),
        inputs.inputs_section(view),
        forecasts.accuracy_section(view),
        uncertainty.uncertainty_section(view),
        forecasts.costliest_section(view),
        water.storage_section(view),
        water.values_section(view),
        forecasts.bid_section(view),
    ]
    return answer.lead(view), answer.cards(view), sections
