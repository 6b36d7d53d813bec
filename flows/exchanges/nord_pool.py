"""An offer as a curve or block order of Nord Pool's Auction API. None has been sent to the exchange."""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from flows.exchanges.nord_pool_auction import Auction, NoOrder, auction_of
from flows.study.keys import NordPoolKeys
from flows.study.plausibility import MIXED_PROFILES
from flows.study.study import Study, origin
from hydro_forecast.market import step_ends
from hydro_opt.arrays import Floats, Ints
from hydro_opt.system import seconds

__all__ = ["NoOrder", "order_of", "order_warnings"]

PRICE_DECIMALS, VOLUME_DECIMALS = 2, 1


def order_of(study: Study, day: dt.date, rows: pd.DataFrame) -> tuple[dict[str, Any], list[str]]:
    """The order, and what the desk should know of it. Names that the study lacks stand in capitals.

    `rows` have `time` and `power_mw`. Curves add `price_eur_mwh`, and a group `profile` and `limit_eur`.
    """
    keys, steps = origin(study).keys.live.nord_pool or NordPoolKeys(), pd.DatetimeIndex(rows["time"].unique())
    auction = auction_of(study, day, steps)
    own = _step_of_each_contract(auction, steps)
    order: dict[str, Any] = {
        "auctionId": auction.name,
        "portfolio": keys.portfolio or "PORTFOLIO",
        "areaCode": keys.area or "AREA",
        "comment": "Made on simulated data" if study.simulated else None,
    }
    if "profile" in rows:
        blocks, notices = _blocks(day, rows, auction, own)
        return order | {"blocks": blocks}, auction.notices + notices
    points = [_curve_points(step, auction.limits) for _, step in rows.groupby("time")]
    curves = [
        {"contractId": name, "curvePoints": points[t]}
        for name, t in zip(auction.contracts["id"], own, strict=True)
    ]
    return order | {"curves": curves}, auction.notices


def order_warnings(study: Study, day: dt.date) -> list[str]:
    """Why a study that names its auction would get no order for this day."""
    if origin(study).keys.live.nord_pool is None:
        return []
    try:
        steps = study.market.steps(day)
        _step_of_each_contract(auction_of(study, day, steps), steps)
    except NoOrder as reason:
        return [f"live.nord_pool: no order will be written: {reason}"]
    return []


def _step_of_each_contract(auction: Auction, steps: pd.DatetimeIndex) -> Ints:
    """An hour's offer goes to each of its quarter-hours."""
    own = steps.searchsorted(pd.DatetimeIndex(auction.contracts["start"]), "right") - 1
    if (step_ends(steps)[own] < pd.DatetimeIndex(auction.contracts["end"])).any():
        raise NoOrder(
            f"the contracts of {auction.name} are longer than the study's steps. Name an auction of such "
            "steps, or give prices in the contracts' own."
        )
    return np.asarray(own)


def _volumes(power_mw: Floats) -> list[float]:
    """Selling is negative. Volumes are rounded toward zero, to offer no more than the plant can do."""
    return list(map(float, 0.0 - np.trunc(np.round(power_mw * 10**VOLUME_DECIMALS, 4)) / 10**VOLUME_DECIMALS))


def _curve_points(rows: pd.DataFrame, limits: tuple[float, float]) -> list[dict[str, float]]:
    """The points run from the lowest price to the highest, on the exchange's ticks."""
    own = rows["price_eur_mwh"].to_numpy()
    prices = np.unique(np.clip([*limits, *own] if len(own) > 1 else limits, *limits).round(PRICE_DECIMALS))
    volumes = _volumes(np.interp(prices, own, rows["power_mw"]))
    return [{"price": float(price), "volume": volume} for price, volume in zip(prices, volumes, strict=True)]


def _blocks(
    day: dt.date, rows: pd.DataFrame, auction: Auction, own: Ints
) -> tuple[list[dict[str, Any]], list[str]]:
    """A block's price is its profile's limit for each MWh, so the auction chooses as our clearing does."""
    hours = (
        seconds(pd.Index(auction.contracts["end"])) - seconds(pd.Index(auction.contracts["start"]))
    ) / 3600
    blocks, clipped = list[dict[str, Any]](), 0
    for number, profile in rows.groupby("profile"):
        power = profile["power_mw"].to_numpy()[own]
        periods = [
            {"contractId": x, "volume": v}
            for x, v in zip(auction.contracts["id"], _volumes(power), strict=True)
            if v
        ]
        if len({period["volume"] > 0 for period in periods}) > 1:
            raise NoOrder(f"{MIXED_PROFILES}. Bid curves instead.")
        if periods:
            price = round(float(profile["limit_eur"].iloc[0] / (power @ hours)), PRICE_DECIMALS)
            allowed = float(np.clip(price, *auction.limits))
            clipped += abs(price - allowed) > 1.5 * 10**-PRICE_DECIMALS
            block = {"name": f"Profile{number}", "price": allowed, "minimumAcceptanceRatio": 1}
            blocks.append(
                block
                | {
                    "exclusiveGroup": f"Group{day:%Y%m%d}",
                    "linkedTo": None,
                    "isSpreadBlock": False,
                    "periods": periods,
                }
            )
    if not blocks:
        raise NoOrder("no profile buys or sells anything.")
    if len(blocks) == 1:
        blocks[0]["exclusiveGroup"] = None
    notice = (
        f"The order has {clipped} of its blocks at the auction's price limit, since their own price lies "
        "beyond it. The exchange may so take another profile than the score does."
    )
    return blocks, [notice] if clipped else []
