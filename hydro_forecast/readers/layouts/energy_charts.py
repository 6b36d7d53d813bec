"""Energy-Charts, by Fraunhofer ISE.

A second header row holds the units, and times carry their offsets. Germany and Austria have the price of
the separate EXAA auction too, which yields to that of the coupled one.
"""

import re
from dataclasses import replace

from hydro_forecast.readers.layouts.table import table_columns
from hydro_forecast.readers.names import mentions
from hydro_forecast.readers.points import Column, Request
from hydro_forecast.readers.tables.documents import Document


def columns(document: Document, request: Request) -> list[Column] | None:
    table = document.table
    if not (re.match(r"(?i)(datum|date) \(", table.names[0]) and any(table.details)):
        return None
    found = table_columns(table, request)
    coupled = any(mentions(column.name, "ahead") and not mentions(column.name, "exaa") for column in found)
    return [replace(column, secondary=coupled and mentions(column.name, "exaa")) for column in found]
