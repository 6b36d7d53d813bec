"""The capacity offer of a day, for the desk: a row for each product, block and plant."""

import datetime as dt

import numpy as np
import pandas as pd

from hydro_opt import Operation
from hydro_opt.day import Terms
from hydro_opt.markets import ReserveMarket
from hydro_opt.system import Clock, Network


def capacity_offer(terms: Terms, day: dt.date, bid: Operation) -> pd.DataFrame:
    """`offered_mw` is what the plant holds beyond its share of the obligation."""
    clock = Clock.of(pd.Index(bid.schedules["time"].unique()), terms.timezone)
    local = pd.to_datetime(clock.edges, unit="s", utc=True).tz_convert(clock.timezone)
    markets, rows = ReserveMarket(Network(terms.system), terms.reserves, terms.gate), []
    for product, owed in zip(markets.products, markets.obligation_mw(clock), strict=True):
        own = bid.reserves[bid.reserves["product"] == product.name]
        if own.empty:
            continue
        held, first = own.pivot(index="time", columns="plant", values="held_mw"), product.blocks(clock)
        for block, (start, end) in enumerate(zip(first, np.append(first[1:], len(owed)), strict=True), 1):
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
                    "offered_mw": round(mw * max(1 - owed[start] / total, 0), 6) if total else 0.0,
                    "held_mw": round(mw, 6),
                }
                for plant, mw in held.iloc[start].items()
            ]
    return pd.DataFrame(rows)
