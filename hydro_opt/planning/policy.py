"""Policies: how much water a horizon may use."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, Protocol, get_args

import numpy as np

from hydro_opt.arrays import Bools, Floats
from hydro_opt.errors import PlantError
from hydro_opt.physics.energy import energy_equivalent_mwh_m3
from hydro_opt.physics.state import EndValue, Rules, State, Target
from hydro_opt.system import Network, System
from hydro_opt.system.curves import ValueCurve
from hydro_opt.system.timeline import Timeline

PolicyName = Literal["guide", "budget", "water_value"]
BidKind = Literal["quantity", "curve", "group"]
LONGEST_LOOKAHEAD_DAYS = 7


class WaterValues(Protocol):
    @property
    def valued(self) -> Bools:
        """Which reservoirs have a value."""

    def end_values(self, day: dt.date, until: dt.date) -> tuple[EndValue, ...]:
        """The worth of the water left at the start of `until`, as known when `day` is bid."""


@dataclass(frozen=True)
class KeptValues:
    """The water values that one day's bid knew, by the day at whose start they count."""

    valued: Bools
    by_day: dict[dt.date, tuple[EndValue, ...]]

    def end_values(self, day: dt.date, until: dt.date) -> tuple[EndValue, ...]:
        return self.by_day[until]


@dataclass(frozen=True)
class Policy:
    """How a plant is planned and bid from day to day.

    Args:
        name: How much water a plan may use. "guide" ends it at or above `guide_volume_m3`, "budget" caps its
            turbined volume by `daily_release_m3`, and "water_value" values the water left.
        lookahead_days: The days that each plan covers, from 1 to 7. Only the first is kept.
        time_limit_s: The seconds after which one day's search stops.
        mip_gap: The share by which the choice of units may fall short of the best, such as 0.001.
        bid: What the auction is offered: a "quantity" at any price, a "curve" for each step, or a "group" of
            whole-day profiles.
        max_points: The most points in a curve.
        max_profiles: The most profiles in a group.
        reserves: False leaves out a study's reserve products, with their obligations.
        intraday: False leaves out a study's intraday auctions.
    """

    name: PolicyName = "guide"
    lookahead_days: int = 1
    time_limit_s: float = 60.0
    mip_gap: float = 1e-3
    bid: BidKind = "quantity"
    max_points: int = 64
    max_profiles: int = 24
    reserves: bool = True
    intraday: bool = True

    def __post_init__(self) -> None:
        if self.name not in ("guide", "budget", "water_value"):
            raise PlantError(f"there is no policy {self.name!r}: choose guide, budget or water_value")
        if not 1 <= self.lookahead_days <= LONGEST_LOOKAHEAD_DAYS:
            raise PlantError(f"lookahead_days is {self.lookahead_days}: choose 1 to {LONGEST_LOOKAHEAD_DAYS}")
        if self.bid not in get_args(BidKind):
            raise PlantError(f"there is no bid {self.bid!r}: choose quantity, curve or group")
        if self.max_points < 2 or self.max_profiles < 1:
            raise PlantError("a curve needs max_points of 2 or more, and a group max_profiles of 1 or more")

    def problems(self, system: System) -> list[str]:
        """What the system lacks for this policy."""
        keys = {"guide": ("guide_volume_m3", "final_volume_m3"), "budget": ("daily_release_m3",)}.get(
            self.name
        )
        if keys is None or any(
            getattr(r, key) is not None for r in system.reservoirs.values() for key in keys
        ):
            return []
        return [
            f"the policy {self.name!r} needs `{keys[0]}` on a reservoir: add it, or choose another policy"
        ]


def has_own_values(system: System) -> bool:
    return any(reservoir.water_value_eur_m3 is not None for reservoir in system.reservoirs.values())


def own_values(line: Timeline, rows: Iterable[int], steps: int) -> tuple[EndValue, ...]:
    """The `water_value_eur_m3` of these reservoirs after so many steps."""
    values = []
    for r in rows:
        weights, given = np.eye(len(line.network.names))[r], line.network.reservoirs[r].water_value_eur_m3
        if isinstance(given, ValueCurve):
            values.append(EndValue(weights, np.array(given.volume_m3), np.array(given.value_eur)))
        elif given is not None:
            values.append(EndValue.linear(weights * line.water_value_eur_m3[r, steps - 1]))
    return tuple(values)


class RuleBook:
    """A policy applied to a system.

    A reservoir that lacks the policy's own key follows its water value, else its guide, else takes
    its final volume as a guide. With none of these its water is free.
    """

    def __init__(self, network: Network, policy: Policy, values: WaterValues | None) -> None:
        if problems := policy.problems(network.system):
            raise PlantError(*problems)
        self.network, self.policy = network, policy
        self.values = values if policy.name == "water_value" else None

        def has(key: str) -> Bools:
            return np.array([getattr(reservoir, key) is not None for reservoir in network.reservoirs])

        self.budgeted = has("daily_release_m3") & (policy.name == "budget")
        ruled = self.budgeted | (has("guide_volume_m3") & (policy.name == "guide"))
        if self.values is not None:
            ruled = self.values.valued
        self.self_valued = has("water_value_eur_m3") & ~ruled
        unruled = ~ruled & ~self.self_valued
        self.guided = has("guide_volume_m3") & (unruled | (policy.name == "guide"))
        self.held_at_final = has("final_volume_m3") & unruled & ~self.guided
        self.binds_last_day = bool((has("final_volume_m3") & ~self.held_at_final).any())
        self.valued = self.self_valued | (False if self.values is None else self.values.valued)
        self._mwh_m3 = energy_equivalent_mwh_m3(network)

    def spill_price_eur_m3(self, prices: Floats) -> Floats:
        """Spill that a reservoir could hold costs its energy at the mean price, if its water has no value.

        It is forbidden to spill such water out of the system, out of a pump's circuit or round a budget.
        """
        network = self.network
        worth = np.where(self.valued, 0.0, self._mwh_m3 * np.maximum(prices, 0).mean())
        forbidden = ~network.spills_on | network.pumped_from | network.pumped_into | self.budgeted
        return np.where(network.gated, 0.0, np.where(forbidden, np.inf, worth))

    def rules(self, line: Timeline, days: int, state: State, prices: Floats, last: dt.date | None) -> Rules:
        """The rules at the end of the first `days` days of `line`, and again at each later midnight.

        Final volumes hold at the end of the day `last`.
        """
        dates, steps = list(line.clock.days), list(line.clock.days.values())
        guide = np.where(self.guided[:, None], line.guide_volume_m3, -np.inf)
        targets, credit = [], self._credit_m3(state)
        for first, stop in pairwise([0, *range(days, len(dates) + 1)]):
            end, is_last = steps[stop - 1].stop, dates[stop - 1] == last
            final = np.where(self.held_at_final | is_last, line.final_volume_m3[:, end - 1], -np.inf)
            release = np.maximum(self.budget_m3(line, steps[first:stop]) + credit * (first == 0), 0)
            name = "final volume" if is_last and self.binds_last_day else "guide volume"
            targets.append(Target(end, np.maximum(guide[:, end - 1], final), release, name))
        values = own_values(line, np.flatnonzero(self.self_valued).tolist(), targets[0].steps)
        if self.values is not None:
            values += self.values.end_values(dates[0], dates[days - 1] + dt.timedelta(days=1))
        return Rules(tuple(targets), self.spill_price_eur_m3(prices[: targets[0].steps]), values)

    def budget_m3(self, line: Timeline, days: Iterable[slice]) -> Floats:
        """The sum of these days' budgets. A day has one budget, whether of 23 or 25 hours."""
        if not self.budgeted.any():
            return np.full(len(self.budgeted), np.inf)
        budgets = [line.daily_release_m3[:, steps].mean(axis=1) for steps in days]
        return np.where(self.budgeted, np.sum(budgets, axis=0), np.inf)

    def _credit_m3(self, state: State) -> Floats:
        return np.array([state.release_credit_m3.get(name, 0.0) for name in self.network.names])

    def credit_after(self, day: Timeline, state: State, released_m3: Floats) -> dict[str, float]:
        """A day may borrow from later days, or leave them up to a horizon's budget."""
        budget = self.budget_m3(day, [slice(None)])
        credit = np.minimum(
            self._credit_m3(state) + budget - released_m3, self.policy.lookahead_days * budget
        )
        return {self.network.names[r]: float(credit[r]) for r in np.flatnonzero(self.budgeted)}
