"""The daily and the monthly flow."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

from prefect import flow, get_run_logger
from prefect.runtime import flow_run

from flows.errors import NoFullMonth
from flows.live.clock import last_auctioned_day
from flows.live.daily import Morning, run_day
from flows.live.dispatch_run import dispatch_day
from flows.live.inputs import day_after, live_keys, prepare
from flows.orchestration.artifacts import publish
from flows.orchestration.caller import Caller
from flows.orchestration.opaque import Opaque
from flows.orchestration.tasks import as_task
from flows.orchestration.work_pool import refuse_lost
from flows.report.closing import closing_table
from flows.report.writing import LAST, write_report
from flows.store.folder import Folder
from flows.study.study import Study


def _day(study: str, day: dt.date | None) -> dt.date:
    """The day after the one that the run was scheduled for, even if it starts late."""
    return day or day_after(flow_run.scheduled_start_time, live_keys(Path(study)))


def _daily_name() -> str:
    study, day = flow_run.parameters["study"], flow_run.parameters.get("day")
    try:
        return f"bid {Path(study).stem} for {_day(study, day)}"
    except ValueError:  # the flow itself reports what is wrong with the study
        return f"bid {Path(study).stem}"


@flow(name="hydro-day-ahead", flow_run_name=_daily_name, persist_result=False)
def day_ahead_flow(
    study: str, out: str, day: dt.date | None = None, catch_up: bool = False, again: bool = False
) -> Opaque[Morning]:
    """Refresh the data, bid a day (by default tomorrow), and settle earlier days, in the folder `out`.

    `again` bids the day anew. A scheduled run that starts after the gate leaves the bid that was sent.
    """
    refuse_lost(out, [study])
    log, is_named, day, caller = get_run_logger(), day is not None, _day(study, day), Caller.current()

    def refresh() -> Opaque[tuple[Study, list[str]]]:
        with caller.own_work():
            return Opaque(prepare(Path(study), day, log.info))

    def bid() -> Opaque[Morning]:
        with caller.own_work():
            anew = again and (is_named or day > last_auctioned_day(loaded.market))
            say = caller.progress or log.info
            caller.morning = run_day(loaded, Path(out), late, say, catch_up=catch_up, again=anew)
        return Opaque(caller.morning)

    loaded, late = as_task("refresh inputs", f"inputs for {day}", refresh)().value
    morning = as_task("bid and settle", f"bid {day}", bid)().value
    for message in morning.warnings():
        log.warning(message)
    publish(morning.table(), f"bid {loaded.name}")
    if len(morning.run.daily):
        publish(closing_table(morning.run), f"live {loaded.name}")
    return Opaque(morning)


@flow(name="hydro-dispatch", persist_result=False)
def dispatch_flow(study: str, out: str, day: dt.date | None = None, at: str | None = None) -> list[str]:
    """Write the operator's schedule in the live folder `out`, and return its warnings.

    The day is by default tomorrow. With `at`, a local time such as "14:00", it is today.
    """
    refuse_lost(out, [study])
    log = get_run_logger()
    briefing = dispatch_day(Path(study), Path(out), day if at else _day(study, day), at, log.info)
    log.info("\n".join(briefing.lines))
    for message in briefing.warnings:
        log.warning(message)
    return briefing.warnings


def _monthly_name() -> str:
    month = flow_run.parameters.get("month") or "the last full month"
    return f"report {Path(flow_run.parameters['folder']).name}, {month}"


@flow(name="hydro-monthly-report", flow_run_name=_monthly_name, persist_result=False)
def monthly_flow(folder: str, month: str | None = None) -> str | None:
    """Write the report of a month, by default the last full one, in a live folder or a backtest's.

    It returns the report's path, or None if no month was named and none is full yet.
    """
    refuse_lost(folder)
    log = get_run_logger()
    if not month and Folder(folder).kind() is None and not Folder(folder).problems("live"):
        log.info("Nothing has been bid in %s yet, so there is no month to report.", folder)
        return None
    try:
        path, report = write_report(Path(folder), month or LAST)
    except NoFullMonth:
        if month:
            raise
        log.info("%s has no full month yet, so there is none to report.", folder)
        return None
    label = " (simulated data)" if report.simulated else ""
    publish(
        replace(report.tables()[0], title=report.title + label), f"month {report.title.rpartition(',')[0]}"
    )
    log.info("Wrote %s", path)
    return str(path)
