"""The `hydro` command. Each command imports its libraries when it runs, so that help is quick."""

import os
import sys
import threading
from collections.abc import Callable

import typer

from flows.cli import data, outlook, plants, reading, runs, service
from flows.cli.failures import explain

PREFECT_EXIT_WAIT_S = 20

app = typer.Typer(
    help="What a day-ahead price forecast is worth to a hydropower producer, in money.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
_COMMANDS: tuple[Callable[..., None], ...] = (
    runs.demo,
    data.init,
    data.check,
    runs.backtest,
    runs.forecast,
    runs.schedule,
    runs.water_values,
    outlook.outlook,
    runs.report,
    runs.compare,
    service.day_ahead,
    service.dispatch,
    service.serve,
    reading.read,
    data.fetch,
    plants.import_,
)
for _command in _COMMANDS:
    app.command(_command.__name__.strip("_").replace("_", "-"))(explain(_command))


def _print_version(asked: bool) -> None:
    if asked:
        from flows.versions import installed

        typer.echo(f"hydro-backtest {installed('hydro-backtest')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", help="Show the version.", callback=_print_version),
) -> None:
    pass


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # or its idle threads spin on the workers' cores
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name that the terminal's code page lacks must not end a run
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="hydro")
    except SystemExit as end:
        # As Python ends, Prefect sends its last records. To a server that has gone, that takes many minutes.
        if "prefect" in sys.modules:
            timer = threading.Timer(PREFECT_EXIT_WAIT_S, os._exit, [end.code or 0])
            timer.daemon = True
            timer.start()
        raise
