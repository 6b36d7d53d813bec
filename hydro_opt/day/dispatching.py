"""What the operator is told to run: a schedule that delivers what was sold, made anew as the day goes."""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats
from hydro_opt.day.operator import Operator
from hydro_opt.day.record import Decisions, Terms
from hydro_opt.markets.imbalance import delivered, delivery_problem
from hydro_opt.markets.interface import Sales
from hydro_opt.physics.limits import breaches, released_m3
from hydro_opt.physics.simulator import Simulation, simulate
from hydro_opt.physics.state import Dispatch, State
from hydro_opt.planning.checking import CheckedSchedule, checked
from hydro_opt.planning.inflow import ExpectedInflow


@dataclass(frozen=True, eq=False)
class Instruction:
    """A schedule from `first_step` to the day's end, with the terms that held when it was made."""

    terms: Terms
    first_step: int
    sold_mw: Sales
    """The sales of the whole day."""
    schedule: Decisions


def instruct(
    operator: Operator,
    day: dt.date,
    standing: Instruction,
    sold_mw: Sales,
    first_step: int,
    start: State,
    inflow: ExpectedInflow | None,
) -> Instruction:
    """Deliver the sales from `first_step` on, where the plant is in the state `start`.

    The `standing` instruction is kept if it still does that, and otherwise its end is aimed at.
    """
    line = operator.coarsened(operator.timeline(day, day, inflow))
    line = line.window(slice(first_step, len(line)))
    rest = {name: sold[..., first_step:] for name, sold in sold_mw.items()}
    position, before = operator.position(rest, line.clock), standing.schedule
    today, past = line.window(slice(0, len(position.power_mw))), first_step - standing.first_step
    kept = Dispatch(*(values[:, past:] for values in vars(before.dispatch).values()))
    held_mw, schedule = None if before.held_mw is None else before.held_mw[..., past:], None
    if kept.flow_m3s.shape == today.max_flow_m3s.shape:  # or the plant has other units by now
        again = simulate(today, start, kept)
        if (
            np.allclose(again.end.volumes(line.network), before.end.volumes(line.network), 1e-9, 1e-3)
            and set(found := breaches(again)) <= set(before.breaches)
            and position.missed_mwh(again) <= 1e-6 * max(np.abs(position.power_mw).max(), 1) * len(today)
            and position.is_backed(again, held_mw)
        ):
            schedule = replace(CheckedSchedule.given(again, found), held_mw=held_mw)
    if schedule is None:
        prices = operator.day_ahead.clearing_prices(today.clock)
        # To buy back is cheaper than to spill a lake past its own plant, unless the plan did so too.
        spilled = (kept.spill_m3s > np.maximum(today.min_spill_m3s, today.min_outflow_m3s) + 1e-6).any(axis=1)
        holding = line.network.spills_on & ~line.network.gated & ~spilled
        problem = delivery_problem(
            line, start, position, prices, before.end, operator.terms.imbalance, holding
        )
        schedule = checked(problem, delivered(operator.optimiser, problem), len(today))
    short = [
        breach for market in operator.markets for breach in market.shortfalls(rest[market.name], schedule)
    ]
    schedule = replace(schedule, breaches=schedule.breaches + short)
    return Instruction(operator.terms, first_step, sold_mw, Decisions.of(schedule))


class Dispatched:
    """A day as the operator runs it. Each instruction holds until the next one begins."""

    def __init__(
        self, day: dt.date, instructions: Sequence[Instruction], operator_of: Callable[[Terms], Operator]
    ) -> None:
        self.day, self.instructions = day, list(instructions)
        self.operators = [operator_of(each.terms) for each in instructions]
        self.clock = self.operators[0].window(day, day).clock
        self.parts = list(self._parts())
        """The steps of each instruction that hold, as they were planned."""

    def _parts(self) -> Iterator[CheckedSchedule]:
        ends = [*(each.first_step for each in self.instructions[1:]), len(self.clock.hours)]
        for operator, each, end in zip(self.operators, self.instructions, ends, strict=True):
            own, count = each.schedule, end - each.first_step
            yield replace(
                own,
                inflow_m3s=own.inflow_m3s[:, :count],
                dispatch=own.dispatch.head(count),
                water_value_eur_m3=own.water_value_eur_m3[:, :count],
                held_mw=None if own.held_mw is None else own.held_mw[..., :count],
            ).played(operator.window(self.day, self.day).window(slice(each.first_step, end)))

    @property
    def plant_power_mw(self) -> pd.DataFrame:
        """It has a row for each step, and a column for each plant."""
        runs = [part.simulation for part in self.parts]
        by_link = [pd.DataFrame(x.power_mw, [link.name for link in x.timeline.network.links]) for x in runs]
        return pd.concat([each.groupby(level=0).sum().T for each in by_link], ignore_index=True)

    @property
    def power_mw(self) -> Floats:
        return np.concatenate([part.simulation.power_mw.sum(axis=0) for part in self.parts])

    @property
    def sold_mw(self) -> Floats:
        return self.operators[-1].position(self.instructions[-1].sold_mw, self.clock).power_mw

    def before(self, step: int) -> list[Instruction]:
        return [each for each in self.instructions if each.first_step < step]

    def gained_m3(self, reservoir: str, since_s: float, until_s: float) -> float:
        """What a reservoir gains on this day between two instants, in seconds since 1970."""
        changes = [
            np.diff(
                run.volume_m3[run.timeline.network.names.index(reservoir)],
                prepend=run.start.volume_m3[reservoir],
            )
            for run in (part.simulation for part in self.parts)
        ]
        course = np.append(0, np.cumsum(np.concatenate(changes)))
        return float(np.diff(np.interp([since_s, until_s], self.clock.edges, course))[0])

    def state_at(self, step: int, start: State, inflow_m3s: Mapping[str, Floats] | None = None) -> State:
        """Where the flows before `step` lead from this start, on the given inflow or else the planned one.

        Water that a reservoir then has no room for is spilled, and water that it lacks is not released.
        """
        state, runs = start, list[Simulation]()
        for each, part in zip(self.before(step), self.parts, strict=False):
            planned, network = part.simulation, part.simulation.timeline.network
            count = min(step - each.first_step, len(planned.timeline))
            line = planned.timeline.window(slice(0, count))
            if inflow_m3s is not None:
                rows = [inflow_m3s[name][each.first_step :][:count] for name in network.names]
                line = replace(line, inflow_m3s=np.array(rows))
            runs.append(simulate(line, state, planned.dispatch.head(count)))
            own = planned.volume_m3[:, count - 1]
            low, high = np.minimum(network.lowest_m3, own), np.maximum(network.highest_m3, own)
            state = runs[-1].end.with_volumes(network, runs[-1].end.volumes(network).clip(low, high))
        if step < len(self.clock.hours) or self.operators[0].policy.name != "budget":
            return state
        released = dict.fromkeys(start.volume_m3, 0.0)
        for run in runs:
            for name, volume in zip(run.timeline.network.names, released_m3(run), strict=True):
                released[name] += volume
        operator = self.operators[0]
        in_order = np.array([released[name] for name in operator.network.names])
        credit = operator.book.credit_after(operator.window(self.day, self.day), start, in_order)
        return replace(state, release_credit_m3=credit)

    def end_from(self, start: State, inflow_m3s: Mapping[str, Floats] | None = None) -> State:
        return self.state_at(len(self.clock.hours), start, inflow_m3s)
