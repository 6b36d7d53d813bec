"""Opening a file by its content: an XML tree, or a grid of cells."""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from xml.etree.ElementTree import Element, ParseError

from hydro_forecast.errors import DataError
from hydro_forecast.readers import limits
from hydro_forecast.readers.names import listing, squeezed
from hydro_forecast.readers.opening import workbooks
from hydro_forecast.readers.opening.files import decode
from hydro_forecast.readers.opening.grids import Grid, grid_from_text
from hydro_forecast.readers.opening.json_grids import Json
from hydro_forecast.readers.points import NoSeriesError, Request
from hydro_forecast.readers.tables.finding import Table, find_table, holds_table

_REMEMBERED_BYTES = 30 * limits.MEGABYTE
_PACKED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!")


@dataclass(frozen=True)
class Document:
    """A file's content: `xml`, `json`, `grid` or the text of `zrxp`."""

    xml: Element | None = None
    grid: Grid | None = None
    time_column: str | None = None
    zrxp: str | None = None
    json: Json | None = None

    @cached_property
    def table(self) -> Table:
        """The grid as a header and dated rows."""
        grid = self.json.grid if self.json else self.grid
        if grid is None:
            raise NoSeriesError("is XML, but neither ENTSO-E's nor GME's. Export the data as CSV.")
        return find_table(grid, self.time_column)


def open_document(content: bytes, request: Request) -> Document:
    """Recognise the container. A study reads one file for several columns, so recent ones are remembered."""
    source = request.source
    opened = (_open_remembered if len(content) <= _REMEMBERED_BYTES else _open)(content, source.encoding)
    if isinstance(opened, Element):
        return Document(xml=opened)
    if isinstance(opened, str):
        return Document(zrxp=opened)
    if isinstance(opened, Json):
        return Document(json=opened, time_column=source.time_column)
    grid = opened if isinstance(opened, Grid) else _choose_sheet(opened, request)
    return Document(grid=grid, time_column=source.time_column)


def _open(content: bytes, encoding: str | None) -> Element | Json | Grid | dict[str, Grid] | str:
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06", b"\xd0\xcf\x11\xe0")):
        return workbooks.sheets(content)
    if content.startswith(b"PAR1"):
        return workbooks.parquet_grid(content)
    if content.startswith(_PACKED) or content[257:262] == b"ustar":
        raise DataError(
            "is packed, but not just by zip, gzip or bzip2. Unpack it, and name the result in `file`."
        )
    if content.startswith(b"%PDF"):
        raise NoSeriesError("is a PDF. Download the data as CSV, Excel or XML.")
    text = decode(content, encoding)
    start = text[:2_000].lstrip()
    if re.match(r'[\[{]\s*["{\[\]}]', start):
        limits.check_limit(len(content), limits.MAX_JSON_BYTES, "bytes of JSON")
        return Json(text)
    if re.search(r"(?m)^#.*[|;]\*[|;]", start):
        return text
    if not re.match(r"<[?!]|<[\w:]+[\s>](?![,;\t])", start):
        return grid_from_text(text)
    limits.check_limit(len(content), limits.MAX_XML_BYTES, "bytes of XML")
    return workbooks.html_grid(text) if re.search(r"(?i)<(html|table)\b", start) else parse_xml(text)


# The key is the content itself, so a changed file can never be served from here.
_open_remembered = lru_cache(maxsize=3)(_open)


def parse_xml(text: str) -> Element:
    """The tree, with namespaces taken off its tags. A document that declares entities is refused."""
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root: Element = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise DataError("declares XML entities, which are never expanded. Download it again.") from None
    except (ParseError, ValueError) as error:
        raise DataError(f"is not well-formed XML ({error}). Download it again.") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _choose_sheet(sheets: dict[str, Grid], request: Request) -> Grid:
    wanted = request.source.sheet
    if wanted is not None:
        names = [wanted] if wanted in sheets else [n for n in sheets if squeezed(n) == squeezed(wanted)]
        if len(names) != 1:
            raise DataError(f"has no visible sheet {wanted!r}. Set `sheet` to one of {listing(sheets)}.")
        return sheets[names[0]]
    filled = [name for name, grid in sheets.items() if len(grid.lines)]
    if not filled:
        raise DataError("is an empty workbook. Save or export it again.")
    if len(filled) == 1:
        return sheets[filled[0]]
    names = [name for name in filled if holds_table(sheets[name], request.source.time_column)]
    if len(names) != 1:
        count = "several sheets" if names else "no sheet"
        raise DataError(
            f"has {count} with dates and numbers. Set `sheet` to one of {listing(names or filled)}."
        )
    request.notes.append(f"read sheet {names[0]!r}, the only one with dates and numbers")
    return sheets[names[0]]
