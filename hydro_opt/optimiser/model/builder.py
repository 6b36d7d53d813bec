"""What the families of constraints share: their indices, the model's components, and where water goes."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from hydro_opt.optimiser.model.modes import Mode
from hydro_opt.optimiser.solver_interface import GIVE_WAY, Shape
from hydro_opt.system import Network
from hydro_opt.system.river_curves import lags

LATER_DISCOUNT = 0.2
"""A breach costs this much less in the last step than in the first, so it comes as late as it can."""


class Builder:
    def __init__(self, network: Network, modes: list[Mode], shape: Shape) -> None:
        self.network, self.modes, self.shape = network, modes, shape
        self.hours = shape.hours
        self.edges = np.concatenate([[0.0], np.cumsum(self.hours)])
        self.T, self.R, self.K = range(len(shape.hours)), range(len(network.names)), range(len(network.links))
        self.until_target = [range(a, b) for a, b in pairwise((0, *shape.targets))]
        """The steps from each target's predecessor to it."""
        self.of_link = [[j for j, mode in enumerate(modes) if mode.link == k] for k in self.K]
        self.model = pyo.ConcreteModel()
        self.gains: list[Any] = []
        self._sets: dict[tuple[object, ...], Any] = {}
        self.parameter("penalty")

    def _indexed(self, index: tuple[Iterable[object], ...]) -> list[Any]:
        """Pyomo would make a new set of each range, for each component."""
        keys = [tuple(members) for members in index]
        for key in keys:
            if key not in self._sets:
                self._sets[key] = pyo.Set(initialize=key)
                self.model.add_component(f"index_{len(self._sets)}", self._sets[key])
        return [self._sets[key] for key in keys]

    def parameter(self, name: str, *index: Iterable[object]) -> Any:
        parameter = pyo.Param(*self._indexed(index), mutable=True, initialize=0.0, within=pyo.Any)
        self.model.add_component(name, parameter)
        return parameter

    def variable(self, name: str, *index: Iterable[object], low: Any = 0.0, high: Any = None) -> Any:
        """A bound is a number, or a parameter over the variable's first indices."""
        numbers = [None if isinstance(bound, pyo.Param) else bound for bound in (low, high)]
        self.model.add_component(name, variable := pyo.Var(*self._indexed(index), bounds=tuple(numbers)))
        for side, bound in (("lower", low), ("upper", high)):
            if isinstance(bound, pyo.Param) and len(variable):
                each, shared_by = list(bound.values()), len(variable) // len(bound)
                for i, member in enumerate(variable.values()):
                    setattr(member, side, each[i // shared_by])
        return variable

    def constraints(self, name: str) -> Any:
        self.model.add_component(name, pyo.ConstraintList())
        return self.model.component(name)

    def breach(self, rule: str, t: int, weight: float = 1.0) -> Any:
        """The amount by which a rule gives way in step t, at its price; 0 in a model whose rules hold."""
        if not self.shape.yielding:
            return 0.0
        if self.model.component("breach") is None:
            self.model.breach = pyo.VarList(domain=pyo.NonNegativeReals)
        amount = self.model.breach.add()
        weight *= 1 - LATER_DISCOUNT * t / len(self.T)
        self.gains.append(-GIVE_WAY[rule] * weight * self.model.penalty * amount)
        return amount

    def flow(self, k: int, t: int) -> Any:
        return sum(self.model.flow[j, t] for j in self.of_link[k])

    def spill(self, r: int, t: int) -> Any:
        return self.model.spill[r, t]

    def running(self, k: int, t: int) -> Any:
        return sum(self.model.on[j, t] for j in self.of_link[k] if self.modes[j].committed)

    def units(self, k: int, t: int) -> Any:
        return sum(self.modes[j].units * self.model.on[j, t] for j in self.of_link[k])

    def shared_flow(self, w: int, t: int) -> Any:
        return sum(self.flow(k, t) for k in self.network.waterways[w].links)

    def power(self, p: int, t: int) -> Any:
        """A plant's power, linear in its flows, the volumes and the spill. Pumping is negative."""
        m, links, S = self.model, self.network.links, range(self.shape.segments)
        own = [j for j, mode in enumerate(self.modes) if links[mode.link].row == p]
        ways = [w for w, way in enumerate(self.network.waterways) if links[way.links[0]].row == p]
        link = links[self.modes[own[0]].link]
        power = m.base_power[p, t] + m.spill_power[p, t] * m.spill[link.upper, t]
        power += sum(m.least_power[j, t] * (m.on[j, t] if self.modes[j].switched else 1) for j in own)
        power += sum(m.segment_power[j, s, t] * m.segment[j, s, t] for j in own for s in S)
        power += sum(m.shared_power[w, s, t] * m.shared_segment[w, s, t] for w in ways for s in S)
        power += m.upper_power[p, t] * self.stored(link.upper, t)
        return power + (0 if link.lower is None else m.lower_power[p, t] * self.stored(link.lower, t))

    def stored(self, r: int, t: int) -> Any:
        """The volume at which the step's level is taken."""
        share, volume = self.network.end_share, self.model.volume
        return share * volume[r, t] + ((1 - share) * volume[r, t - 1] if t else 0.0)

    def arriving(self, delay_h: float, t: int) -> Iterator[tuple[int, float]]:
        """Gardini 3.3: the steps whose release arrives in step t, and for how many hours of it."""
        first, last = self.edges[t] - delay_h, self.edges[t + 1] - delay_h
        for u in range(max(int(np.searchsorted(self.edges, first, side="right")) - 1, 0), t + 1):
            if (overlap := min(last, self.edges[u + 1]) - max(first, self.edges[u])) <= 1e-12:
                break
            yield u, float(overlap)

    def feeds(self, r: int) -> Iterator[tuple[Callable[[int], Any], float, float]]:
        """Each flow into a reservoir, as a function of the step, with a travel time and its share."""
        for k, link in enumerate(self.network.links):
            if (link.upper if link.pumping else link.lower) == r:
                for delay, share in lags(0.0 if link.pumping else link.plant.delay_h):
                    yield partial(self.flow, k), delay, share
        for source, reservoir in enumerate(self.network.reservoirs):
            if self.network.spill_to[source] == r:
                for delay, share in lags(reservoir.spill_delay_h):
                    yield partial(self.spill, source), delay, share

    def gained(self, r: int, t: int) -> Any:
        """What reaches a reservoir from the others in a step."""
        return sum(
            share * hours * feed(u)
            for feed, delay, share in self.feeds(r)
            for u, hours in self.arriving(delay, t)
        )

    def in_transit(self, r: int) -> Any:
        end = self.edges[len(self.T)]
        return sum(
            share * float(min(self.edges[u + 1] + delay - end, self.hours[u])) * feed(u)
            for feed, delay, share in self.feeds(r)
            for u in self.T[max(int(np.searchsorted(self.edges, end - delay, side="right")) - 1, 0) :]
        )
