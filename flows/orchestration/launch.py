"""The process of a command's own Prefect server. It is launched before the command imports Prefect."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from tempfile import TemporaryFile
from typing import IO

STOP_WAIT_S = 8

_ONE_RUN = {
    "PREFECT__SERVER_EPHEMERAL": "1",
    "PREFECT_UI_ENABLED": "0",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "0",  # our flows use no blocks
    "PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION": "0",  # or a full server would take them as registered
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "1000",  # the rest is written as it stops
}
"""The settings of a server that only records one run, and that nobody watches."""


class Launched:
    """It imports its libraries, and touches no port or database until it is told to serve."""

    def __init__(self, log: IO[bytes], scheduling: bool) -> None:
        for name in ("no_proxy", "NO_PROXY"):
            os.environ[name] = ",".join(filter(None, [os.environ.get(name), "127.0.0.1"]))
        own = {"PREFECT__SERVER_FINAL": "1"} | ({} if scheduling else _ONE_RUN)
        self._log, self._serving = log, False
        self.awaited = True
        """Whether anyone still wants to wait for it to come up."""
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "flows.orchestration.server_process"],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=os.environ | own,
            start_new_session=True,  # Ctrl-C is for the command, which still needs its server
        )

    def serve(self, port: int) -> None:
        assert self._process.stdin is not None
        self._serving = True
        with suppress(OSError):  # it has died, and its log says why
            self._process.stdin.write(f"{port}\n".encode())

    def alive(self) -> bool:
        return self._process.poll() is None

    def last_words(self) -> str:
        self._log.seek(0)
        return "".join(self._log.read().decode(errors="replace").strip().splitlines()[-1:])

    def stop(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()  # its sign to stop
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(STOP_WAIT_S if self._serving else 0)
        self._process.kill()
        self._process.wait()


@contextmanager
def launched(*, scheduling: bool = False) -> Iterator[Launched]:
    with TemporaryFile() as log:
        server = Launched(log, scheduling)
        try:
            yield server
        finally:
            server.stop()
