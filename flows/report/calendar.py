"""The calendar of a period, coloured by each day's shortfall."""

import datetime as dt

import numpy as np

from flows.report.days import Days, day_name
from flows.report.document import Block, Calendar, Cell, Section
from flows.report.view import View, month_name

SHADES = 5


def calendar_section(view: View) -> Section:
    days, rows = Days(view), view.by_day[view.by_day["strategy"] == view.lead]
    short: dict[dt.date, float] = dict(zip(rows["day"], rows["net_shortfall"], strict=True))
    # The darkest shade begins below the worst day, or one spike would leave all others pale.
    top = max(float(np.quantile(np.abs(list(short.values())), 0.95)), 1.0)
    step = float(f"{top / (SHADES - 1):.2g}")
    months: dict[str, list[Cell]] = {}
    for day in days.steps:
        assert isinstance(day, dt.date)
        cost = short.get(day)
        if cost is None:
            shade, text = "none", "not scored"
        else:
            shade = "ahead" if cost < -step / 4 else str(int(np.clip(cost // step, 0, SHADES - 1)))
            text = f"{view.money(abs(cost))} {'short' if cost > -0.005 else 'ahead'}"
        months.setdefault(month_name(f"{day:%Y-%m}"), []).append(Cell(day, shade, f"{day_name(day)}: {text}"))
    key = {str(i): f"{i * step:,.{0 if step >= 10 else 2}f}" for i in range(SHADES)}
    key |= {"0": f"under {key['1']}", str(SHADES - 1): f"{key[str(SHADES - 1)]} {view.currency} or more"}
    cells = [cell for month in months.values() for cell in month]
    for shade, text in (("ahead", "ahead of perfect"), ("none", "not scored")):
        if any(cell.shade == shade for cell in cells):
            key[shade] = text
    order = sorted((cell.day for cell in cells), key=lambda day: -short.get(day, -np.inf))
    calendar = Calendar(months, key, {day: days.section(day) for day in order})
    valued = ", with its change of storage valued" if view.storage_matters else ""
    blocks: list[Block] = [f"Each day's shortfall of {view.lead}{valued}. Choose a day to see it.", calendar]
    return Section("Day by day", blocks)
