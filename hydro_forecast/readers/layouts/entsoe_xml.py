"""The ENTSO-E Transparency Platform's XML: prices of energy, reserves and imbalance, load, and generation.

Each Period has its own resolution. Curve type A03 leaves out a point that repeats the one before, also at
the end of a Period; in any other, a point that is left out is a gap.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from xml.etree.ElementTree import Element

import numpy as np

from hydro_forecast.errors import DataError
from hydro_forecast.readers import limits
from hydro_forecast.readers.layouts.entsoe_subjects import (
    CATEGORIES,
    IMBALANCE,
    QUANTITY,
    Subject,
    subject,
    text,
)
from hydro_forecast.readers.points import DAY, HOUR, MINUTE, Column, Floats, Points, Request
from hydro_forecast.readers.tables.documents import Document

QUARTER_HOUR_AUCTION = int(datetime(2025, 9, 30, 22, tzinfo=UTC).timestamp())


@dataclass(frozen=True)
class _Period:
    points: list[Element]
    number: int
    start: int
    step: int
    count: int
    repeats: bool

    @property
    def end(self) -> int:
        return self.start + self.step * self.count


def refusal(root: Element) -> str | None:
    """The platform's reason, if this is the reply that it sends in place of data."""
    if not root.tag.startswith("Acknowledgement"):
        return None
    return " ".join(root.findtext("Reason/text", "no reason given").split())


def columns(document: Document, request: Request) -> list[Column] | None:
    root = document.xml
    if root is None or not root.tag.endswith("_MarketDocument"):
        return None
    if reason := refusal(root):
        raise DataError(f"holds no data, but ENTSO-E's reply: {reason[:300]} Download it again.")
    found: dict[Subject, dict[str, list[_Period]]] = {}
    total = number = 0
    for series in root.iter("TimeSeries"):
        for element in series.iter("Period"):
            number += 1
            period = _period(element, number, repeats=text(series, "curveType") == "A03")
            total += period.count
            limits.check_limit(total, limits.MAX_STEPS, "steps in its periods")
            tags = dict.fromkeys(child.tag.lower() for point in period.points for child in point)
            for tag in (tag for tag in tags if tag == QUANTITY or tag.endswith("price.amount")):
                own = found.setdefault(subject(root, series, tag), {})
                for category, part in (_by_category(period) if tag == IMBALANCE else {"": period}).items():
                    own.setdefault(category, []).append(part)
    return [column for about, periods in found.items() for column in _columns(about, periods, request)]


def _by_category(period: _Period) -> dict[str, _Period]:
    """The prices for a surplus and for a deficit apart, unless each step has just the one that applied."""
    groups: dict[str, list[Element]] = {}
    for point in period.points:
        groups.setdefault(_child(point, "imbalance_price.category"), []).append(point)
    if len(groups) > 1 and len({text(point, "position") for point in period.points}) == len(period.points):
        return {"": period}
    return {category: replace(period, points=points) for category, points in groups.items()}


def _columns(about: Subject, by_category: dict[str, list[_Period]], request: Request) -> Iterator[Column]:
    """A column for each category. Where they hold the same prices, they are one."""
    names = {
        category: f"{about.name} {CATEGORIES.get(category, category)}".strip() for category in by_category
    }
    loads = {category: partial(_load, periods, about, request) for category, periods in by_category.items()}
    # The MW that were bought stand beside their price, which is meant unless they are asked for.
    secondary = (about.tag == QUANTITY) != (request.quantity == "power")
    column = partial(Column, units=(about.unit,), area=about.area, secondary=secondary, caution=about.caution)
    if len(loads) > 1 and not _agree([load() for load in loads.values()]):
        yield from (column(names[category], load) for category, load in loads.items())
    else:
        coupled = [f"{about.name} Sequence 1"] if about.name.startswith("Day-ahead Price") else []
        aliases = () if about.caution else (*names.values(), *coupled)
        yield column(about.name, next(iter(loads.values())), aliases=aliases)


def _agree(parts: list[Points]) -> bool:
    first = [parts[0].starts, parts[0].values]
    return all(np.array_equal([part.starts, part.values], first, equal_nan=True) for part in parts[1:])


def _child(point: Element, tag: str) -> str:
    return next((child.text or "" for child in point if child.tag.lower() == tag), "").strip()


def _period(element: Element, number: int, *, repeats: bool) -> _Period:
    resolution = text(element, "resolution")
    found = re.fullmatch(r"PT([1-9]\d{0,3})M|PT([1-9]\d?)H|P([1-9]\d?)D", resolution)
    if not found:
        raise DataError(f"period {number} has the resolution {resolution!r}. Download hours, or finer steps.")
    step = sum(int(n or 0) * unit for n, unit in zip(found.groups(), (MINUTE, HOUR, DAY), strict=True))
    try:
        ends = text(element, "timeInterval/start"), text(element, "timeInterval/end")
        first, last = map(datetime.fromisoformat, ends)
        valid = first.tzinfo and last.tzinfo and first < last and first.year >= 1800 and last.year <= 2200
    except ValueError:
        valid = False
    if not valid:
        raise DataError(f"period {number} has no valid time interval. Download the file again.")
    count = max(1, round((last - first).total_seconds() / step))
    return _Period(element.findall("Point"), number, int(first.timestamp()), step, count, repeats)


def _values(period: _Period, tag: str) -> Floats:
    values = np.full(period.count, np.nan)
    given = np.zeros(period.count, dtype=bool)
    for point in period.points:
        position, amount = text(point, "position"), _child(point, tag)
        # Where nothing was bought, a point has a quantity and no price.
        unpriced = not amount and tag != QUANTITY and _child(point, QUANTITY)
        try:
            index, value = int(position) - 1, 0.0 if unpriced else float(amount)
        except ValueError:
            index, value = -1, np.nan
        if not (0 <= index < period.count and np.isfinite(value) and not given[index]):
            raise DataError(
                f"period {period.number} has a point (position {position!r}, value {amount!r}) that is no "
                f"number, is there twice, or lies outside its {period.count} steps. Download the file again."
            )
        values[index], given[index] = np.nan if unpriced else value, True
    if period.repeats:
        values = values[np.maximum.accumulate(np.where(given, np.arange(period.count), 0))]
    return values


def _preferred(periods: list[_Period], is_price: bool, request: Request) -> list[_Period]:
    """The periods in each day's finest resolution; but hourly prices while the coupled auction was hourly."""

    def yields(period: _Period, other: _Period) -> bool:
        hourly = is_price and period.start < QUARTER_HOUR_AUCTION
        better = other.step > period.step if hourly else other.step < period.step
        return better and other.start <= period.start and period.end <= other.end

    if len({period.step for period in periods}) == 1:
        return periods
    kept = [period for period in periods if not any(yields(period, other) for other in periods)]
    if len(kept) < len(periods):
        request.notes.append(
            f"left out {len(periods) - len(kept)} period(s) that repeat a day in another resolution"
        )
    return kept


def _load(periods: list[_Period], about: Subject, request: Request) -> Points:
    if about.tag == QUANTITY and request.quantity in ("price", "capacity"):
        raise DataError(f"{about.name!r} is a quantity, and no price. Choose or download the prices.")
    periods = _preferred(periods, about.tag == "price.amount", request)
    counts = [period.count for period in periods]
    starts = np.concatenate([period.start + period.step * np.arange(period.count) for period in periods])
    values = np.concatenate([_values(period, about.tag) for period in periods])
    priced = np.column_stack([starts, values])[~np.isnan(values)]
    if "Reserve" in about.name and len(np.unique(priced, axis=0)) > len(np.unique(priced[:, 0])):
        raise DataError(
            "has several prices for one step, as of single bids. Download the prices of the contracted "
            "reserves (document type A81) for one product."
        )
    daily = all(period.step >= DAY for period in periods)
    return Points(
        starts=(starts + DAY // 2) // DAY * DAY if daily else starts,
        values=values,
        steps=np.repeat([period.step for period in periods], counts),
        lines=np.repeat([period.number for period in periods], counts),
        daily=daily,
        noun="period",
    )
