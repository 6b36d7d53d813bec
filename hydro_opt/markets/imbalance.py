"""After the auctions the plant is run to deliver what was sold. What it misses is imbalance."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydro_opt.arrays import Bools, Floats
from hydro_opt.errors import PlantError
from hydro_opt.markets.interface import Position
from hydro_opt.optimiser.problem import Delivery, Problem, Solution
from hydro_opt.optimiser.search.optimiser import Optimiser
from hydro_opt.physics.energy import energy_equivalent_mwh_m3
from hydro_opt.physics.state import EndValue, Rules, State, Target
from hydro_opt.planning import tail
from hydro_opt.system.reserves import unfilled
from hydro_opt.system.sampling import Clock
from hydro_opt.system.timeline import Timeline

OFF_PLAN = 0.2
"""Water below a reservoir's planned volume is worth this share more, and water above it this share less."""
DELIVERY_GAP = 0.01
"""Units that are partly on deliver any power at their best efficiency, so a delivery's bound is loose."""


@dataclass(frozen=True)
class Imbalance:
    """What a MWh that is delivered short, or in excess, costs beside the day-ahead price.

    With the defaults and a price of 60 EUR/MWh, a missing MWh is bought at 75, and an extra one sold at 45.

    Args:
        spread: The charge as a share of the price's size.
        least_eur_mwh: The least charge, in EUR/MWh.
    """

    spread: float = 0.25
    least_eur_mwh: float = 10.0

    def __post_init__(self) -> None:
        if not (0 <= self.spread < np.inf and 0 <= self.least_eur_mwh < np.inf):
            raise PlantError("the spread and the least charge of imbalance must be numbers of 0 or more")

    def charge_eur_mwh(self, price_eur_mwh: Floats) -> Floats:
        return np.maximum(self.spread * np.abs(price_eur_mwh), self.least_eur_mwh)


def imbalance_eur(rule: Imbalance, excess_mwh: Floats, day_ahead: Floats, own_prices: Floats) -> Floats:
    """What is received for the energy delivered beyond what was sold; negative where some is missing.

    A step is settled at its own imbalance price where it has one, and otherwise by the rule.
    """
    by_rule = excess_mwh * day_ahead - np.abs(excess_mwh) * rule.charge_eur_mwh(day_ahead)
    return np.where(np.isnan(own_prices), by_rule, excess_mwh * own_prices)


def prices_on_steps(prices: pd.Series, clock: Clock) -> Floats:
    """The mean imbalance price over each step, and NaN where the series does not cover one."""
    try:
        return unfilled(prices, clock)
    except ValueError as error:
        raise PlantError(f"the imbalance prices: {error}") from error


def delivery_problem(
    line: Timeline,
    state: State,
    position: Position,
    prices: Floats,
    planned_end: State,
    imbalance: Imbalance,
    holding: Bools | bool = False,
) -> Problem:
    """The problem of delivering a position in the first steps of `line`, whose rest is a tail.

    `prices` are the day's realised ones. No guide or budget stands in the way: later days make those up.
    Where there is a choice of plants or units, it saves water and keeps each reservoir near its plan.
    The `holding` reservoirs spill only what they must, even if more would feed a plant below.
    """
    network, steps, count = line.network, len(position.power_mw), len(line.network.names)
    usual, charge = max(float(np.abs(prices).mean()), 1.0), imbalance.charge_eur_mwh(prices)
    worth, planned = energy_equivalent_mwh_m3(network) * usual, planned_end.volumes(network)
    around = np.array([-1.0, 0.0, 1.0]) * network.largest_flow_m3s * 3600
    values = tuple(
        EndValue(np.eye(count)[r], planned[r] + around, worth[r] * around * [1 + OFF_PLAN, 0, 1 - OFF_PLAN])
        for r in np.flatnonzero(worth > 0)
    )
    free = np.full(count, -np.inf)
    targets = tuple(Target.of_volume(end, free) for end in sorted({steps, len(line)}))
    rules = Rules(targets, np.where(holding, np.inf, Rules.standing_alone(line, free).spill_eur_m3), values)
    # What the day's power earns is settled. One price for all its steps keeps the turbines efficient.
    later = tail.repeated(prices, line.clock)[steps:]
    delivery = Delivery(position.power_mw, prices + charge, charge - prices)
    prices = np.append(np.full(steps, usual), later)
    return Problem(
        line, state, prices, rules, delivery=delivery, capacity=position.capacity, kept_steps=steps
    )


def delivered(optimiser: Optimiser, problem: Problem, time_limit_s: float | None = None) -> Solution:
    """Solve a delivery problem. The power is given, so there is little left to refine."""
    gap = max(optimiser.effort.mip_gap, DELIVERY_GAP)
    return optimiser.with_effort(tolerance=1e-4, rounds=1, mip_gap=gap).solve(problem, time_limit_s)
