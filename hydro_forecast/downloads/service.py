"""Asking a web service, with retries, and without ever showing its token."""

import ipaddress
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from time import sleep
from typing import TYPE_CHECKING

import pandas as pd
from pydantic import SecretStr

from hydro_forecast.errors import DataError
from hydro_forecast.readers.limits import MAX_XML_BYTES
from hydro_forecast.readers.zones import Zone

if TYPE_CHECKING:
    import httpx

WAITS_S = (2, 4, 8, 16)
LONGEST_WAIT_S = 600
TIMEOUT_S = 90
MINUTE_S = 61  # A second more, so that the service's own minute has surely passed.


class DownloadError(RuntimeError):
    """A service failed or sent nonsense. The local file has lost nothing."""


@dataclass(frozen=True)
class Reply:
    status: int
    text: str
    retry_after_s: float = 0


@dataclass(frozen=True)
class Span:
    """The time from `start` up to but not including `end`, in UTC."""

    start: pd.Timestamp
    end: pd.Timestamp

    def pieces(self, days: int, timezone: str) -> Iterator["Span"]:
        """The span in runs of at most `days` market days."""
        start = self.start
        while start < self.end:
            end = min((start.tz_convert(timezone) + pd.DateOffset(days=days)).tz_convert("UTC"), self.end)
            yield Span(start, end)
            start = end


@dataclass(frozen=True)
class Product:
    """Some of the local file's columns, and how to get them: a series for each that the service has.

    `download` is also given what the file holds already.
    """

    columns: tuple[str, ...]
    download: Callable[["Service", Zone, Span, pd.DataFrame, list[str]], list[pd.Series]]


def parse_url(url: str) -> "httpx.URL":
    """The address as the client itself reads it, so that no check sees another host than the request."""
    import httpx

    try:
        parsed = httpx.URL(url)
        valid = parsed.scheme in ("http", "https") and parsed.host and not (parsed.userinfo or parsed.query)
        valid = valid and (parsed.port or 0) < 65_536
    except (httpx.InvalidURL, ValueError):
        valid = False
    if not valid:
        raise DataError(
            "`url` must be an address such as https://example.org/api, with no user name or query."
        )
    return parsed


def is_loopback(url: str) -> bool:
    host = parse_url(url).host
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Service:
    """One service's address. The token travels in a header, since URLs end up in logs.

    Redirects are not followed, for they could lead the token to another host. A service that allows
    only `per_minute` requests gets a minute's pause after that many, and whenever it refuses more.
    """

    def __init__(self, name: str, url: str, token: SecretStr | None = None, *, per_minute: int = 0) -> None:
        import httpx

        self.name = name
        self._url = url
        self._token = token
        self._per_minute = per_minute
        self._since_pause = 0
        self._client = httpx.Client(
            headers={"SECURITY_TOKEN": token.get_secret_value()} if token else {},
            timeout=TIMEOUT_S,
            follow_redirects=False,
            trust_env=not is_loopback(url),  # This computer is never reached by way of a proxy.
        )

    def close(self) -> None:
        self._client.close()

    def get(self, parameters: dict[str, str]) -> Reply:
        """The first reply that is no passing fault: an overload, a server error or a broken connection."""
        import httpx

        if 0 < self._per_minute <= self._since_pause:
            sleep(MINUTE_S)
            self._since_pause = 0
        self._since_pause += 1
        for wait in (*WAITS_S, None):
            asked = 0.0
            try:
                reply = self._request(parameters)
            except httpx.HTTPError as error:
                fault = self._redacted(f"{type(error).__name__}: {error}")
            else:
                if reply.status not in (408, 429) and reply.status < 500:
                    return reply
                fault, asked = f"HTTP {reply.status}", reply.retry_after_s
                if reply.status == 429 and self._per_minute:
                    asked = asked or MINUTE_S
            if asked > LONGEST_WAIT_S:
                raise DownloadError(
                    f"{self.name} asks for a pause of {asked / 60:.0f} minutes. Fetch again then."
                )
            if wait is not None:
                sleep(max(wait, asked))
        raise DownloadError(
            f"{self.name} failed {len(WAITS_S) + 1} times, last with {fault}. Fetch again later."
        )

    def unexpected(self, reply: Reply, reason: str | None = None) -> DownloadError:
        """The error for a reply that asking again would not mend."""
        said = " ".join((reason or reply.text)[:300].split())
        return DownloadError(f"{self.name} answered HTTP {reply.status} without usable data: {said}")

    def _request(self, parameters: dict[str, str]) -> Reply:
        with self._client.stream("GET", self._url, params=parameters) as response:
            content = bytearray()
            for chunk in response.iter_bytes():
                content += chunk
                if len(content) > MAX_XML_BYTES:
                    raise DownloadError(f"{self.name} sent more than {MAX_XML_BYTES:,} bytes in one reply.")
        text = self._redacted(content.decode("utf-8-sig", "replace"))
        return Reply(response.status_code, text, _seconds(response.headers.get("Retry-After", "")))

    def _redacted(self, text: str) -> str:
        return text.replace(self._token.get_secret_value(), "***") if self._token else text


def _seconds(retry_after: str) -> float:
    """The wait that a Retry-After header asks for. It may give a number of seconds or a date."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    try:
        return (parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds()
    except (ValueError, TypeError):
        return 0
