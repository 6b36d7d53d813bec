"""`[market] forwards`: the table of contracts is read, checked, and found stale, short or contradictory."""

import datetime as dt
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from flows.study.sources import Sources
from flows.study.study import Study, days, forward_curves
from hydro_forecast import DataError
from hydro_forecast.readers import SeriesSource, load_contracts, load_series, names_peak, peak_rows
from hydro_opt.planning import FRESH_DAYS

PLACE = "market.forwards"
DELIVERY = ["delivery_start", "delivery_end"]
LAYOUT = "the columns delivery_start, delivery_end (the last day), price and, for closes by trade day, date"
UNDATED = (
    f"{PLACE}: has no trade dates, so it is today's curve, which a backtest could not have known. Add the "
    "column `date`, or keep this curve for outlooks and daily bids."
)
UNQUOTED_DAYS = 31
"""The month that is being delivered is no longer traded, so a curve need not cover the first days."""
OTHER_UNIT = 5


def read_forwards(file: Path, source: SeriesSource, sources: Sources) -> pd.DataFrame | None:
    """A plain series of months becomes a table of monthly contracts."""
    with sources.blaming(file, PLACE):
        if (found := load_contracts(source, file.parent, sources.currency)) is None:
            found = _months(file, source, sources)
        table, paths, notes = found
        sources.record(PLACE, paths)
        for note in notes:
            sources.note(PLACE, note)
        if problems := list(table_problems(table)):
            raise DataError(*problems)
        return table
    return None


def _months(
    file: Path, source: SeriesSource, sources: Sources
) -> tuple[pd.DataFrame, tuple[Path, ...], list[str]]:
    advice = f"Give a price for each month, or a table of contracts with {LAYOUT}."
    try:
        reading = load_series(
            source, file.parent, quantity="price", market_timezone=sources.timezone, currency=sources.currency
        )
    except DataError as error:
        raise DataError(f"{error.problems[0]} {advice}") from error
    if names_peak(reading.column):
        raise DataError(f"{reading.files[0]}: column {reading.column!r} is not for base load. {advice}")
    prices = reading.series.dropna()
    dates = pd.DatetimeIndex(prices.index)
    months = dates.tz_localize(None).to_period("M")
    if reading.issues is not None or dates.tz or (np.diff(12 * months.year + months.month) != 1).any():
        raise DataError(f"{reading.files[0]}: is not a series of consecutive months. {advice}")
    table = pd.DataFrame({"delivery_start": months.start_time, "delivery_end": months.end_time.normalize()})
    return table.assign(price=prices.to_numpy()), reading.files, list(reading.notes)


def table_problems(table: pd.DataFrame) -> Iterator[str]:
    """What is wrong in a table of contracts. A row is named by its index, which in a file is its line."""
    keys = [name for name in (*DELIVERY, "date") if name in table]
    if not {*DELIVERY, "price"} <= set(table) or table.empty:
        yield f"needs one or more contracts for base load, with {LAYOUT}"
        return
    rows = table[keys].apply(pd.to_datetime, errors="coerce", format="ISO8601")
    rows["price"] = pd.to_numeric(table["price"], errors="coerce")
    if any(rows[key].dt.tz for key in keys):
        yield "has dates with a time zone: give plain local days"
        return
    first, last = (rows[key] for key in DELIVERY)
    faults = {
        "lacks a date or a price: fill it": rows.isna().any(axis=1) | np.isinf(rows["price"]),
        "is for peak or off-peak load: keep only base load": peak_rows(table),
        "ends before it starts: correct it": last < first,
        "ends on the first of a later month: `delivery_end` is the last day, so write the day before": (
            (first.dt.day == 1) & (last.dt.day == 1) & (last > first)
        ),
        "gives a contract a second price, which contradicts the first: keep one for each trade `date`, and "
        "only base load": rows.duplicated(keys) & ~rows.duplicated(),
    }
    for fault, found in faults.items():
        if found.any():
            place = table.index[found.argmax()]
            yield f"{place if isinstance(place, str) else f'row {place}'} {fault}"


def backtest_problems(study: Study) -> list[str]:
    undated = isinstance(study.forwards, pd.DataFrame) and "date" not in study.forwards
    return [UNDATED] if undated and study.system is not None else []


def warnings(study: Study, ahead_days: int = 365) -> Iterator[str]:
    """What is doubtful in the curves of the study's days, each of which should reach so many days ahead."""
    if (forwards := forward_curves(study)) is None:
        return
    found: dict[str, list[tuple[dt.date, str]]] = {}
    for day in days(study.start if forwards.dated else study.end, study.end):
        curve = forwards.curve(day, day, ahead_days)
        covered, said = curve.contract >= 0, {}
        open_days, lead = np.flatnonzero(~covered), covered.argmax()
        open_days = open_days[lead:] if lead <= UNQUOTED_DAYS else open_days
        if not covered.any():
            said["missing"] = "no known contract covers the days ahead, so past prices stand in. Add closes."
        elif len(open_days):
            said["short"] = (
                f"{len(open_days)} of the next {ahead_days} days have no contract, the first being "
                f"{day + dt.timedelta(int(open_days[0]))}, so their price is a guess. Add contracts."
            )
        if curve.closed is not None and (day - curve.closed).days > FRESH_DAYS:
            said["stale"] = (
                f"its newest close is of {curve.closed}, and is used all the same. Add later ones."
            )
        elif not forwards.dated and (ended := forwards.table["delivery_end"].min().date()) < day:
            said["stale"] = f"it still has a contract that ended on {ended}. Is it today's curve?"
        for row, mean in list(curve.contradicted.items())[:1]:
            first, last, price = forwards.table.loc[row, [*DELIVERY, "price"]]
            said["contradictory"] = (
                f"{first:%Y-%m-%d} to {last:%Y-%m-%d} costs {price:,.2f}, but {mean:,.2f} with the shorter "
                "contracts in it, which count. Check those prices."
            )
        for kind, text in said.items():
            found.setdefault(kind, []).append((day, text))
    for kind, (*earlier, (day, text)) in found.items():
        more = f" It is so on {len(earlier)} earlier days too, from {earlier[0][0]}." if earlier else ""
        yield f"{PLACE}: the curve is {kind} for {day}: {text}{more}"
    if len(free := forwards.table[forwards.table["price"] <= 0]):
        first, last, price = free.iloc[0][[*DELIVERY, "price"]]
        yield (
            f"{PLACE}: {len(free)} price(s) are 0 or less, and are used. The first is {price:g} for "
            f"{first:%Y-%m-%d} to {last:%Y-%m-%d}. If that stands for no quote, leave the cell empty."
        )
    usual, spot = forwards.table["price"].abs().median(), study.market.prices.iloc[-8760:].abs().mean()
    if not spot / OTHER_UNIT <= usual <= spot * OTHER_UNIT:
        yield (
            f"{PLACE}: its prices are about {usual:,.4g}, but the market's latest about {spot:,.4g}. Are "
            f"they in {study.currency}/MWh?"
        )
