"""ZRXP, in which WISKI and other hydrological databases exchange series.

Each block has a header of fields such as `SANR9001|*|CUNITm3/s|*|`, and lines of a time and a value.
"""

import re
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from hydro_forecast.errors import DataError
from hydro_forecast.readers.points import Column, Points, Request
from hydro_forecast.readers.tables.documents import Document
from hydro_forecast.readers.values.instants import to_points
from hydro_forecast.readers.values.numbers import parse_numbers
from hydro_forecast.readers.values.stamps import parse_stamps
from hydro_forecast.readers.values.timezones import stated_zone

_FIELD = re.compile(r"(SANR|SNAME|CNAME|TSNAME|TSPATH|REXCHANGE|CUNIT|RINVAL|TZ|LAYOUT)(.*)")
_NAMING = ("SNAME", "SANR", "CNAME", "TSNAME")


@dataclass
class _Block:
    fields: dict[str, str] = field(default_factory=dict)
    lines: list[int] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)


def columns(document: Document, request: Request) -> list[Column] | None:
    if document.zrxp is None:
        return None
    series: dict[str, _Block] = {}
    for block in _blocks(document.zrxp):
        fields = block.fields
        name = " ".join(filter(None, map(fields.get, _NAMING)))
        name = " ".join(filter(None, [name, fields.get("TSPATH") or fields.get("REXCHANGE")])) or "value"
        if name in series and series[name].fields != fields:
            name = f"{name} (line {block.lines[0]})"
        whole = series.setdefault(name, _Block(fields))
        whole.lines += block.lines
        whole.rows += block.rows
    return [
        Column(name, partial(_load, block, request), (block.fields.get("CUNIT", ""),))
        for name, block in series.items()
    ]


def _blocks(text: str) -> list[_Block]:
    blocks = [_Block()]
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith("#"):
            if blocks[-1].rows:  # The zone is stated once, for the whole file.
                blocks.append(_Block({key: value for key, value in blocks[-1].fields.items() if key == "TZ"}))
            found = (_FIELD.fullmatch(part.strip()) for part in re.split(r"[|;]\*[|;]", line[1:]))
            fields = {match[1]: match[2].strip() for match in found if match}
            if any(key in blocks[-1].fields for key in fields if key != "TZ"):  # The last block was empty.
                blocks[-1] = _Block({key: value for key, value in blocks[-1].fields.items() if key == "TZ"})
            blocks[-1].fields |= fields
        elif line:
            blocks[-1].lines.append(number)
            blocks[-1].rows.append(line.split())
    return [block for block in blocks if block.rows]


def _load(block: _Block, request: Request) -> Points:
    layout = re.findall(r"\w+", block.fields.get("LAYOUT", "timestamp,value").lower())
    if "forecast" in layout or not {"timestamp", "value"} <= set(layout):
        raise DataError(f"has the ZRXP layout ({','.join(layout)}). Export it as (timestamp,value).")
    times, texts = (
        np.array([row[place] if place < len(row) else "" for row in block.rows], dtype=object)
        for place in (layout.index("timestamp"), layout.index("value"))
    )
    lines = np.array(block.lines)
    stamps = parse_stamps(times, lines, "line")
    if not stamps.readable.all():
        row = int(stamps.readable.argmin())
        raise DataError(f"line {lines[row]}: {times[row][:60]!r} is not a time. Correct it.")
    gaps = (block.fields.get("RINVAL", "-777"), *request.source.missing)
    numbers = parse_numbers(texts, stamps.place, request.notes, request.source.decimal, lambda: ".", gaps)
    zone = stated_zone(block.fields.get("TZ", "").replace("UTC0", "UTC"), standard_time=True)
    points = to_points(stamps, numbers.values, request, zone=zone)
    return replace(points, units=(block.fields.get("CUNIT", ""),))
