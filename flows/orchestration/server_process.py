"""Prefect's server on loopback, for as long as the process that started it lives.

Its input is one line with the port. It stops when that input closes.
"""

import gc
import sys
from typing import Any

from flows.work.garbage import collect_rarely
from flows.work.worker import when_cut


def main() -> None:
    collect_rarely()
    gc.disable()  # what it makes as it starts, it keeps
    import uvicorn
    from prefect import settings
    from prefect.server.api.server import create_app

    if not (port := int(sys.stdin.readline() or 0)):
        return
    address = f"http://127.0.0.1:{port}"
    own: dict[Any, str] = {settings.PREFECT_API_URL: f"{address}/api"}
    # Or any page in the user's browser could start flows.
    if settings.get_current_settings().server.api.cors_allowed_origins == "*":
        own[settings.PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS] = f"{address},http://localhost:{port}"
    with settings.temporary_settings(own):
        config = uvicorn.Config(
            create_app(), "127.0.0.1", port, log_level="error", timeout_graceful_shutdown=3
        )
        gc.freeze()
        gc.enable()
        server = uvicorn.Server(config)
        when_cut(sys.stdin.read, lambda: setattr(server, "should_exit", True))
        server.run()


if __name__ == "__main__":
    main()
