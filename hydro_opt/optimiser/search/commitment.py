"""The choice of modes in one linearised programme: which units run in each step, and which crests overflow.

The choices are first solved as fractions, which gives a bound. They are then made whole by rounding or by
diving. Branch and bound follows only where that may have lost more than the gap that was asked for.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from hydro_opt.arrays import Bools, Floats
from hydro_opt.optimiser.search.diving import Dive
from hydro_opt.optimiser.search.rounding import block_start, rounded
from hydro_opt.optimiser.search.trials import NO_FLOW, Relaxation, Trials
from hydro_opt.optimiser.solver_interface import LinearSolution, OutOfTime, Stopping

CHOICES = ("on", "over_crest")
EVEN_GAP = 0.05
"""An even schedule has many equals, which a search could not tell apart. So the first good one will do."""
RESERVE_GAP = 0.1
"""A plant with fixed yields that sells reserves is solved to this share of the gap that was asked for.
Schedules that earn nearly the same can hold very different reserves, and such a plant is quick to solve."""
QUICK_GAP = 0.01
ANY_GAP = 1e9


def choose_modes(trials: Trials, parameters: dict[str, Floats]) -> LinearSolution | None:
    """The programme's solution with whole choices, or None if none was found under the present rules."""
    # An even flow may lie below the technical minimum until it is gathered into whole steps.
    loose = parameters | {"exempt_flow": 0 * parameters["exempt_flow"]}
    if (relaxed := trials.solve(loose, trials.relaxed.get(trials.relaxation))) is None:
        return None
    trials.relaxed[trials.relaxation] = relaxed
    if not trials.discrete:
        return relaxed
    found = _Commitment(trials, parameters, relaxed).best()
    return found and replace(found, bound=min(found.bound, relaxed.objective))


@dataclass
class _Commitment:
    """Arrays of choices have a row for each switched mode and each crest, and a column for each step."""

    trials: Trials
    parameters: dict[str, Floats]
    relaxed: LinearSolution

    def __post_init__(self) -> None:
        trials, given = self.trials, self.parameters
        self.binary: Bools = self._stacked(trials.strict[trials.switched], given["over_high"]) > 0
        self.low = self._stacked(given["on_low"], 0 * given["over_high"])
        self.high = self._stacked(given["on_high"], given["over_high"])
        self.has_units = bool(trials.committed.any())
        # Units in the steps that are never carried out only have to be whole, and need not be the best.
        kept = trials.problem.kept_steps if self.has_units else None
        self.searched = self.binary & (np.arange(len(trials.line)) < (kept or len(trials.line)))
        gap, full = EVEN_GAP if trials.problem.even else trials.effort.mip_gap, trials.scales.full_revenue
        gap *= RESERVE_GAP if trials.reserves and trials.linear and gap < QUICK_GAP else 1
        # Penalties swell the objective, so where rules give way a relative gap would be too lax.
        self.gaps = (0.0, gap * 0.1 * full) if trials.relaxation else (gap, gap * 1e-3 * full)
        self.allowed = max(self.gaps[0] * abs(self.relaxed.objective), self.gaps[1])

    def _stacked(self, *parts: Bools | Floats) -> Floats:
        return np.vstack([part.reshape(-1, len(self.trials.line)) for part in parts]).astype(float)

    def _choices(self, solved: LinearSolution) -> Floats:
        return self._stacked(*(solved.values[name] for name in CHOICES))

    def _will_do(self, solved: LinearSolution | None) -> bool:
        return solved is not None and self.relaxed.objective - solved.objective <= self.allowed

    def best(self) -> LinearSolution | None:
        trials, even = self.trials, self.trials.problem.even
        by_rounding = self._rounded() if even or not self.has_units else None
        if self._will_do(by_rounding):
            return by_rounding
        found = (
            self._dived(self.searched, self.relaxed, self.low, self.high) if self.has_units else by_rounding
        )
        if not self._will_do(found) and not (even and (found or by_rounding)):
            found = self._branched(self.searched, found)
        if found is not None and (self.binary & ~self.searched).any():
            later = self._dived(self.binary, found, *self._bounds(self.searched, self._choices(found)))
            later = later or self._branched(self.binary, None)
            found = later and replace(later, bound=found.bound)
        best = max(filter(None, [by_rounding, found]), key=lambda solved: solved.objective, default=None)
        if best is None and trials.relaxation == Relaxation.ALL:  # a plant can always stand still
            return self._rounded() or self._fixed(self.binary, 0 * self.low, self.relaxed)
        return best

    def _bounds(self, which: Bools, choices: Floats) -> tuple[Floats, Floats]:
        return np.where(which, choices.round(), self.low), np.where(which, choices.round(), self.high)

    def _fixed(self, which: Bools, choices: Floats, start: LinearSolution) -> LinearSolution | None:
        """The best flows with these choices made."""
        (low, high), modes = self._bounds(which, choices), len(self.trials.switched)
        bounds = {
            "on_low": low[:modes],
            "on_high": high[:modes],
            "over_low": low[modes:],
            "over_high": high[modes:],
        }
        solved = self.trials.solve(self.parameters | bounds, start)
        return solved and replace(solved, bound=self.relaxed.objective)

    def _rounded(self) -> LinearSolution | None:
        trials, given = self.trials, self.parameters
        low = given["least_flow"]
        high = low + given["segment_width"].sum(axis=1)
        high[trials.switched] = np.where(given["on_high"] > 0, high[trials.switched], -1)
        in_mode = rounded(trials.line, trials.modes, *trials.by_mode(self.relaxed), (low, high))
        volume = self.relaxed.values["volume"].reshape(-1, len(trials.line))[trials.crested]
        choices = self._stacked(in_mode[trials.switched], volume >= given["crest_volume"] - NO_FLOW)
        return self._fixed(self.binary, choices, self.relaxed)

    def _dived(self, which: Bools, start: LinearSolution, low: Floats, high: Floats) -> LinearSolution | None:
        trials, model = self.trials, self.trials.model()
        if trials.problem.even or start.basis is None:  # the model holds another programme by now
            loose = self.parameters | {"exempt_flow": 0 * self.parameters["exempt_flow"]}
            trials.solve(loose, self.relaxed)
        dive = Dive(
            lambda *bounds: model.again(CHOICES, *bounds), low, high, start.objective, self._choices(start)
        )
        offset = block_start(trials.line) if trials.problem.even else 0.0
        if not dive.through(which, self.allowed / 10, offset, trials.late):
            return None
        return self._fixed(which, dive.on, replace(self.relaxed, basis=model.basis()))

    def _branched(self, which: Bools, start: LinearSolution | None) -> LinearSolution | None:
        """With a schedule in hand the work is limited. Without one, the search goes on until it has one."""
        trials, modes = self.trials, len(self.trials.switched)
        if trials.late():
            return start
        # Choosing the units gets most of what time is left; making the schedule feasible is never cut short.
        seconds = 0.7 * (trials.deadline - time.monotonic())
        stop = Stopping(seconds, *self.gaps, heuristics=start is None or not any(trials.caps.of_a_unit))
        binary = dict(zip(CHOICES, (which[:modes], which[modes:]), strict=True))
        try:
            if start is None and trials.effort.nodes:
                start = trials.model().solve(self.parameters, binary, Stopping(seconds, ANY_GAP, ANY_GAP))
                if start is None or self._will_do(start) or trials.problem.even:
                    return start
                stop = replace(stop, seconds=0.7 * max(trials.deadline - time.monotonic(), 0.01))
            found = trials.model().solve(
                self.parameters, binary, replace(stop, nodes=trials.effort.nodes), start
            )
        except OutOfTime:
            trials.ran_out = True
            return start
        trials.ran_out |= found is not None and found.timed_out
        return found or start
