"""Groups of profiles: the plan, and the best schedule of each scenario."""

from dataclasses import replace

import numpy as np

from hydro_opt.physics.simulator import Outcome, simulate
from hydro_opt.planning import tail
from hydro_opt.planning.policy import Policy
from hydro_opt.trading.alternatives import Gate, Responses, Schedules
from hydro_opt.trading.appraisal import Appraisal
from hydro_opt.trading.offers import Group

SHIFTS = (0.7, 2.0)
"""At which the worth of the water left is found, in usual errors."""
CAUTIONS = (0.0, 1.0, 2.0, 4.0, 8.0)
"""Against selling more or less than the plan, since a surprise that lasts moves the water's value too."""


def group(gate: Gate, policy: Policy) -> Group:
    """Each profile's limit is what it gives up against selling nothing: its water and its costs."""
    day, steps = gate.plan.first_day.outcome, gate.steps
    prices = tail.repeated(gate.scenarios[: policy.max_profiles - 1], gate.plan.problem.timeline.clock)
    outcomes = [day, *(gate.played(solution) for solution in (gate.solved_at(prices) if len(prices) else ()))]
    distinct = np.unique(Schedules.of(outcomes, steps).power_mw.round(4), axis=0, return_index=True)[1]
    schedules = Schedules.of([*(outcomes[i] for i in sorted(distinct)), _standing_still(day)], steps)

    each = np.arange(len(schedules.power_mw))
    chosen = np.broadcast_to(each[:, None, None], (len(each), len(gate.scenarios), steps))
    sales, rest = Appraisal(gate, Responses.of(gate, SHIFTS)).earnings_eur(schedules, chosen)
    energy = schedules.power_mw @ day.timeline.hours
    full_mwh = max(np.abs(schedules.power_mw).max() * day.timeline.hours.sum(), 1e-9)
    caution = np.outer(CAUTIONS, (energy - energy[0]) ** 2 / full_mwh * gate.error_eur_mwh)
    costs = caution - rest.mean(axis=1)
    taken = (sales - costs[..., None]).argmax(axis=1)
    best = np.take_along_axis(sales + rest, taken, axis=0).mean(axis=1).argmax()
    return Group(schedules.power_mw[:-1], (costs[best, :-1] - costs[best, -1]).round(2))


def _standing_still(day: Outcome) -> Outcome:
    planned = day.dispatch
    return simulate(
        day.timeline, day.start, replace(planned, flow_m3s=0 * planned.flow_m3s, units=0 * planned.units)
    )
