"""Curves: for each step, more power as the price rises, as far as that pays over the scenarios."""

from itertools import product

import numpy as np

from hydro_opt.arrays import Floats, Ints
from hydro_opt.markets.day_ahead.alternatives import Bidding, Responses, Schedules
from hydro_opt.markets.day_ahead.earnings import EarningsEstimate
from hydro_opt.markets.day_ahead.rehearsal import best_rehearsed
from hydro_opt.markets.offers import Curves
from hydro_opt.optimiser.model.parameters import budgeted_rows
from hydro_opt.planning.policy import Policy

SCENARIOS = 60
SHIFTS = (0.3, 0.7, 1.2, 2.0, 3.5)
"""The plant's response is found with prices moved by these multiples of the usual error."""
STRETCHES = (1.0, 1.4, 2.0, 3.0, 5.0)
"""A stair is tried so many times as far from the forecast, since a lasting surprise moves water's value
too."""
MARGINS = (0.0, 0.15, 0.4, 0.8, 1.5, 3.0)
"""A price must pass the break-even by so many usual errors before the plan is left."""
TICK = 0.01
SMALLEST_STEP = 1e-3
"""A stair below this share of the largest power is left out."""


def curves(bidding: Bidding, policy: Policy) -> Curves:
    """Staircases through the plant's responses, with each stair at the price at which it breaks even.

    The stairs are then moved away from the forecast, by whichever stretch and margin earns most.
    """
    responses, steps = Responses.of(bidding, SHIFTS), bidding.steps
    middle, forecast = len(SHIFTS) + 1, bidding.plan.problem.price_eur_mwh[:steps]
    day = bidding.plan.first_day.simulation
    simulations = [bidding.holding(simulation) or day for simulation in responses.simulations]
    simulations[middle] = day
    schedules = Schedules.of(simulations, steps)
    level = _never_falling(schedules.power_mw, middle)
    power = np.take_along_axis(schedules.power_mw, level, axis=0)
    distance = _break_even(bidding, responses, schedules, level) - forecast
    distance = _merged(distance, np.diff(power, axis=0), policy.max_points // 2)

    side = np.where(np.arange(len(distance)) < middle, -1.0, 1.0)[:, None]
    side = np.where(distance == 0, side, np.sign(distance))
    moved = [
        distance * k + side * margin * bidding.error_eur_mwh for margin, k in product(MARGINS, STRETCHES)
    ]
    stairs = forecast + np.array([*moved, side * np.inf])  # the last is the plan, at any price
    climbed = (bidding.scenarios[None, :, None, :steps] > stairs[:, None]).sum(axis=2)
    estimate, chosen = EarningsEstimate(bidding, responses), level[climbed, np.arange(steps)]
    sales, rest = estimate.earnings_eur(schedules, chosen)
    earned, tie = (sales + rest).mean(axis=1), 1e-7 * np.abs(sales).max()
    # Each rung is the best of the offers with at least some margin, and so leaves the plan less often.
    starts = range(0, len(stairs), len(STRETCHES))
    ladder = {at + int(np.argmax(earned[at:] >= earned[at:].max() - tie)) for at in starts}
    best = best_rehearsed(estimate, schedules, chosen, sales + rest, sorted(ladder))
    return _points(stairs[best], power, forecast, bidding.price_limits)


def _never_falling(power_mw: Floats, middle: int) -> Ints:
    """For each shift and step, the schedule to follow: its own, unless it hardly moves or moves backward."""
    level = np.full(power_mw.shape, middle)
    least, steps = SMALLEST_STEP * np.abs(power_mw).max(), np.arange(power_mw.shape[1])
    for way, rows in ((1, range(middle + 1, len(level))), (-1, range(middle - 1, -1, -1))):
        for row in rows:
            moves = way * (power_mw[row] - power_mw[level[row - way], steps]) > least
            level[row] = np.where(moves, row, level[row - way])
    return level


def _break_even(bidding: Bidding, responses: Responses, schedules: Schedules, level: Ints) -> Floats:
    """The price of each stair: where its power just pays for its water, between the two shifts around it."""
    line, steps = bidding.plan.first_day.simulation.timeline, np.arange(bidding.steps)
    network = line.network
    value = np.array([solution.water_value_eur_m3[:, steps] for solution in responses.solutions])
    budget = np.array([solution.target_value_eur_m3 for solution in responses.solutions])
    budget *= np.isin(np.arange(len(network.names)), budgeted_rows(network))
    budget *= np.isfinite(bidding.plan.problem.rules.targets[0].release_m3)

    def fall(upper: int, lower: int | None) -> Floats:
        return value[:, upper] - (0 if lower is None else value[:, lower])

    costs = [
        -fall(x.upper, x.lower) if x.pumping else fall(x.upper, x.lower) + budget[:, [x.upper]]
        for x in network.links
    ]
    # Water that the river must have is spilled if it is not sold, so selling it costs nothing.
    costs += [fall(r, to) + budget[:, [r]] * network.gated[r] for r, to in enumerate(network.spill_to)]
    cost_eur_m3 = np.array(costs).transpose(1, 2, 0)

    water = np.diff(schedules.flow_m3s[level, :, steps], axis=0) * 3600
    running = np.diff(schedules.running_cost_eur[level, steps], axis=0) / line.hours
    power = np.diff(schedules.power_mw[level, steps], axis=0)
    price = bidding.plan.problem.price_eur_mwh[steps] + responses.shift_eur_mwh[:, None]
    below, above = (
        price[end] * power - (water * cost_eur_m3[end]).sum(axis=-1) - running
        for end in (slice(-1), slice(1, None))
    )
    share = np.divide(-below, above - below, out=np.full(below.shape, 0.5), where=above > below)
    return np.asarray(price[:-1] + share.clip(0, 1) * np.diff(price, axis=0))


def _merged(position: Floats, height: Floats, most: int) -> Floats:
    """In each step the two stairs that differ least are joined, until no more than `most` are left."""
    position = position.copy()
    for at, rise in zip(position.T, height.T, strict=True):
        while len(places := np.unique(at[rise > 0])) > most:
            sizes = np.array([rise[at == place].sum() for place in places])
            gaps = np.diff(places) * np.minimum(sizes[:-1], sizes[1:])
            pair = slice(gaps.argmin(), gaps.argmin() + 2)
            at[(at >= places[pair][0]) & (at <= places[pair][1])] = np.average(
                places[pair], weights=sizes[pair]
            )
    return position


def _points(stairs: Floats, power_mw: Floats, forecast: Floats, limits: tuple[float, float]) -> Curves:
    """Each stair is two points a tick apart, so that no price on a tick clears between two schedules."""
    prices, powers = [], []
    for at, power, usual in zip(np.floor(stairs / TICK).T, power_mw.T, forecast, strict=True):
        within = (
            (np.diff(power) > 0) & (at * TICK >= limits[0]) & ((at + 1) * TICK <= limits[1]) & np.isfinite(at)
        )
        ticks = np.unique([at[within], at[within] + 1]) if within.any() else np.round([usual / TICK])
        prices.append(np.round(ticks * TICK, 2))
        powers.append(power[np.searchsorted(at, ticks)])
    return Curves(prices, powers)
