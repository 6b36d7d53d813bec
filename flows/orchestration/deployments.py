"""The three deployments of a study."""

import datetime as dt
from pathlib import Path
from typing import Any

from prefect import serve
from prefect.deployments.runner import RunnerDeployment
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from flows.errors import InputError
from flows.live.inputs import day_after, live_keys
from flows.orchestration.artifacts import slug
from flows.orchestration.backtest import backtest_flow
from flows.orchestration.daily import day_ahead_flow, monthly_flow
from flows.store.folder import Folder
from flows.study.loading import read_study

POLL_S = 5


def checked_deployments(file: Path, out: Path) -> list[RunnerDeployment]:
    """The daily and the monthly one share `out`/live, and the on-demand backtest writes `out`/backtest.

    The study is checked as for tomorrow's bid, so that a mistake shows now and not tomorrow morning.
    """
    keys, study, live = live_keys(file), str(file.resolve()), str(out.resolve() / "live")
    problems = Folder(live).problems("live") + Folder(out / "backtest").problems("backtest")
    tomorrow, name = day_after(dt.datetime.now(dt.UTC), keys), file.stem
    try:
        name = read_study(file, "live", start=tomorrow, end=tomorrow).name
    except InputError as error:
        problems += error.problems
    schedules = {}
    for key in ("cron", "monthly_cron"):
        try:
            schedules[key] = Cron(getattr(keys.live, key), timezone=keys.market.timezone)
        except ValueError:
            problems.append(f'{file}: live.{key}: is not a cron line: write one such as "0 9 * * *"')
    if problems:
        raise InputError(*problems)

    plans: list[tuple[Any, dict[str, Any], str, str | None]] = [
        (day_ahead_flow, {"study": study, "out": live, "catch_up": True}, "Bids tomorrow", "cron"),
        (monthly_flow, {"folder": live}, "Reports the last full month", "monthly_cron"),
        (backtest_flow, {"studies": [study], "out": str(out.resolve() / "backtest")}, "Backtests", None),
    ]
    return [
        flow.to_deployment(
            slug(name),
            description=f"{does} at `{getattr(keys.live, key)}` in {keys.market.timezone}"
            if key
            else f"{does} on demand",
            parameters=parameters,
            schedule=schedules[key] if key else None,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for flow, parameters, does, key in plans
    ]


def serve_forever(deployments: list[RunnerDeployment]) -> None:
    serve(*deployments, print_starting_message=False, query_seconds=POLL_S)
