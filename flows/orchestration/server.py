"""The Prefect server that a command talks to: the user's, or else one of its own.

Prefect's temporary server would outlive a killed command, print tracebacks as it stops, and never
schedule a run. So the same application, on the same database, is started here.
"""

import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from urllib.parse import urlsplit

import httpx
from filelock import FileLock
from prefect import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from flows.errors import InputError, RunError
from flows.orchestration.launch import STOP_WAIT_S, Launched, launched


@contextmanager
def server(*, scheduling: bool = False, port: int = 0, process: Launched | None = None) -> Iterator[str]:
    """Yields the server's address. One that is `scheduling` has its web interface too; port 0 is any.

    `process` is that of a server of our own, if the caller has launched it ahead.
    """
    if url := get_current_settings().api.url:
        if process is not None:
            process.stop()
        parts = urlsplit(url)
        address = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        _check_access(address)
        yield address
        return
    with (
        nullcontext(process) if process else launched(scheduling=scheduling) as own,
        _own_server(_free_port(port), own) as address,
    ):
        os.environ["PREFECT_API_URL"] = f"{address}/api"  # for the processes of scheduled runs
        try:
            with temporary_settings({PREFECT_API_URL: f"{address}/api"}):
                _check_access(address)
                yield address
        finally:
            del os.environ["PREFECT_API_URL"]
            APILogWorker.drain_all(timeout=STOP_WAIT_S)
            EventsWorker.drain_all(timeout=STOP_WAIT_S)


def _check_access(address: str) -> None:
    """A server shows its health to anyone, so it is asked for something else."""
    try:
        with get_client(sync_client=True) as client:
            client.hello()
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        if isinstance(error, httpx.HTTPStatusError) and error.response.status_code in (401, 403):
            raise RunError(
                f"The Prefect server at {address} wants credentials that it was not given (HTTP "
                f"{error.response.status_code}). Set PREFECT_API_AUTH_STRING to its user:password or, for "
                "Prefect Cloud, PREFECT_API_KEY."
            ) from None
        raise RunError(
            f"The Prefect server at {address} does not answer ({type(error).__name__}). Start it, or "
            "unset PREFECT_API_URL to use an embedded one."
        ) from None


def _free_port(wanted: int) -> int:
    try:
        with socket.create_server(("127.0.0.1", wanted)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        raise InputError(
            f"Port {wanted} cannot be used ({os.strerror(error.errno or 0)}). Choose another with --port, "
            "or set PREFECT_API_URL if a Prefect server runs there."
        ) from error


@contextmanager
def _own_server(port: int, process: Launched) -> Iterator[str]:
    settings, address = get_current_settings(), f"http://127.0.0.1:{port}"
    settings.home.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(settings.home / "hydro-start.lock"):  # two first starts would both build the database
            process.serve(port)
            if not _comes_up(process, address, settings.server.ephemeral.startup_timeout_seconds):
                raise RunError(
                    f"Prefect's server did not start: {process.last_words()[:300] or 'it timed out'}. Set "
                    "PREFECT_HOME to a new folder, or use --direct."
                )
        yield address
    finally:
        process.stop()


def _comes_up(process: Launched, address: str, timeout_s: float) -> bool:
    deadline = time.monotonic() + timeout_s
    with httpx.Client(trust_env=False) as client:
        while process.awaited and process.alive() and time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                if client.get(f"{address}/api/health").status_code in (200, 401):
                    return True
            time.sleep(0.1)
    return False
