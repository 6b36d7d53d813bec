"""Offers are rehearsed: a cleared mix of schedules that breaks a rule is delivered as it would be.

The estimate knows the reservoirs' limits. To keep any other rule, delivery may spill or miss what was sold.
"""

import time
from collections.abc import Sequence

import numpy as np

from hydro_opt.arrays import Floats, Ints
from hydro_opt.markets.day_ahead.alternatives import Schedules
from hydro_opt.markets.day_ahead.earnings import EarningsEstimate
from hydro_opt.markets.imbalance import delivered, delivery_problem
from hydro_opt.markets.interface import Position
from hydro_opt.physics.limits import breaches
from hydro_opt.physics.simulator import Simulation, simulate

REHEARSALS = 8
"""So many scenarios are rehearsed, spread evenly from the one that leaves the plan least to the most."""
ESTIMATED = ("minimum volume", "maximum volume")


def best_rehearsed(
    estimate: EarningsEstimate, schedules: Schedules, chosen: Ints, earned_eur: Floats, ladder: Sequence[int]
) -> int:
    """The offer that earns most, out of a ladder whose last rung is the plan.

    `chosen` and `earned_eur` are the estimate's. Delivery can only lower it, so an offer that is not expected
    to beat the best is not rehearsed. Nor is any once the time is up.
    """
    best, most, tie = ladder[-1], -np.inf, 1e-7 * np.abs(earned_eur).max()
    for offer in ladder:
        if (earned := earned_eur[offer].mean()) > most + tie:
            if offer != ladder[-1]:
                earned -= _loss_eur(estimate, schedules, chosen[offer], earned_eur[offer])
            if earned > most:
                best, most = offer, earned
    return best


def _loss_eur(estimate: EarningsEstimate, schedules: Schedules, chosen: Ints, earned_eur: Floats) -> float:
    """The mean by which delivery earns less than the estimate."""
    day, steps = estimate.day, np.arange(chosen.shape[1])
    sold_mw = schedules.power_mw[chosen, steps]
    order = np.argsort(np.abs(sold_mw - day.power_mw.sum(axis=0)).sum(axis=1), kind="stable")
    losses = np.zeros(REHEARSALS)
    places = (2 * np.arange(REHEARSALS) + 1) * len(order) // (2 * REHEARSALS)
    for i, scenario in enumerate(order[places]):
        mix = simulate(day.timeline, day.start, schedules.mixed(chosen[scenario]))
        if any(breach.may_give_way and breach.rule not in ESTIMATED for breach in breaches(mix)):
            if (done := _delivery(estimate, sold_mw[scenario], scenario)) is None:
                return np.inf
            losses[i] = earned_eur[scenario] - estimate.of_delivery_eur(done, sold_mw[scenario], scenario)
    return max(float(losses.mean()), 0.0)


def _delivery(estimate: EarningsEstimate, sold_mw: Floats, scenario: int) -> Simulation | None:
    bidding, day = estimate.bidding, estimate.day
    if (left_s := bidding.plan.deadline - time.monotonic()) <= 0:
        return None
    position = Position(sold_mw, bidding.capacity and bidding.capacity.head(bidding.steps))
    prices = bidding.scenarios[scenario, : bidding.steps]
    problem = delivery_problem(day.timeline, day.start, position, prices, day.end, bidding.imbalance)
    return simulate(day.timeline, day.start, delivered(bidding.optimiser, problem, left_s).dispatch)
