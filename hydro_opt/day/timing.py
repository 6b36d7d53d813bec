"""Timing loss: what the realised prices would have added between a day's own start and end."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hydro_opt.arrays import Floats
from hydro_opt.errors import SolverError
from hydro_opt.optimiser.problem import Problem
from hydro_opt.optimiser.search.optimiser import Optimiser
from hydro_opt.physics.energy import energy_equivalent_mwh_m3
from hydro_opt.physics.limits import TOLERANCE, released_m3
from hydro_opt.physics.simulator import Simulation, simulate
from hydro_opt.physics.state import Dispatch, EndValue, Rules, State, Target
from hydro_opt.planning.planner import Planner
from hydro_opt.planning.tables import Operation, dispatch_in
from hydro_opt.system.timeline import Timeline

Played = tuple[State, Dispatch, Floats]
"""A day's start, its decisions and its inflow."""


def replayed(line: Timeline, operation: Operation, start: State) -> dict[dt.date, Simulation]:
    """Each day of an operation that spans `line`, as the simulator played it."""
    whole, days = dispatch_in(line, operation), {}
    for day, steps in line.clock.days.items():
        dispatch = Dispatch(whole.flow_m3s[:, steps], whole.units[:, steps], whole.spill_m3s[:, steps])
        days[day] = simulate(line.window(steps), start, dispatch)
        start = days[day].end
    return days


def earned_eur(simulation: Simulation, prices: Floats) -> float:
    return float(
        simulation.power_mw.sum(axis=0) @ (prices * simulation.timeline.hours) - simulation.cost_eur.sum()
    )


def short_eur(own: Simulation, best: Simulation, prices: Floats, reserve_eur: tuple[float, float]) -> float:
    """By how much one run of a day earns less than the best. `reserve_eur` is the income of each."""
    return max(earned_eur(best, prices) + reserve_eur[1] - earned_eur(own, prices) - reserve_eur[0], 0.0)


class Hindsight:
    """Plans single days again on their realised prices, with the planner's plant and policy."""

    def __init__(self, planner: Planner) -> None:
        self.network, self.book, self.markets = planner.network, planner.book, planner.markets
        effort = replace(planner.optimiser.effort, tolerance=1e-5, rounds=1, closes_early=False)
        self.optimiser = Optimiser(self.network, effort)
        self._mwh_m3 = energy_equivalent_mwh_m3(self.network)
        self._margin_m3 = 10 * TOLERANCE * self.network.largest_flow_m3s * 3600
        # Whether it matters to a day how the plants ran in the step before it.
        self._remembers = bool(planner.tail_days) or any(
            self.network.links_with(key) for key in ("start_cost_eur", "stop_cost_eur")
        )

    def timing_loss(
        self,
        own: Simulation,
        prices: Floats,
        perfect: Simulation | None = None,
        reserve_eur: tuple[float, float] = (0.0, 0.0),
    ) -> float:
        """In EUR, and never negative, since the day's own schedule is among the choices.

        Where `perfect` has the same start and end, it is the best such day, and nothing is solved.
        NaN if the solver fails: a backtest stands without it. Where reserves are sold, the best day sells
        them too, and `reserve_eur` is their income in `own` and in `perfect`.
        """
        if perfect is not None and self.alike(own, perfect):
            return short_eur(own, perfect, prices, reserve_eur)
        problem = self._problem(own, prices)
        try:
            best = self.optimiser.solve(problem)
        except SolverError:
            return np.nan
        reserve_eur = reserve_eur[0], self.markets.income_eur(own.timeline.clock, best.held_mw)
        return short_eur(own, simulate(own.timeline, own.start, best.dispatch), prices, reserve_eur)

    def alike(self, one: Simulation, other: Simulation) -> bool:
        """Whether two runs of a day have the same start, inflow and end."""

        def water(simulation: Simulation) -> Floats:
            states = simulation.start, simulation.end
            return np.array([(s.volumes(self.network), s.water_m3(self.network)) for s in states])

        a, b = one.start, other.start
        return bool(
            np.abs(water(one) - water(other)).max() <= self._margin_m3
            and np.array_equal(one.timeline.inflow_m3s, other.timeline.inflow_m3s)
            and (not self._remembers or (a.units, a.flow_m3s, a.transit) == (b.units, b.flow_m3s, b.transit))
        )

    def _problem(self, own: Simulation, prices: Floats) -> Problem:
        """A limit on volume or spill that the day itself broke is moved to where the day was."""
        line, spill = own.timeline, own.dispatch.spill_m3s
        line = replace(
            line,
            min_volume_m3=np.minimum(line.min_volume_m3, own.volume_m3),
            max_volume_m3=np.maximum(line.max_volume_m3, own.volume_m3),
            min_spill_m3s=np.minimum(line.min_spill_m3s, spill),
            max_spill_m3s=np.maximum(line.max_spill_m3s, spill),
        )
        release = np.where(self.book.budgeted, released_m3(own), np.inf)
        target = Target(len(line), own.volume_m3[:, -1], release)
        rules = Rules((target,), self.book.spill_price_eur_m3(prices), self._end_values(own, prices))
        capacity = self.markets.capacity(line.clock, len(line), "realised")
        return Problem(line, own.start, prices, rules, guess=(own.dispatch, own.volume_m3), capacity=capacity)

    def _end_values(self, own: Simulation, prices: Floats) -> tuple[EndValue, ...]:
        """The target holds volumes up. These keep the water in transit, and stop a pump from lifting more."""
        network, water = self.network, own.end.water_m3(self.network)
        dear_eur_m3 = 2 * self._mwh_m3.max() * max(float(np.abs(prices).max()), 1.0)
        around = np.array([-1.0, 0.0, 1.0]) * network.largest_flow_m3s * 3600
        sides = np.array([network.travel_h > 0, 0 * water, network.pumped_into & (prices.min() < 0)]).T
        return tuple(
            EndValue(np.eye(len(water))[r], water[r] + around, -dear_eur_m3 * np.abs(around) * sides[r])
            for r in np.flatnonzero(sides.any(axis=1))
        )


def timing_losses(
    planner: Planner, days: Mapping[dt.date, Played], prices: Floats, reserve_eur: Mapping[dt.date, float]
) -> dict[dt.date, float]:
    """In EUR, for these days. `prices` are the realised ones, in EUR/MWh on the planner's steps.

    `reserve_eur` is each day's own reserve income, where it has any.
    """
    hindsight, losses = Hindsight(planner), {}
    for day, (start, dispatch, inflow_m3s) in days.items():
        own = simulate(replace(planner.window(day, day), inflow_m3s=inflow_m3s), start, dispatch)
        losses[day] = hindsight.timing_loss(
            own, prices[planner.days[day]], None, (reserve_eur.get(day, 0.0), 0.0)
        )
    return losses
