"""Energinet's Energi Data Service: Elspotprices by the hour, and DayAheadPrices by the quarter-hour.

The newest row comes first, price areas stand one below the other, and each price is there in DKK and EUR.
"""

from dataclasses import replace

from hydro_forecast.readers.layouts.table import Dialect, table_columns
from hydro_forecast.readers.names import squeezed
from hydro_forecast.readers.points import Column, Request
from hydro_forecast.readers.tables.documents import Document

_TIMES = ("hourutc", "timeutc", "hourdk", "timedk")


def columns(document: Document, request: Request) -> list[Column] | None:
    table = document.table
    area = table.find("pricearea")
    if area is None or table.find(*_TIMES) is None:
        return None
    times = tuple(column for column, key in enumerate(table.keys) if key in _TIMES)
    found = table_columns(table, request, Dialect("Europe/Copenhagen", "dmy", keys=(area,), ignored=times))
    return [_marked(column, "DKK" if request.currency == "DKK" else "EUR") for column in found]


def _marked(column: Column, preferred: str) -> Column:
    header = column.name.removesuffix(column.area).strip()
    currency = squeezed(header).partition("price")[2].upper()
    if currency not in ("EUR", "DKK"):
        return column
    # The two data sets name their price differently, and a study joins them.
    aliases = [f"{name}{currency} {column.area}" for name in ("SpotPrice", "DayAheadPrice")]
    names, units = (*column.aliases, *aliases), (f"{currency}/MWh",)
    return replace(column, aliases=names, units=units, secondary=currency != preferred)
