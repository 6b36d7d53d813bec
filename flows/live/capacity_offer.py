"""The capacity offer of a day: what binds it once its auction has closed, and its rows for the desk."""

import datetime as dt

import numpy as np
import pandas as pd

from flows.live import clock as time_of_day
from flows.live.book import Book
from hydro_forecast.market import gate_of
from hydro_opt import Operation
from hydro_opt.day import DayRecord, Operator
from hydro_opt.markets import ReserveMarket, Sales
from hydro_opt.system import Clock, Network


def capacity_sold(book: Book, operator: Operator, day: dt.date) -> tuple[Sales, list[str]]:
    """The capacity that binds a new bid, with a notice for each product that it offers too late.

    An award binds it. While the day-ahead auction is open, so does an earlier offer whose own has closed.
    """
    study, now, products = book.study, time_of_day.now(), operator.terms.reserves
    if not products:
        return {}, []
    sold = np.full((len(products), len(operator.window(day, day))), np.nan)
    if study.actual is not None:
        sold = np.array(operator.reported(study.actual, day).get(ReserveMarket.name, sold))
    offered, notices = {}, []
    if day in book.ledger.bids and now < study.market.gate_of(day):
        record = book.ledger.day(day).records[book.ledger.bids[day].bid_model]
        if offer := record.offers.get(ReserveMarket.name):
            offered = dict(zip(record.terms.reserves, offer.power_mw, strict=True))
    for q, (name, reserve) in enumerate(products.items()):
        if not np.isnan(sold[q]).any():
            notices.append(f"The bid holds the capacity of {name} that was awarded.")
        elif (
            reserve.gate
            and reserve.prices is not None
            and now >= (gate := gate_of(day, reserve.gate, study.market.timezone))
        ):
            if len(offered.get(name, ())) == len(sold[q]):
                sold[q] = offered[name]
                notices.append(f"The auction of {name} has closed, so the bid holds what was offered there.")
            else:
                notices.append(
                    f"The capacity offer of {name} was made after its gate, {gate:%Y-%m-%d %H:%M}, and so "
                    "too late for its auction."
                )
    return {ReserveMarket.name: sold}, notices


def capacity_offer(record: DayRecord, bid: Operation) -> pd.DataFrame:
    """A row for each product, block and plant. `offered_mw` leaves out the plant's share of an obligation."""
    terms, day, promised = record.terms, record.day, record.offers[ReserveMarket.name].power_mw
    clock = Clock.of(pd.Index(bid.schedules["time"].unique()), terms.timezone)
    local = pd.to_datetime(clock.edges, unit="s", utc=True).tz_convert(clock.timezone)
    markets, rows = ReserveMarket(Network(terms.system), terms.reserves, terms.gate), []
    for product, offered in zip(markets.products, promised - markets.obligation_mw(clock), strict=True):
        own = bid.reserves[bid.reserves["product"] == product.name]
        if own.empty:
            continue
        held, first = own.pivot(index="time", columns="plant", values="held_mw"), product.blocks(clock)
        for block, (start, end) in enumerate(zip(first, np.append(first[1:], len(offered)), strict=True), 1):
            total = held.iloc[start].sum()
            rows += [
                {
                    "day": day,
                    "product": product.name,
                    "direction": "both" if product.up and product.down else "up" if product.up else "down",
                    "block": block,
                    "start": local[start].isoformat(" ", "minutes"),
                    "end": local[end].isoformat(" ", "minutes"),
                    "plant": plant,
                    "offered_mw": round(mw / total * max(offered[start], 0), 6) if total else 0.0,
                    "held_mw": round(mw, 6),
                }
                for plant, mw in held.iloc[start].items()
            ]
    return pd.DataFrame(rows)
