"""The section on how well each model knew its own uncertainty."""

import datetime as dt

import pandas as pd

from flows.report.document import Chart, Column, Section, Table
from flows.report.drawing import GREY, INK, axis, colour, figure, line, shaded, stairs
from flows.report.view import View
from flows.store.prices import local_days, quantile_accuracies, scored_prices
from hydro_forecast.scores import calibration

FAN_DAYS = 7
BANDS = {"90 % band": (0.05, 0.95), "50 % band": (0.25, 0.75)}


def uncertainty_section(view: View) -> Section | None:
    if view.run.quantiles.empty:
        return None
    prices = view.within(view.run.prices)
    quantiles = view.run.quantiles[view.run.quantiles["time"].isin(prices["time"])]
    scores = quantile_accuracies(quantiles, prices, view.timezone).dropna()
    if scores.empty:
        return None
    columns = [
        Column("model", "Model"),
        Column("coverage_50", "Within the 50 % band", "percent"),
        Column("coverage_90", "Within the 90 % band", "percent"),
        Column("pinball", "Pinball loss", "three"),
    ]
    note = (
        "A 90 % band should hold 90 % of the prices: fewer means that the model was too sure. The bands come "
        f"from each model's own earlier errors. The pinball loss, in {view.price_unit}, is low for bands "
        "that are both narrow and right."
    )
    table = Table("Uncertainty", scores.rename_axis("model").reset_index(), columns, note)
    model = str(scores["pinball"].idxmin())
    fan = _fan(view, quantiles[quantiles["model"] == model], model)
    return Section("How sure the forecasts were", [table, fan, _calibration(view, quantiles, prices)])


def _fan(view: View, quantiles: pd.DataFrame, model: str) -> Chart:
    times = pd.Index(quantiles["time"].unique())
    days = local_days(times, view.timezone)
    times = times[days > days.max() - dt.timedelta(FAN_DAYS)]
    table = quantiles[quantiles["time"].isin(times)].round({"quantile": 2})
    table = table.pivot(index="time", columns="quantile", values="price")
    starts, stroke, traces = view.local(table.index), colour(model, view.models), []
    for name, (low, high) in BANDS.items():
        edge = {"style": {"width": 0}, "legendgroup": name}
        traces.append(stairs(starts, table[low], f"{name}, low", stroke, showlegend=False, **edge))
        traces.append(stairs(starts, table[high], name, stroke, **edge, **shaded(stroke, "tonexty")))
    realised = view.run.prices.set_index("time")["price"].reindex(table.index)
    traces.append(stairs(starts, realised, "realised price", INK, style={"width": 1.5}))
    chart = figure(traces, axis(view.price_unit), type="date")
    return Chart("fan", f"The bands of {model} over the last days", chart)


def _calibration(view: View, quantiles: pd.DataFrame, prices: pd.DataFrame) -> Chart:
    realised = scored_prices(prices, view.timezone)
    traces = [line([0, 1], [0, 1], "ideal", GREY, style={"dash": "dash", "width": 1.2})]
    for name, own in quantiles.groupby("model", sort=False):
        below = calibration(own, realised)
        traces.append(line(below.index, below, str(name), colour(str(name), view.models)))
    chart = figure(traces, axis("Prices below it", ".0%"), title={"text": "Quantile"}, tickformat=".0%")
    note = "A tenth of the prices should lie below the 10 % quantile. A flatter line means too narrow bands."
    return Chart("calibration", "How often the price lay below each quantile", chart, note, folded=True)
