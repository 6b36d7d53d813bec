"""Markets whose files are ordinary tables, but leave their currency or their clock unsaid."""

from dataclasses import replace

from hydro_forecast.readers.layouts.table import Dialect, table_columns
from hydro_forecast.readers.names import words
from hydro_forecast.readers.points import Column, Request
from hydro_forecast.readers.tables.documents import Document


def aemo(document: Document, request: Request) -> list[Column] | None:
    """Australia's AEMO: SETTLEMENTDATE ends a step, in Brisbane's time all year, and RRP is the price."""
    table = document.table
    if table.find("settlementdate") is None or table.find("region", "regionid") is None:
        return None
    found = table_columns(table, request, Dialect("UTC+10", "dmy", ".", marks_end=True))
    return _with_units(found, {"rrp": "AUD/MWh", "totaldemand": "MW"})


def ccee(document: Document, request: Request) -> list[Column] | None:
    """Brazil's CCEE, whose price is called PLD."""
    table = document.table
    if table.find("submercado") is None or not any(key.startswith("pld") for key in table.keys):
        return None
    return _with_units(table_columns(table, request, Dialect(date_order="dmy")), {"pld": "BRL/MWh"})


def _with_units(columns: list[Column], units: dict[str, str]) -> list[Column]:
    return [
        replace(column, units=(*column.units, *(units[word] for word in words(column.name) if word in units)))
        for column in columns
    ]
