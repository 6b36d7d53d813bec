"""Groups of profiles: the plan, and the best schedule of each scenario."""

from dataclasses import replace

import numpy as np

from hydro_opt.markets.day_ahead.alternatives import Bidding, Responses, Schedules
from hydro_opt.markets.day_ahead.earnings import EarningsEstimate
from hydro_opt.markets.offers import Group
from hydro_opt.physics.limits import breaches
from hydro_opt.physics.reserves import backed_mw
from hydro_opt.physics.simulator import Simulation, simulate
from hydro_opt.planning import tail
from hydro_opt.planning.policy import Policy

SHIFTS = (0.7, 2.0)
"""The worth of the water left is found with prices moved by these multiples of the usual error."""
CAUTIONS = (0.0, 1.0, 2.0, 4.0, 8.0)
"""These weigh against selling more or less than the plan, since a lasting surprise moves water's value
too."""
FARTHEST = 1000
"""In a market without price limits, no price is taken to be more times the scenarios' largest."""


def group(bidding: Bidding, policy: Policy) -> Group:
    """Each profile's limit is what it gives up against selling nothing: its water and its costs.

    Where a plant at rest would break a rule or lack the reserves that it sold, all limits are lowered alike,
    so that the auction takes a profile at any prices.
    """
    day, steps = bidding.plan.first_day.simulation, bidding.steps
    prices = tail.repeated(bidding.scenarios[: policy.max_profiles - 1], bidding.plan.problem.timeline.clock)
    played = [bidding.played(solution) for solution in (bidding.solved_at(prices) if len(prices) else ())]
    simulations = [day, *filter(None, map(bidding.holding, played))]
    distinct = np.unique(Schedules.of(simulations, steps).power_mw.round(4), axis=0, return_index=True)[1]
    schedules = Schedules.of([*(simulations[i] for i in sorted(distinct)), _standing_still(day)], steps)

    each = np.arange(len(schedules.power_mw))
    chosen = np.broadcast_to(each[:, None, None], (len(each), len(bidding.scenarios), steps))
    sales, rest = EarningsEstimate(bidding, Responses.of(bidding, SHIFTS)).earnings_eur(schedules, chosen)
    energy = schedules.power_mw @ day.timeline.hours
    full_mwh = max(np.abs(schedules.power_mw).max() * day.timeline.hours.sum(), 1e-9)
    caution = np.outer(CAUTIONS, (energy - energy[0]) ** 2 / full_mwh * bidding.error_eur_mwh)
    costs = caution - rest.mean(axis=1)
    may_rest = _may_rest(bidding)
    taken = (sales - costs[..., None])[:, : len(each) - (not may_rest)].argmax(axis=1)
    best = np.take_along_axis(sales + rest, taken, axis=0).mean(axis=1).argmax()
    power, limit = schedules.power_mw[:-1], costs[best, :-1] - costs[best, -1]
    if not may_rest:
        farthest = FARTHEST * max(np.abs(bidding.scenarios).max(), 1.0)
        low, high = np.clip(bidding.price_limits, -farthest, farthest)
        least = np.minimum(power * low, power * high) @ day.timeline.hours
        limit -= max((limit - least).min() + 0.01, 0)
    return Group(power, limit.round(2))


def _may_rest(bidding: Bidding) -> bool:
    capacity, held = bidding.capacity, bidding.plan.first_day.held_mw
    still = _standing_still(bidding.plan.first_day.simulation)
    if breaches(still):
        return False
    return capacity is None or held is None or np.allclose(backed_mw(still, capacity.products, held), held)


def _standing_still(day: Simulation) -> Simulation:
    planned = day.dispatch
    return simulate(
        day.timeline, day.start, replace(planned, flow_m3s=0 * planned.flow_m3s, units=0 * planned.units)
    )
