"""Forward prices: from the closes that were known at a gate to a price for each day ahead."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats, Ints
from hydro_opt.planning.water_values.weeks import WEEKS, week_of
from hydro_opt.system.sampling import Clock, seconds

CLOSE_LAG_DAYS = 2  # day D is bid on the morning of D-1, before that day's close
FRESH_DAYS = 7
"""Closes that lie less than so many days apart make one curve. Older ones only fill what it leaves open."""
AGREEING = 0.02
"""A contract may differ by this share from the shorter ones that make it up."""
WILD = 4
"""What a contract leaves for its remaining days is not believed beyond so many times its own price."""
NO_SEASON = np.ones(WEEKS)
_DATES = ("delivery_start", "delivery_end", "date")
_EPOCH = dt.date(1970, 1, 1)


@dataclass(frozen=True)
class Curve:
    """The mean price of each of some days, which is NaN where no contract covers the day."""

    price: Floats
    contract: Ints
    """The row that sets each day's price, or -1."""
    closed: dt.date | None
    """The newest trade date that it rests on, if the table has dates."""
    contradicted: dict[int, float]
    """The newest rows that shorter contracts contradict, with the mean price that each has instead."""

    def continued(self, season: Floats, level: float) -> Floats:
        """A price for every day, from each day's `season`.

        Before the first contract the year's level is `level`. After any other it is the mean of the last
        year that has contracts.
        """
        levels = pd.Series(self.price / season).dropna().rolling(365, min_periods=1).mean()
        held = levels.reindex(range(len(season))).ffill().fillna(level).to_numpy()
        return np.where(np.isnan(self.price), held * season, self.price)


class Forwards:
    """Contracts with `delivery_start`, `delivery_end` (the last day), `price` and perhaps a trade `date`.

    Where contracts overlap the shortest counts, and the other days of a longer one make up its mean.
    """

    def __init__(self, table: pd.DataFrame, timezone: str) -> None:
        dates = {name: pd.to_datetime(table[name], format="ISO8601") for name in _DATES if name in table}
        self.table = table.assign(**dates, price=pd.to_numeric(table["price"])).reset_index(drop=True)
        self.dated = "date" in table
        first, last = (_numbers(self.table[name]) for name in ("delivery_start", "delivery_end"))
        self._origin = int(first.min())
        self._first, self._stop = first - self._origin, last + 1 - self._origin
        self._price = self.table["price"].to_numpy(dtype=float)
        self._closed = _numbers(self.table["date"]) if self.dated else np.full(len(first), -(10**6))
        in_order = pd.DataFrame({"first": first, "last": last, "closed": self._closed}).sort_values("closed")
        later = in_order.groupby(["first", "last"])["closed"].shift(-1)
        self._replaced = later.fillna(np.inf).sort_index().to_numpy()
        clock = Clock.of_days(_EPOCH + dt.timedelta(self._origin), self._stop.max(), timezone)
        self._hours, self._weeks = clock.hours, week_of(pd.DatetimeIndex(clock.dates))

    def curve(self, day: dt.date, first: dt.date, days: int, season: Floats = NO_SEASON) -> Curve:
        """So many days from `first`, as known when `day` is bid. `season` shapes a contract by its weeks."""
        newest = (day - _EPOCH).days - CLOSE_LAG_DAYS
        known = np.flatnonzero((self._closed <= newest) & (newest < self._replaced))
        wanted = np.arange(days) + (first - _EPOCH).days - self._origin
        inside = (wanted >= 0) & (wanted < len(self._hours))
        price, contract, contradicted = np.full(days, np.nan), np.full(days, -1), dict[int, float]()
        left = known[self._stop[known] > wanted[0]]
        closed = int(self._closed[left].max()) if len(left) else None
        while len(left):
            age = self._closed[left].max() - self._closed[known]
            together = (age >= 0) & (age < FRESH_DAYS) & (self._stop[known] > self._first[left].min())
            own, rows, off = self._shaped(known[together], season[self._weeks])
            vacant = np.flatnonzero(inside & (contract < 0))
            price[vacant], contract[vacant] = own[wanted[vacant]], rows[wanted[vacant]]
            contradicted |= {row: x for row, x in off.items() if self._closed[row] == closed and row in left}
            left = np.setdiff1d(left, known[together])
        date = _EPOCH + dt.timedelta(closed) if self.dated and closed is not None else None
        return Curve(price, contract, date, contradicted)

    def _shaped(self, rows: Ints, season: Floats) -> tuple[Floats, Ints, dict[int, float]]:
        """The prices of these contracts on all days of the table, as the fields of a `Curve`."""
        price, contract, contradicted = np.full(len(season), np.nan), np.full(len(season), -1), {}
        for row in rows[np.lexsort((self._first[rows], self._stop[rows] - self._first[rows]))].tolist():
            days, quoted = slice(self._first[row], self._stop[row]), self._price[row]
            hours, shape, free = self._hours[days], season[days], contract[days] < 0
            if free.any():
                rest = (quoted * hours.sum() - np.nansum(price[days] * hours)) / hours[free].sum()
                rest = quoted if rest * quoted < 0 or abs(rest) > WILD * max(abs(quoted), 1) else rest
                price[days][free] = rest * shape[free] * hours[free].sum() / (shape[free] @ hours[free])
                contract[days][free] = row
            if abs((mean := price[days] @ hours / hours.sum()) - quoted) > AGREEING * max(abs(quoted), 1):
                contradicted[row] = float(mean)
        return price, contract, contradicted


def _numbers(dates: pd.Series) -> Ints:
    return seconds(pd.DatetimeIndex(dates)) // 86400
