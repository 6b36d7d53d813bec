"""One day is bid on one model. The others make their offers later, only to be scored."""

import datetime as dt
from dataclasses import replace

import numpy as np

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
from flows.study.study import market_of, needs_errors, policy_label
from hydro_forecast import Forecast, forecast
from hydro_opt.day import Operator, Strategy, steps, tables_of
from hydro_opt.physics import State
from hydro_opt.planning import InflowForecast, KeptInflow


def bid(book: Book, day: dt.date, notices: list[str]) -> None:
    book.say(f"Bidding {day} on {book.bid_model}")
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
        for was, now in ((earlier.bid_model, book.bid_model), (earlier.policy, policy_label(study.policy))):
            if was != now:
                notices.append(f"From this day bids are made on {now}, no longer on {was}.")
        before = book.record(follows, book.bid_model)
        volumes = next_start((before.cleared or before.plan).end, 1, measured_m3).volumes(operator.network)
        for r in np.flatnonzero(volumes > operator.network.highest_m3 + 1):
            notices.append(f"Reservoir {operator.network.names[r]} starts above its maximum, and may spill.")
    ledger.inputs = keeping(ledger.inputs, study, day)
    ledger.keep(day, BidDay(operator.terms, {}))
    entry = Bid(
        bid_model=book.bid_model,
        policy=policy_label(study.policy),
        fingerprint=fingerprint(operator, day),
        measured_m3=measured_m3,
        notices=notices,
        sources=sources_of(study),
    )
    ledger.bids[day] = entry
    _offer(book, day, book.bid_model, inflow)
    if clock.now() >= (gate := study.market.gate_of(day)):
        entry.notices.append(
            f"The bid was made after its gate, {gate:%Y-%m-%d %H:%M}, and so too late for the auction."
        )


def offer_beside(book: Book, day: dt.date, model: str) -> None:
    """Make the offer of a model that was not bid, on the terms and the expected inflow of the bid."""
    book.say(f"Planning {day} on {model}")
    sent = book.ledger.day(day).records[book.ledger.bids[day].bid_model]
    _offer(book, day, model, None if sent.knows_inflow else KeptInflow(sent.expected_inflow_m3s))


def _offer(book: Book, day: dt.date, name: str, inflow: InflowForecast | KeptInflow | None) -> None:
    ledger, (terms, records) = book.ledger, book.ledger.day(day)
    study = replace(book.study, start=day, end=day, compare={}, policy=terms.policy)
    operator, lookahead = book.operator(day, terms), terms.policy.lookahead_days
    made = forecast(market_of(study, name), study.models[name], day, day, horizon_days=lookahead)
    if ledger.before(day) is None:
        check_own_forecast(study, name, made)
    earlier_days = earlier_forecasts(study, ledger, name) if needs_errors(study) else []
    expected = expected_prices(study, name, Forecast.join([*earlier_days, made]), study.policy)
    if study.policy.bid != "quantity":
        ledger.bids[day].notices += too_few_errors(name, expected.without_scenarios, "it bids a quantity")
    record = steps.offer(
        operator, Strategy(expected, inflow), day, _believed_start(book, operator, day, name)
    )
    ledger.forecasts[day, name], ledger.issued[day, name] = made, tables_of(operator, [record])
    ledger.keep(day, BidDay(terms, {**records, name: record}))


def _believed_start(book: Book, operator: Operator, day: dt.date, model: str) -> State:
    measured_m3 = book.ledger.bids[day].measured_m3
    if (follows := book.ledger.before(day)) is None:
        return next_start(operator.initial_state(day), 0, measured_m3)
    end = steps.believed_end(operator, book.record(follows, model), book.real_start(follows, model))
    return next_start(end, (day - follows).days, measured_m3)
