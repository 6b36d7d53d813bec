"""Day-ahead prices, and forecasts of load, wind and solar, from the ENTSO-E Transparency Platform.

It allows a year per request, 100 time series per reply and 400 requests a minute. Where it has no data it
sends an acknowledgement instead, with status 200 or 400.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import pandas as pd
from pydantic import SecretStr

from hydro_forecast.downloads.service import DownloadError, Product, Service, Span, is_loopback, parse_url
from hydro_forecast.downloads.store import LOAD, OFFSHORE, PRICE, SOLAR, WIND, held
from hydro_forecast.errors import DataError
from hydro_forecast.readers.joining import join
from hydro_forecast.readers.layouts import entsoe_xml
from hydro_forecast.readers.points import Column, Request
from hydro_forecast.readers.source import SeriesSource
from hydro_forecast.readers.tables.documents import Document, parse_xml
from hydro_forecast.readers.zones import Zone

URL = "https://web-api.tp.entsoe.eu/api"
TOKEN_VARIABLE = "ENTSOE_API_TOKEN"
DAYS_PER_REQUEST = 28  # With three production types a day, a reply stays below its 100 series.
SERIES_PER_REPLY = 100
LAST_OFFSET = 4_800


def connect(url: str | None, notes: list[str]) -> Service:
    """The platform, or a mirror. The token goes only to the platform itself, or to this computer."""
    url = url or URL
    if not may_receive_token(url):
        notes.append(f"{parse_url(url).host} is not ENTSO-E's own address, so it is asked without the token.")
        return Service("ENTSO-E", url)
    token = SecretStr(os.environ.get(TOKEN_VARIABLE, "").strip().strip("\"'"))
    if not re.fullmatch(r"[!-~]+", token.get_secret_value()):
        problem = "has a space or a special character in it" if token else "is not set"
        raise DataError(
            f"The environment variable {TOKEN_VARIABLE} {problem}. Put the token of your account at "
            'transparency.entsoe.eu in it, or set `source` = "energy-charts", which needs none.'
        )
    return Service("ENTSO-E", url, token)


def may_receive_token(url: str) -> bool:
    address = parse_url(url)
    platform = "https", parse_url(URL).host, None
    return is_loopback(url) or (address.scheme, address.host, address.port) == platform


def _document(service: Service, parameters: dict[str, str]) -> Element | None:
    reply = service.get(parameters)
    if reply.status in (401, 403):
        raise DownloadError(
            f"{service.name} refused the token (HTTP {reply.status}). Check {TOKEN_VARIABLE}."
        )
    try:
        root = parse_xml(reply.text)
    except DataError:
        raise service.unexpected(reply) from None
    reason = entsoe_xml.refusal(root)
    if reason and "no matching data" in reason.lower():
        return None
    if reason or reply.status != 200 or not root.tag.endswith("_MarketDocument"):
        raise service.unexpected(reply, reason)
    return root


def _columns(
    service: Service, zone: Zone, span: Span, query: dict[str, str], notes: list[str]
) -> Iterator[Column]:
    """The day-ahead columns of every reply. Another auction's prices never stand in for missing ones."""
    for piece in span.pieces(DAYS_PER_REQUEST, zone.timezone):
        period = {"periodStart": f"{piece.start:%Y%m%d%H%M}", "periodEnd": f"{piece.end:%Y%m%d%H%M}"}
        pages = range(0, LAST_OFFSET + 1, SERIES_PER_REPLY) if query["documentType"] == "A44" else [None]
        for offset in pages:
            root = _document(service, query | period | ({} if offset is None else {"offset": str(offset)}))
            if root is None:
                break
            request = Request(SeriesSource(file=service.name), notes=notes)
            for column in entsoe_xml.columns(Document(xml=root), request) or []:
                if column.area not in (zone.name, ""):
                    raise DownloadError(f"{service.name} sent data for {column.area} instead of {zone.name}.")
                if not column.caution:
                    yield column
            if offset is None or len(root.findall("TimeSeries")) < SERIES_PER_REPLY:
                break
        else:
            raise DownloadError(f"{service.name} sent more pages of prices than it allows to be asked for.")


def _series(columns: list[Column], unit: str, name: str, span: Span) -> list[pd.Series]:
    """The columns as one series, or as none if they are empty."""
    for column in columns:
        if f"[{unit}]" not in column.name:
            raise DownloadError(
                f"ENTSO-E sent {column.name!r}, which is not in {unit}. Fetch from a later day."
            )
    if not columns:
        return []
    series = join([(Path("ENTSO-E"), column.load()) for column in columns], None, [])
    series = series[(series.index >= span.start) & (series.index < span.end)].rename(name)
    return [series] if series.notna().any() else []


def _prices(
    service: Service, zone: Zone, span: Span, stored: pd.DataFrame, notes: list[str]
) -> list[pd.Series]:
    query = {"documentType": "A44", "in_Domain": zone.eic, "out_Domain": zone.eic}
    query["contract_MarketAgreement.type"] = "A01"
    return _series(list(_columns(service, zone, span, query, notes)), "EUR/MWh", PRICE, span)


def _load(
    service: Service, zone: Zone, span: Span, stored: pd.DataFrame, notes: list[str]
) -> list[pd.Series]:
    query = {"documentType": "A65", "processType": "A01", "outBiddingZone_Domain": zone.eic}
    return _series(list(_columns(service, zone, span, query, notes)), "MW", LOAD, span)


def _renewables(
    service: Service, zone: Zone, span: Span, stored: pd.DataFrame, notes: list[str]
) -> list[pd.Series]:
    query = {"documentType": "A69", "processType": "A01", "in_Domain": zone.eic}
    columns = [c for c in _columns(service, zone, span, query, notes) if "Generation" in c.name]
    solar, offshore, onshore = (
        _series([column for column in columns if f"({code})" in column.name], "MW", name, span)
        for code, name in (("B16", SOLAR), ("B18", OFFSHORE), ("B19", WIND))
    )
    total = [_total_wind(series, offshore[0] if offshore else None, stored, notes) for series in onshore]
    return [*solar, *(series for series in total if series.notna().any()), *offshore]


def _total_wind(
    onshore: pd.Series, offshore: pd.Series | None, stored: pd.DataFrame, notes: list[str]
) -> pd.Series:
    """The sum of onshore and offshore wind, in the finer of their two steps.

    Once this reply or the file has had an offshore forecast, a gap in it is a gap in the sum.
    """
    kept = stored.reindex(columns=[WIND, OFFSHORE])
    index = onshore.index if offshore is None else onshore.index.union(offshore.index)
    at_sea = pd.Series(float("nan"), index) if offshore is None else held(offshore, index)
    on_land, begun = held(onshore, index), at_sea.dropna().index.union(kept[OFFSHORE].dropna().index)
    alone = pd.Series(index < begun[0] if len(begun) else True, index)
    if len(begun) and alone.any():
        notes.append(
            f"Before {begun[0]:%Y-%m-%dT%H:%MZ} there is no offshore forecast: wind is onshore only."
        )
    # A file may hold totals without their offshore part. They then lie above onshore alone, and never below.
    excess = (kept[WIND].reindex(index) - on_land)[alone].dropna()
    if (excess > 1e-6).any() and (excess > -1e-6).all():
        alone &= (index < excess.index[0]) | (index > excess.index[-1])
        notes.append("ENTSO-E sent onshore wind alone, which is below the file's totals. Those are kept.")
    elif len(lacking := index[at_sea.isna() & on_land.notna() & ~alone]):
        notes.append(
            f"ENTSO-E sent no offshore wind for {len(lacking)} steps from {lacking[0]:%Y-%m-%dT%H:%MZ}, so "
            f"{WIND} is left as it was there."
        )
    return (on_land + at_sea.mask(alone, 0.0)).rename(WIND)


PRODUCTS = (Product((PRICE,), _prices), Product((LOAD,), _load), Product((SOLAR, WIND), _renewables))
