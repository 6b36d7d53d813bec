"""Prefect's server on loopback, for as long as the process that started it lives."""

import sys

import uvicorn

from flows.work.worker import when_cut


def main(port: int) -> None:
    app = "prefect.server.api.server:create_app"
    config = uvicorn.Config(
        app, "127.0.0.1", port, factory=True, log_level="error", timeout_graceful_shutdown=3
    )
    server = uvicorn.Server(config)
    when_cut(sys.stdin.read, lambda: setattr(server, "should_exit", True))
    server.run()


if __name__ == "__main__":
    main(int(sys.argv[1]))
