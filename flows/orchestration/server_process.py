"""Prefect's server on loopback. Its argument is the port, and it stops when its input closes."""

import sys
import threading
from typing import Any

import uvicorn
from prefect import settings
from prefect.server.api.server import create_app


def main(port: int) -> None:
    def stop_with_parent() -> None:
        sys.stdin.read()
        server.should_exit = True

    address = f"http://127.0.0.1:{port}"
    own: dict[Any, str] = {settings.PREFECT_API_URL: f"{address}/api"}
    # Prefect's default would let any page in the user's browser start flows.
    if settings.get_current_settings().server.api.cors_allowed_origins == "*":
        own[settings.PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS] = f"{address},http://localhost:{port}"
    with settings.temporary_settings(own):
        server = uvicorn.Server(
            uvicorn.Config(create_app(), "127.0.0.1", port, log_level="error", timeout_graceful_shutdown=3)
        )
        threading.Thread(target=stop_with_parent, daemon=True).start()
        server.run()


if __name__ == "__main__":
    main(int(sys.argv[1]))
