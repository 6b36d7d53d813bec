"""The reserve markets as a strategy sees them when it plans a day."""

import datetime as dt
from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats
from hydro_opt.optimiser.problem import Capacity
from hydro_opt.planning import tail
from hydro_opt.system import Network
from hydro_opt.system.quantities import parse
from hydro_opt.system.reserves import Product, Reserve, capacity_prices
from hydro_opt.system.sampling import HOUR_S, Clock, sample, seconds

HISTORY_DAYS = 7
DAY_S = 86400

Sight = Literal["realised", "forecast", "none"]
"""The capacity prices that a strategy plans on."""


def latest_prices(prices: pd.Series | None, day: Clock) -> Floats:
    """For each step of a day: the latest price at its time of day, which is the day before's as a rule.

    Only prices from before the day are read. It is NaN where the week before has none.
    """
    step = int(min(np.diff(day.edges).min(), HOUR_S))
    week = Clock(np.arange(day.edges[0] - HISTORY_DAYS * DAY_S, day.edges[0] + 1, step), day.timezone)
    if prices is not None and (times := pd.DatetimeIndex(prices.index)).tz is not None:
        prices = prices[(seconds(times) >= week.edges[0] - DAY_S) & (seconds(times) < day.edges[0])]
    known = pd.Series(capacity_prices(prices, week)).groupby(seconds(week.local[:-1]) % DAY_S)
    return np.asarray(known.last().reindex(seconds(day.local[:-1]) % DAY_S))


def vendor_prices(reserve: Reserve, day: dt.date, clock: Clock) -> Floats:
    """What the vendor's forecast gave for these steps when `day` was bid, and NaN where it gave none.

    One that does not say when it was known covers only that day, since its later days were made later.
    """
    given = reserve.forecast
    if given is not None and given.index.nlevels > 1:
        return capacity_prices(
            given[given.index.get_level_values(0) == pd.Timestamp(day)].droplevel(0), clock
        )
    prices = capacity_prices(given, clock)
    prices[clock.days[day].stop :] = np.nan
    return prices


class ReserveMarkets:
    def __init__(self, network: Network, reserves: Mapping[str, Reserve]) -> None:
        self.network, self.reserves = network, list(reserves.values())
        self.products = tuple(Product.of(name, reserve, network) for name, reserve in reserves.items())

    def __bool__(self) -> bool:
        return bool(self.products)

    def obligation_mw(self, clock: Clock) -> Floats:
        """By product and step. One that covers part of a block holds through all of it."""
        return np.array(
            [
                product.through_blocks(
                    np.maximum, np.nan_to_num(sample(parse(x.obligation_mw), clock)[0]), clock
                )
                for product, x in zip(self.products, self.reserves, strict=True)
            ]
        )

    def realised(self, clock: Clock) -> Floats:
        """By product and step, in EUR per MW and hour; NaN where there is none."""
        return np.array([capacity_prices(reserve.prices, clock) for reserve in self.reserves])

    def income_eur(self, clock: Clock, held_mw: Floats | None) -> float:
        """Of capacity by product, plant and step. A step without a price counts as nothing."""
        if held_mw is None:
            return 0.0
        offered = (held_mw.sum(axis=1) - self.obligation_mw(clock)).clip(min=0)
        return float(np.nansum(offered * self.realised(clock) * np.diff(clock.edges)) / HOUR_S)

    def _expected(self, reserve: Reserve, clock: Clock, steps: int, sight: Sight) -> Floats:
        """Past the first day, a day that is not known in full repeats the one before it."""
        (day, first), *later = clock.days.items()
        if sight == "realised":
            prices = capacity_prices(reserve.prices, clock)
        else:
            prices = vendor_prices(reserve, day, clock)
            latest = latest_prices(reserve.prices, Clock(clock.edges[: first.stop + 1], clock.timezone))
            prices[first] = np.where(np.isnan(prices[first]), latest, prices[first])
        unknown = [own.start for _, own in later if own.start >= steps or np.isnan(prices[own]).any()]
        return tail.repeated(prices[: min(unknown, default=len(prices))], clock)

    def capacity(self, clock: Clock, steps: int, sight: Sight) -> Capacity | None:
        """What a plan may sell over a horizon of `steps` and its tail; None if there is nothing to hold.

        Nothing is offered in a block whose expected price is unknown, or not above 0.
        """
        if not self:
            return None
        owed = self.obligation_mw(clock)
        price, most = np.zeros_like(owed), owed.copy()
        for q, (product, reserve) in enumerate(zip(self.products, self.reserves, strict=True)):
            if sight != "none":
                expected = self._expected(reserve, clock, steps, sight)
                paying = product.through_blocks(np.add, expected, clock) > 0
                price[q], most[q] = np.where(paying, expected, 0), np.where(paying, reserve.max_mw, owed[q])
        return self._capacity(price, most, owed)

    def to_deliver(self, clock: Clock, sold_mw: Floats) -> Capacity | None:
        """What was sold for the first day, by product and step, and the obligations of a tail."""
        owed = self.obligation_mw(clock)
        owed[:, : sold_mw.shape[1]] = sold_mw
        return self._capacity(0 * owed, owed, owed)

    def _capacity(self, price: Floats, most_mw: Floats, owed_mw: Floats) -> Capacity | None:
        may = [np.isin(np.arange(len(self.network.plant_names)), x.plants) for x in self.products]
        by_plant = np.array(may)[..., None] * most_mw[:, None]
        return Capacity(self.products, price, most_mw, owed_mw, by_plant) if most_mw.any() else None
