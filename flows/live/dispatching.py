"""The operator's schedule: it delivers what was really sold, and is made anew after a trip or a reading."""

import datetime as dt
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from flows.live import clock
from flows.live.book import Book, next_start
from flows.live.settling import settled_before
from flows.live.storage import Measured, measured
from flows.live.terms import inflow_on
from flows.study.intraday import later_inflow
from flows.study.study import plant
from hydro_opt.day import Dispatched, Instruction, Operator, Terms, instruct
from hydro_opt.markets import Quantity, Sales
from hydro_opt.planning import ExpectedInflow

SAME_MW = 1e-3
OTHER_SHARE = 0.005
"""Where a plant's power is off the model's by this share of the day's peak, the desk has gone its own way."""


def overlaid(below: Sales, above: Sales) -> Sales:
    return {**below} | {n: np.where(np.isnan(x), below.get(n, np.nan), x) for n, x in above.items()}


def sales(book: Book, day: dt.date, orders: Collection[str] | None = None) -> Sales | None:
    """The real trades or else what our offers sold, on the plant's steps; None until the auction is known.

    Of the desk's intraday orders, those in `orders` count: by default those whose auction has closed.
    """
    bid = book.ledger.bids[day]
    record = book.record(day, bid.bid_model)
    operator = book.operator(day, record.terms)
    firm = {name: offer.power_mw for name, offer in record.offers.items() if isinstance(offer, Quantity)}
    found = {name: operator.on_plant_steps(day, sold) for name, sold in (record.sold_mw or firm).items()}
    for market in operator.plant.auctions:
        closed = market.auction.closes(day, record.terms.timezone) <= clock.now()
        counts = market.name in bid.orders and (closed if orders is None else market.name in orders)
        found[market.name] = (
            np.array(bid.orders[market.name]) if counts else np.zeros(len(operator.plant.window(day, day)))
        )
    sold = overlaid(found, bid.traded)
    return sold if set(sold) >= set(record.offers) else None


def same_sales(one: Sales, other: Sales) -> bool:
    return set(one) == set(other) and all(np.allclose(one[x], other[x], rtol=0, atol=SAME_MW) for x in one)


def planned_today(
    book: Book, day: dt.date, sold: Sales, step: int, until: pd.Timestamp | None = None
) -> tuple[Dispatched, Measured]:
    """As `planned`, with the plant and the inflow that the study has now."""
    terms: Terms = replace(book.ledger.day(day).terms, system=plant(book.study))
    operator = book.operator(day, terms)
    inflow, notices = inflow_on(replace(book.study, start=day, end=day), operator, day)
    closed = {name: x for name, x in terms.intraday.items() if x.closes(day, terms.timezone) <= clock.now()}
    inflow = [inflow, *later_inflow(book.study, closed, day, day).values()][-1]
    dispatched, storage = planned(book, day, operator, sold, step, inflow, until)
    return dispatched, storage._replace(notices=[*notices, *storage.notices])


def planned(
    book: Book,
    day: dt.date,
    operator: Operator,
    sold: Sales,
    step: int,
    inflow: ExpectedInflow | None,
    until: pd.Timestamp | None = None,
) -> tuple[Dispatched, Measured]:
    """The day with a new instruction from `step` on, which starts from the readings up to `until`."""
    standing, storage = book.dispatched(day), measured(book, day, step, until)
    at_midnight = measured(book, day).volume_m3 if step else storage.volume_m3
    with settled_before(book, day):
        start = book.real_start(day, book.bid_model) or book.believed_start(day, book.bid_model, operator, {})
    start = next_start(standing.state_at(step, next_start(start, 0, at_midnight)), 0, storage.volume_m3)
    new: Instruction = instruct(operator.plant, day, standing.before(step + 1)[-1], sold, step, start, inflow)
    return book.dispatched(day, [*standing.before(step), new]), storage


def keep(book: Book, day: dt.date, dispatched: Dispatched) -> None:
    """Make these the day's instructions. If they depart from the model's day, later days follow them."""
    bid, own = book.ledger.bids[day], book.dispatched(day, ())
    power, planned_mw = dispatched.plant_power_mw, own.plant_power_mw
    peak = max(planned_mw.abs().max().max(), SAME_MW)
    bid.departed = not (
        same_sales(dispatched.instructions[-1].sold_mw, own.instructions[0].sold_mw)
        and (power - planned_mw).abs().max().max() <= OTHER_SHARE * peak
    )
    bid.dispatches += 1
    book.ledger.keep(day, book.ledger.day(day)._replace(instructions=dispatched.instructions))
    book.instructed.add(day)
