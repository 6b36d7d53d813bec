"""A document as one HTML file that needs no network."""

import base64
import json
import re
import zlib
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined, Template
from plotly.offline import get_plotlyjs

from flows.report.document import Calendar, Chart, Document, Table

MOST_BYTES = 9_500_000
_DAYS = '<script type="application/json" id="days">'


def page(document: Document) -> str:
    """The page's text. A calendar's days are compressed, as many as fit, and unpacked when chosen."""
    text, module = _template().render(document=document), _parts()
    room, packed = MOST_BYTES - len(text.encode()), dict[str, str]()
    calendars = (b for section in document.sections for b in section.blocks if isinstance(b, Calendar))
    for day, section in (entry for calendar in calendars for entry in calendar.days.items()):
        content = base64.b64encode(zlib.compress(module.day(section).encode())).decode()
        room -= len(content) + 20
        if room < 0 and packed:
            break
        packed[str(day)] = content
    return text.replace(_DAYS, _DAYS + json.dumps(packed), 1)


@cache
def _template() -> Template:
    assets = {"style": _asset("page.css"), "script": _asset("page.js"), "plotly": get_plotlyjs()}
    return _environment().from_string(_asset("page.html.jinja"), assets | {"parts": _parts()})


@cache
def _parts() -> Any:
    return _environment().from_string(_asset("parts.html.jinja")).module


def _asset(name: str) -> str:
    return (files("flows.report") / name).read_text(encoding="utf-8")


def _environment() -> Environment:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.tests["table"] = lambda block: isinstance(block, Table)
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    environment.tests["calendar"] = lambda block: isinstance(block, Calendar)
    environment.tests["caution"] = lambda text: text.startswith("Caution: ")
    environment.tests["paged"] = lambda block: getattr(block, "on_page", True)
    environment.filters["unbroken"] = lambda text: re.sub(r"(?<=\d) (?=[A-Z]{3}\b|MWh|%)", "\u00a0", text)
    return environment
