"""An outlook as a document, from which its page and its workbook are made."""

from typing import Any

import pandas as pd

from flows.outlook.figures import HIGH, LOW, Figures, band
from flows.outlook.runs import BASE
from flows.report.document import Block, Card, Chart, Column, Document, Section, Table, counted, marked, shown
from flows.report.drawing import GREY, axis, figure, line, nth_colour, shaded
from flows.report.water import volume_unit
from flows.study.study import Study, plant, policy_label
from hydro_opt.system import Clock, sample

MIDDLE = "middle 80 %"


def document(figures: Figures, notes: list[str]) -> Document:
    runs, variants, outages = figures.runs, figures.variants(), figures.outages()
    study, own = runs.study, variants.iloc[0]

    def money(amount: float) -> str:
        return f"{shown(amount, 'whole')} {study.currency}"

    lead = [
        f"{plant(study).name} is expected to earn {money(own['revenue'])} from {study.start} to {study.end}.",
        f"The 10th percentile is {money(own['revenue_low'])}, and the 90th {money(own['revenue_high'])}.",
        *runs.basis[:2],
    ]
    stored = f"storage changes by {shown(own['storage_change_mwh'], 'signed')} MWh"
    cards = [
        Card("Expected revenue", money(own["revenue"]), f"the mean of {counted(len(runs.years), 'run')}"),
        Card("10th percentile", money(own["revenue_low"]), "one run in ten earns less"),
        Card("90th percentile", money(own["revenue_high"]), "one run in ten earns more"),
        Card("Expected output", f"{shown(own['generated_mwh'], 'whole')} MWh", stored),
    ]
    sections = [_lakes(figures), _months(figures)]
    if len(outages):
        best = outages.sort_values(["limit_broken", "cost"], kind="stable").iloc[0]
        what = f"An outage of {runs.request.outage} for {counted(runs.request.days or 0, 'day')}"
        among = ", of the weeks that break a limit least often," if outages["limit_broken"].any() else ""
        lead.append(f"{what} is cheapest{among} from {best['start']}, when it costs {money(best['cost'])}.")
        sections.append(_outages(outages, study.currency))
    if runs.request.outage and (untried := (study.end - study.start).days // 7 + 1 - len(outages)):
        lead.append(
            f"Caution: a series of limits ends too soon for the outage's last {counted(untried, 'start')}."
        )
    if len(variants) > 1:
        sections.append(Section("Variants", [variant_table(variants, study)]))
    lead += [f"Caution: {text}" for text in (*runs.cautions, *_broken(figures))]
    policy = policy_label(runs.jobs[BASE][0].policy)
    method = (
        f"Each run is planned one day at a time, in steps of an hour. Its policy is: {policy}. Like perfect "
        "in a backtest, a plan knows the prices and the inflow of its own days and of no later ones, so bids "
        "on a forecast earn somewhat less. Revenue is day-ahead sales less pumping and costs. It does not "
        "include the change in storage."
    )
    blocks: list[Block] = [" ".join(runs.basis[2:]), method]
    if notes:
        blocks.append(
            Table("Notes", pd.DataFrame({"note": notes}), [Column("note", "Note")], folded=True, wraps=True)
        )
    totals = figures.totals()
    columns = [Column("variant", "Variant"), Column("year", "Inflow"), *_sums(study.currency)]
    blocks.append(Table("Each run", totals.astype({"year": str}), columns, folded=True))
    basis = pd.DataFrame({"text": [*runs.basis, method]})
    blocks.append(Table("What it rests on", basis, [Column("text", "Basis")], on_page=False))
    sections.append(Section("What it rests on", blocks))
    subtitle = f"{study.name} · {study.start} to {study.end}"
    return Document(f"Outlook for {plant(study).name}", subtitle, study.simulated, lead, sections, cards)


def _sums(currency: str) -> list[Column]:
    return [
        Column("revenue", f"Revenue, {currency}", "whole"),
        Column("generated_mwh", "Output, MWh", "whole"),
        Column("spill_m3", "Spill, m³", "whole"),
        Column("storage_change_mwh", "Change in storage, MWh", "signed"),
    ]


def _banded(key: str, title: str) -> list[Column]:
    return [
        Column(key, title, "whole"),
        Column(f"{key}_low", "10th percentile", "whole"),
        Column(f"{key}_high", "90th percentile", "whole"),
    ]


def _band_lines(x: Any, table: pd.DataFrame, middle: str, panel: str = "y") -> list[Any]:
    """The three columns of a band: its middle line, its low end and its high end."""
    (centre, low, high), stroke = (table[column] for column in table), nth_colour(0)
    edge: dict[str, Any] = {"style": {"width": 0}, "yaxis": panel, "showlegend": False}
    return [
        line(x, low, "10th percentile", stroke, **edge),
        line(x, high, "90th percentile", stroke, **edge) | shaded(stroke, "tonexty"),
        line(x, centre, f"{middle}, and {MIDDLE}", stroke, yaxis=panel, showlegend=panel == "y"),
    ]


def _lakes(figures: Figures) -> Section:
    study, storage = figures.runs.study, figures.stacked("reservoirs").query("variant == @BASE")
    clock = Clock.of_days(study.start, (study.end - study.start).days + 1, study.market.timezone)
    charts, risks, levels = [], [], []
    for name, rows in storage.groupby("reservoir", sort=False):
        reservoir = plant(study).reservoirs[str(name)]
        by_run = rows.groupby("year")[["spills", "empty"]].sum()
        risks.append({"name": name, **(by_run > 0).mean(), **by_run.mean().add_suffix("_days")})
        limits = [
            sample(x, clock, volume=True)[0] for x in (reservoir.min_volume_m3, reservoir.max_volume_m3)
        ]
        if not limits[1].any():
            continue
        per, unit = (1.0, "m") if reservoir.level_curve else volume_unit(limits[1].max())
        by_day = rows.groupby("day")["level_m" if reservoir.level_curve else "volume_m3"]
        course = pd.DataFrame({q: by_day.quantile(q) / per for q in (0.5, LOW, HIGH)})
        ends = pd.DatetimeIndex(course.index) + pd.Timedelta(days=1)
        traces = _band_lines(ends, course, "median")
        for n, limit in enumerate(limits):
            y = reservoir.level_m(limit) if reservoir.level_curve else limit / per
            traces.append(
                line(ends, y, "limits", GREY, style={"dash": "dot", "width": 1.5}, showlegend=not n)
            )
        title = f"{'Level' if reservoir.level_curve else 'Storage'} of {name}"
        charts.append(Chart(f"storage_{name}", title, figure(traces, axis(unit), height=300, type="date")))
        levels.append(
            course.set_axis(["median", "low", "high"], axis=1).reset_index().assign(name=name, unit=unit)
        )
    columns = [
        Column("name", "Reservoir"),
        Column("spills", "Runs that spill", "percent"),
        Column("spills_days", "Days", "two"),
        Column("empty", "Runs that run empty", "percent"),
        Column("empty_days", "Days", "two"),
    ]
    note = (
        "Spill counts beyond what the river is owed. A reservoir is empty if a day ends within 1 % of its "
        "minimum. Days are the mean of all runs."
    )
    blocks: list[Block] = [
        *charts,
        Table("Risk of spilling or running empty", pd.DataFrame(risks), columns, note),
    ]
    if levels:
        columns = [Column("day", "End of day"), Column("name", "Reservoir"), Column("unit", "Unit")]
        columns += [
            Column(*x, "two")
            for x in (("median", "Median"), ("low", "10th percentile"), ("high", "90th percentile"))
        ]
        blocks.append(Table("Levels", pd.concat(levels), columns, on_page=False))
    return Section("Lakes", blocks, titled=True)


def _month_table(figures: Figures) -> Table:
    study, by_month = figures.runs.study, figures.monthly().query("variant == @BASE").groupby("month")
    table = pd.concat(
        [band(by_month[key], key) for key in ("revenue", "generated_mwh")], axis=1
    ).reset_index()
    columns = [*_banded("revenue", f"Revenue, {study.currency}"), *_banded("generated_mwh", "Output, MWh")]
    note = "" if study.start.day == 1 else "The first and the last month are covered only in part."
    return Table("By month", table, [Column("month", "Month"), *columns], note, folded=True)


def _months(figures: Figures) -> Section:
    table, traces = _month_table(figures), []
    for key, panel in (("revenue", "y"), ("generated_mwh", "y2")):
        traces += _band_lines(table.frame["month"], table.frame.filter(like=key), "mean", panel)
    panels = (
        axis(title, rangemode="tozero")
        for title in (f"Revenue, {figures.runs.study.currency}", "Output, MWh")
    )
    for trace in traces[2::3]:
        trace["mode"] = "lines+markers"
    ticks: dict[str, Any] = {"dtick": f"M{1 + len(table.frame) // 7}", "tickformat": "%b %Y"}
    chart = figure(traces, *panels, height=440, type="date", hoverformat="%B %Y", **ticks)
    return Section("Revenue and output", [Chart("months", "Each month", chart, table.note), table])


def _outages(outages: pd.DataFrame, currency: str) -> Section:
    traces = _band_lines(pd.DatetimeIndex(outages["start"]), outages.filter(like="cost"), "mean")
    note = (
        "The cost is the revenue that is lost, less what the water that is held back earns later. The plant "
        "keeps to its policy, so no lake is drawn down ahead of the outage."
    )
    chart = figure(traces, axis(currency, rangemode="tozero"), height=300, type="date")
    columns = [Column("start", "Start"), *_banded("cost", f"Cost, {currency}")]
    columns.append(Column("limit_broken", "Runs that break a limit", "percent"))
    table = Table("Outage by week", outages, columns, folded=True)
    return Section("Outage", [Chart("outage", "Its cost, by the day on which it starts", chart, note), table])


def variant_table(variants: pd.DataFrame, study: Study) -> Table:
    currency = study.currency
    columns = [
        Column("variant", "Variant"),
        *(column._replace(style="signed") for column in _banded("gain", f"Gain, {currency}")),
        Column("storage_value", "Of which stored energy", "signed"),
        Column("revenue", f"Revenue, {currency}", "whole"),
        Column("limit_broken", "Runs that break a limit", "percent"),
    ]
    note = (
        "A gain is over the whole outlook, against the study's own run on the same inflow and prices. A "
        "lake's rise or fall counts as stored energy at each variant's own yield per m³."
    )
    return Table("Variants", variants, columns, marked(note, study.simulated))


def _broken(figures: Figures) -> list[str]:
    found = []
    for variant, rows in figures.stacked("broken").groupby("variant", sort=False):
        whose = "" if variant == BASE else f" of {variant}"
        found.append(
            f"a limit gives way in {rows['year'].nunique()} of the {len(figures.runs.years)} runs{whose}, "
            f"at no cost. On the inflow of {rows['year'].iloc[0]}, {rows['message'].iloc[0]}."
        )
    return found
