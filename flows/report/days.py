"""One day in full: its money, prices, forecasts, offers, schedules and storage, in local time."""

import datetime as dt
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from flows.report.bids import Offers
from flows.report.document import Block, Chart, Column, Section, Table
from flows.report.drawing import GREY, GRID, axis, colour, figure, label
from flows.report.shortfall import against_perfect, causes, part_columns
from flows.report.view import View
from flows.report.water import volume_unit
from flows.store.prices import local_days
from flows.store.stored_run import COLUMNS
from hydro_opt.day import ACTUAL, FLAT, PERFECT

MOST_NUMBERS = 900_000
"""Beyond so many in all its days, a page draws only the strategies that the report follows."""
PANEL_PX = 150
_ABOVE_A_PANEL = {"xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}


def _rounded(values: pd.Series, digits: int) -> list[float | None]:
    """The values, rounded so that the largest keeps `digits` significant digits."""
    largest = np.abs(np.nan_to_num(values)).max(initial=1e-9)
    decimals = digits - 1 - int(np.floor(np.log10(largest)))
    return [None if x != x else x for x in (values.round(max(decimals, 0)) + 0).tolist()]


class Days:
    """The series of the view's whole period are prepared once, and each day takes its slice."""

    def __init__(self, view: View) -> None:
        self.view, run = view, view.run
        self.times = pd.DatetimeIndex(view.within(view.steps.to_frame(name="time"))["time"])
        self.steps = pd.Series(0, self.times).groupby(local_days(self.times, view.timezone)).indices
        minutes = view.local(self.times).hour * 60 + view.local(self.times).minute
        self.clock = [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes]
        self.followed = list(dict.fromkeys([view.lead, view.best, PERFECT]))
        self.money = dict(list(view.by_day.groupby("day"))) if len(view.daily) else {}
        followed = view.by_day[view.by_day["strategy"].isin(self.followed)] if self.money else pd.DataFrame()
        self.rows = {(row["day"], row["strategy"]): row for row in followed.to_dict("records")}
        self.columns = _money_columns(view) if self.money else []
        self.offers = Offers(view, view.best)
        self.remarks = defaultdict[Any, list[str]](list)
        for table, text in (
            (run.notices, "{message}"),
            (run.fallbacks, "{model} used {used}: {reason}"),
            (run.relaxed[run.relaxed["strategy"].isin(self.followed)], "{strategy}: {message}"),
        ):
            for row in view.within(table).to_dict(orient="records"):
                self.remarks[row["day"]].append(text.format(**{str(k): v for k, v in row.items()}))
        self._lay_out()

    def _wide(self, table: pd.DataFrame, keys: list[str], column: str) -> pd.DataFrame:
        """A column for each of the keys' values, in their order in the table."""
        order = pd.MultiIndex.from_frame(table[keys].drop_duplicates())
        wide = table.pivot(index="time", columns=keys, values=column)
        return wide.set_axis(pd.MultiIndex.from_frame(wide.columns.to_frame()), axis=1)[order]

    def _lay_out(self) -> None:
        view, run = self.view, self.view.run
        power = self._wide(run.schedules, ["plant", "strategy"], "power_mw").reindex(self.times)
        lakes = run.reservoirs[run.reservoirs["max_volume_m3"] > 0]
        volume = self._wide(lakes, ["reservoir", "strategy"], "volume_m3") if len(lakes) else pd.DataFrame()
        few = len(self.times) * (power.shape[1] + volume.shape[1]) > MOST_NUMBERS
        self.titles, self.traces = [f"Price and forecasts, {view.price_unit}"], list[dict[str, Any]]()
        self.before: dict[int, list[float | None]] = {}

        def trace(values: pd.Series, strategy: str, digits: int, **style: Any) -> None:
            if few and strategy not in self.followed:
                return
            panel = len(self.titles)
            self.traces.append(
                {
                    "y": _rounded(values.reindex(self.times), digits),
                    "name": label(strategy),
                    "legendgroup": label(strategy),
                    "showlegend": all(other["name"] != label(strategy) for other in self.traces),
                    "visible": strategy in self.followed or "legendonly",
                    "mode": "lines",
                    "line": {"color": colour(strategy, view.models), "width": 2, "shape": "hv", **style},
                    "yaxis": f"y{panel}" if panel > 1 else "y",
                }
            )

        trace(view.on_steps(run.prices.set_index("time")["price"]), PERFECT, 6)
        for (model,), values in self._wide(run.forecasts, ["model"], "price").items():  # type: ignore[misc]
            trace(view.on_steps(values), model, 5)  # type: ignore[has-type]
        for plant in power.columns.unique(0):
            self.titles.append(f"Power of {plant}, MW")
            for strategy in power[plant]:
                trace(power[plant][strategy], str(strategy), 4)
        self._add_auctions(trace)
        if len(run.trades):
            sold = self._wide(run.trades, ["strategy"], "sold_mw").reindex(self.times)
            missed = self._wide(run.trades, ["strategy"], "delivered_mw").reindex(self.times) - sold
            if (missed.abs() > 0.01 * sold.abs().max()).any(axis=None):
                self.titles.append("Delivered less sold, MW")
                for strategy in missed.columns.unique(0):
                    trace(missed[(strategy,)].round(3), strategy, 4)
        for lake in volume.columns.unique(0) if len(lakes) else ():
            per, unit = volume_unit(volume[lake].max().max())
            self.titles.append(f"Storage in {lake}, {unit}")
            for strategy in volume[lake]:
                count, values = len(self.traces), volume[lake][strategy].reindex(view.steps) / per
                trace(values, str(strategy), 5, shape="linear")
                if len(self.traces) > count:  # A volume is that at a step's end, so a day needs one more.
                    self.before[count] = _rounded(values.shift().reindex(self.times), 5)

    def _add_auctions(self, trace: Callable[[pd.Series, str, int], None]) -> None:
        view, run = self.view, self.view.run
        for auction, rows in run.intraday.groupby("auction", sort=False) if len(run.intraday) else ():
            prices = run.intraday_prices.reindex(columns=COLUMNS["intraday_prices"])
            prices = prices[prices["auction"] == auction].set_index("time")
            self.titles.append(f"Price and forecast in {auction}, {view.price_unit}")
            for column, strategy in (("price", PERFECT), ("forecast", view.best)) if len(prices) > 1 else ():
                step = prices.index.to_series().diff().min() - pd.Timedelta(seconds=1)
                trace(prices[column].reindex(self.times, method="ffill", tolerance=step), strategy, 5)
            self.titles.append(f"Sold in {auction}, MW")
            for name, own in rows[rows["strategy"] != FLAT].groupby("strategy", sort=False):
                trace(own.set_index("time")["traded_mw"], str(name), 4)

    def chart(self, day: dt.date) -> Chart:
        first, stop = self.steps[day][0], self.steps[day][-1] + 1
        clock = self.clock[first:stop]
        x = [f"{time} again" if time in clock[:i] else time for i, time in enumerate(clock)] + ["24:00"]
        traces = []
        for i, whole in enumerate(self.traces):
            y = whole["y"][first:stop]
            y = [self.before[i][first], *y] if i in self.before else [*y, y[-1]]
            traces.append(whole | {"x": x, "y": y})
        ticks = [time for time in x if time in ("00:00", "06:00", "12:00", "18:00", "24:00")]
        panels = [axis("", nticks=4) for _ in self.titles]
        drawn = figure(traces, *panels, height=60 + PANEL_PX * len(panels), type="category", tickvals=ticks)
        layout, share = drawn["layout"], 1 / len(panels)
        layout["annotations"] = []
        for i, title in enumerate(self.titles):
            top = 1 - (i + 0.2) * share
            layout[f"yaxis{i + 1 if i else ''}"]["domain"] = [max(1 - (i + 1) * share, 0), top]
            heading = {"text": f"<b>{label(title)}</b>", "showarrow": False, "x": 0, "y": top}
            layout["annotations"].append(heading | _ABOVE_A_PANEL)
        layout["xaxis"] |= {"showgrid": True, "gridcolor": GRID, "tickcolor": GREY}
        note = "The price of perfect is the realised one. Choose a name in the legend to show or hide it."
        return Chart("day", "Prices, schedules and storage", drawn, note)

    def lead(self, day: dt.date) -> list[str]:
        if day not in self.money:
            return ["The day is not scored."]
        view = self.view
        row = next(self.rows[day, name] for name in self.followed if (day, name) in self.rows)
        metered = view.metered and row["strategy"] == ACTUAL
        who = "The plant" if metered else f"Scheduling on {row['strategy']}"
        sentences = [f"{who} earned {view.money(row['revenue'])}: {against_perfect(view, row)}."]
        sentences += causes(view, row)
        if abs(row["net_shortfall"] - row["shortfall"]) >= 1:
            net = view.money(row["net_shortfall"])
            sentences.append(f"With the day's change of storage valued, the shortfall is {net}.")
        return sentences

    def blocks(self, day: dt.date) -> list[Block]:
        money = [Table("The day's money", self.money[day], self.columns)] if day in self.money else []
        return [self.chart(day), *self.offers.charts(day), *money, *self.remarks.get(day, [])]

    def section(self, day: dt.date) -> Section:
        return Section(day_name(day), [" ".join(self.lead(day)), *self.blocks(day)])


def day_name(day: dt.date) -> str:
    return f"{day:%A} {day.day} {day:%B %Y}"


def _money_columns(view: View) -> list[Column]:
    rows = view.by_day[view.by_day["strategy"] != FLAT]
    columns = [Column("strategy", "Strategy"), view.money_column("revenue", "Revenue")]
    columns += [Column("ratio", "Ratio", "percent"), view.money_column("shortfall", "Shortfall")]
    if len(parts := part_columns(rows)) > 1:
        columns += parts
    if ((rows["net_shortfall"] - rows["shortfall"]).abs() >= 1).any():
        columns.append(Column("net_shortfall", "Shortfall after storage", "whole"))
    return columns


def steps_table(view: View, first: dt.date, last: dt.date) -> Table:
    """A row for each step of these days, for the workbook."""
    run = view.run
    days = local_days(view.steps, view.timezone)
    prices = view.on_steps(run.prices.set_index("time")["price"])[(days >= first) & (days <= last)]
    starts = pd.DatetimeIndex(prices.index).tz_convert(view.timezone)
    frame = {"start": starts.strftime("%Y-%m-%d %H:%M"), "offset": starts.strftime("%z"), "price": prices}
    columns = [Column("start", f"Start ({view.timezone})"), Column("offset", "UTC offset")]
    columns.append(Column("price", f"Price, {view.price_unit}", "two"))
    for table, keys, column, title, style in (
        (run.forecasts, ["model"], "price", "Forecast of {0}, " + view.price_unit, "two"),
        (run.schedules, ["strategy", "plant"], "power_mw", "{0}: {1}, MW", "two"),
        (run.trades, ["strategy"], "sold_mw", "{0}: sold, MW", "two"),
        (run.intraday, ["strategy", "auction"], "traded_mw", "{0}: sold in {1}, MW", "two"),
        (run.reservoirs, ["strategy", "reservoir"], "volume_m3", "{0}: {1} at the end, m³", "whole"),
    ):
        for names, rows in (
            table[table["time"].isin(prices.index)].groupby(keys, sort=False) if len(table) else ()
        ):
            values = rows.set_index("time")[column]
            values = view.on_steps(values) if table is run.forecasts else values
            frame[key := str(len(frame))] = values.reindex(prices.index)
            columns.append(Column(key, title.format(*names), style))  # type: ignore[arg-type]
    return Table("Steps", pd.DataFrame(frame), columns, on_page=False)
