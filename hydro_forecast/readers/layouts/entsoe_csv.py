"""The ENTSO-E Transparency Platform's CSV exports, before and since 2025.

Times are ranges, in the zone that the header names. Actual and intraday columns stand beside the day-ahead
one, in no fixed place. Since 2025 areas, production types and auctions stand one below the other.
"""

import re
from dataclasses import replace

from hydro_forecast.readers.layouts.table import Dialect, table_columns
from hydro_forecast.readers.names import mentions, squeezed
from hydro_forecast.readers.points import Column, Request
from hydro_forecast.readers.tables.documents import Document
from hydro_forecast.readers.values.numbers import is_missing

_AREA = re.compile(r"\b(?:BZN|CTA|CTY|MBA)\|(\S+)")
NOT_DAY_AHEAD = "is not known on the day before, so a forecast that uses it would see the future"
OTHER_AUCTION = "is not the price of the coupled day-ahead auction"


def columns(document: Document, request: Request) -> list[Column] | None:
    table = document.table
    time = table.dated[0]
    ranged = any(" - " in cell for cell in table.sample(time)[:3])
    if not (mentions(table.names[time], "mtu") or (ranged and re.match(r"(?i)time \(", table.names[time]))):
        return None
    found = (table.find("area"), table.find("productiontype"), table.find("sequence"))
    keys = tuple(column for column in found if column is not None)
    grid = table.grid
    empty = [c for c in range(grid.width) if all(map(is_missing, grid.distinct(c, table.body, 9)))]
    # The old price export names its area in a last header with no cells below it.
    areas = [c for c in empty if _AREA.fullmatch(table.names[c])]
    periods = [c for c, name in enumerate(table.names) if mentions(name, "period")]
    dialect = Dialect(
        date_order="dmy", decimal=".", keys=keys, key_label=sequence_label, ignored=(*areas, *periods)
    )
    if request.source.time_column is None:
        source = request.source.model_copy(update={"time_column": table.names[time]})
        request = replace(request, source=source)
    stated = " ".join(table.names[column] for column in areas)
    empty_names = tuple(table.names[column] for column in empty if table.names[column])
    return [marked(column, stated, empty_names) for column in table_columns(table, request, dialect)]


def sequence_label(cell: str) -> str:
    """The coupled auction is sequence 1 where a zone has several, and has no sequence elsewhere."""
    if "sequence" not in cell.lower() and not cell.isdigit():
        return cell
    number = re.search(r"\d+", cell)
    return f"Sequence {number[0]}" if number and number[0] != "1" else ""


def marked(column: Column, stated_area: str, empty_names: tuple[str, ...]) -> Column:
    name = column.name
    caution = ""
    if re.search(r"(?i)sequence [2-9]", name) or (mentions(name, "intraday") and mentions(name, "price")):
        caution = OTHER_AUCTION
    elif mentions(name, "actual intraday current"):
        caution = NOT_DAY_AHEAD
    area = _AREA.search(f"{name} {stated_area}")
    aliases = [*column.aliases, *([f"{name} {stated_area}"] if stated_area else [])]
    if "price" in squeezed(name) and not caution:
        aliases.append(f"{name} Sequence 1")
    return replace(
        column,
        aliases=tuple(alias for alias in aliases if _AREA.sub("", alias).strip() or not caution),
        area=area[1] if area else "",
        secondary=name.startswith(empty_names),
        caution=caution,
    )
