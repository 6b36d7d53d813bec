"""The deployments of a study."""

import datetime as dt
from pathlib import Path
from typing import Any

from prefect import serve
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType

from flows.errors import InputError
from flows.live.inputs import day_after, live_keys
from flows.orchestration.artifacts import slug
from flows.orchestration.backtest import backtest_flow
from flows.orchestration.daily import day_ahead_flow, dispatch_flow, monthly_flow
from flows.orchestration.outlook import outlook_flow
from flows.store.folder import Folder
from flows.study.keys import StudyKeys
from flows.study.loading import read_study

POLL_S = 5
AROUND_INTRADAY = dt.timedelta(minutes=30)
RESULTS_AFTER, CAPACITY_BEFORE, LAST_CALL = (dt.timedelta(minutes=count) for count in (75, 45, 15))
"""By default a day is dispatched so long after its gate. Capacity is offered so long before its own, unless
`cron` leaves at least the last of these."""


def checked_deployments(file: Path, out: Path) -> list[RunnerDeployment]:
    """Those of daily operation share `out`/live, and those on demand have a folder each in `out`.

    The study is checked as for tomorrow's bid, so that a mistake shows now and not tomorrow morning.
    """
    keys, study, live = live_keys(file), str(file.resolve()), str(out.resolve() / "live")
    problems = Folder(live).problems("live") + Folder(out / "backtest").problems("backtest")
    problems += Folder(out / "outlook").problems("outlook")
    tomorrow, name = day_after(dt.datetime.now(dt.UTC), keys), file.stem
    try:
        name = read_study(file, "live", start=tomorrow, end=tomorrow).name
    except InputError as error:
        problems += error.problems
    schedules, zone = dict[str, list[Schedule]](), keys.market.timezone
    results = min(_on_a_day(keys.market.gate) + RESULTS_AFTER, _on_a_day(dt.time(23, 59)))
    usual = f"{results.minute} {results.hour} * * *"
    for key in ("cron", "dispatch_cron", "monthly_cron"):
        try:
            schedules[key] = [Cron(getattr(keys.live, key) or usual, timezone=zone)]
        except ValueError:
            problems.append(f'{file}: live.{key}: is not a cron line: write one such as "0 9 * * *"')
    if problems:
        raise InputError(*problems)
    schedules["dispatch_cron"] += _around_intraday_gates(keys)
    if early := _before_capacity_gate(keys):
        again = Cron(keys.live.cron, timezone=zone, parameters={"again": True})
        schedules["cron"] = [Cron(early, timezone=zone), again]

    plans: list[tuple[Any, dict[str, Any], str, str]] = [
        (day_ahead_flow, {"study": study, "out": live, "catch_up": True}, "Bids tomorrow", "cron"),
        (dispatch_flow, {"study": study, "out": live}, "Dispatches tomorrow", "dispatch_cron"),
        (monthly_flow, {"folder": live}, "Reports the last full month", "monthly_cron"),
        (backtest_flow, {"studies": [study], "out": str(out.resolve() / "backtest")}, "Backtests", ""),
        (outlook_flow, {"study": study, "out": str(out.resolve() / "outlook")}, "Looks a year ahead", ""),
    ]
    return [
        flow.to_deployment(
            slug(name),
            description=f"{does} at {', and at '.join(f'`{x.cron}`' for x in schedules[key])} in {zone}"
            if key
            else f"{does} on demand",
            parameters=parameters,
            schedules=schedules.get(key),
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for flow, parameters, does, key in plans
    ]


def _on_a_day(time: dt.time) -> dt.datetime:
    return dt.datetime.combine(dt.date(2000, 1, 2), time)


def _before_capacity_gate(keys: StudyKeys) -> str | None:
    """The cron line of an earlier run, if the study's own may come too late for an auction of capacity."""
    gates = [x.gate for x in keys.reserves.values() if x.gate and x.prices and keys.operation.reserves]
    if not gates or min(gates) >= keys.market.gate:
        return None
    gate, (minute, hour, *days) = _on_a_day(min(gates)), [*keys.live.cron.split(), "", ""]
    if minute.isdigit() and hour.isdigit() and _on_a_day(dt.time(int(hour), int(minute))) <= gate - LAST_CALL:
        return None
    early = max(gate - CAPACITY_BEFORE, _on_a_day(dt.time()))
    return f"{early.minute} {early.hour} {' '.join(days).strip() or '* * *'}"


def _around_intraday_gates(keys: StudyKeys) -> list[Schedule]:
    """A run before each gate makes its order on the latest data, and one after it delivers that."""
    found = []
    for auction in keys.intraday.values() if keys.operation.intraday else ():
        gate = _on_a_day(auction.gate) + dt.timedelta(auction.same_day)
        for moment in (gate - AROUND_INTRADAY, gate + AROUND_INTRADAY):
            today = {"at": f"{moment:%H:%M}"} if moment.date() > _on_a_day(auction.gate).date() else {}
            found.append(
                Cron(f"{moment.minute} {moment.hour} * * *", timezone=keys.market.timezone, parameters=today)
            )
    return found


def serve_forever(deployments: list[RunnerDeployment]) -> None:
    serve(*deployments, print_starting_message=False, query_seconds=POLL_S)
