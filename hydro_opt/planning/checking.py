"""Every schedule of the optimiser's passes through the simulator, which refuses one that breaks a limit."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

from hydro_opt.arrays import Floats
from hydro_opt.errors import SolverError
from hydro_opt.optimiser.problem import Problem, Search, Solution
from hydro_opt.physics.limits import Breach, breaches
from hydro_opt.physics.reserves import backed_mw
from hydro_opt.physics.simulator import Simulation, simulate
from hydro_opt.system.sampling import Clock

POLICY_RULES = ("guide volume", "final volume", "daily release")
"""They hold over a horizon, and not in each step."""
OFFER_RULE = "offer"
NOTABLE_MW = 0.01
"""Capacity that is short by less is not paid either, but it is not listed."""


@dataclass(frozen=True)
class CheckedSchedule:
    """A stretch of a run, usually one day, as the simulator played it, with the limits that it breaks."""

    simulation: Simulation
    water_value_eur_m3: Floats
    breaches: list[Breach]
    search: Search
    held_mw: Floats | None = None
    """The reserves that the simulator found backed, by product, plant and step."""

    @classmethod
    def given(cls, simulation: Simulation, breaches: list[Breach]) -> "CheckedSchedule":
        """A schedule that no search found, and that so has no water values."""
        return cls(simulation, simulation.volume_m3 * float("nan"), breaches, Search(0, True, 0.0, False))

    @property
    def clock(self) -> Clock:
        return self.simulation.timeline.clock

    @property
    def day(self) -> dt.date:
        return self.clock.first_day


def checked(problem: Problem, solution: Solution, steps: int) -> CheckedSchedule:
    """The first `steps`, with their breaches and the first target's. Only rules that gave way may break."""
    line, target = problem.timeline, problem.rules.targets[0]

    def played(steps: int) -> Simulation:
        return simulate(line.window(slice(0, steps)), problem.state, solution.dispatch.head(steps))

    simulation = played(steps)
    found = breaches(simulation, target if steps == target.steps else None)
    if steps < target.steps:
        found += [breach for breach in breaches(played(target.steps), target) if breach.rule in POLICY_RULES]
    refuse([breach for breach in found if not (solution.gave_way and breach.may_give_way)])
    values = solution.water_value_eur_m3[:, :steps]
    held = None
    if problem.capacity is not None and solution.held_mw is not None:
        held = backed_mw(simulation, problem.capacity.products, solution.held_mw[..., :steps])
        if (cut := (solution.held_mw[..., :steps] - held).max()) > NOTABLE_MW:
            message = f"the schedule backs up to {cut:,.2f} MW less reserve than the optimiser took it to"
            found.append(Breach("headroom", message, may_give_way=True))
    return CheckedSchedule(simulation, values, found, solution.search, held)


def refuse(broken: Sequence[Breach]) -> None:
    if broken:
        messages = "; ".join(breach.message for breach in broken)
        raise SolverError(f"the simulator refused the optimiser's schedule: {messages}")
