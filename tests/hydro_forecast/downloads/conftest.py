"""Both services, played by a server on this computer."""

import json
import threading
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest

from hydro_forecast.downloads import service
from tests.hydro_forecast.readers.samples import entsoe_document, entsoe_series, sequence


@dataclass
class Market:
    """What the services hold, by ENTSO-E's codes. `script` has replies to give first; None is normal."""

    url: str = ""
    series: dict = field(default_factory=dict)
    script: list = field(default_factory=list)
    requests: list = field(default_factory=list)
    waits: list = field(default_factory=list)
    other_auctions: int = 1

    def reply(self, path, query):
        if self.script and (scripted := self.script.pop(0)):
            return scripted
        return self.energy_charts(query) if path == "/price" else self.entsoe(query)

    def energy_charts(self, query):
        prices = self.series["A44"][pd.Timestamp(query["start"]) : pd.Timestamp(query["end"])]
        if prices.empty:
            return 404, {}, "no content available"
        body = {
            "license_info": "invented",
            "unix_seconds": [int(time.timestamp()) for time in prices.index],
            "price": [None if pd.isna(price) else price for price in prices],
            "unit": "EUR / MWh",
        }
        return 200, {}, json.dumps(body)

    def entsoe(self, query):
        start, end = (pd.Timestamp(query[key], tz="UTC") for key in ("periodStart", "periodEnd"))
        kind, found = query["documentType"], []
        for code in ["B16", "B18", "B19"] if kind == "A69" else [kind]:
            if code in self.series:
                values = self.series[code][start : end - pd.Timedelta(minutes=1)]
                for _, day in values.groupby(values.index.date):
                    found += self.day_series(code, day)
        offset = int(query.get("offset", 0))
        if not (found := found[offset : offset + 100]):
            reason = "<Reason><code>999</code><text>No matching data found for this</text></Reason>"
            return 400 if offset else 200, {}, entsoe_document(root="Acknowledgement", head=reason)
        head = f"<type>{kind}</type><process.processType>A01</process.processType>"
        return 200, {}, entsoe_document(*found, head=head)

    def day_series(self, code, day):
        step = day.index[1] - day.index[0]
        bounds = [
            f"{time.tz_convert('UTC'):%Y-%m-%dT%H:%MZ}" for time in (day.index[0], day.index[-1] + step)
        ]
        span = (*bounds, f"PT{step.seconds // 60}M")
        points = dict(enumerate(day, 1))
        if code == "A44":
            others = [entsoe_series(*span, {1: 999}, tags=sequence(2), curve="A03")] * self.other_auctions
            return [*others, entsoe_series(*span, points, tags=sequence(1))]
        tags = f"<MktPSRType><psrType>{code}</psrType></MktPSRType>" if code.startswith("B") else ""
        return [entsoe_series(*span, points, tags=tags, value="quantity")]


@pytest.fixture
def mock(monkeypatch):
    market = Market()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            address = urlsplit(self.path)
            market.requests.append((self.path, self.headers.get("SECURITY_TOKEN")))
            status, headers, body = market.reply(address.path, dict(parse_qsl(address.query)))
            self.send_response(status)
            for name, value in ({"Content-Length": len(body.encode())} | headers).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body.encode())

        def log_message(self, *_):
            """Keep the test output clean."""

    monkeypatch.setattr(service, "sleep", market.waits.append)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        market.url = f"http://127.0.0.1:{server.server_port}"
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield market
        server.shutdown()
        thread.join()
