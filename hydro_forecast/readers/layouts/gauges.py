"""Hydrological services whose files are ordinary tables, but leave a unit or a mark for gaps unsaid."""

import re
from dataclasses import replace

from hydro_forecast.readers.layouts.table import Dialect, table_columns
from hydro_forecast.readers.names import words
from hydro_forecast.readers.points import Column, Request
from hydro_forecast.readers.tables.documents import Document

_USGS_UNITS = {
    **dict.fromkeys(["00060", "00061", "72137"], "ft3/s"),
    **dict.fromkeys(["00062", "00065", "62614", "62615", "63160", "72020"], "ft"),
    **dict.fromkeys(["30208", "30209"], "m3/s"),
    "30207": "m",
    "00054": "acre-ft",
    "72036": "1000 acre-ft",
    "00010": "°C",
}
# Ice, equipment, season, discontinued, backwater, rating, maintenance, flood, dry, partial record, test.
_USGS_GAPS = ("Ice", "Eqp", "Ssn", "Dis", "Bkw", "Rat", "Mnt", "Fld", "Dry", "Pr", "Tst", "-999999")


def usgs(document: Document, request: Request) -> list[Column] | None:
    """The US Geological Survey's RDB. A column is called series_parameter or series_parameter_statistic."""
    table = document.table
    if table.find("agencycd") is None or table.find("siteno") is None:
        return None
    decimal = "." if table.grid.separator == "\t" else None
    found = table_columns(table, request, Dialect(decimal=decimal, gaps=_USGS_GAPS))
    return [_with_parameter(column) for column in found]


def _with_parameter(column: Column) -> Column:
    parts = words(column.units[0])
    if len(parts) < 2 or not re.fullmatch(r"\d{5}", parts[1]):
        return column
    described = [line for line in column.title.split("\n") if set(parts) <= set(words(line))]
    unit = _USGS_UNITS.get(parts[1], f"[the unit of parameter {parts[1]}]")
    return replace(column, units=(unit,), title="", tags=(*column.tags, *described))


def camels(document: Document, request: Request) -> list[Column] | None:
    """CAMELS US: a gauge's number, the date, the flow in cubic feet per second and a flag, with no header."""
    table = document.table
    row = table.grid.head[table.first]
    if any(table.names) or table.dated != [1] or len(row) < 3 or not re.fullmatch(r"\d{7,8}", row[0]):
        return None
    if len(row) != 4 or not all(re.fullmatch(r"[AMP](:\S+)?", flag) for flag in table.sample(3)):
        return None
    found = table_columns(table, request, Dialect(decimal=".", gaps=("-999",), keys=(0,)))
    return [replace(column, units=("ft3/s",)) for column in found]


def grdc(document: Document, request: Request) -> list[Column] | None:
    """The Global Runoff Data Centre writes every number with a point and three decimals."""
    table = document.table
    if table.keys[:2] != ["yyyymmdd", "hhmm"] and "GRDC" not in table.title:
        return None
    station = re.search(r"GRDC-No\.?:\s*(\d+)", table.title)
    found = table_columns(table, request, Dialect(decimal=".", gaps=("-999",)))
    return [replace(column, area=station[1]) if station else column for column in found]


def nve(document: Document, request: Request) -> list[Column] | None:
    """Norway's NVE, from its database or from Sildre, marks a gap with -9999."""
    table = document.table
    vardat = re.fullmatch(r"\d{8}/\d{4}", table.grid.head[table.first][0])
    if not vardat and (table.find("korrigert") is None or table.find("kontrollert") is None):
        return None
    return table_columns(table, request, Dialect(decimal="." if vardat else ",", gaps=("-9999",)))


def wsc(document: Document, request: Request) -> list[Column] | None:
    """The Water Survey of Canada. PARAM is 1 for a flow and 2 for a level, and both may be in one file."""
    table = document.table
    if any(table.find(key) is None for key in ("id", "param", "value")):
        return None
    units = {"1": "m3/s", "2": "m"}
    return [
        replace(column, units=(*column.units, *(units[tag] for tag in column.tags if tag in units)))
        for column in table_columns(table, request)
    ]


def cdec(document: Document, request: Request) -> list[Column] | None:
    """California's Data Exchange Center. BRT and ART are below and above the rating table."""
    table = document.table
    if table.find("sensornumber") is None or table.find("stationid") is None:
        return None
    return table_columns(table, request, Dialect(gaps=("BRT", "ART", "m", "-9999", "-9998", "-9997")))
