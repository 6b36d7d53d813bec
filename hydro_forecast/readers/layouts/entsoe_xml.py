"""The ENTSO-E Transparency Platform's XML: prices, load, and generation by production type.

Each Period has its own resolution. Curve type A03 leaves out a point that repeats the one before, also at
the end of a Period; in any other, a point that is left out is a gap.
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from xml.etree.ElementTree import Element

import numpy as np

from hydro_forecast.errors import DataError
from hydro_forecast.readers import limits
from hydro_forecast.readers.layouts.entsoe_csv import NOT_DAY_AHEAD, OTHER_AUCTION
from hydro_forecast.readers.points import DAY, HOUR, MINUTE, Column, Floats, Points, Request
from hydro_forecast.readers.tables.documents import Document
from hydro_forecast.readers.zones import known_zone

_PROCESSES = {"A01": "Day-ahead", "A16": "Actual", "A18": "Current", "A40": "Intraday", "A31": "Week-ahead"}
_PROCESSES |= {"A32": "Month-ahead", "A33": "Year-ahead"}
_PRODUCTION = {"B10": "Hydro Pumped Storage", "B11": "Hydro Run-of-river", "B12": "Hydro Water Reservoir"}
_PRODUCTION |= {"B14": "Nuclear", "B16": "Solar", "B18": "Wind Offshore", "B19": "Wind Onshore"}
_UNITS = {"MAW": "MW", "MWH": "MWh", "KWH": "kWh"}
QUARTER_HOUR_AUCTION = int(datetime(2025, 9, 30, 22, tzinfo=UTC).timestamp())


@dataclass(frozen=True)
class _Subject:
    name: str
    area: str
    caution: str
    is_price: bool


@dataclass(frozen=True)
class _Period:
    element: Element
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
    subjects: dict[_Subject, list[_Period]] = {}
    total = number = 0
    for series in root.iter("TimeSeries"):
        for element in series.iter("Period"):
            number += 1
            period = _period(element, number, repeats=_text(series, "curveType") == "A03")
            total += period.count
            limits.check_limit(total, limits.MAX_STEPS, "steps in its periods")
            subjects.setdefault(_subject(root, series), []).append(period)
    return [
        Column(
            subject.name,
            partial(_load, periods, subject.is_price, request),
            units=(subject.name,),
            aliases=(f"{subject.name} Sequence 1",) if subject.is_price and not subject.caution else (),
            area=subject.area,
            caution=subject.caution,
        )
        for subject, periods in subjects.items()
    ]


def _text(element: Element, path: str) -> str:
    return element.findtext(path, "").strip()


def _subject(root: Element, series: Element) -> _Subject:
    codes = [(child.text or "").strip() for child in series if child.tag.endswith("_Domain.mRID")]
    area = " > ".join(zone.name if (zone := known_zone(code)) else code for code in dict.fromkeys(codes))
    if currency := _text(series, "currency_Unit.name"):
        energy = _text(series, "price_Measure_Unit.name") or "MWH"
        sequence = _text(series, "classificationSequence_AttributeInstanceComponent.position")
        daily = _text(series, "contract_MarketAgreement.type") in ("", "A01")
        kind = "Imbalance" if _text(root, "type") == "A85" else "Day-ahead" if daily else "Intraday"
        coupled = kind == "Day-ahead" and sequence in ("", "1")
        name = f"{kind} Price [{currency}/{_UNITS.get(energy, energy)}] {area}"
        name += f" Sequence {sequence}" if sequence and not coupled else ""
        return _Subject(name, area, "" if coupled else OTHER_AUCTION, True)
    process = _text(root, "process.processType")
    production = _text(series, "MktPSRType/psrType")
    if production:
        consumed = series.find("outBiddingZone_Domain.mRID") is not None
        direction = "Consumption" if consumed else "Generation"
        what = f"{direction} {_PRODUCTION.get(production, '')} ({production})"
    else:
        what = "Total Load" if _text(root, "type") == "A65" else f"Quantity {_text(series, 'businessType')}"
    unit = _text(series, "quantity_Measure_Unit.name")
    forecast = "Forecast" if process.startswith("A3") or process == "A01" else ""
    name = f"{_PROCESSES.get(process, process)} {what} {forecast} [{_UNITS.get(unit, unit)}] {area}"
    caution = NOT_DAY_AHEAD if process in ("A16", "A18", "A40") else ""
    return _Subject(" ".join(name.split()), area, caution, False)


def _period(element: Element, number: int, *, repeats: bool) -> _Period:
    resolution = _text(element, "resolution")
    found = re.fullmatch(r"PT([1-9]\d{0,3})M|PT([1-9]\d?)H|P([1-9]\d?)D", resolution)
    if not found:
        raise DataError(f"period {number} has the resolution {resolution!r}. Download hours, or finer steps.")
    step = sum(int(n or 0) * unit for n, unit in zip(found.groups(), (MINUTE, HOUR, DAY), strict=True))
    try:
        ends = _text(element, "timeInterval/start"), _text(element, "timeInterval/end")
        first, last = map(datetime.fromisoformat, ends)
        valid = first.tzinfo and last.tzinfo and first < last and first.year >= 1800 and last.year <= 2200
    except ValueError:
        valid = False
    if not valid:
        raise DataError(f"period {number} has no valid time interval. Download the file again.")
    count = max(1, round((last - first).total_seconds() / step))
    return _Period(element, number, int(first.timestamp()), step, count, repeats)


def _values(period: _Period) -> Floats:
    values = np.full(period.count, np.nan)
    for point in period.element.iter("Point"):
        position = _text(point, "position")
        amounts = (c.text or "" for c in point if c.tag == "quantity" or c.tag.endswith("rice.amount"))
        amount = next(amounts, "")
        try:
            index, value = int(position) - 1, float(amount)
        except ValueError:
            index, value = -1, np.nan
        if not (0 <= index < period.count and np.isfinite(value) and np.isnan(values[index])):
            raise DataError(
                f"period {period.number} has a point (position {position!r}, value {amount!r}) that is no "
                f"number, is there twice, or lies outside its {period.count} steps. Download the file again."
            )
        values[index] = value
    if period.repeats:
        values = values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(period.count)))]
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


def _load(periods: list[_Period], is_price: bool, request: Request) -> Points:
    periods = _preferred(periods, is_price, request)
    counts = [period.count for period in periods]
    starts = np.concatenate([period.start + period.step * np.arange(period.count) for period in periods])
    daily = all(period.step >= DAY for period in periods)
    return Points(
        starts=(starts + DAY // 2) // DAY * DAY if daily else starts,
        values=np.concatenate([_values(period) for period in periods]),
        steps=np.repeat([period.step for period in periods], counts),
        lines=np.repeat([period.number for period in periods], counts),
        daily=daily,
        noun="period",
    )
