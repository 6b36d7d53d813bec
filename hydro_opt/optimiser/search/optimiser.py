"""Successive linearisation with a trust region.

Exploring chooses each plant's mode over its whole range. Refining then keeps the modes and closes in
on the flows. Where there are modes to choose, the two alternate until the choice no longer improves.
"""

from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hydro_opt.arrays import Bools, Floats
from hydro_opt.errors import SolverError
from hydro_opt.optimiser.model.modes import modes_of
from hydro_opt.optimiser.model.parameters import budgeted_rows
from hydro_opt.optimiser.model.point import Point
from hydro_opt.optimiser.problem import Effort, Problem, Search, Solution
from hydro_opt.optimiser.search.trials import QUICK_GAP, Relaxation, Trial, Trials
from hydro_opt.optimiser.solver_interface import OutOfTime, Shape
from hydro_opt.system import Network

if TYPE_CHECKING:
    from hydro_opt.optimiser.search.highs import HighsModel

Models = dict[Shape, "HighsModel"]
"""Building a model takes longer than solving it, so the optimisers of one system may share theirs."""
RESTORING_STEPS = 20
COMMITMENT_RESTARTS = 2  # each is a mixed-integer programme, and so far dearer than the others
RESTART_LIMITS = 200
"""With more limits of units than this, over all steps, a restart takes too long."""


@dataclass(frozen=True)
class _Refined:
    trial: Trial
    converged: bool
    iterations: int
    choice: Trial
    """The exploration that it started from."""


class Optimiser:
    """Solves problems of one system. It keeps a model for each shape, and nothing else between solves."""

    def __init__(self, network: Network, effort: Effort, models: Models | None = None) -> None:
        self.network, self.effort = network, effort
        self.modes = modes_of(network)
        self._models = {} if models is None else models

    def with_effort(self, **changes: Any) -> "Optimiser":
        """An optimiser that shares the models, and stops its searches otherwise."""
        other = copy(self)
        other.effort = replace(self.effort, **changes)
        return other

    def model_for(self, shape: Shape) -> "HighsModel":
        if shape not in self._models:
            from pyomo.common.gc_manager import PauseGC

            from hydro_opt.optimiser.model.hydraulics import build
            from hydro_opt.optimiser.search.highs import HighsModel

            with PauseGC():
                self._models[shape] = HighsModel(build(self.network, self.modes, shape))
        return self._models[shape]

    def solve(self, problem: Problem, time_limit_s: float | None = None) -> Solution:
        effort = replace(self.effort, time_limit_s=time_limit_s or self.effort.time_limit_s)
        trials = Trials(problem, self.modes, effort, self.model_for)
        trials.sketching = effort.rounds > 1 and not trials.linear and not problem.even
        best = _refine(trials, _explore(trials, trials.first_point()))
        trials.sketching = False
        if not trials.linear:
            with suppress(OutOfTime):  # the best so far stands, and the solution says that time ran out
                best = _choose_again(trials, best)
                for better in _restarts(trials, best):
                    best = better
        return _solution(trials, best)

    def at_other_prices(self, problem: Problem, prices_eur_mwh: Floats) -> list[Solution]:
        """A quick schedule for each row of prices: one programme, with heads as in the problem's guess."""
        largest = replace(problem, price_eur_mwh=np.abs(prices_eur_mwh).max(axis=0))
        # No refinement follows, which could make up for fewer segments.
        gap = max(self.effort.mip_gap, QUICK_GAP)
        effort = replace(self.effort, mip_gap=gap, coarse_above=np.inf, finest_below=0)
        trials = Trials(largest, self.modes, effort, self.model_for)
        point, start, solutions = trials.first_point(), None, []
        for prices in prices_eur_mwh:
            trials = trials.repriced(prices)
            choice = trials.explore(point, start) or _explore(trials, point)
            # A mixed-integer solution has no duals, so it is solved again with its modes fixed.
            found = choice if choice.solved.basis else _step(trials, choice, np.ones_like(point.excess))
            start = found.solved
            solutions.append(_solution(trials, _Refined(found, True, 1, choice)))
        return solutions


def _better(trials: Trials, new: _Refined, old: _Refined) -> bool:
    a, b = new.trial, old.trial
    return a.feasible and (not b.feasible or a.merit > b.merit + _negligible(trials, b))


def _choose_again(trials: Trials, best: _Refined) -> _Refined:
    """The modes were chosen at a guessed head: choose them again at the true one.

    Units' limits move with the head, so there a worse choice still shows the way to a better one.
    """
    last = best
    for _ in range(trials.effort.rounds - 1 if trials.discrete and not trials.problem.even else 0):
        if trials.late():
            break
        choice = _explore(trials, last.trial.point)
        if _gap(choice) < _gap(best.choice) and trials.shape.targets[0] < len(trials.line):
            best = replace(best, choice=choice)  # it stays only if it is as good as this choice
        same = np.array_equal(choice.in_mode[trials.strict], last.trial.in_mode[trials.strict])
        if same and not trials.crested:
            break
        if _better(trials, last := _refine(trials, choice), best):
            best = last
        elif not any(trials.caps.of_a_unit):
            break
    return best


def _gap(choice: Trial) -> float:
    return choice.solved.bound - choice.solved.objective


def _restarts(trials: Trials, best: _Refined) -> Iterator[_Refined]:
    count = 0 if trials.problem.constant_head or trials.relaxation else trials.effort.restarts
    if not count or sum(trials.caps.of_a_unit) * len(trials.line) > RESTART_LIMITS:
        return
    rng = np.random.default_rng(0)
    for _ in range(min(count, COMMITMENT_RESTARTS) if trials.committed.any() else count):
        if trials.late():
            return
        choice = trials.explore(trials.other_point(best.trial.point, rng))
        if choice is not None and _better(trials, other := _refine(trials, choice), best):
            yield (best := other)


def _negligible(trials: Trials, trial: Trial) -> float:
    return trials.effort.tolerance * max(abs(trial.point.revenue), 0.01 * trials.scales.full_revenue)


def _refine(trials: Trials, choice: Trial) -> _Refined:
    if (
        trials.linear
    ):  # exact already; but a mixed-integer solution has no duals, so solve it with its modes fixed
        whole = np.ones_like(choice.point.excess)
        return _Refined(_step(trials, choice, whole) if trials.discrete else choice, True, 1, choice)
    effort, current, converged, iterations = trials.effort, choice, False, 1
    spacing = trials.lineariser.spacing
    # At this radius the innermost segment is too short to hide a gain of any size.
    fine = 8 * np.sqrt(effort.tolerance) / spacing.innermost
    fine = 1.0 if trials.problem.even else fine  # an even schedule has no shape to refine
    radius = np.full_like(current.point.excess, 1 / spacing.segments)  # as exact as the exploration
    last_move = np.zeros_like(radius)
    while not converged and iterations < effort.iterations and not (iterations > 1 and trials.late()):
        trial, iterations = _step(trials, current, radius), iterations + 1
        promised, gained = trial.promised - current.merit, trial.merit - current.merit
        move = trial.point.dispatch.flow_m3s - current.point.dispatch.flow_m3s
        move /= trials.scales.design_m3s[:, None]
        at_edge = np.abs(move) > 0.99 * radius
        closing = abs(gained - promised) < 0.1 * promised and radius.max() <= fine and not at_edge.any()
        finer = spacing.segments / 2 if current is choice else 3  # its segments, than those before
        allowance = finer**2 if closing and effort.closes_early else 1
        settled = promised <= allowance * _negligible(trials, current)
        if gained > 0 or settled or trial.relaxation > current.relaxation:
            current, turned, last_move = trial, move * last_move < 0, move
        converged = bool(settled and current.feasible and radius.max() <= fine)
        if settled:
            radius = radius / (9 if radius.max() > 3 * fine else 3)
        elif gained < 0.1 * promised or not at_edge.any():
            radius = radius / 3
        else:
            radius = _resized(radius, at_edge, turned, gained / promised)
    for _ in range(RESTORING_STEPS):
        if current.feasible and current.solved.basis is not None:
            break
        radius = np.minimum(radius / 4, 1e-3)
        current = _step(trials, current, radius)
    return _Refined(current, converged, iterations, choice)


def _resized(radius: Floats, at_edge: Bools, turned: Bools, kept: float) -> Floats:
    """The trust region after a step that kept this share of its promise. Each flow has its own radius."""
    onward = np.where(at_edge, 2.0, 1.0) if kept > 0.5 else 0.6
    return np.minimum(radius * np.where(turned, 0.5, onward), 1.0)


def _explore(trials: Trials, point: Point) -> Trial:
    while (trial := trials.explore(point)) is None:
        _give_way(trials)
    return trial


def _step(trials: Trials, current: Trial, radius: Floats) -> Trial:
    """Refine; and where the limits cannot be met within the radius, look further, then let rules give way."""
    while (trial := trials.refine(current, radius)) is None:
        if radius.min() < 1:
            radius = np.minimum(radius * 10, 1.0)
        elif trials.discrete:
            trials.let_limits_move()
            return _explore(trials, current.point)
        else:
            _give_way(trials)
    return trial


def _give_way(trials: Trials) -> None:
    if trials.relaxation == Relaxation.ALL:
        raise SolverError("no schedule exists even with every rule relaxed: check the units of the limits")
    trials.relaxation = Relaxation(trials.relaxation + 1)


def _solution(trials: Trials, best: _Refined) -> Solution:
    solved, scales = best.trial.solved, trials.scales
    gave_way = any(solved.values[x].max() > 1e-7 for x in ("short", "unheld", "breach") if x in solved.values)
    forbidden = np.isinf(trials.problem.rules.spill_eur_m3[list(trials.shape.priced_spill)])
    penalised = gave_way or (solved.values["charged_spill"][forbidden] > 1e-7).any()
    eur_m3 = np.nan if penalised else scales.money_eur / scales.volume_m3
    targets = len(trials.shape.targets)
    of_target = -solved.duals["reach_end_volume"][::targets]
    of_target[budgeted_rows(trials.line.network)] += solved.duals["within_budget"][::targets]
    size = max(abs(best.choice.point.revenue), 1e-3 * scales.full_revenue, 1e-12)
    gap = max(_gap(best.choice), 0.0) / size
    return Solution(
        best.trial.point.dispatch,
        solved.duals["balance"].reshape(-1, len(trials.line)) * eur_m3,
        of_target * eur_m3,
        best.trial.merit * scales.money_eur,
        bool(gave_way),
        Search(best.iterations, best.converged, gap, timed_out=best.choice.solved.timed_out or trials.late()),
        best.trial.held_mw,
    )
