"""A long span in two stages, where one programme would take hours.

Binaries, and flow limits that follow the head, tie each step to the next and slow the simplex method a
hundredfold. So a sketch without them shares the water out over the whole span. The exact model then
rolls through the days, and ends each of its windows at or above the sketch's volumes. The sketch is
nowhere worse than the real plant, so what it earns is the bound of the whole span.
"""

import time
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from hydro_opt.optimiser.model.flow_limits import most_flows_m3s
from hydro_opt.optimiser.model.modes import modes_of
from hydro_opt.optimiser.model.power import Characteristic
from hydro_opt.optimiser.problem import Effort, Problem, Search
from hydro_opt.optimiser.search.optimiser import Optimiser
from hydro_opt.physics.limits import breaches
from hydro_opt.physics.simulator import Simulation, heads_m, simulate
from hydro_opt.physics.state import Dispatch, Rules, Target
from hydro_opt.planning.checking import CheckedSchedule
from hydro_opt.planning.planner import day_effort
from hydro_opt.system import Network
from hydro_opt.system.components import Machine, Plant, Unit
from hydro_opt.system.curves import EfficiencyTable
from hydro_opt.system.timeline import Timeline
from hydro_opt.system.unit_curves import GeneratorTable

LARGEST_WHOLE = 2000
"""Steps times such limits and binaries, up to which a span is one programme."""
LAST_WINDOW_DAYS = 4  # room to make up for what the sketch got wrong, before the final volumes hold
SKETCH = Effort(tolerance=1e-4, coarse_above=0, iterations=5, rounds=1)
SKETCH_WORK = 45_000
"""Steps times machines times programmes, beyond which a sketch is not refined."""
WINDOW_GAP = 1e-3

M = TypeVar("M", bound=Machine)


def needs_stages(line: Timeline) -> bool:
    modes = modes_of(line.network)
    limits = sum(len(mode.limits) for mode in modes) + 2 * len(line.network.jointly_limited("max_power_mw"))
    ties = sum(mode.committed for mode in modes) + limits * (limits > 1)
    ties += len(line.network.having("crest_volume_m3"))
    return len(line.clock.days) > 2 * LAST_WINDOW_DAYS and len(line) * ties > LARGEST_WHOLE


def solve_in_stages(problem: Problem, effort: Effort) -> CheckedSchedule:
    deadline = time.monotonic() + effort.time_limit_s
    line, state, rules = problem.timeline, problem.state, problem.rules
    sketch = _sketch(problem, effort.time_limit_s / 4)
    course, gap = sketch.volume_m3, max(effort.mip_gap, WINDOW_GAP)
    optimiser = Optimiser(line.network, day_effort(line.network, effort.time_limit_s, gap))
    days = list(line.clock.days.values())[: 1 - LAST_WINDOW_DAYS]
    kept, values, searches = [], [], []
    for day in days:
        last = day is days[-1]
        stop = len(line) if last else 2 * day.stop - day.start
        steps, count = slice(day.start, stop), (stop if last else day.stop) - day.start
        target = Target.of_volume(
            stop - day.start, rules.targets[0].volume_m3 if last else course[:, stop - 1]
        )
        own = Rules((target,), rules.spill_eur_m3, rules.end_values if last else ())
        prices = problem.price_eur_mwh[steps]
        window = Problem(line.window(steps), state, prices, own, problem.constant_head, kept_steps=count)
        solution = optimiser.solve(window, max(deadline - time.monotonic(), 1e-9))
        kept.append(solution.dispatch.head(count))
        values.append(solution.water_value_eur_m3[:, :count])
        searches.append(solution.search)
        state = simulate(window.timeline.window(slice(0, count)), state, kept[-1]).end

    whole = Dispatch(
        *(np.hstack([getattr(part, name) for part in kept]) for name in Dispatch.__dataclass_fields__)
    )
    simulation = simulate(line, problem.state, whole)
    bound, worth = _worth_eur(problem, sketch), _worth_eur(problem, simulation)
    sales = np.abs(simulation.power_mw.sum(axis=0) * problem.price_eur_mwh @ line.hours)
    search = Search(
        iterations=sum(search.iterations for search in searches),
        converged=all(search.converged for search in searches),
        mip_gap=max(bound - worth, 0.0) / max(float(sales), 1.0),
        timed_out=any(search.timed_out for search in searches),
    )
    return CheckedSchedule(simulation, np.hstack(values), breaches(simulation, rules.targets[0]), search)


def _worth_eur(problem: Problem, run: Simulation) -> float:
    """Sales less costs, and what the water at the end is worth."""
    water = run.end.water_m3(run.timeline.network)
    sales = run.power_mw.sum(axis=0) * problem.price_eur_mwh @ run.timeline.hours
    return float(sales - run.cost_eur.sum() + sum(value.of(water) for value in problem.rules.end_values))


def _sketch(problem: Problem, time_limit_s: float) -> Simulation:
    """The unbound plant's schedule, with flow limits at guessed heads and then at those of that answer."""
    line, system = problem.timeline, problem.timeline.network.system
    plants = {name: _unbound(plant) for name, plant in system.plants.items()}
    reservoirs = {
        name: r.model_copy(update={"crest_volume_m3": None}) for name, r in system.reservoirs.items()
    }
    network = Network(system.model_copy(update={"plants": plants, "reservoirs": reservoirs}))
    curves = [Characteristic(line, k) for k in range(len(network.links))]
    iterations = min(SKETCH_WORK // (len(line) * len(curves)), SKETCH.iterations)
    optimiser = Optimiser(network, replace(SKETCH, time_limit_s=time_limit_s, iterations=iterations))
    plain, guess = Timeline.of(network, line.clock), problem.guess
    volume = guess[1] if guess else np.repeat(problem.state.volumes(network)[:, None], len(line), axis=1)
    for _ in range(2):
        plain = replace(plain, max_flow_m3s=most_flows_m3s(curves, heads_m(line, volume)))
        dispatch = optimiser.solve(replace(problem, timeline=plain, guess=guess)).dispatch
        found = simulate(plain, problem.state, dispatch)
        guess = dispatch, (volume := found.volume_m3)
    return found


def _unbound(machine: M) -> M:
    """The machine, with its units and pumps, free of all that needs a binary or ties a limit to the head."""
    absent = (
        "max_power_mw",
        "unit_max_power_mw",
        "max_ramp_m3s_per_h",
        "flow_drop_m3s_per_m",
        "rated_head_m",
    )
    zero = ("min_flow_m3s", "unit_min_power_mw", "start_cost_eur", "stop_cost_eur", "must_run")
    free: dict[str, Any] = dict.fromkeys((*absent, "flow_range", "power_curve")) | dict.fromkeys(zero, 0.0)
    free |= {"forbidden_power_mw": (), "fixed_speed": False}
    if isinstance(table := machine.efficiency, EfficiencyTable):
        # A flow below the best is had by running at the best for part of the time.
        best = np.maximum.accumulate(np.atleast_2d(table.values).max(axis=0)[::-1])[::-1]
        free["efficiency"] = EfficiencyTable(flow_m3s=table.flow_m3s, values=tuple(best.tolist()))
    if isinstance(generator := getattr(machine, "generator_efficiency", None), GeneratorTable):
        free["generator_efficiency"] = float(np.max(generator.values))
    if (curve := machine.power_curve) is not None:
        free["energy_kwh_m3"] = float(np.atleast_2d(curve.power_mw)[:, -1].mean()) / curve.flow_m3s[-1] / 3.6
    if isinstance(machine, Plant | Unit) and machine.pump is not None:
        free["pump"] = _unbound(machine.pump)
    if isinstance(machine, Plant):
        free["unit"] = {name: _unbound(unit) for name, unit in machine.unit.items()}
    return machine.model_copy(update={key: value for key, value in free.items() if hasattr(machine, key)})
