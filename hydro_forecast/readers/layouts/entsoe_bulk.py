"""The ENTSO-E Transparency Platform's monthly files, with all areas one below the other and times in UTC.

An area has an EIC code, a map code and a name. Until October 2025 the coupled auction was hourly, and
quarter-hours beside its hours are the prices of another auction.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from hydro_forecast.readers.layouts.entsoe_csv import NOT_DAY_AHEAD, OTHER_AUCTION, sequence_label
from hydro_forecast.readers.layouts.entsoe_xml import QUARTER_HOUR_AUCTION
from hydro_forecast.readers.layouts.table import Dialect, table_columns
from hydro_forecast.readers.names import mentions
from hydro_forecast.readers.points import DAY, HOUR, Column, Request, Texts
from hydro_forecast.readers.tables.axes import find_axis
from hydro_forecast.readers.tables.documents import Document
from hydro_forecast.readers.tables.finding import Table
from hydro_forecast.readers.values.stamps import parse_stamps
from hydro_forecast.readers.zones import known_zone


def columns(document: Document, request: Request) -> list[Column] | None:
    table = document.table
    code, resolution = table.find("areacode"), table.find("resolutioncode")
    if code is None or resolution is None:
        return None
    everything = np.arange(len(table.grid.lines))
    codes = table.grid.cells(code, everything)
    named = table.find("mapcode", "areamapcode", "areadisplayname", "areaname")
    spelt = dict(zip(codes, codes if named is None else table.grid.cells(named, everything), strict=True))
    areas = pd.Series(codes).map({c: zone.name if (zone := known_zone(c)) else spelt[c] for c in spelt})
    found = (table.find(key) for key in ("areatypecode", "productiontype", "contracttype", "sequence"))
    keys = [table.grid.width, *(column for column in found if column is not None)]
    wide = table.with_column("Area", areas.to_numpy(dtype=object))
    if any(key.startswith("price") for key in table.keys):
        keys.append(wide.grid.width)
        wide = wide.with_column("Auction", _other_auctions(wide, keys[:-1], resolution, request))
    dialect = Dialect("UTC", decimal=".", keys=tuple(keys), key_label=_key_label)
    return [_marked(column) for column in table_columns(wide, request, dialect)]


def _key_label(cell: str) -> str:
    return "" if cell in ("BZN", "Day-ahead") else sequence_label(cell)


def _other_auctions(table: Table, keys: list[int], resolution: int, request: Request) -> Texts:
    """The resolution of each row that is not of the coupled auction, on a day that has two; else nothing."""
    grid, rows = table.grid, np.arange(len(table.grid.lines))
    texts = grid.cells(find_axis(table, request).date, rows)
    stamps = parse_stamps(texts, grid.lines, grid.noun, order=request.source.date_order)
    resolutions = grid.cells(resolution, rows)
    hourly = pd.Series(np.isin(resolutions, ["PT60M", "PT1H"]))
    coupled = hourly == (stamps.wall < QUARTER_HOUR_AUCTION)
    # The auction's day starts at 22:00 or 23:00 UTC. A zone that changes its resolution does so then.
    summer, winter = ((stamps.wall + shift * HOUR) // DAY for shift in (2, 1))
    series = [grid.cells(key, rows) for key in keys]
    rivalled = [coupled.groupby([*series, day]).transform("any") for day in (summer, winter)]
    same_hour = coupled.groupby([*series, stamps.wall // HOUR]).transform("any")
    return np.where(~coupled & (same_hour | (rivalled[0] & rivalled[1])), resolutions, "").astype(object)


def _marked(column: Column) -> Column:
    caution = ""
    if mentions(column.name, "price") and mentions(column.name, "sequence intraday pt15m pt30m pt60m"):
        caution = OTHER_AUCTION
    elif mentions(column.name, "actual intraday current"):
        caution = NOT_DAY_AHEAD
    secondary = column.secondary or mentions(column.name, "cta cty mba")
    return replace(column, caution=caution, secondary=secondary)
