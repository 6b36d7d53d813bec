"""The command that looks at the year ahead."""

import datetime as dt
from contextlib import nullcontext
from typing import Annotated

from flows.cli import options
from flows.cli.options import Direct, NoCache, Out, StudyFile, Workers, day_option, option


def outlook(
    study: StudyFile,
    out: Out = None,
    start: Annotated[
        dt.datetime | None,
        day_option("The first day; by default the one after the last price, or a past study's start."),
    ] = None,
    months: Annotated[int, option("N", "How far to look.")] = 12,
    outage: Annotated[str | None, option("PLANT[/UNIT]", "Price its outage from each week on.")] = None,
    days: Annotated[int | None, option("N", "The length of that outage.")] = None,
    workers: Workers = None,
    direct: Direct = False,
    no_cache: NoCache = False,
) -> None:
    """Look at the year ahead: revenue, lake levels, outages and variants."""
    from flows.cli.quiet_prefect import through_prefect
    from flows.cli.terminal import progress_bars, say, show_table, warn
    from flows.orchestration.caller import Caller
    from flows.outlook.page import variant_table
    from flows.outlook.running import prepared, run_outlook
    from flows.outlook.runs import Request
    from flows.work.cache import Cache
    from flows.work.pool import in_this_process, processes, worker_count
    from flows.work.runner import Runner

    folder, first = out or options.default_out(study, "-outlook"), options.date(start)
    runs = prepared(study, Request(first, months, outage, days), folder)
    caller = Caller(cache=None if no_cache else Cache(), outlook_runs=runs)

    def flow() -> None:
        from flows.orchestration.outlook import outlook_flow

        with progress_bars() as caller.watcher:
            outlook_flow(str(study), str(folder), first, months, outage, days, workers)

    trouble = None if direct else through_prefect(flow, caller)
    if (found := caller.outlook) is None:
        warn([f"The outlook goes on without a record in Prefect. {trouble}"] if trouble else [])
        count = worker_count(workers)
        with (
            processes(count) if count > 1 else nullcontext(in_this_process) as begin,
            progress_bars() as bars,
        ):
            found = run_outlook(runs, Runner(begin, caller.cache, bars), folder)
    warn([caller.cache.trouble] if caller.cache and caller.cache.trouble else [])
    warn(found.summary["notes"])
    say("\n".join([repr(found), *runs.basis[2:]]))
    if len(found.variants) > 1:
        show_table(variant_table(found.variants, runs.study))
    say(f"Report: {folder / 'report.html'}")
    if trouble:
        raise trouble
