"""Bid one day: forecast it, and schedule it on each model."""

import datetime as dt
import hashlib
from dataclasses import replace

from flows.errors import InputError
from flows.live import clock
from flows.live.errors import earlier_forecasts
from flows.live.ledger import Issue, Ledger
from flows.live.storage import measured, start_state
from flows.scoring.uncertainty import expected_prices, too_few_errors
from flows.store.summary import plain
from flows.study.models import check_own_forecast
from flows.study.replay import keeping
from flows.study.study import Study, inflow_forecasts, market_of, needs_errors, origin, policy_label
from hydro_forecast import Forecast, forecast
from hydro_opt import PlantError
from hydro_opt.day import Day, Operator, Quantity, offer_in
from hydro_opt.physics import State
from hydro_opt.planning import FLAT_PRICE_DAYS, Foresight, wide
from hydro_opt.system import Machine, Periods, Table


def issue(study: Study, ledger: Ledger, operator: Operator, day: dt.date, notices: list[str]) -> None:
    market, lookahead = study.market, study.policy.lookahead_days
    planner, inflow_notices = _planner(study, operator, day)
    follows = ledger.records.before(day)
    measured_m3, storage_notices = measured(study, ledger, day)
    notices = [*notices, *inflow_notices, *storage_notices]
    if follows is not None and (day - follows).days > 1 and len(measured_m3) < len(planner.network.names):
        notices.append(f"The day before was missed, so storage starts from the end of {follows}.")
    if (reach := len(planner.horizon(day, lookahead))) < lookahead:
        notices.append(f"The plant's series end, so the plan looks {reach} of {lookahead} days ahead.")

    if follows is not None:
        earlier = ledger.records.issues[follows]
        for was, now in ((earlier.bid_model, bid_model(study)), (earlier.policy, policy_label(study.policy))):
            notices += [f"From this day bids are made on {now}, no longer on {was}."] * (was != now)

    starts, ends = {}, {}
    for name, model in study.models.items():
        made = forecast(market_of(study, name), model, day, day, horizon_days=lookahead)
        if follows is None:
            check_own_forecast(study, name, made)
        before = None if follows is None else _believed_end(study, planner, ledger, follows, name)
        starts[name] = start_state(planner, day, follows, before, measured_m3)
        today = replace(study, start=day, end=day, compare={})
        earlier_days = earlier_forecasts(today, ledger, name) if needs_errors(today) else []
        expected = expected_prices(today, name, Forecast.join([*earlier_days, made]), study.policy)
        if study.policy.bid != "quantity":
            notices += too_few_errors(name, expected.without_scenarios, "it bids a quantity")
        bid = planner.bid(day, starts[name], expected)
        ends[name] = bid.result.simulation.end
        ledger.forecasts[day, name] = made
        ledger.issued[day, name] = planner.tables([bid])
    if clock.now() >= (gate := market.gate_of(day)):
        notices.append(
            f"The bid was made after its gate, {gate:%Y-%m-%d %H:%M}, and so too late for the auction."
        )
    ledger.inputs = keeping(ledger.inputs, study, day)
    ledger.records.issues[day] = Issue(
        bid_model=bid_model(study),
        policy=policy_label(study.policy),
        terms=terms(planner, day),
        measured_m3=measured_m3,
        on_persistence=bool(inflow_notices),
        start=starts,
        end=ends,
        notices=notices,
    )


def bid_model(study: Study) -> str:
    return origin(study).keys.live.model or list(study.models)[-1]


def terms(operator: Operator, day: dt.date) -> str:
    """A hash of all that a day's schedule must keep to, but for its inflow."""
    line, network = operator.window(day, day), operator.network
    limits = [getattr(line, key).round(9).tolist() for key in line.in_use() if key != "inflow_m3s"]
    tables = [*network.reservoirs, *(link.machine for link in network.links)]
    curves = [
        plain(value)
        for table in tables
        for _, value in table
        if isinstance(value, Table) and not isinstance(value, Periods | Machine)
    ]
    for link in network.links:
        unusual = (link.machine.forbidden_power_mw, link.machine.at_fixed_speed, link.unit)
        curves += [[*unusual, plain(link.plant.tailwater_curve)]] * any(unusual)
    curves += map(plain, network.waterways)
    if operator.markets:
        curves += [
            *map(plain, operator.markets.products),
            operator.markets.obligation_mw(line.clock).tolist(),
        ]
    return hashlib.sha256(repr((policy_label(operator.policy), limits, curves)).encode()).hexdigest()[:16]


def _planner(study: Study, operator: Operator, day: dt.date) -> tuple[Operator, list[str]]:
    """On the study's own inflow if that covers the day, and else on persistence."""
    planner = operator.seeing(inflow_forecasts(study, day, day))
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
    follows, settlements = ledger.records.before(day), ledger.records.settlements
    if follows is not None and follows not in settlements:
        return None
    end = None if follows is None else settlements[follows].end[strategy]
    return start_state(runner, day, follows, end, ledger.records.issues[day].measured_m3)


def bid_of(operator: Operator, ledger: Ledger, day: dt.date, model: str) -> Day:
    """The plan and the offer, as they were issued."""
    tables, start = ledger.issued[day, model], ledger.records.issues[day].start[model]
    inflow = wide(tables.reservoirs, "reservoir", "inflow_m3s")[operator.network.names].to_numpy().T
    line = replace(operator.window(day, day), inflow_m3s=inflow)
    return operator.bid_in(tables, line, start)


def cleared(study: Study, operator: Operator, ledger: Ledger, day: dt.date, model: str) -> Day | None:
    """The schedule that delivers an offer on the inflow that its bid expected, once the auction is known.

    None until then, and for a quantity, whose plan stands.
    """
    market, record = study.market, ledger.records.issues[day]
    if isinstance(offer_in(ledger.issued[day, model]), Quantity) or day > clock.last_priced_day(market):
        return None
    planner = operator.seeing({} if record.on_persistence else inflow_forecasts(study, day, day))
    realised = Foresight(market.realised(day - dt.timedelta(FLAT_PRICE_DAYS), day).prices)
    return planner.deliver(bid_of(planner, ledger, day, model), record.start[model], realised)


def _believed_end(study: Study, planner: Operator, ledger: Ledger, day: dt.date, model: str) -> State:
    """The end after the auction, corrected by what is known by now of where the day really started."""
    record, delivered = ledger.records.issues[day], cleared(study, planner, ledger, day, model)
    end = record.end[model] if delivered is None else delivered.result.simulation.end
    real = real_start(planner, ledger, day, model) or record.start[model]
    return end if real == record.start[model] else planner.expected(real, record.start[model], end)
