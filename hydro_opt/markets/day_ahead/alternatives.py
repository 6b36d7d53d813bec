"""What the plant would do if the day's prices came out otherwise, and what the water left is then worth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from hydro_opt.arrays import Floats, Ints
from hydro_opt.markets.imbalance import Imbalance
from hydro_opt.optimiser.problem import Borrowing, Capacity, Solution
from hydro_opt.optimiser.search.optimiser import Optimiser
from hydro_opt.physics.energy import downstream, nominal_yields_mwh_m3
from hydro_opt.physics.reserves import backed_mw, headroom_for, needed_mw
from hydro_opt.physics.simulator import Simulation, simulate
from hydro_opt.physics.state import Dispatch
from hydro_opt.planning.planner import HorizonPlan
from hydro_opt.system.reserves import Product

ROUNDING_GAP = 1e3
NEARLY = 0.02
"""A quick schedule has the plan's heads, and so may lack headroom by this share of a plant's power."""
LASTING = 0.5
"""The share of a day's surprise in price that is taken to last, for the days that have no scenarios."""
TRANCHES, TRANCHE_H, TRANCHE_RISE = 6, 2, 0.3
"""Water off a one-day target is priced in tranches of two hours' flow. Each changes the price by this
share of the spread of the day's prices, since later days make it up in ever dearer or cheaper hours."""
ROUND_TRIP_LOSS = 0.25
"""Where a pump makes the water up, it is this much dearer to borrow, and earns this much less when lent."""


@dataclass(frozen=True)
class Schedules:
    """Rows of one-day schedules, and what each spends. Arrays have the day's steps on their last axis."""

    power_mw: Floats
    """The system's."""
    flow_m3s: Floats
    """The flow of each link, and then each reservoir's spill."""
    units: Floats
    running_cost_eur: Floats

    @classmethod
    def of(cls, simulations: Sequence[Simulation], steps: int) -> Self:
        parts = [
            [o.power_mw.sum(axis=0) for o in simulations],
            [np.vstack([o.dispatch.flow_m3s, o.dispatch.spill_m3s]) for o in simulations],
            [o.dispatch.units for o in simulations],
            [o.energy_cost_eur.sum(axis=0) for o in simulations],
        ]
        return cls(*(np.array([row[..., :steps] for row in rows], dtype=float) for rows in parts))

    def mixed(self, chosen: Ints) -> Dispatch:
        """The day that takes each step from the chosen row."""
        steps, links = np.arange(len(chosen)), self.units.shape[1]
        flows, units = self.flow_m3s[chosen, :, steps].T, self.units[chosen, :, steps].T
        return Dispatch(flows[:links], units.astype(np.int64), flows[links:])


@dataclass(frozen=True)
class Bidding:
    """All that is known when an offer is made. `scenarios` are rows of prices over the plan's horizon."""

    plan: HorizonPlan
    scenarios: Floats
    optimiser: Optimiser
    imbalance: Imbalance
    price_limits: tuple[float, float]

    @property
    def steps(self) -> int:
        """The number of steps in the day that is bid."""
        return self.plan.problem.first_day

    @cached_property
    def yields_mwh_m3(self) -> Floats:
        return nominal_yields_mwh_m3(self.plan.problem.timeline.network)

    @cached_property
    def equivalent_mwh_m3(self) -> Floats:
        return downstream(self.plan.problem.timeline.network, self.yields_mwh_m3)

    @cached_property
    def error_eur_mwh(self) -> float:
        """The usual size of the day's errors."""
        forecast = self.plan.problem.price_eur_mwh[: self.steps]
        size = np.sqrt(((self.scenarios[:, : self.steps] - forecast) ** 2).mean())
        return float(max(size, 0.01 * np.abs(forecast).mean(), 0.01))

    @property
    def capacity(self) -> Capacity | None:
        """The plan's reserves, with those of the day taken as sold."""
        capacity, held = self.plan.problem.capacity, self.plan.first_day.held_mw
        return None if capacity is None or held is None else capacity.having_sold(held)

    def played(self, solution: Solution) -> Simulation:
        return simulate(self.plan.problem.timeline, self.plan.problem.state, solution.dispatch)

    def holding(self, simulation: Simulation) -> Simulation | None:
        """The schedule as it may be offered beside the capacity that the plan sold, or None if it may not."""
        capacity, held = self.plan.problem.capacity, self.plan.first_day.held_mw
        return (
            simulation if capacity is None or held is None else _holding(simulation, capacity.products, held)
        )

    def solved_at(self, prices_eur_mwh: Floats, borrowing: Borrowing | None = None) -> list[Solution]:
        guess = self.plan.solution.dispatch, self.played(self.plan.solution).volume_m3
        optimiser, capacity = self.optimiser, self.capacity
        if capacity is None and not any(mode.committed for mode in optimiser.modes):
            optimiser = optimiser.with_effort(mip_gap=ROUNDING_GAP)  # which is enough for a pump's direction
        return optimiser.at_other_prices(
            replace(self.plan.problem, guess=guess, borrowing=borrowing, capacity=capacity),
            prices_eur_mwh,
            self.plan.deadline,
        )


@dataclass(frozen=True)
class Responses:
    """The best schedules with all of the day's prices moved by each of `shift_eur_mwh`, in rising order."""

    shift_eur_mwh: Floats
    solutions: list[Solution]
    simulations: list[Simulation]
    later_eur: Floats
    """By scenario and response: what the rest of the horizon, and the water after it, are worth."""

    @classmethod
    def of(cls, bidding: Bidding, errors: Sequence[float]) -> Self:
        """The shifts are 0, these multiples of the usual error each way, and one far beyond them each way."""
        problem, steps = bidding.plan.problem, bidding.steps
        forecast, hours = problem.price_eur_mwh, problem.timeline.hours
        near = np.array(errors) * bidding.error_eur_mwh
        size = np.abs(forecast[:steps]).max() + near[-1]
        shift = np.concatenate([[-2 * size], -near[::-1], [0.0], near, [10 * size]])
        prices = forecast + np.outer(shift, np.arange(len(forecast)) < steps)
        borrowing = _borrowing(bidding)
        solutions = bidding.solved_at(prices, borrowing)
        simulations = [bidding.played(solution) for solution in solutions]

        sold_mwh = np.array([simulation.power_mw.sum(axis=0) for simulation in simulations]) * hours
        costs = np.array([simulation.cost_eur[:, :steps].sum() for simulation in simulations])
        later = (
            np.array([s.objective_eur for s in solutions])
            - (sold_mwh * prices)[:, :steps].sum(axis=1)
            + costs
        )
        horizon = bidding.scenarios.shape[1]
        surprise = bidding.scenarios - forecast[:horizon]
        after_mwh = sold_mwh[:, horizon:].sum(axis=1)
        if borrowing is not None and horizon == len(
            forecast
        ):  # water off the target is sold after the plan's end
            after_mwh = np.array(
                [bidding.equivalent_mwh_m3 @ simulation.volume_m3[:, -1] for simulation in simulations]
            )
        later = later + surprise[:, steps:] @ sold_mwh[:, steps:horizon].T
        return cls(
            shift,
            solutions,
            simulations,
            later + LASTING * np.outer(surprise[:, -steps:].mean(axis=1), after_mwh),
        )


def _borrowing(bidding: Bidding) -> Borrowing | None:
    """A guide or budget that ends with the day would leave the auction no choice, so it gets a price."""
    problem, plan = bidding.plan.problem, bidding.plan.solution
    target, network, value = problem.rules.targets[0], problem.timeline.network, plan.target_value_eur_m3
    ruled = np.isfinite(target.volume_m3) | np.isfinite(target.release_m3)
    if (
        target.steps > problem.first_day
        or target.name == "final volume"
        or not ruled.any()
        or np.isnan(value).any()
    ):
        return None
    most = [
        sum(x.design_flow_m3s for x in network.links if x.generates and x.upper == r)
        for r in range(len(value))
    ]
    width = ruled * np.array(most) * 3600 * TRANCHE_H
    rise = bidding.equivalent_mwh_m3 * TRANCHE_RISE * problem.price_eur_mwh[: target.steps].std()
    tranche = np.arange(-TRANCHES, TRANCHES) + 0.5
    price = value[:, None] * (1 + ROUND_TRIP_LOSS * np.outer(network.pumped_into, np.sign(tranche)))
    return Borrowing(np.outer(width, np.sign(tranche)), np.maximum(price + np.outer(rise, tranche), 0))


def _holding(simulation: Simulation, products: Sequence[Product], held: Floats) -> Simulation | None:
    """The day of a quick schedule, with its power moved to where the capacity fits; None if that is far."""
    line, steps = simulation.timeline, held.shape[-1]
    day = simulate(line.window(slice(0, steps)), simulation.start, simulation.dispatch.head(steps))
    needed = needed_mw(products, held)
    short = (needed - headroom_for(day, needed)).clip(min=0)
    size = max(float(np.abs(day.power_mw).max()), float(needed.max()))
    if (held - backed_mw(day, products, held)).max() > NEARLY * size:
        return None
    power = simulation.power_mw.copy()
    for p, k in {link.row: k for k, link in enumerate(line.network.links)}.items():
        power[k, :steps] += short[1, p] - short[::2, p].max(axis=0)
    return replace(simulation, power_mw=power)
