"""The commands of daily operation."""

import datetime as dt
from pathlib import Path
from typing import Annotated

import typer

from flows.cli import options
from flows.cli.options import Direct, Out, StudyFile, day_option


def day_ahead(
    study: StudyFile,
    day: Annotated[dt.datetime | None, day_option("The day to bid; by default tomorrow.")] = None,
    out: Out = None,
    catch_up: Annotated[
        bool, typer.Option("--catch-up", help="Bid the missed days before it first.")
    ] = False,
    again: Annotated[
        bool, typer.Option("--again", help="Bid the day anew on today's files, and keep its earlier bid.")
    ] = False,
    direct: Direct = False,
) -> None:
    """Forecast and schedule one day, and settle earlier ones."""
    from flows.cli.quiet_prefect import through_prefect
    from flows.cli.terminal import say, show_table, warn
    from flows.errors import InputError
    from flows.live import clock
    from flows.live.daily import run_day
    from flows.live.inputs import day_after, live_keys, prepare
    from flows.orchestration.caller import Caller
    from flows.report.closing import closing_table
    from flows.store.folder import Folder
    from flows.study.loading import read_study

    out, keys = out or options.default_out(study, "-daily") / "live", live_keys(study)
    bid_day = options.date(day) or day_after(clock.now(), keys)
    if problems := Folder(out).problems("live"):
        raise InputError(*problems)

    def flow() -> None:
        from flows.orchestration.daily import day_ahead_flow

        day_ahead_flow(str(study), str(out), bid_day, catch_up, again)

    caller = Caller(progress=say)
    if not direct:
        if keys.market.download is None:
            read_study(study, "live", start=bid_day, end=bid_day)  # a mistake need not wait for the server
        if trouble := through_prefect(flow, caller):
            warn([f"The bid goes on without a record in Prefect. {trouble}"])
    if (morning := caller.morning) is None:
        loaded, late = prepare(study, bid_day, say)
        morning = run_day(loaded, out, late, say, catch_up=catch_up, again=again)
    if len(morning.run.daily):
        show_table(closing_table(morning.run))
    warn(morning.later)
    for path in morning.written[-4:]:
        say(f"{'Cleared schedule' if path.parent.name == 'cleared' else 'Intraday order'}: {path}")
    say(f"Bid: {morning.bid_file}\nReport: {out / 'report.html'}")


def dispatch(
    study: StudyFile,
    day: Annotated[
        dt.datetime | None, day_option("By default the last day whose auction has closed; with --at, today.")
    ] = None,
    at: Annotated[
        str | None, options.option("HH:MM", "Plan again from this local time. The steps before it stand.")
    ] = None,
    out: Annotated[Path | None, options.option("DIR", "The folder of `hydro day-ahead`.")] = None,
    direct: Annotated[bool, typer.Option("--direct", hidden=True)] = True,
) -> None:
    """Give the operator the schedule that delivers what was sold.

    It starts from the latest reading, keeps to today's limits, and says what cannot be delivered.
    """
    from flows.cli.terminal import say, warn
    from flows.live.dispatch_run import dispatch_day

    out = out or options.default_out(study, "-daily") / "live"
    briefing = dispatch_day(study, out, options.date(day), at, say)
    say("\n".join(briefing.lines))
    warn(briefing.warnings)


def serve(
    study: StudyFile,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder for their results; by default under runs/."),
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="For the server started without PREFECT_API_URL; 0 is any.")
    ] = 4200,
) -> None:
    """Serve the deployments: daily operation, and the backtest and outlook on demand."""
    from flows.cli.terminal import say
    from flows.orchestration.deployments import checked_deployments, serve_forever
    from flows.orchestration.server import server

    out = out or options.default_out(study, "-daily")
    planned = checked_deployments(study, out)
    with server(scheduling=True, port=port) as address:
        say(f"Prefect server: {address}", "bold")
        for deployment in planned:
            say(f"  {deployment.flow_name}/{deployment.name}: {deployment.description}")
        say(f"Results go to {out}. Ctrl-C stops serving.")
        serve_forever(planned)
