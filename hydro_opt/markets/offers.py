"""What is offered to an auction, and how it clears. Selling is positive, and all is for the whole system."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hydro_opt.arrays import Floats
from hydro_opt.system.sampling import Clock


@dataclass(frozen=True)
class Quantity:
    """An offer of so many MW in each step, at any price."""

    power_mw: Floats

    def clear(self, price_eur_mwh: Floats, hours: Floats) -> Floats:
        return self.power_mw

    def reach_mw(self) -> Floats:
        """The least and the most that any prices can sell in each step."""
        return np.array([self.power_mw, self.power_mw])

    def rows(self, day: Clock) -> dict[str, dict[str, Any]]:
        return {}


@dataclass(frozen=True)
class Curves:
    """A curve for each step, whose points rise in price and never fall in power."""

    price_eur_mwh: list[Floats]
    power_mw: list[Floats]

    def clear(self, price_eur_mwh: Floats, hours: Floats) -> Floats:
        """Each curve is read at its step's price. It is linear between its points, and flat beyond them."""
        steps = zip(price_eur_mwh, self.price_eur_mwh, self.power_mw, strict=True)
        return np.array([np.interp(price, prices, powers) for price, prices, powers in steps])

    def reach_mw(self) -> Floats:
        return np.array([powers[[0, -1]] for powers in self.power_mw]).T

    def rows(self, day: Clock) -> dict[str, dict[str, Any]]:
        points = {
            "time": day.edges[:-1].repeat([len(prices) for prices in self.price_eur_mwh]),
            "price_eur_mwh": np.concatenate(self.price_eur_mwh),
            "power_mw": np.concatenate(self.power_mw),
        }
        return {"offers": points}


@dataclass(frozen=True)
class Group:
    """Whole-day profiles, a row for each, with the least revenue at which each is offered."""

    power_mw: Floats
    limit_eur: Floats

    def clear(self, price_eur_mwh: Floats, hours: Floats) -> Floats:
        """The auction takes the profile with the greatest surplus, or none if every surplus is negative."""
        surplus = self.power_mw @ (price_eur_mwh * hours) - self.limit_eur
        return self.power_mw[surplus.argmax()] if surplus.max() >= 0 else np.zeros(len(hours))

    def reach_mw(self) -> Floats:
        return np.array([self.power_mw.min(axis=0), self.power_mw.max(axis=0)])

    def rows(self, day: Clock) -> dict[str, dict[str, Any]]:
        count, steps = self.power_mw.shape
        profiles = {
            "day": [day.first_day] * (count * steps),
            "profile": np.arange(1, count + 1).repeat(steps),
            "limit_eur": self.limit_eur.repeat(steps),
            "time": np.tile(day.edges[:-1], count),
            "power_mw": self.power_mw.ravel(),
        }
        return {"profiles": profiles}


Offer = Quantity | Curves | Group
