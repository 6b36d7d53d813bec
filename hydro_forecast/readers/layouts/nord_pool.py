"""Nord Pool: the yearly Elspot files, and the data portal's exports.

Both are in Central European time for every area. A yearly file has a date and a range of hours, an empty
row in spring and two equal labels in autumn, and states its currency only in its title.
"""

from dataclasses import replace

from hydro_forecast.readers.layouts.table import Dialect, table_columns
from hydro_forecast.readers.points import Column, Request
from hydro_forecast.readers.tables.documents import Document
from hydro_forecast.readers.values.hours import is_range

_AREAS = ("sys", "se1", "se2", "se3", "se4", "dk1", "dk2", "oslo", "bergen", "molde", "trheim", "krsand")


def columns(document: Document, request: Request) -> list[Column] | None:
    table = document.table
    hours = table.find("hours")
    ranged = hours is not None and any(map(is_range, table.sample(hours)[:3]))
    yearly = ranged and (table.find(*_AREAS) is not None or "elspot" in table.title.lower())
    if not yearly and table.find("deliverystartcet") is None:
        return None
    found = table_columns(table, request, Dialect("Europe/Oslo", "dmy", "," if yearly else None))
    if yearly and not table.title and request.source.unit is None:
        request.notes.append(
            f"has no title that states its currency; if that is not {request.currency}, set `unit`"
        )
    return [replace(column, title=table.title) for column in found]
