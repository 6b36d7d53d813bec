"""The Prefect server that a command talks to: the user's, or else one of its own.

Prefect's temporary server would outlive a killed command, print tracebacks as it stops, and never
schedule a run. So the same application, on the same database, is started here.
"""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from tempfile import TemporaryFile
from urllib.parse import urlsplit

import httpx
from filelock import FileLock, Timeout
from prefect import get_client
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from flows.errors import InputError, RunError

STOP_WAIT_S = 8
NEW_PROCESS_GROUP = 0x200
"""The flag with which Windows keeps Ctrl-C from a process."""
_ONE_RUN = {
    "PREFECT__SERVER_EPHEMERAL": "1",
    "PREFECT_UI_ENABLED": "0",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "0",  # our flows use no blocks
    "PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION": "0",  # or a full server would take them as registered
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "1000",  # the rest is written as it stops
}
"""The settings of a server that only records one run, and that nobody watches."""


@contextmanager
def server(*, scheduling: bool = False, port: int = 0) -> Iterator[str]:
    """Yield the server's address. One that is `scheduling` has its web interface too, and port 0 is any."""
    if url := get_current_settings().api.url:
        parts = urlsplit(url)
        address = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        _check_access(address)
        yield address
        return
    with _own_server(_free_port(port), scheduling) as address:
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

    def refuse_maintenance(response: httpx.Response) -> None:
        if response.headers.get("Prefect-Maintenance") == "true":  # Prefect would wait until it is over
            response.raise_for_status()

    try:
        with get_client({"event_hooks": {"response": [refuse_maintenance]}}, sync_client=True) as client:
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
def _own_server(port: int, scheduling: bool) -> Iterator[str]:
    settings, address = get_current_settings(), f"http://127.0.0.1:{port}"
    timeout_s = settings.server.ephemeral.startup_timeout_seconds
    settings.home.mkdir(parents=True, exist_ok=True)
    for name in ("no_proxy", "NO_PROXY"):
        os.environ[name] = ",".join(filter(None, [os.environ.get(name), "127.0.0.1"]))
    own = {"PREFECT__SERVER_FINAL": "1"} | ({} if scheduling else _ONE_RUN)
    with TemporaryFile() as log, ExitStack() as stack:
        deadline, is_up = time.monotonic() + timeout_s, False
        # Without the lock, two first starts would both build the database.
        with suppress(Timeout), FileLock(settings.home / "hydro-start.lock", timeout=timeout_s):
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "flows.orchestration.server_process", str(port)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=os.environ | own,
                # Ctrl-C is for the command, which still needs its server.
                start_new_session=True,
                creationflags=NEW_PROCESS_GROUP if sys.platform == "win32" else 0,
            )
            stack.callback(_stop, process)
            is_up = _comes_up(process, address, deadline)
        if not is_up:
            log.seek(0)
            last_line = log.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise RunError(
                f"Prefect's server did not start: {last_line[:300] or 'it timed out'}. Set "
                "PREFECT_HOME to a new folder, or use --direct."
            )
        yield address


def _comes_up(process: subprocess.Popen[bytes], address: str, deadline: float) -> bool:
    with httpx.Client(trust_env=False) as client:
        while process.poll() is None and time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                if client.get(f"{address}/api/health").status_code in (200, 401):
                    return True
            time.sleep(0.1)
    return False


def _stop(process: subprocess.Popen[bytes]) -> None:
    with suppress(subprocess.TimeoutExpired):
        process.communicate(timeout=STOP_WAIT_S)  # this closes its input, which is its sign to stop
    process.kill()
    process.wait()
