"""Every schedule of the optimiser's passes through the simulator, which refuses one that breaks a limit."""

from collections.abc import Sequence

from hydro_opt.errors import SolverError
from hydro_opt.optimiser.problem import Problem, Solution
from hydro_opt.physics.limits import Breach, breaches
from hydro_opt.physics.reserves import backed_mw
from hydro_opt.physics.simulator import Simulation, simulate
from hydro_opt.planning.tables import CheckedSchedule

POLICY_RULES = ("guide volume", "final volume", "daily release")
"""They hold over a horizon, and not in each step."""
RESERVE_RULE = "reserve"
NOTABLE_MW = 0.01
"""Capacity that is short by less is not paid either, but it is not listed."""


def checked(problem: Problem, solution: Solution, steps: int) -> CheckedSchedule:
    """The first `steps`, with their breaches and the first target's. Only rules that gave way may break."""
    line, target = problem.timeline, problem.rules.targets[0]

    def played(steps: int) -> Simulation:
        return simulate(line.window(slice(0, steps)), problem.state, solution.dispatch.head(steps))

    simulation = played(target.steps)
    found = breaches(simulation, target)
    refuse([breach for breach in found if not (solution.gave_way and breach.may_give_way)])
    if steps < target.steps:
        simulation = played(steps)
        found = breaches(simulation) + [breach for breach in found if breach.rule in POLICY_RULES]
    values = solution.water_value_eur_m3[:, :steps]
    held = None
    if problem.capacity is not None and solution.held_mw is not None:
        held = backed_mw(simulation, problem.capacity.products, solution.held_mw[..., :steps])
        if (cut := (solution.held_mw[..., :steps] - held).max()) > NOTABLE_MW:
            message = f"the schedule backs up to {cut:,.2f} MW less reserve than the optimiser took it to"
            found.append(Breach("headroom", message, may_give_way=True))
    return CheckedSchedule(next(iter(line.clock.days)), simulation, values, found, solution.search, held)


def refuse(broken: Sequence[Breach]) -> None:
    if broken:
        messages = "; ".join(breach.message for breach in broken)
        raise SolverError(f"the simulator refused the optimiser's schedule: {messages}")
