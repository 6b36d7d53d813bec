"""regelleistung.net: the results of the German and European auctions for reserve capacity.

A product such as NEGPOS_00_04 is a direction and a block of hours on Berlin's clock. A second tender buys
what the first left open, at a price of its own.
"""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from hydro_forecast.errors import DataError
from hydro_forecast.readers.layouts.table import Dialect, table_columns
from hydro_forecast.readers.points import DAY, HOUR, Column, Ints, Request
from hydro_forecast.readers.tables.documents import Document
from hydro_forecast.readers.tables.finding import Table
from hydro_forecast.readers.values.instants import utc_offsets
from hydro_forecast.readers.values.stamps import Stamps
from hydro_forecast.readers.values.timezones import find_timezone

_BLOCK = re.compile(r"(NEGPOS|NEG|POS)_([01]\d|2[0-3])_(\d\d)")
_ZONE = "Europe/Berlin"


def columns(document: Document, request: Request) -> list[Column] | None:
    table = document.table
    product, tender = table.find("productname", "product"), table.find("tendernumber")
    if product is None or table.find("datefrom") is None:
        return None
    if not any(map(_BLOCK.fullmatch, table.sample(product))):
        return None
    keys = (product,) if tender is None else (product, tender)
    dialect = Dialect(_ZONE, keys=keys, key_label=_key_label, label=partial(_stamps, table, product))
    return [
        replace(column, area="", secondary=column.secondary or " tender " in column.name)
        for column in table_columns(table, request, dialect)
    ]


def _key_label(cell: str) -> str:
    if cell.isdigit():
        return "" if cell == "1" else f"tender {cell}"
    return cell.partition("_")[0].replace("NEGPOS", "")


def _stamps(table: Table, product: int, rows: Ints, dates: Stamps) -> Stamps:
    hours = []
    for row, text in enumerate(table.grid.cells(product, rows)):
        block = _BLOCK.fullmatch(text)
        if not block or not int(block[2]) < int(block[3]) <= 24:
            raise DataError(f"{dates.place(row)}: {text!r} is no block of hours, like POS_00_04. Correct it.")
        hours.append((int(block[2]), int(block[3])))
    walls = dates.day * DAY + np.array(hours).T * HOUR
    start, end = (wall - utc_offsets(find_timezone(_ZONE), wall)[0] for wall in walls)
    return replace(dates, clock=walls[0] - dates.day * DAY, offset=(walls[0] - start) * 1.0, step=end - start)
