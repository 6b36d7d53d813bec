"""The commands that make a run folder, or its report."""

import datetime as dt
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from flows.cli import options
from flows.cli.options import Direct, End, Models, NoCache, Out, Start, StudyFile, Workers, day_option, option


def demo(out: Out = None, direct: Direct = False, workers: Workers = None, no_cache: NoCache = False) -> None:
    """Show what a forecast and a curve bid are worth, on a simulated market and river."""
    from flows.backtest.fleet import Fleet
    from flows.cli.backtesting import run_fleet
    from flows.study.examples import DEMO_END, write_demo

    with TemporaryDirectory() as folder:
        study = write_demo(Path(folder))
        fleet = Fleet.load([study], out or Path("runs/demo"), "backtest", end=DEMO_END, keep=out is None)
    run_fleet(fleet, [Path("demo")], direct=direct, workers=workers, cached=not no_cache)


def backtest(
    studies: Annotated[
        list[Path], typer.Argument(metavar="STUDY...", help="One study file, or a fleet of them.")
    ],
    out: Out = None,
    start: Start = None,
    end: End = None,
    models: Models = None,
    workers: Workers = None,
    direct: Direct = False,
    dask: Annotated[str | None, option("ADDRESS", "Run the tasks on this Dask scheduler.")] = None,
    no_cache: NoCache = False,
) -> None:
    """Forecast, schedule, re-price and report: the main job."""
    if dask and direct:
        raise typer.BadParameter("Dask is reached through Prefect: leave out --direct", param_hint="--dask")
    from flows.backtest.fleet import Fleet
    from flows.cli.backtesting import run_fleet

    keep = out is None
    out = out or (options.default_out(studies[0]) if len(studies) == 1 else Path("runs/fleet"))
    overrides = options.date(start), options.date(end), options.names(models)
    fleet = Fleet.load(studies, out, "backtest", *overrides, keep=keep)
    run_fleet(
        fleet, studies, direct=direct, workers=workers, cached=not no_cache, dask=dask, overrides=overrides
    )


def forecast(
    study: StudyFile,
    out: Out = None,
    start: Start = None,
    end: End = None,
    models: Models = None,
    workers: Workers = None,
    no_cache: NoCache = False,
) -> None:
    """Forecast prices and score their accuracy; needs no plant."""
    from flows.backtest.fleet import Fleet
    from flows.cli.backtesting import run_fleet

    overrides = options.date(start), options.date(end), options.names(models)
    folder = out or options.default_out(study, "-forecast")
    fleet = Fleet.load([study], folder, "forecast", *overrides, keep=out is None)
    run_fleet(fleet, [study], direct=True, workers=workers, cached=not no_cache)


def schedule(
    system: Annotated[Path, typer.Argument(metavar="SYSTEM", help="The system file.")],
    prices: Annotated[str, option("FILE", "The prices, from a day to a year of them.")],
    out: Out = None,
    column: Annotated[str | None, option("NAME", "The column of prices.")] = None,
    timezone: Annotated[
        str | None, option("ZONE", "The zone of local times and dates; by default UTC.")
    ] = None,
    constant_head: Annotated[
        bool, typer.Option("--constant-head", help="Plan at the initial head, and earn on the true one.")
    ] = False,
    time_limit: Annotated[float, option("SECONDS", "When the search stops.", min=0.001)] = 300,
    mip_gap: Annotated[
        float, option("SHARE", "The relative gap that will do for units.", min=0, max=1)
    ] = 1e-5,
    currency: Annotated[str, option("CODE", "The money of the prices and costs.")] = "EUR",
    missing: options.Missing = None,
    numbering: options.Numbering = None,
) -> None:
    """Find the best schedule for a file of prices."""
    from flows.cli.terminal import show_run, show_table
    from flows.errors import InputError
    from flows.report.schedule import water_value_table
    from flows.report.view import View
    from flows.schedule import schedule_file
    from flows.study.validation import salvage
    from hydro_forecast.readers import SeriesSource
    from hydro_opt.optimiser import Effort

    out = out or options.default_out(system, "-schedule")
    keys = {"column": column, "timezone": timezone, "missing": missing, "numbering": numbering}
    given = {key: value for key, value in keys.items() if value is not None}
    source, problems = salvage(SeriesSource, {"file": prices, **given})
    if problems or source is None:
        raise InputError(*(f"--{problem}" for problem in problems))
    effort = Effort(time_limit, mip_gap)
    run = schedule_file(system, source, out, constant_head=constant_head, effort=effort, currency=currency)
    run.save(out)
    show_table(water_value_table(View(run, None)))
    show_run(run, out)


def water_values(
    study: StudyFile,
    out: Out = None,
    day: Annotated[
        dt.datetime | None, day_option("As known when this day is bid; by default the start.")
    ] = None,
) -> None:
    """Compute the value of stored water by week and volume."""
    from flows.cli.terminal import say, show_run
    from flows.water_values import value_water

    out = out or options.default_out(study, "-water-values")
    run = value_water(study, options.date(day), out)
    run.save(out)
    show_run(run, out)
    say(f"Table: {out / 'water_values.csv'}")


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    month: Annotated[
        str | None, option("YYYY-MM", 'One month alone, or "last" for the last full one.')
    ] = None,
    day: Annotated[dt.datetime | None, day_option("One day alone, step by step.")] = None,
) -> None:
    """Write the report of a stored run, of one month or of one day."""
    if month and day:
        raise typer.BadParameter("choose a month or a day, not both", param_hint="--day")
    from flows.cli.terminal import say
    from flows.report.writing import write_report
    from flows.store.folder import Folder

    if Folder(folder).kind() == "fleet" and not (month or day):
        compare([folder])
        return
    path, written = write_report(folder, month, options.date(day))
    say(f"{written.title} (simulated data)" if written.simulated else written.title, "bold")
    say(" ".join(written.lead))
    say(f"Report: {path}\nWorkbook: {path.with_suffix('.xlsx')}")


def compare(
    runs: Annotated[
        list[Path],
        typer.Argument(
            metavar="RUN...", help="Run folders or a fleet. One run is compared with its previous."
        ),
    ],
    out: Annotated[
        Path | None, option("FILE", "The page; by default comparison.html in the last run.")
    ] = None,
) -> None:
    """Show what differs between runs, and their money side by side."""
    from flows.cli.terminal import say, show_table
    from flows.compare import compare as compared

    path, written = compared(runs, out)
    say(f"{written.title} (simulated data)" if written.simulated else written.title, "bold")
    say(" ".join(written.lead))
    for table in written.tables():
        show_table(table)
    say(f"\nComparison: {path}")
