"""GME, the Italian exchange: xlsx, CSV and XML.

`Ora` counts elapsed hours from midnight in Rome, from 1 to 23, 24 or 25. Since October 2025 `Periodo`
counts quarter-hours in the same way. The XML has one element per step, with one tag per zone.
"""

from dataclasses import replace
from functools import partial
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.readers.layouts.table import Dialect, table_columns
from hydro_forecast.readers.names import squeezed
from hydro_forecast.readers.opening.grids import grid_from_rows
from hydro_forecast.readers.points import HOUR, Column, Ints, Request
from hydro_forecast.readers.tables.documents import Document
from hydro_forecast.readers.tables.finding import Table, find_table
from hydro_forecast.readers.values.hours import hour_number, steps_by_count
from hydro_forecast.readers.values.stamps import Stamps, numbered_stamps
from hydro_forecast.readers.values.units import parse_unit
from hydro_forecast.readers.zones import known_zone

_PRICE_NAMES = ("mwh", "eurmwh", "pun", "punindexgme", "nord", "cnor", "csud", "sud", "cala", "sard", "sici")


def columns(document: Document, request: Request) -> list[Column] | None:
    if document.xml is not None and document.xml.tag != "NewDataSet":
        return None
    table = document.table if document.xml is None else _as_table(document.xml)
    hour, period = table.find("ora", "orahour"), table.find("periodo")
    if table.find("data", "datadate", "datadateyyyymmdd") is None:
        # The English export is told from a user's own table by its last header.
        if table.keys[:1] != ["date"] or table.names[-1] != "€/MWh":
            return None
        hour, period = table.find("hour"), table.find("period")
    counters = [column for column in (hour, period) if column is not None]
    if not counters or (document.xml is None and table.find(*_PRICE_NAMES) is None):
        return None
    first = table.sample(counters[-1])[:30] or table.sample(counters[0])[:30]
    if not all(hour_number(cell) is not None for cell in first) or "0" in table.sample(counters[0]):
        return None
    label = partial(_stamps, table, hour, period)
    dialect = Dialect(zone="Europe/Rome", date_order="dmy", decimal=",", ignored=tuple(counters), label=label)
    return [_priced(column) for column in table_columns(table, request, dialect)]


def _priced(column: Column) -> Column:
    zone = known_zone(column.name)
    if not any(map(parse_unit, (*column.units, column.title))) and squeezed(column.name) in _PRICE_NAMES:
        column = replace(column, title="EUR/MWh")
    return replace(column, aliases=(*column.aliases, zone.name), area=zone.name) if zone else column


def _as_table(root: Element) -> Table:
    records = [{cell.tag: cell.text or "" for cell in record} for record in root if record.tag != "schema"]
    names = list(dict.fromkeys(name for record in records for name in record))
    rows = [names, *([record.get(name, "") for name in names] for record in records)]
    table = find_table(grid_from_rows(enumerate(rows), "record"), None)
    return replace(table, title="EUR/MWh") if root[-1].tag.startswith("Prezzi") else table


def _numbers(table: Table, column: int | None, rows: Ints) -> Ints:
    """A column of counters; 0 where it is empty or absent."""
    if column is None:
        return np.zeros_like(rows)
    cells = pd.Series(table.grid.cells(column, rows)).replace("", "0").str.replace(r"[.,]0+$", "", regex=True)
    valid = cells.str.fullmatch(r"[0-9]{1,3}").to_numpy(dtype=bool)
    if not valid.all():
        row = int(valid.argmin())
        raise DataError(
            f"{table.grid.place(rows[row])}: {cells[row]!r} is not an hour or a period. Correct it."
        )
    return cells.to_numpy(dtype=np.int64)


def _stamps(
    table: Table, hour_column: int | None, period_column: int | None, rows: Ints, dates: Stamps
) -> Stamps:
    hour, period = _numbers(table, hour_column, rows), _numbers(table, period_column, rows)
    if (empty := (hour == 0) & (period == 0)).any():
        raise DataError(
            f"{dates.place(int(empty.argmax()))} has no hour. GME counts them from 1: correct it."
        )
    if not hour.all():
        position = np.where(period > 0, period, hour) - 1
        return numbered_stamps(dates.day, position, steps_by_count(dates, position), dates.lines, dates.noun)
    position, step = hour - 1, np.full(len(rows), HOUR)
    for members in pd.Series(rows).groupby(dates.day).indices.values():
        hours, periods = hour[members], period[members]
        if not periods.any():
            continue
        per_hour = next((n for n in (1, 2, 4) if ((periods - 1) // n + 1 == hours).all()), None)
        if per_hour:
            position[members], step[members] = periods - 1, HOUR // per_hour
        elif periods.min() >= 1 and periods.max() == 4:  # The periods are counted within the hour.
            position[members], step[members] = (hours - 1) * 4 + periods - 1, HOUR // 4
        else:
            raise DataError(
                f"{dates.place(members[0])}: this day's periods do not fit its hours. Correct them."
            )
    return numbered_stamps(dates.day, position, step, dates.lines, dates.noun)
