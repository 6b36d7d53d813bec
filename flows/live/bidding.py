"""One day is bid: each model forecasts it, and makes its offer."""

import datetime as dt
from dataclasses import replace

from flows.live import clock
from flows.live.book import Book, next_start
from flows.live.earlier_forecasts import earlier_forecasts
from flows.live.ledger import Bid
from flows.live.realised import sources_of
from flows.live.record_files import BidDay
from flows.live.storage import measured
from flows.live.terms import fingerprint, inflow_on, terms_on
from flows.scoring.uncertainty import expected_prices, too_few_errors
from flows.study.models import check_own_forecast
from flows.study.replay import keeping
from flows.study.study import Study, market_of, needs_errors, origin, policy_label
from hydro_forecast import Forecast, forecast
from hydro_opt.day import Operator, Strategy, steps, tables_of
from hydro_opt.physics import State


def bid(book: Book, day: dt.date, notices: list[str]) -> None:
    study, ledger = replace(book.study, start=day, end=day, compare={}), book.ledger
    operator, lookahead = book.operator(day, terms_on(study, day)), study.policy.lookahead_days
    inflow, inflow_notices = inflow_on(study, operator, day)
    measured_m3, storage_notices = measured(book, day)
    notices, follows = [*notices, *inflow_notices, *storage_notices], ledger.before(day)
    if follows is not None and (day - follows).days > 1 and len(measured_m3) < len(operator.network.names):
        notices.append(f"The day before was missed, so storage starts from the end of {follows}.")
    if (reach := len(operator.horizon(day, lookahead, need_inflow=inflow is None))) < lookahead:
        notices.append(f"The plant's series end, so the plan looks {reach} of {lookahead} days ahead.")
    if follows is not None:
        earlier = ledger.bids[follows]
        for was, now in ((earlier.bid_model, bid_model(study)), (earlier.policy, policy_label(study.policy))):
            if was != now:
                notices.append(f"From this day bids are made on {now}, no longer on {was}.")

    records = {}
    for name, model in study.models.items():
        made = forecast(market_of(study, name), model, day, day, horizon_days=lookahead)
        if follows is None:
            check_own_forecast(study, name, made)
        earlier_days = earlier_forecasts(study, ledger, name) if needs_errors(study) else []
        expected = expected_prices(study, name, Forecast.join([*earlier_days, made]), study.policy)
        if study.policy.bid != "quantity":
            notices += too_few_errors(name, expected.without_scenarios, "it bids a quantity")
        believed = _believed_start(book, operator, day, name, measured_m3)
        records[name] = steps.offer(operator, Strategy(expected, inflow), day, believed)
        ledger.forecasts[day, name], ledger.issued[day, name] = made, tables_of(operator, [records[name]])
    if clock.now() >= (gate := study.market.gate_of(day)):
        notices.append(
            f"The bid was made after its gate, {gate:%Y-%m-%d %H:%M}, and so too late for the auction."
        )
    ledger.inputs = keeping(ledger.inputs, study, day)
    ledger.keep(day, BidDay(operator.terms, records))
    ledger.bids[day] = Bid(
        bid_model=bid_model(study),
        policy=policy_label(study.policy),
        fingerprint=fingerprint(operator, day),
        measured_m3=measured_m3,
        notices=notices,
        sources=sources_of(study),
    )


def bid_model(study: Study) -> str:
    return origin(study).keys.live.model or list(study.models)[-1]


def _believed_start(
    book: Book, operator: Operator, day: dt.date, model: str, measured_m3: dict[str, float]
) -> State:
    if (follows := book.ledger.before(day)) is None:
        return next_start(operator.initial_state(day), 0, measured_m3)
    end = steps.believed_end(operator, book.records(follows)[model], book.real_start(follows, model))
    return next_start(end, (day - follows).days, measured_m3)
