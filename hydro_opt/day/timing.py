"""The timing loss of a day is what the realised prices would have added between its own start and end."""

from dataclasses import replace

import numpy as np

from hydro_opt.arrays import Floats
from hydro_opt.day.operator import Operator
from hydro_opt.day.record import DayRecord
from hydro_opt.errors import SolverError
from hydro_opt.optimiser.problem import Problem
from hydro_opt.physics.energy import energy_equivalent_mwh_m3
from hydro_opt.physics.limits import TOLERANCE, released_m3
from hydro_opt.physics.simulator import Simulation, simulate
from hydro_opt.physics.state import EndValue, Rules, Target
from hydro_opt.planning.checking import CheckedSchedule


class Hindsight:
    """Plans single days again on their realised prices, with the operator's plant, policy and markets."""

    def __init__(self, operator: Operator) -> None:
        self.operator, self.network, self.book = operator, operator.network, operator.book
        self.optimiser = operator.optimiser.with_effort(tolerance=1e-5, rounds=1, closes_early=False)
        self._mwh_m3 = energy_equivalent_mwh_m3(self.network)
        self._margin_m3 = 10 * TOLERANCE * self.network.largest_flow_m3s * 3600
        # Whether it matters to a day how the plants ran in the step before it.
        self._remembers = bool(operator.tail_days) or any(
            self.network.links_with(key) for key in ("start_cost_eur", "stop_cost_eur")
        )

    def of_record(self, record: DayRecord, perfect: DayRecord) -> float:
        """Where the day was traded again, it is the loss of what the day-ahead auction left."""
        own, best = (replace(each, traded=None) for each in (record, perfect))
        return self.timing_loss_eur(self.operator.played(own, own.latest), best)

    def timing_loss_eur(self, own: CheckedSchedule, perfect: DayRecord | None = None) -> float:
        """The loss is never negative, since the day's own schedule is among the choices.

        Where `perfect` has the same start and end, it is the best such day, and nothing is solved.
        The loss is NaN if the day lacks a price or the solver fails: a run stands without it.
        """
        prices = self.operator.day_ahead.realised(own.clock)
        if np.isnan(prices).any():
            return np.nan
        best = None if perfect is None else self.operator.played(perfect, perfect.latest)
        if best is None or not self._alike(own.simulation, best.simulation):
            try:
                found = self.optimiser.solve(self._problem(own.simulation, prices))
            except SolverError:
                return np.nan
            simulation = simulate(own.simulation.timeline, own.simulation.start, found.dispatch)
            best = replace(own, simulation=simulation, held_mw=found.held_mw)
        return max(self._worth_eur(best) - self._worth_eur(own), 0.0)

    def _worth_eur(self, schedule: CheckedSchedule) -> float:
        """What a schedule earns if all that it supplies is sold, less its costs."""
        income = [market.income_eur(market.supplied(schedule), schedule) for market in self.operator.markets]
        return float(sum(np.nansum(each) for each in income) - schedule.simulation.cost_eur.sum())

    def _alike(self, one: Simulation, other: Simulation) -> bool:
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
        problem = Problem(line, own.start, prices, rules, guess=(own.dispatch, own.volume_m3))
        for market in self.operator.markets:
            problem = market.opened(problem, "realised")
        return problem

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
