"""One day is bid on one model. The others make their offers later, only to be scored."""

import datetime as dt
from dataclasses import replace

import numpy as np

from flows.live import clock
from flows.live.book import Book
from flows.live.capacity_offer import capacity_sold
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
from hydro_opt.day import Strategy, Terms, steps, tables_of
from hydro_opt.markets import Sales
from hydro_opt.planning import ExpectedInflow, KeptInflow


def bid(book: Book, day: dt.date, notices: list[str]) -> None:
    """A bid that stands is replaced, and so are the other models' offers beside it."""
    book.say(f"Bidding {day} on {book.bid_model}")
    study, ledger = replace(book.study, start=day, end=day, compare={}), book.ledger
    operator, lookahead = book.operator(day, terms_on(study, day)), study.policy.lookahead_days
    inflow, inflow_notices = inflow_on(study, operator, day)
    measured_m3, readings, storage_notices = measured(book, day)
    notices, follows = [*notices, *inflow_notices, *storage_notices], ledger.before(day)
    gate, replaced = study.market.gate_of(day), ledger.bids.get(day)
    notices += [
        f"Reservoir {name} starts from its reading of {reading.time:%Y-%m-%d %H:%M}, which is later than the "
        "auction: a bid made in time could not have used it."
        for name, reading in readings.items()
        if reading.time > gate
    ]
    sold_mw, capacity_notices = capacity_sold(book, operator, day)
    if follows is not None and (day - follows).days > 1 and len(measured_m3) < len(operator.network.names):
        notices.append(f"The day before was missed, so storage starts from the end of {follows}.")
    if (reach := len(operator.horizon(day, lookahead, need_inflow=inflow is None))) < lookahead:
        notices.append(f"The plant's series end, so the plan looks {reach} of {lookahead} days ahead.")
    if follows is not None:
        earlier = ledger.bids[follows]
        for was, now in ((earlier.bid_model, book.bid_model), (earlier.policy, policy_label(study.policy))):
            if was != now:
                notices.append(f"From this day bids are made on {now}, no longer on {was}.")
        volumes = book.believed_start(day, book.bid_model, operator, measured_m3).volumes(operator.network)
        for r in np.flatnonzero(volumes > operator.network.highest_m3 + 1):
            notices.append(f"Reservoir {operator.network.names[r]} starts above its maximum, and may spill.")
    ledger.inputs = keeping(ledger.inputs, study, day)
    trades = (
        replaced.trades if replaced and _markets(ledger.day(day).terms) == _markets(operator.terms) else {}
    )
    ledger.keep(day, BidDay(operator.terms, {}))
    entry = Bid(
        bid_model=book.bid_model,
        policy=policy_label(study.policy),
        fingerprint=fingerprint(operator, day),
        measured_m3=measured_m3,
        notices=notices + capacity_notices,
        version=replaced.version + 1 if replaced else 1,
        readings=readings,
        trades=trades,
        sources=sources_of(study),
    )
    ledger.bids[day] = entry
    for name in study.models:
        ledger.issued.pop((day, name), None)
        ledger.forecasts.pop((day, name), None)
        book.cleared.pop((day, name), None)
    _offer(book, day, book.bid_model, inflow, sold_mw)
    book.unwritten.add(day)
    if clock.now() >= gate:
        entry.after_gate = True
        made = "made again" if replaced else "made"
        entry.notices.append(
            f"The bid was {made} after its gate, {gate:%Y-%m-%d %H:%M}, and so too late for the auction."
        )
    elif replaced:
        when = f"{clock.now().tz_convert(study.market.timezone):%Y-%m-%d %H:%M}"
        entry.notices.append(f"The day was bid again at {when}. Its earlier bid is kept in earlier/.")


def _markets(terms: Terms) -> object:
    """All that the shape of a day's trades depends on."""
    return len(terms.steps), list(terms.reserves), {name: x.step_s for name, x in terms.intraday.items()}


def offer_beside(book: Book, day: dt.date, model: str) -> None:
    """Make the offer of a model that was not bid, on the terms and the expected inflow of the bid."""
    book.say(f"Planning {day} on {model}")
    sent = book.ledger.day(day).records[book.ledger.bids[day].bid_model]
    _offer(book, day, model, None if sent.knows_inflow else KeptInflow(sent.expected_inflow_m3s))


def _offer(
    book: Book, day: dt.date, name: str, inflow: ExpectedInflow | None, sold_mw: Sales | None = None
) -> None:
    ledger, terms = book.ledger, book.ledger.day(day).terms
    study = replace(book.study, start=day, end=day, compare={}, policy=terms.policy)
    operator, lookahead = book.operator(day, terms), terms.policy.lookahead_days
    made = forecast(market_of(study, name), study.models[name], day, day, horizon_days=lookahead)
    if ledger.before(day) is None:
        check_own_forecast(study, name, made)
    earlier_days = earlier_forecasts(study, ledger, name) if needs_errors(study) else []
    expected = expected_prices(study, name, Forecast.join([*earlier_days, made]), study.policy)
    if study.policy.bid != "quantity":
        ledger.bids[day].notices += too_few_errors(name, expected.without_scenarios, "it bids a quantity")
    start = book.believed_start(day, name, operator, ledger.bids[day].measured_m3)
    record = steps.offer(operator, Strategy(expected, inflow), day, start, sold_mw)
    ledger.forecasts[day, name], ledger.issued[day, name] = made, tables_of(operator, [record])
    ledger.keep_record(name, record)
