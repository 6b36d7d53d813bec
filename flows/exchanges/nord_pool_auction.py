"""The contracts and the price limits of an auction of Nord Pool's: as it describes them, or by its rules."""

import datetime as dt
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from flows.currency import EUR
from flows.study.keys import NordPoolKeys
from flows.study.study import Study, origin
from hydro_forecast import DataError
from hydro_forecast.market import EUROPEAN_LIMITS_EUR_MWH, step_ends
from hydro_forecast.readers import find_files

CET = "Europe/Oslo"
PLACE = "live.nord_pool.auction"


class NoOrder(Exception):
    """Why no order can be written that the exchange would read as it is meant."""


@dataclass(frozen=True)
class Auction:
    name: str
    contracts: pd.DataFrame
    """Each contract's `id`, `start` and `end`, in order."""
    limits: tuple[float, float]
    notices: list[str] = field(default_factory=list)


def auction_of(study: Study, day: dt.date, steps: pd.DatetimeIndex) -> Auction:
    """`steps` are those of the offer. A description of another day gives its limits and its step."""
    keys, notices = origin(study).keys.live.nord_pool or NordPoolKeys(), []
    first, last = (pd.Timestamp(each).tz_localize(CET) for each in (day, day + dt.timedelta(1)))
    limits = origin(study).keys.market.price_limits
    limits = limits or (EUROPEAN_LIMITS_EUR_MWH if study.currency == EUR else None)
    product, length = keys.product or "PRODUCT", steps[1] - steps[0]
    if "_QH_" in product:
        length = pd.Timedelta(minutes=15)
    if saved := _saved(study, keys):
        for auction in saved:
            if (auction.contracts["start"].min(), auction.contracts["end"].max()) == (
                steps[0],
                step_ends(steps)[-1],
            ):
                return auction
        latest = max(saved, key=lambda auction: auction.contracts["start"].min())
        limits, product = latest.limits, keys.product or latest.name.rpartition("-")[0]
        length = (latest.contracts["end"] - latest.contracts["start"]).min()
        notices.append(
            f"{PLACE}: has no description of {day}, so its contracts are numbered as usual, and its price "
            f"limits are those of {latest.name}."
        )
    if (steps[0], step_ends(steps)[-1]) != (first, last):
        raise NoOrder(
            f"its auctions run from midnight to midnight CET, and a day in {study.market.timezone} lies in "
            "two "
            f'of them. Set market.timezone = "{CET}", in a new live folder.'
        )
    if limits is None:
        raise NoOrder(
            f"an order runs from its portfolio's lowest price to its highest, and those in {study.currency} "
            f"are not known. Set market.price_limits, or name the auction's saved description as {PLACE}."
        )
    edges = pd.date_range(first, last, freq=length)
    names = [f"{product}-{day:%Y%m%d}-{number:02}" for number in range(1, len(edges))]
    contracts = pd.DataFrame({"id": names, "start": edges[:-1], "end": edges[1:]})
    return Auction(f"{product}-{day - dt.timedelta(1):%Y%m%d}", contracts, limits, notices)


def _saved(study: Study, keys: NordPoolKeys) -> list[Auction]:
    try:
        files = find_files(keys.auction, origin(study).file.parent) if keys.auction else ()
    except DataError as error:
        raise NoOrder(f"{PLACE}: {error}") from error
    found = [auction for file in files for auction in _read(file, keys, study.currency)]
    if keys.product and found and not any(x.name.startswith(f"{keys.product}-") for x in found):
        raise NoOrder(f"{PLACE}: describes {found[0].name}, but `product` is {keys.product}. Correct one.")
    return [auction for auction in found if auction.name.startswith(f"{keys.product}-") or not keys.product]


def _read(file: Path, keys: NordPoolKeys, currency: str) -> list[Auction]:
    try:
        content = json.loads(
            file.read_bytes(), object_hook=lambda table: {k.lower(): v for k, v in table.items()}
        )
        return [
            _described(each, keys, currency) for each in (content if isinstance(content, list) else [content])
        ]
    except NoOrder as error:
        raise NoOrder(f"{PLACE}: {file.name}: {error}") from error
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise NoOrder(
            f"{PLACE}: {file.name}: cannot be read as an auction's description ({error!r}). Save the reply "
            f"of /auctions/{{id}} as it is."
        ) from error


def _described(reply: dict[str, Any], keys: NordPoolKeys, currency: str) -> Auction:
    for portfolio in reply.get("portfolios") or ():
        if portfolio["name"] == keys.portfolio and portfolio.get("currency", currency) != currency:
            raise NoOrder(
                f"the portfolio trades in {portfolio['currency']}, but the study is in {currency}. Name a "
                f"portfolio in {currency}."
            )
    limits = {x["currencycode"]: (float(x["minprice"]), float(x["maxprice"])) for x in reply["currencies"]}
    if currency not in limits:
        raise NoOrder(
            f"has price limits in {', '.join(limits)}, and so takes no order in the study's {currency}."
        )
    contracts = reply["contracts"]
    if "contracts" in contracts[0]:  # they are listed by area
        by_area = {group["areacode"]: group["contracts"] for group in contracts}
        if keys.area not in by_area:
            raise NoOrder(f"has contracts for {', '.join(by_area)}. Set `area` to one of them.")
        contracts = by_area[keys.area]
    table = pd.DataFrame(contracts)
    start, end = (
        pd.to_datetime(table[key], utc=True, format="ISO8601") for key in ("deliverystart", "deliveryend")
    )
    table = pd.DataFrame({"id": table["id"], "start": start, "end": end})
    finest = table[end - start == (end - start).min()].sort_values("start", ignore_index=True)
    if not (finest["start"].to_numpy()[1:] == finest["end"].to_numpy()[:-1]).all():
        raise NoOrder("its contracts do not follow one another. Save the reply again, whole.")
    return Auction(str(reply["id"]), finest, limits[currency])
