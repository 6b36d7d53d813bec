"""The section on offers: what the kind of bid is worth beside the forecast, and how one day cleared."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from flows.report.document import Chart, Column, Section, Table
from flows.report.drawing import GREY, INK, PALETTE, axis, colour, figure, line, stairs
from flows.report.view import View, operation_name
from flows.store.prices import local_days
from flows.study.plausibility import MIXED_PROFILES
from hydro_opt.day import PERFECT

CURVES_SHOWN = 6
ABOVE_PERFECT = (
    "An offer can earn more than perfect, which keeps to the policy every day. The auction takes more water "
    "on a dear day and less on a cheap one, and later days make that up."
)


def bids_section(view: View) -> Section | None:
    blocks: list[str | Table | Chart] = []
    for totals in _alike_but_for_the_bid(view):
        blocks += [_worth_sentence(view, totals), _worth_table(view, totals)]
    if len(view.daily) and (day := _most_surprising_day(view)) is not None:
        blocks += ["The day on which the forecast was furthest off shows how an offer follows the price."]
        blocks += Offers(view, view.best, compared=True).charts(day)
    return Section("What the kind of bid is worth", blocks) if blocks else None


def mixed_profiles(view: View) -> list[str]:
    for table in map(view.within, (view.run.profiles, view.run.policy_profiles)):
        if len(table):
            power = table.groupby(list(table.filter(["policy", "strategy", "day", "profile"])))["power_mw"]
            if ((power.min() < 0) & (power.max() > 0)).any():
                return [f"In the groups, {MIXED_PROFILES}."]
    return []


def bid_table(view: View) -> Table | None:
    return next((_worth_table(view, totals) for totals in _alike_but_for_the_bid(view)), None)


def _alike_but_for_the_bid(view: View) -> list[pd.DataFrame]:
    """A table of totals by strategy and kind of bid, for each set of variants that differ only in that."""
    settings, families = view.summary["settings"], dict[str, dict[str, pd.Series]]()
    for name, totals in view.variant_results.items():
        if name in view.other_plants or name in settings.get("compare_intraday", {}):
            continue
        operation = settings["compare"].get(name, settings["policy"])
        without = [f"without {key}" for key in ("reserves", "intraday") if not operation.get(key, True)]
        family = families.setdefault(", ".join([operation_name(operation), *without]), {})
        family.setdefault(operation.get("bid", "quantity"), totals["total"])
    return [
        pd.DataFrame(kinds)
        .sort_index(axis=1, key=lambda kinds: kinds != "quantity", kind="stable")
        .loc[[*view.models, PERFECT]]
        .rename_axis(columns=name)
        for name, kinds in families.items()
        if len(kinds) > 1
    ]


def _worth_table(view: View, totals: pd.DataFrame) -> Table:
    first, *others = (str(kind) for kind in totals)
    table = totals.assign(**{f"{kind} gain": totals[kind] - totals[first] for kind in others})
    columns = [Column("strategy", "Forecast"), view.money_column(first, f"Total on {_plural(first)}")]
    columns += [Column(f"{kind} gain", f"Gain of {_plural(kind)}", "signed") for kind in others]
    columns += [Column(kind, f"Total on {_plural(kind)}", "whole") for kind in others]
    note = "End storage is valued. perfect knows the prices, so it bids a quantity in every column."
    if (totals > totals.loc[PERFECT] + 0.5).to_numpy().any():
        note += f" {ABOVE_PERFECT}"
    return Table(f"Bids under {totals.columns.name}", table.reset_index(), columns, note)


def _plural(kind: str) -> str:
    return "quantities" if kind == "quantity" else f"{kind}s"


def _worth_sentence(view: View, totals: pd.DataFrame) -> str:
    models = totals.loc[view.models]
    best, versus = str(models.max(axis=1).idxmax()), view.summary["benchmark"]
    first, other = str(totals.columns[0]), str(models.iloc[:, 1:].loc[best].idxmax())
    gain = view.more_or_less(models[other][best] - models[first][best])
    sentence = f"With the {best} forecast, {_plural(other)} earn {gain} than {_plural(first)}."
    if best != versus:
        worth = [
            f"{view.more_or_less(models[kind][best] - models[kind][versus])} on {_plural(kind)}"
            for kind in (first, other)
        ]
        sentence += f" Against {versus}, that forecast earns {', and '.join(worth)}."
    return sentence


def _offered(view: View, table: str, model: str) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """A model's rows of `offers` or `profiles` and its trades, in the first variant that has any.

    That variant's name comes third. It is empty for the study's own way of bidding.
    """
    offers, trades, variant = getattr(view.run, table), view.run.trades, ""
    if offers.empty and len(compared := getattr(view.run, f"policy_{table}")):
        variant = compared["policy"].iloc[0]
        offers, trades = (rows[rows["policy"] == variant] for rows in (compared, view.run.policy_trades))
    offers, trades = (rows[rows["strategy"] == model] if len(rows) else rows for rows in (offers, trades))
    return offers, trades, variant


def _most_surprising_day(view: View) -> dt.date | None:
    tables = (_offered(view, table, view.best)[0] for table in ("offers", "profiles"))
    offered = [rows["time"] for rows in tables if len(rows)]
    if not offered:
        return None
    forecast = view.run.forecasts[view.run.forecasts["model"] == view.best].set_index("time")["price"]
    error = (view.within(view.run.prices).set_index("time")["price"] - forecast).abs().dropna()
    error = error[error.index.isin(pd.concat(offered))]
    if error.empty:
        return None
    day: dt.date = error.groupby(local_days(error.index, view.timezone)).mean().idxmax()  # type: ignore[assignment]
    return day


class Offers:
    """One model's offers, ready to be drawn for any day. With `compared`, a variant's will do too."""

    def __init__(self, view: View, model: str, *, compared: bool = False) -> None:
        self.view, self.model = view, model
        self.tables = {}
        for table in ("offers", "profiles"):
            offers, trades, variant = _offered(view, table, model)
            if len(offers) and (compared or not variant):
                sold = trades.set_index("time")["sold_mw"] if len(trades) else pd.Series(dtype=float)
                self.tables[table] = self._by_day(offers), sold, f" under {variant}" if variant else ""
        forecasts = view.run.forecasts
        self.prices = self._by_day(view.run.prices) if self.tables else {}
        self.forecasts = self._by_day(forecasts[forecasts["model"] == model]) if self.tables else {}

    def _by_day(self, table: pd.DataFrame) -> dict[Any, pd.DataFrame]:
        return dict(list(table.groupby(local_days(table["time"], self.view.timezone))))

    def charts(self, day: dt.date) -> list[Chart]:
        charts = []
        for table, (offers, sold, under) in self.tables.items():
            if day in offers:
                prices, whose = self.prices[day].set_index("time")["price"], f"{self.model}{under} for {day}"
                given = self.view, offers[day], prices, sold.reindex(prices.index), whose
                charts.append(
                    _curves(*given, self.forecasts[day]["price"]) if table == "offers" else _profiles(*given)
                )
        return charts


def _curves(
    view: View, points: pd.DataFrame, prices: pd.Series, sold: pd.Series, whose: str, forecast: pd.Series
) -> Chart:
    seen = np.array([*prices.dropna(), *forecast])
    room = max(0.3 * np.ptp(seen), 0.1 * np.abs(seen).mean(), 1.0)
    ends, traces = [seen.min() - room, seen.max() + room], list[Any]()
    every = max(len(prices) // CURVES_SHOWN, 1)
    for i, time in enumerate(prices.index[every // 2 :: every][:CURVES_SHOWN]):
        own, name = points[points["time"] == time], f"{time.tz_convert(view.timezone):%H:%M}"
        x = np.unique(np.clip([*ends, *own["price_eur_mwh"]], *ends)).round(2)
        power = np.interp(x, own["price_eur_mwh"], own["power_mw"])
        traces.append(line(x, power, name, PALETTE[i], legendgroup=name))
        if pd.notna(sold[time]):
            dot = line([prices[time]], [sold[time]], f"{name} cleared", PALETTE[i], mode="markers")
            traces.append(dot | {"marker": {"size": 11}, "showlegend": False, "legendgroup": name})
    chart = figure(traces, axis("MW"), title={"text": view.price_unit})
    chart["layout"]["hovermode"] = "closest"
    note = "A curve for every few hours."
    if sold.notna().any():
        note += " Each dot is the clearing price, and what was sold at it."
    return Chart("curves", f"The curves of {whose}", chart, note)


def _profiles(view: View, profiles: pd.DataFrame, prices: pd.Series, sold: pd.Series, whose: str) -> Chart:
    starts, stroke = view.local(prices.index), colour(view.best, view.models)
    faint = {"style": {"width": 1}, "opacity": 0.5, "legendgroup": "offered", "hoverinfo": "skip"}
    traces = [
        stairs(starts, rows["power_mw"], "offered", GREY, showlegend=number == 1, **faint, yaxis="y2")
        for number, rows in profiles.groupby("profile")
    ]
    if sold.notna().any():
        traces.append(stairs(starts, prices, "clearing price", INK))
        traces.append(stairs(starts, sold, "sold", stroke, yaxis="y2", style={"width": 3}))
    chart = figure(traces, axis(view.price_unit), axis("MW"), height=380, type="date", tickformat="%H:%M")
    note = "The auction takes the profile that earns most above the least revenue that was asked for it."
    return Chart("profiles", f"The profiles of {whose}", chart, note)
