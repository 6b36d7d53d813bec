"""Bid one day: forecast it, and schedule it on each model."""

import datetime as dt

from flows.backtesting import check_own_forecast
from flows.errors import InputError
from flows.live.ledger import Issue, Ledger
from flows.live.storage import measured, start_state
from flows.study.study import Study, origin
from hydro_forecast import forecast
from hydro_opt import PlantError
from hydro_opt.operation import Operator
from hydro_opt.outlook import Forecasted
from hydro_opt.state import State
from hydro_opt.tables import tabulate


def issue(study: Study, ledger: Ledger, operator: Operator, day: dt.date, notices: list[str]) -> None:
    market, lookahead = study.market, study.policy.lookahead_days
    planner, inflow_notices = _planner(study, operator, day)
    follows = max((earlier for earlier in ledger.records.issues if earlier < day), default=None)
    measured_m3, storage_notices = measured(study, ledger, day)
    notices = [*notices, *inflow_notices, *storage_notices]
    if follows is not None and (day - follows).days > 1 and len(measured_m3) < len(planner.network.names):
        notices.append(f"The day before was missed, so storage starts from the end of {follows}.")
    if (reach := len(planner.horizon(day, lookahead))) < lookahead:
        notices.append(f"The plant's series end, so the plan looks {reach} of {lookahead} days ahead.")

    starts, ends = {}, {}
    for name, model in study.models.items():
        made = forecast(market, model, day, day, horizon_days=lookahead)
        if follows is None:
            check_own_forecast(study, name, made)
        before = None if follows is None else _believed_end(planner, ledger, follows, name)
        starts[name] = start_state(planner.network, day, follows, before, measured_m3)
        leg = planner.plan(day, starts[name], Forecasted(made.prices))
        ends[name] = leg.outcome.end
        ledger.forecasts[day, name] = made
        ledger.issued[day, name] = tabulate(planner.window(day, day), [leg])
    ledger.records.issues[day] = Issue(
        follows=follows,
        measured_m3=measured_m3,
        on_persistence=bool(inflow_notices),
        start=starts,
        end=ends,
        notices=notices,
    )


def _planner(study: Study, operator: Operator, day: dt.date) -> tuple[Operator, list[str]]:
    """On the study's own inflow if that covers the day, and else on persistence."""
    planner = operator.seeing(study.inflow_forecast)
    if problems := planner.lacks(day, need_inflow=False):
        raise InputError(*(f"{origin(study).system_file}: {problem}" for problem in problems))
    try:
        planner.timeline(day, 1)
    except PlantError:
        planner = operator.seeing({})
    else:
        return planner, []
    try:
        planner.timeline(day, 1)
    except PlantError as error:
        raise InputError(
            *(f"{origin(study).system_file}: {problem}" for problem in error.problems)
        ) from error
    return planner, ["The study has no inflow for this day, so it is forecast from the latest measurement."]


def real_start(runner: Operator, ledger: Ledger, day: dt.date, strategy: str) -> State | None:
    """None while the day before is not settled."""
    record, settlements = ledger.records.issues[day], ledger.records.settlements
    if record.follows is not None and record.follows not in settlements:
        return None
    before = None if record.follows is None else settlements[record.follows].end[strategy]
    return start_state(runner.network, day, record.follows, before, record.measured_m3)


def _believed_end(planner: Operator, ledger: Ledger, day: dt.date, model: str) -> State:
    """The planned end, corrected by what is known by now of where the day really started."""
    record = ledger.records.issues[day]
    real = real_start(planner, ledger, day, model) or record.start[model]
    if real == record.start[model]:
        return record.end[model]
    return planner.expected(real, record.start[model], record.end[model])
