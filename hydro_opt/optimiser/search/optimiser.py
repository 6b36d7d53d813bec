"""Successive linearisation with a trust region.

Exploring chooses each plant's mode over its whole range. Refining then keeps the modes and closes in
on the flows. Where there are modes to choose, the two alternate until the choice no longer improves.
"""

import time
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from hydro_opt.arrays import Bools, Floats
from hydro_opt.errors import SolverError
from hydro_opt.optimiser.model.modes import ROUGH_BAND_ERROR, Mode, modes_of
from hydro_opt.optimiser.model.parameters import budgeted_rows
from hydro_opt.optimiser.model.point import Point
from hydro_opt.optimiser.problem import Effort, Problem, Search, Solution
from hydro_opt.optimiser.search.commitment import QUICK_GAP, choose_modes
from hydro_opt.optimiser.search.trials import Relaxation, Trial, Trials
from hydro_opt.optimiser.solver_interface import OutOfTime, Shape
from hydro_opt.system import Network

if TYPE_CHECKING:
    from hydro_opt.optimiser.search.highs import HighsModel

Models = dict[tuple[Shape, tuple[Mode, ...]], "HighsModel"]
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
        self.modes, self.rough_modes = modes_of(network), modes_of(network, ROUGH_BAND_ERROR)
        self.models = {} if models is None else models

    def with_effort(self, **changes: Any) -> "Optimiser":
        """An optimiser that shares the models, and stops its searches otherwise."""
        other = copy(self)
        other.effort = replace(self.effort, **changes)
        return other

    def model_for(self, shape: Shape, modes: list[Mode]) -> "HighsModel":
        if (key := (shape, tuple(modes))) not in self.models:
            from pyomo.common.gc_manager import PauseGC

            from hydro_opt.optimiser.model.hydraulics import build
            from hydro_opt.optimiser.search.highs import HighsModel

            with PauseGC():
                self.models[key] = HighsModel(build(self.network, modes, shape))
        return self.models[key]

    def solve(self, problem: Problem, time_limit_s: float | None = None) -> Solution:
        deadline = time.monotonic() + (time_limit_s or self.effort.time_limit_s)
        modes = self.rough_modes if self.effort.rough_bands else self.modes
        trials = Trials(problem, modes, self.effort, self.model_for, deadline)
        best = _search(trials)
        if (
            modes != self.modes
            and not problem.even
            and _overrated(trials, best) > _allowed(trials, best)
            and not trials.late()
        ):
            point = best.trial.point
            finer = Trials(
                replace(problem, guess=(point.dispatch, point.volume_m3)),
                self.modes,
                self.effort,
                self.model_for,
                deadline,
            )
            if _better(finer, other := _search(finer), best):
                return _solution(finer, other)
        return _solution(trials, best)

    def at_other_prices(self, problem: Problem, prices_eur_mwh: Floats, deadline: float) -> list[Solution]:
        """A quick schedule for each row of prices: one programme, with heads as in the problem's guess.

        Only the steps that are kept have whole units.

        Raises:
            OutOfTime: If the clock of `time.monotonic` passes the deadline first.
        """
        largest = replace(problem, price_eur_mwh=np.abs(prices_eur_mwh).max(axis=0))
        # No refinement follows, which could make up for fewer segments.
        gap = max(self.effort.mip_gap, QUICK_GAP)
        effort = replace(self.effort, mip_gap=gap, coarse_above=np.inf, finest_below=0)
        trials = Trials(largest, self.rough_modes, effort, self.model_for, deadline, problem.kept_steps)
        point, solutions = trials.first_point(), []
        for prices in prices_eur_mwh:
            if trials.late():
                raise OutOfTime("the time limit was reached")
            trials = trials.repriced(prices)
            choice = _explore(trials, point)
            # A mixed-integer solution has no duals, so it is solved again with its modes fixed.
            found = choice if choice.solved.basis else _step(trials, choice, np.ones_like(point.excess))
            solutions.append(_solution(trials, _Refined(found, True, 1, choice)))
        return solutions


def _search(trials: Trials) -> _Refined:
    best = _refine(trials, _explore(trials, trials.first_point()))
    if not trials.linear:
        best = _choose_again(trials, best)
        for better in _restarts(trials, best):
            best = better
    return best


def _overrated(trials: Trials, found: _Refined) -> float:
    """By how much the programme that chose the modes expected more of them than they truly earn."""
    return found.choice.promised - found.trial.merit


def _allowed(trials: Trials, found: _Refined) -> float:
    return trials.effort.mip_gap * max(abs(found.trial.point.revenue), 0.01 * trials.scales.full_revenue)


def _better(trials: Trials, new: _Refined, old: _Refined) -> bool:
    a, b = new.trial, old.trial
    return a.feasible and (not b.feasible or a.merit > b.merit + _negligible(trials, b))


def _choose_again(trials: Trials, best: _Refined) -> _Refined:
    """The modes were chosen at a guessed head. If that misjudged them, choose them again at the true one.

    Units' limits move with the head, so there a worse choice still shows the way to a better one.
    """
    last, moving_limits = best, any(trials.caps.of_a_unit)
    for _ in range(trials.effort.rounds - 1 if trials.discrete and not trials.problem.even else 0):
        well_judged = abs(_overrated(trials, last)) <= _allowed(trials, last) and last.trial.feasible
        if (well_judged and not moving_limits and not trials.crested) or trials.late():
            break
        choice = _explore(trials, last.trial.point)
        same = np.array_equal(choice.in_mode[trials.strict], last.trial.in_mode[trials.strict])
        if same and not trials.crested:
            return replace(best, choice=choice) if last is best else best
        if _better(trials, last := _refine(trials, choice), best):
            best = last
        elif not moving_limits:
            return replace(best, choice=choice)  # it is as good as this choice, which was better informed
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
        choice = _explored(trials, trials.other_point(best.trial.point, rng))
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


def _explored(trials: Trials, point: Point) -> Trial | None:
    """The best schedule over every mode and flow, with heads linearised at `point`."""
    parameters = trials.parameters_at(point, None, None)
    if (solved := choose_modes(trials, parameters)) is None:
        return _explored(trials, point) if trials.let_limits_move() else None
    return _explored(trials, point) if trials.clashes(solved) else trials.judged(point, parameters, solved)


def _explore(trials: Trials, point: Point) -> Trial:
    while (trial := _explored(trials, point)) is None:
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
        Search(best.iterations, best.converged, gap, timed_out=trials.ran_out),
        best.trial.held_mw,
    )
