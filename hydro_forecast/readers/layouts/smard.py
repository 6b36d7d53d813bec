"""SMARD, the German regulator's portal, in German or English.

Times are local, with two equal labels in autumn. The end time is wrong at a clock change, so only the start
is read.
"""

import re
from dataclasses import replace

from hydro_forecast.readers.layouts.table import Dialect, table_columns
from hydro_forecast.readers.names import plain, squeezed
from hydro_forecast.readers.points import Column, Request
from hydro_forecast.readers.tables.documents import Document

_RESOLUTION = re.compile(r"\] ?(original|berechnete|calculated) ?(aufl|resol)")
# Without these, "DE-LU" would match only the mean of Germany's neighbours, "∅ Anrainer DE/LU".
_ZONES = {
    "DE-LU": "deutschlandluxemburg germanyluxembourg",
    "IT-North": "italiennord northernitaly italynorth",
    "AT": "osterreich austria",
    "BE": "belgien belgium",
    "CH": "schweiz switzerland",
    "CZ": "tschechien czechrepublic",
    "DK1": "danemark1 denmark1",
    "DK2": "danemark2 denmark2",
    "FR": "frankreich france",
    "HU": "ungarn hungary",
    "NL": "niederlande netherlands",
    "NO2": "norwegen2 norway2",
    "PL": "polen poland",
    "SE4": "schweden4 sweden4",
    "SI": "slowenien slovenia",
}


def columns(document: Document, request: Request) -> list[Column] | None:
    table = document.table
    german = table.find("datumvon", "datum") is not None
    if not german and table.find("startdate", "date") is None:
        return None
    marked = any(_RESOLUTION.search(plain(name)) for name in table.names) or "smard" in table.title.lower()
    if not marked and not any("[€/MWh]" in name and _zone(name) == "DE-LU" for name in table.names):
        return None
    dialect = Dialect("Europe/Berlin", "dmy" if german else None, "," if german else ".")
    return [
        replace(column, aliases=(zone,), area=zone) if (zone := _zone(column.name)) else column
        for column in table_columns(table, request, dialect)
    ]


def _zone(name: str) -> str | None:
    key = squeezed(name.partition("[")[0])
    return next((zone for zone, names in _ZONES.items() if key in names.split()), None)
