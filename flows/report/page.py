"""A document as one HTML file that needs no network."""

import re
from functools import cache
from importlib.resources import files

from jinja2 import Environment, StrictUndefined, Template
from plotly.offline import get_plotlyjs

from flows.report.document import Chart, Document, Table


def page(document: Document) -> str:
    return _template().render(document=document)


@cache
def _template() -> Template:
    def asset(name: str) -> str:
        return (files("flows.report") / name).read_text(encoding="utf-8")

    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.tests["table"] = lambda block: isinstance(block, Table)
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    environment.filters["unbroken"] = lambda text: re.sub(r"(?<=\d) (?=[A-Z]{3}\b|MWh|%)", "\u00a0", text)
    assets = {"style": asset("page.css"), "script": asset("page.js"), "plotly": get_plotlyjs()}
    return environment.from_string(asset("page.html.jinja"), assets)
