"""Curves as a curve order of Nord Pool's Auction API. No such file has been sent to the exchange."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from flows.study.keys import NordPoolKeys

PRICE_DECIMALS, VOLUME_DECIMALS = 2, 1


def curve_order(
    day: dt.date,
    points: pd.DataFrame,
    limits: tuple[float, float],
    keys: NordPoolKeys | None,
    *,
    simulated: bool,
) -> dict[str, Any]:
    """`points` have `time`, `price_eur_mwh` and `power_mw`. Names that the study lacks stand in capitals."""
    keys = keys or NordPoolKeys()
    product = keys.product or "PRODUCT"
    return {
        "auctionId": f"{product}-{day - dt.timedelta(1):%Y%m%d}",
        "portfolio": keys.portfolio or "PORTFOLIO",
        "areaCode": keys.area or "AREA",
        "comment": "Made on simulated data" if simulated else None,
        "curves": [
            {"contractId": f"{product}-{day:%Y%m%d}-{step:02}", "curvePoints": _curve_points(rows, limits)}
            for step, (_, rows) in enumerate(points.groupby("time"), 1)
        ],
    }


def _curve_points(rows: pd.DataFrame, limits: tuple[float, float]) -> list[dict[str, float]]:
    """The points run from the lowest price to the highest, on the exchange's ticks. Selling is negative."""
    own = rows["price_eur_mwh"].to_numpy()
    prices = np.unique(np.clip([*limits, *own], *limits).round(PRICE_DECIMALS))
    # Toward zero, so that no more is offered than the plant can do.
    ticks = np.trunc(np.round(np.interp(prices, own, rows["power_mw"]) * 10**VOLUME_DECIMALS, 4))
    return [
        {"price": float(price), "volume": float(0.0 - tick / 10**VOLUME_DECIMALS)}
        for price, tick in zip(prices, ticks, strict=True)
    ]
