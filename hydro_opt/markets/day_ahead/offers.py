"""What is offered to the auction, and how it clears. Selling is positive, and all is for the whole system."""

import datetime as dt
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats
from hydro_opt.planning.tables import Operation


@dataclass(frozen=True)
class Quantity:
    """MW in each step, at any price."""

    power_mw: Floats

    def clear(self, price_eur_mwh: Floats, hours: Floats) -> Floats:
        return self.power_mw

    def tables(self, day: dt.date, times: pd.DatetimeIndex) -> dict[str, pd.DataFrame]:
        return {}


@dataclass(frozen=True)
class Curves:
    """For each step, points of rising price and power that never falls."""

    price_eur_mwh: list[Floats]
    power_mw: list[Floats]

    def clear(self, price_eur_mwh: Floats, hours: Floats) -> Floats:
        """Each curve at its step's price: linear between its points, and flat beyond them."""
        steps = zip(price_eur_mwh, self.price_eur_mwh, self.power_mw, strict=True)
        return np.array([np.interp(price, prices, powers) for price, prices, powers in steps])

    def tables(self, day: dt.date, times: pd.DatetimeIndex) -> dict[str, pd.DataFrame]:
        points = {
            "time": times.repeat([len(prices) for prices in self.price_eur_mwh]),
            "price_eur_mwh": np.concatenate(self.price_eur_mwh),
            "power_mw": np.concatenate(self.power_mw),
        }
        return {"offers": pd.DataFrame(points)}

    @classmethod
    def of(cls, points: pd.DataFrame) -> Self:
        steps = [rows for _, rows in points.groupby("time")]
        return cls(*([rows[name].to_numpy() for rows in steps] for name in ("price_eur_mwh", "power_mw")))


@dataclass(frozen=True)
class Group:
    """Whole-day profiles, a row for each, with the least revenue at which each is offered."""

    power_mw: Floats
    limit_eur: Floats

    def clear(self, price_eur_mwh: Floats, hours: Floats) -> Floats:
        """The profile with the greatest surplus, or nothing if every surplus is negative."""
        surplus = self.power_mw @ (price_eur_mwh * hours) - self.limit_eur
        return self.power_mw[surplus.argmax()] if surplus.max() >= 0 else np.zeros(len(hours))

    def tables(self, day: dt.date, times: pd.DatetimeIndex) -> dict[str, pd.DataFrame]:
        count, steps = self.power_mw.shape
        profiles = {
            "day": day,
            "profile": np.arange(1, count + 1).repeat(steps),
            "limit_eur": self.limit_eur.repeat(steps),
            "time": times[np.tile(np.arange(steps), count)],
            "power_mw": self.power_mw.ravel(),
        }
        return {"profiles": pd.DataFrame(profiles)}

    @classmethod
    def of(cls, profiles: pd.DataFrame) -> Self:
        power = profiles.pivot(index="profile", columns="time", values="power_mw")
        return cls(np.ascontiguousarray(power), profiles.groupby("profile")["limit_eur"].first().to_numpy())


Offer = Quantity | Curves | Group


def offer_in(day: Operation) -> Offer:
    """The offer in one day's tables."""
    if len(day.offers):
        return Curves.of(day.offers)
    if len(day.profiles):
        return Group.of(day.profiles)
    return Quantity(day.schedules.groupby("time")["power_mw"].sum().to_numpy())
