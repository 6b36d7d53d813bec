"""A meter's power or flow tells which units ran, and what flowed through each."""

from itertools import product
from math import prod

import numpy as np

from hydro_opt.arrays import Floats, Ints
from hydro_opt.physics.energy import nominal_yields_mwh_m3
from hydro_opt.physics.simulator import Simulation, net_head_m, power_mw
from hydro_opt.system import Network

MOST_CHOICES = 64
GRID = np.linspace(0, 1, 25)[:, None]
ZOOMS = 3
OVERLOAD = 0.25
"""The plant's curves are followed so far beyond its most flow. Further on, flow is in step with power."""
STANDSTILL = 0.05
"""Below this share of a unit's technical minimum, a reading is the station's own use or noise."""


def links_of(network: Network, meter: str) -> list[int]:
    """The links behind the meter of a plant, or of a named unit ("plant/unit")."""
    return [k for k, link in enumerate(network.links) if meter in (link.name, link.key)]


class Loading:
    """The machines behind one meter. Running units are equally far between their least and most flow."""

    def __init__(self, network: Network, meter: str) -> None:
        self.network, self.rows = network, links_of(network, meter)
        links = [network.links[k] for k in self.rows]
        self.sign = np.array([-1.0 if link.pumping else 1.0 for link in links])
        self.unit_m3s = np.array([link.design_flow_m3s / link.units for link in links])
        self.yield_mwh_m3 = nominal_yields_mwh_m3(network)[self.rows].max()
        turbines, pumps = (
            _choices([link.units * (link.pumping if pumping else link.generates) for link in links])
            for pumping in (False, True)
        )
        self.counts: Ints = np.array([[0] * len(links), *turbines, *pumps]).T
        """The running units, by link and choice. The first choice is to stand still."""

    def of(
        self, reading: Floats, near: Simulation, worth_eur_mwh: float, *, power: bool
    ) -> tuple[Floats, Ints]:
        """The flows and units that give a signed reading at the heads of `near` most cheaply."""
        line, counts = near.timeline, self.counts[:, :, None]
        most = counts * (self.unit_m3s[:, None] * self._swallowing(near))[:, None]
        least = np.minimum(counts * line.min_flow_m3s[self.rows][:, None], most)
        direction = np.sign(self.sign @ self.counts)[:, None]
        wanted = np.maximum(direction * reading, 0)

        def flows_at(load: Floats) -> Floats:
            """The flows by link, choice, load and step. A load of -1 is no flow, 0 the least and 1 the
            most."""
            low, high = least[:, :, None], most[:, :, None]
            return np.asarray(low + np.where(load < 0, low, high - low) * load)

        def metered(load: Floats) -> Floats:
            flows = flows_at(load)
            return np.asarray(np.abs(self._power_mw(flows, near) if power else flows).sum(axis=0))

        low, width = np.full_like(wanted, -1.0), 2 + OVERLOAD
        for _ in range(ZOOMS):  # the first load that reaches the reading, or else the one that gives most
            given = metered(low[:, None] + width * GRID)
            reached = given >= np.minimum(wanted, given.max(axis=1))[:, None]
            cell = np.maximum(reached.argmax(axis=1), 1)[:, None]
            below, above = (np.take_along_axis(given, at, axis=1)[:, 0] for at in (cell - 1, cell))
            width /= len(GRID) - 1
            low = low + width * (cell[:, 0] - 1)
        share = np.divide(wanted - below, above - below, out=np.zeros_like(low), where=above > below)
        load = low + width * share.clip(0, 1)
        beyond = np.maximum(np.divide(wanted, above, out=np.ones_like(low), where=above > 0), 1)
        flows = flows_at(load[:, None])[:, :, 0] * beyond

        mw = self._power_mw(flows[:, :, None], near)[:, :, 0]
        drawn_mw = np.tensordot(self.sign, flows, 1) * 3600 * self.yield_mwh_m3
        spent_mwh = (drawn_mw - mw.sum(axis=0)) * line.hours
        cost = spent_mwh * worth_eur_mwh + (np.abs(mw) * line.cost_eur_mwh[self.rows][:, None]).sum(axis=0)
        misfit = np.abs(load - load.clip(0, 1)) + beyond - 1 + self._outside(flows, np.abs(mw), near)
        misfit = np.where((wanted > 0) & (load > STANDSTILL - 1), misfit, np.inf)
        misfit[0] = np.where(np.isinf(misfit[1:]).all(axis=0), 0, np.inf)
        chosen = self._cheapest(np.where(misfit <= misfit.min(axis=0) + 1e-5, cost, np.inf), near)
        return flows[:, chosen, np.arange(len(line))], self.counts[:, chosen]

    def _swallowing(self, near: Simulation) -> Floats:
        """The share of its design flow that each machine takes at each step's head."""
        line, head = near.timeline, near.head_m[self.rows]
        rated, design = line.rated_head_m[self.rows], self.unit_m3s * self.counts.max(axis=1).clip(min=1)
        turbine = np.sqrt(np.divide(head.clip(min=0), rated, out=np.ones_like(head), where=rated > 0))
        pump = 1 - line.flow_drop_m3s_per_m[self.rows] * (head - rated) / design[:, None]
        return np.asarray(np.where(self.sign[:, None] > 0, turbine, pump).clip(min=0.1))

    def _power_mw(self, flows: Floats, near: Simulation) -> Floats:
        line, every = near.timeline, near.dispatch.flow_m3s[:, None, None] + 0 * flows[:1]
        every[self.rows] = flows
        stored, powers = near.stored_m3, []
        for k, units in zip(self.rows, self.counts, strict=True):
            spill = near.dispatch.spill_m3s[self.network.links[k].upper]
            head = net_head_m(line, k, every, near.head_m[k], spill, stored)
            powers.append(power_mw(line, k, every[k], units[:, None, None], head))
        return np.array(powers)

    def _outside(self, flows: Floats, mw: Floats, near: Simulation) -> Floats:
        """How far each choice is beyond the step's limits on flow and on a unit's power, as a share."""
        line, counts = near.timeline, self.counts[:, :, None]
        unit_mw = np.maximum(mw / np.maximum(counts, 1), 1e-12)
        most = line.max_flow_m3s[self.rows] * self._swallowing(near)
        over = np.maximum(flows - most[:, None], 0) / self.unit_m3s[:, None, None]
        low, high = (limit[self.rows][:, None] for limit in (line.unit_min_power_mw, line.unit_max_power_mw))
        return np.asarray(((over + np.abs(unit_mw.clip(low, high) / unit_mw - 1)) * (counts > 0)).sum(axis=0))

    def _cheapest(self, cost_eur: Floats, near: Simulation) -> Ints:
        """The cheapest course through the choices, with the costs of starts and stops (Viterbi)."""
        line = near.timeline
        start, stop = line.start_cost_eur[self.rows], line.stop_cost_eur[self.rows]
        if not (start.any() or stop.any()):
            return np.asarray(cost_eur.argmin(axis=0))
        before = np.array([[near.start.running(self.network.links[k])[1]] for k in self.rows])
        total, came_from = np.zeros(1), []
        for t in range(len(line)):
            change = self.counts.T[:, None] - (self.counts if t else before).T
            ways = total + change.clip(min=0) @ start[:, t] - change.clip(max=0) @ stop[:, t]
            came_from.append(ways.argmin(axis=1))
            total = ways.min(axis=1) + cost_eur[:, t]
        course = [total.argmin()]
        for sources in came_from[:0:-1]:
            course.append(sources[course[-1]])
        return np.array(course[::-1])


def _choices(units: list[int]) -> list[tuple[int, ...]]:
    """Every way to run some of these units or, if those are too many, the units started in their order."""
    if prod(count + 1 for count in units) <= MOST_CHOICES:
        return list(product(*(range(count + 1) for count in units)))[1:]
    earlier = np.cumsum(units) - units
    return [tuple(np.clip(n - earlier, 0, units).tolist()) for n in range(1, sum(units) + 1)]
