"""A saved reply of Nord Pool's `/auctions/{id}/trades`, as the net MW sold in each step."""

import datetime as dt
import math
import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.readers.names import listing
from hydro_forecast.readers.points import DAY, HOUR, MINUTE, AbsentError, Column, Points, Request
from hydro_forecast.readers.tables.choosing import matching
from hydro_forecast.readers.tables.documents import Document
from hydro_forecast.readers.values.timezones import CENTRAL_EUROPE, find_timezone

_SIGNS = {"sell": 1, "buy": -1}
_Order = dict[str, Any]


@dataclass(frozen=True)
class _Trade:
    start: int
    end: int
    sold_mw: float
    status: str


def columns(document: Document, request: Request) -> list[Column] | None:
    """One column for each portfolio in each area, and for each kind of auction."""
    content = document.json.content if document.json else None
    if content == []:
        raise AbsentError("is an empty list. Save it again once there are results.")
    orders = content if isinstance(content, list) else [content]
    first = _in_small_letters(orders[0])
    if "trades" not in first or not re.search("auctionid|deliverystart", str(first).lower()):
        return None
    groups: dict[tuple[str, str], list[_Order]] = {}
    for order in map(_in_small_letters, orders):
        owner = " ".join(str(order.get(key) or "") for key in ("portfolio", "areacode")).strip()
        groups.setdefault((owner, re.sub(r"-\d{8}$", "", str(order.get("auctionid", "")))), []).append(order)
    several = len({auction for _, auction in groups}) > 1
    found = []
    for (owner, auction), own in groups.items():
        name = f"{owner} {auction}" if several else owner
        aliases = (str(own[0].get("portfolio") or ""),)
        found.append(Column(name or "sold", partial(_load, own, request), ("MW",), "", aliases, owner))
    if (wanted := request.source.column) is not None and not matching(found, wanted):
        names = listing(column.name for column in found)
        raise AbsentError(f"has no orders of {wanted!r}. Set `column` to one of {names}.")
    return found


def _in_small_letters(node: Any) -> _Order:
    return {key.lower(): value for key, value in node.items()} if isinstance(node, dict) else {}


def _trade(fields: _Order, order: _Order) -> _Trade:
    try:
        start, end = (dt.datetime.fromisoformat(fields[key]) for key in ("deliverystart", "deliveryend"))
        sold_mw = _SIGNS[fields["side"].lower()] * abs(float(fields["volume"]))
        trade = _Trade(int(start.timestamp()), int(end.timestamp()), sold_mw, str(fields.get("status") or ""))
        on_steps = math.gcd(trade.start, trade.end) % (15 * MINUTE) == 0
        on_steps &= 0 < trade.end - trade.start <= DAY + HOUR
        if start.tzinfo and end.tzinfo and on_steps and math.isfinite(sold_mw):
            return trade
    except (KeyError, TypeError, ValueError, AttributeError):
        pass
    raise DataError(
        f"order {order.get('orderid', '')!r} has a trade without a `volume`, a `side` of Buy or Sell, or a "
        "`deliveryStart` and `deliveryEnd` like 2025-01-31T23:00:00Z. Save the reply again, unchanged."
    )


def _days(trades: list[_Trade], orders: list[_Order]) -> set[dt.date]:
    """The days of delivery. Where nothing was traded, it is the day after the one in the auction's name."""
    zone = find_timezone(CENTRAL_EUROPE)
    days = {dt.datetime.fromtimestamp(at, zone).date() for t in trades for at in (t.start, t.end - 1)}
    for auction in {str(order.get("auctionid")) for order in orders} if not days else ():
        held = pd.to_datetime(auction[-8:], format="%Y%m%d", errors="coerce")
        if pd.isna(held) or "IDA" in auction:
            raise AbsentError("has no trades, and does not say which day it is about. Save it again.")
        days.add(held.date() + dt.timedelta(1))
    return days


def _load(orders: list[_Order], request: Request) -> Points:
    trades = []
    for order in orders:
        listed = order.get("trades") or []
        trades += [_trade(_in_small_letters(t), order) for t in (listed if isinstance(listed, list) else [0])]
    step = math.gcd(HOUR, *(at for trade in trades for at in (trade.start, trade.end)))
    bounds = [
        [int(pd.Timestamp(day + dt.timedelta(n), tz=CENTRAL_EUROPE).timestamp()) for n in (0, 1)]
        for day in sorted(_days(trades, orders))
    ]
    starts = np.concatenate([np.arange(first, last, step) for first, last in bounds])
    sold = np.zeros(len(starts))
    for trade in trades:
        if trade.status.lower().startswith("cancel"):
            request.notes.append("left out cancelled trades")
            continue
        if trade.status.lower() not in ("", "final", "completed"):
            request.notes.append(f"counted trades whose status is {trade.status!r}")
        sold[slice(*np.searchsorted(starts, [trade.start, trade.end]))] += trade.sold_mw
    request.notes.append(
        "read as the net MW sold; a step without a trade is 0 MW, from midnight to midnight CET"
    )
    numbers = np.arange(len(starts)) + 1
    return Points(starts, sold.round(9), np.full(len(starts), step), numbers, noun="step")
