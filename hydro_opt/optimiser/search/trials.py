"""One linearised programme: set up around a schedule, solved, and judged by the true equations."""

import time
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np

from hydro_opt.arrays import Bools, Floats
from hydro_opt.optimiser.model.breakpoints import COARSE, FINE, FINEST, STRAIGHT
from hydro_opt.optimiser.model.linearise import Lineariser
from hydro_opt.optimiser.model.modes import Mode
from hydro_opt.optimiser.model.parameters import Scales, fixed_parameters
from hydro_opt.optimiser.model.point import Point
from hydro_opt.optimiser.model.reserve_parameters import Reserves
from hydro_opt.optimiser.model.river_parameters import Levels, river_parameters
from hydro_opt.optimiser.problem import Effort, Problem
from hydro_opt.optimiser.solver_interface import LinearSolution, Shape, Stopping
from hydro_opt.physics.state import Dispatch

if TYPE_CHECKING:
    from hydro_opt.optimiser.search.highs import HighsModel

NO_FLOW = 1e-9
FEASIBLE = 1e-8
DELIVERED = 1e-7
HELD = 1e-7
LEVEL_ERROR_M = 2e-6
TO_THE_END = Stopping(np.inf, 0, 0)


class Relaxation(IntEnum):
    """Which rules may give way."""

    NONE = 0
    END_VOLUME = 1
    ALL = 2


@dataclass(frozen=True)
class Trial:
    point: Point
    in_mode: Bools
    """The mode that each plant is in."""
    merit: float
    """The true objective, less a price on flows above their limits."""
    promised: float
    """What the linearised model expected `merit` to be."""
    solved: LinearSolution
    relaxation: Relaxation
    misdelivered: float
    """The most by which the true power differs from what the model took it to deliver."""
    level_error_m: float
    """The most by which a level whose change is limited differs from what the model took it to be."""
    held_mw: Floats | None
    lacking: float
    """The most by which the true headroom is short of the reserves."""

    @property
    def feasible(self) -> bool:
        as_modelled = self.misdelivered <= DELIVERED and self.level_error_m <= LEVEL_ERROR_M
        return bool(self.point.excess.max() <= FEASIBLE and as_modelled and self.lacking <= HELD)


class Trials:
    """The programmes of one problem. After `whole_steps`, if it is given, units may be partly on."""

    def __init__(
        self,
        problem: Problem,
        modes: list[Mode],
        effort: Effort,
        model_for: Callable[[Shape, list[Mode]], "HighsModel"],
        deadline: float,
        whole_steps: int | None = None,
    ) -> None:
        self.problem, self.modes, self.effort, self._model_for = problem, modes, effort, model_for
        self.line = problem.timeline
        self.links = self.line.network.links
        self.scales = Scales(problem)
        limited = self.line.network.having("max_level_change_m_per_day")
        self.levels = Levels(problem, self.scales, limited) if limited else None
        self.crested = self.line.network.having("crest_volume_m3")
        curved = any(link.plant.needs_levels or link.machine.has_curve for link in self.links)
        self.linear = not curved and not limited
        curves = len(modes) * len(self.line)
        spacing = FINEST if curves < effort.finest_below and not problem.even else FINE
        spacing = STRAIGHT if self.linear else COARSE if curves > effort.coarse_above else spacing
        self.lineariser = Lineariser(problem, modes, self.scales, spacing)
        self.caps = self.lineariser.caps
        self.fixed = fixed_parameters(problem, self.scales) | river_parameters(problem, self.scales)
        self.reserves = None if problem.capacity is None else Reserves(problem.capacity, self.lineariser)
        if self.reserves is not None:
            self.fixed |= self.reserves.fixed(self.fixed["penalty"][0])
        self.relaxation = Relaxation.NONE
        self.relaxed: dict[Relaxation, LinearSolution] = {}
        """The last programme without its binaries, from which the next one starts."""
        self.deadline, self.ran_out = deadline, False
        self.whole = np.arange(len(self.line)) < (len(self.line) if whole_steps is None else whole_steps)
        self.of_link = np.array([[mode.link == k for mode in modes] for k in range(len(self.links))])
        self.units = np.array([mode.units for mode in modes])[:, None]
        self.committed = np.array([mode.committed for mode in modes])
        self.opposed = self.line.network.opposed[self.lineariser.of_mode][:, self.lineariser.of_mode]
        self.switched = self.lineariser.switched
        self.strict = self._strict(problem.price_eur_mwh)
        self.shape = Shape(
            hours=tuple(self.line.hours.tolist()),
            segments=spacing.segments,
            cuts=tuple(len(value.amount) - 1 for value in problem.rules.end_values),
            even=problem.even,
            delivered=0 if problem.delivery is None else len(problem.delivery.power_mw),
            powered=self.lineariser.powered,
            tranches=0 if problem.borrowing is None else problem.borrowing.volume_m3.shape[1],
            targets=tuple(target.steps for target in problem.rules.targets),
            first_day=problem.first_day,
            priced_spill=problem.priced_spill,
            yielding=False,
            products=() if problem.capacity is None else problem.capacity.products,
            blocks=() if self.reserves is None else tuple(tuple(at.tolist()) for at in self.reserves.first),
        )
        if problem.delivery is not None and (trading := problem.delivery.trading) is not None:
            lengths = tuple(trading.lengths(self.shape.delivered).tolist())
            self.shape = replace(self.shape, traded=lengths, trade_tranches=trading.width_mw.shape[1])

    def _strict(self, price_eur_mwh: Floats) -> Bools:
        """The modes and steps that need a binary."""
        # Pumping while generating burns energy, which pays only at a price of zero or less.
        reversible = np.array([mode.switched for mode in self.modes])[:, None]
        always = self.committed | (self.opposed @ self.committed)
        if self.reserves is not None:  # a machine that is half on would hold reserves both ways
            always |= reversible[:, 0]
        return np.asarray((always[:, None] | (reversible & (price_eur_mwh <= 0))) & self.whole)

    def repriced(self, price_eur_mwh: Floats) -> "Trials":
        """The same problem in the same units, at prices that are no larger."""
        other = copy(self)
        other.lineariser, other.strict = self.lineariser.repriced(price_eur_mwh), self._strict(price_eur_mwh)
        return other

    @property
    def discrete(self) -> bool:
        """Whether the programme has binaries."""
        return bool(self.strict.any() or self.crested)

    def let_limits_move(self) -> bool:
        """Let the units' limits follow the head when modes are chosen, and say whether that is a change."""
        changes = not self.caps.limits_move and any(self.caps.of_a_unit)
        self.caps.limits_move = True
        return changes

    def late(self) -> bool:
        """Whether the time has run out, which the solution then says."""
        self.ran_out |= time.monotonic() > self.deadline
        return self.ran_out

    def first_point(self) -> Point:
        if self.problem.guess is not None:
            return self.lineariser.evaluate(*self.problem.guess)
        flow = np.zeros_like(self.line.max_flow_m3s)
        idle = Dispatch(flow, flow.astype(np.int64), self.line.min_spill_m3s)
        return self.lineariser.evaluate(idle, np.repeat(self.scales.initial_m3, len(self.line), axis=1))

    def other_point(self, best: Point, rng: np.random.Generator) -> Point:
        """A schedule that need not be possible, from which the search may find another local optimum."""
        network, dispatch = self.line.network, best.dispatch
        steps = np.arange(len(self.line))

        def wave(rows: int) -> Floats:
            turns, phase = rng.uniform(0.3, 3, (rows, 1)), rng.uniform(0, 1, (rows, 1))
            return np.sin(2 * np.pi * (turns * steps / len(steps) + phase))

        low, high = network.lowest_m3[:, None], network.highest_m3[:, None]
        swing = np.minimum(high - low, self.scales.volume_m3 * 12) * rng.uniform(0, 0.6)
        volume = np.clip(best.stored_m3 + swing * wave(len(low)), low, high)
        flow = dispatch.flow_m3s + rng.uniform(0, 1) * self.line.max_flow_m3s * wave(len(self.links))
        guess = Dispatch(np.clip(flow, 0, self.line.max_flow_m3s), dispatch.units, dispatch.spill_m3s)
        return self.lineariser.evaluate(guess, volume)

    def refine(self, current: Trial, radius: Floats) -> Trial | None:
        """The best schedule in the same modes, within the trust region."""
        parameters = self.parameters_at(current.point, radius, current.in_mode)
        if self.crested:
            over = (current.point.dispatch.spill_m3s - self.line.min_spill_m3s)[self.crested]
            spilling = (over > NO_FLOW * self.scales.flow_m3s).astype(float)
            parameters |= {"over_low": spilling, "over_high": spilling}
        same_model = (current.relaxation == Relaxation.ALL) == (self.relaxation == Relaxation.ALL)
        solved = self.solve(parameters, current.solved if same_model else None)
        if solved is None:
            return None
        if self.clashes(solved):
            return self.refine(current, radius)
        return self.judged(current.point, parameters, solved)

    def parameters_at(self, point: Point, radius: Floats | None, in_mode: Bools | None) -> dict[str, Floats]:
        parameters = self.fixed | self.lineariser.around(point, radius, in_mode, self.strict)
        if self.levels is not None:
            parameters |= self.levels.around(point.volume_m3)
        if self.reserves is not None:
            parameters |= self.reserves.around(point, parameters, bool(self.relaxation))
        return parameters | {"most_short": np.full(len(point.stored_m3), np.inf if self.relaxation else 0.0)}

    def model(self) -> "HighsModel":
        return self._model_for(replace(self.shape, yielding=self.relaxation == Relaxation.ALL), self.modes)

    def solve(self, parameters: dict[str, Floats], start: LinearSolution | None) -> LinearSolution | None:
        """Solve the programme with its choices as fractions, as far as `parameters` leave them open."""
        return self.model().solve(parameters, {}, TO_THE_END, start)

    def by_mode(self, solved: LinearSolution) -> tuple[Floats, Floats]:
        """Each mode's flow, and how far it is on."""
        flow = solved.values["flow"].reshape(len(self.modes), -1)
        on = np.ones(flow.shape)
        on[self.switched] = solved.values["on"].reshape(-1, len(self.line))
        return flow, on

    def clashes(self, solved: LinearSolution) -> bool:
        """Whether a pump runs against a turbine, as a delay or a ramp can make pay. It may not again."""
        if not len(self.switched):
            return False
        running = solved.values["flow"].reshape(len(self.modes), -1) > NO_FLOW
        if not (clash := running & (self.opposed @ running) & ~self.strict & self.whole).any():
            return False
        self.strict = self.strict | (clash.any(axis=1, keepdims=True) & self.whole)
        return True

    def judged(self, origin: Point, parameters: dict[str, Floats], solved: LinearSolution) -> Trial:
        scales, values, steps = self.scales, solved.values, len(self.line)
        flow, on = self.by_mode(solved)
        in_mode = np.where(self.strict, on > 0.5, flow > NO_FLOW)
        link_flow = self.of_link @ np.where(in_mode & (flow > NO_FLOW), flow, 0.0) * scales.flow_m3s
        units = self.of_link @ (in_mode * self.units) * (link_flow > 0)
        spill = np.maximum(values["spill"].reshape(-1, steps), 0) * scales.flow_m3s
        volume = scales.initial_m3 + values["volume"].reshape(-1, steps) * scales.volume_m3
        point = self.lineariser.evaluate(Dispatch(link_flow, units.astype(np.int64), spill), volume)

        per_spill = parameters["spill_value"] + self.lineariser.spill_cost

        def head_effect(at: Point) -> float:
            stored = np.vdot(parameters["stored_value"], at.stored_m3 - scales.initial_m3) / scales.volume_m3
            return float(stored + np.vdot(per_spill, at.dispatch.spill_m3s) / scales.flow_m3s)

        modelled = parameters["assured_value"] + np.vdot(parameters["least_value"], values["on"])
        modelled += np.vdot(parameters["segment_value"], values["segment"])
        modelled += np.vdot(parameters["shared_value"], values["shared_segment"])
        exact_terms = solved.objective - modelled - head_effect(point)
        hours = self.line.hours * self.whole
        overdrawn = 2 * scales.peak_worth.sum() * float((point.excess @ hours).sum())
        misdelivered = lacking = 0.0
        if (sold := self.problem.delivery) is not None:
            short, over = values["missed"].reshape(2, 2, -1).sum(axis=0)
            more_mw = point.power_mw[: len(short)] - sold.power_mw + (short - over) * scales.power_mw
            if sold.trading is not None:  # it is the true power that is traded, at its own cost
                filled, cost = sold.trading.filled_mw(more_mw), self.fixed["trade_cost"]
                overdrawn += float(np.vdot(cost, filled) / scales.power_mw - np.vdot(cost, values["trade"]))
                more_mw = more_mw - sold.trading.net_mw(filled, len(short))
            off = np.abs(more_mw) / scales.power_mw
            overdrawn += self.fixed["penalty"][0] * float(off @ self.line.hours[: len(short)])
            misdelivered = float(off.max())
        held_mw = None
        if self.reserves is not None:
            held_mw = self.reserves.held_mw(values["held"])
            unbacked = self.reserves.lacking(point, in_mode, held_mw)
            overdrawn += self.reserves.worth * float(unbacked @ hours)
            lacking = float(unbacked.max())
        merit = float(exact_terms + point.revenue - overdrawn)
        return Trial(
            point,
            in_mode,
            merit,
            solved.objective - head_effect(origin),
            solved,
            self.relaxation,
            misdelivered,
            0.0 if self.levels is None else self.levels.error_m(parameters, volume),
            held_mw,
            lacking,
        )
