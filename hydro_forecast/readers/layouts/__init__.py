"""The layouts that the reader knows. Each has a function that lists the columns of a file of its own."""

from collections.abc import Callable

from hydro_forecast.readers.layouts import (
    energinet,
    energy_charts,
    entsoe_bulk,
    entsoe_csv,
    entsoe_excel,
    entsoe_xml,
    gauges,
    gme,
    markets,
    nord_pool,
    nord_pool_trades,
    omie,
    regelleistung,
    smard,
    zrxp,
)
from hydro_forecast.readers.layouts.table import table_columns
from hydro_forecast.readers.points import Column, Request
from hydro_forecast.readers.tables.documents import Document

# They are tried in this order, so those that are no table of dated rows come first.
LAYOUTS: dict[str, Callable[[Document, Request], list[Column] | None]] = {
    "ENTSO-E XML": entsoe_xml.columns,
    "ENTSO-E Excel": entsoe_excel.columns,
    "Nord Pool trades": nord_pool_trades.columns,
    "ZRXP": zrxp.columns,
    "OMIE": omie.columns,
    "GME": gme.columns,
    "ENTSO-E monthly file": entsoe_bulk.columns,
    "ENTSO-E CSV": entsoe_csv.columns,
    "SMARD": smard.columns,
    "Nord Pool": nord_pool.columns,
    "Energinet": energinet.columns,
    "Energy-Charts": energy_charts.columns,
    "regelleistung.net": regelleistung.columns,
    "AEMO": markets.aemo,
    "CCEE": markets.ccee,
    "USGS": gauges.usgs,
    "CAMELS": gauges.camels,
    "GRDC": gauges.grdc,
    "NVE": gauges.nve,
    "WSC": gauges.wsc,
    "CDEC": gauges.cdec,
}


def recognise(document: Document, request: Request) -> tuple[str, list[Column]]:
    """The name of the document's layout, and its columns. What fits no other is an ordinary table."""
    for name, columns in LAYOUTS.items():
        found = columns(document, request)
        if found is not None:
            return name, found
    return "table", table_columns(document.table, request)
