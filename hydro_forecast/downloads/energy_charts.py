"""Day-ahead prices from Energy-Charts, which needs no key. It answers 404 where it has no prices."""

from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import BaseModel, FiniteFloat, ValidationError

from hydro_forecast.downloads.service import DownloadError, Product, Reply, Service, Span
from hydro_forecast.downloads.store import PRICE
from hydro_forecast.readers.joining import join
from hydro_forecast.readers.points import Points
from hydro_forecast.readers.values.steps import with_steps
from hydro_forecast.readers.values.units import parse_unit
from hydro_forecast.readers.zones import Zone

URL = "https://api.energy-charts.info"
REQUESTS_PER_MINUTE = 2
OPEN_ZONES = frozenset("AT BE CH CZ DE-AT-LU DE-LU DK1 DK2 FR HU IT-North NL NO2 PL SE4 SI".split())  # noqa: SIM905
"""The zones whose prices it licenses as CC BY 4.0. It forbids commercial use of the others'."""


class _Prices(BaseModel):
    unix_seconds: list[int] | None
    price: list[FiniteFloat | None] | None
    unit: str | None = None
    license_info: str | None = None
    deprecated: bool = False


def connect(url: str | None, notes: list[str]) -> Service:
    return Service(
        "Energy-Charts",
        f"{(url or URL).rstrip('/').removesuffix('/price')}/price",
        per_minute=REQUESTS_PER_MINUTE,
    )


def _prices(
    service: Service, zone: Zone, span: Span, stored: pd.DataFrame, notes: list[str]
) -> list[pd.Series]:
    last = span.end - pd.Timedelta(minutes=1)
    period = {"start": f"{span.start:%Y-%m-%dT%H:%MZ}", "end": f"{last:%Y-%m-%dT%H:%MZ}"}
    reply = service.get({"bzn": zone.name} | period)
    prices = {} if reply.status in (204, 404) else _parse(service, reply, notes)
    times = [time for time in prices if span.start.timestamp() <= time < span.end.timestamp()]
    if not times:
        return []
    starts, values = np.array(times), np.array([prices[time] for time in times])
    lines = np.arange(len(times)) + 1
    points = with_steps(Points(starts, values, np.zeros_like(starts), lines, noun="price"), [])
    return [join([(Path(service.name), points)], None, notes).rename(PRICE)]


def _parse(service: Service, reply: Reply, notes: list[str]) -> dict[int, float]:
    if reply.status != 200:
        raise service.unexpected(reply)
    try:
        body = _Prices.model_validate_json(reply.text)
    except ValidationError:
        raise service.unexpected(reply) from None
    times, prices = body.unix_seconds or [], body.price or []
    if len(times) != len(prices) or len(set(times)) < len(times):
        raise DownloadError(
            f"{service.name} sent {len(prices)} prices for {len(set(times))} different times."
        )
    unit = parse_unit((body.unit or "").replace("megawatt_hour", "MWh"))
    if unit and unit.label != "EUR/MWh":
        raise DownloadError(f"{service.name} sent prices in {unit.label}, and not in EUR/MWh.")
    if body.license_info:
        notes.append(f"Licence of these prices: {' '.join(body.license_info.split())}")
    if body.deprecated:
        notes.append(f"{service.name} marks its price service as deprecated.")
    return {time: price for time, price in zip(times, prices, strict=True) if price is not None}


PRODUCTS = (Product((PRICE,), _prices),)
