"""The optimiser's own physics: head, power and the limits that depend on them.

The simulator states the same equations separately, so that a slip in one is caught by the other.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hydro_opt.arrays import Floats, Ints
from hydro_opt.system import Link
from hydro_opt.system.curves import EfficiencyTable, PolynomialCurve
from hydro_opt.system.timeline import Timeline
from hydro_opt.system.unit_curves import GeneratorTable

WATER_MW = 9.81e-3  # ρ·g in MW per m3/s and metre


def tail_row(link: Link) -> int | None:
    """The reservoir whose level is the link's tailwater, or can drown its tailwater curve."""
    return link.lower if link.plant.tailwater_m is None or link.plant.tailwater_curve else None


def lake_m(line: Timeline, link: Link, volume_m3: Floats) -> Floats:
    """The level of the reservoir below a link. One that is not there, or has no levels, drowns nothing."""
    if link.lower is None or line.network.reservoirs[link.lower].level_curve is None:
        return np.full(volume_m3.shape[1], -np.inf)
    return line.network.reservoirs[link.lower].level_m(volume_m3[link.lower])


def gross_heads(line: Timeline, volume_m3: Floats) -> Floats:
    """Each link's gross head with the reservoirs at these volumes, and the river below at rest."""
    levels = [r.level_m(volume) for r, volume in zip(line.network.reservoirs, volume_m3, strict=True)]

    def below(link: Link) -> Floats | float:
        if (curve := link.plant.tailwater_curve) is not None:
            return np.asarray(np.maximum(lake_m(line, link, volume_m3), curve.at(0.0)))
        return 0 if (tail := tail_row(link)) is None else levels[tail]

    return np.array(
        [levels[link.upper] - line.tailwater_m[k] - below(link) for k, link in enumerate(line.network.links)]
    )


@dataclass(frozen=True)
class Characteristic:
    """One link over a window of steps. Arrays have the steps on their last axis."""

    line: Timeline
    k: int

    @cached_property
    def link(self) -> Link:
        return self.line.network.links[self.k]

    def power_mw(self, flow: Floats, head: Floats, units: Ints | int) -> Floats:
        """Never negative. `head` is the working head: the gross head, less the rise of the tailwater with
        spill, and with the losses that the link shares with others."""
        shaft, generator = self._shaft_mw(flow, head, units), self.link.machine.generator_efficiency
        if generator is None:
            return shaft
        eta, power = self.line.generator_efficiency[self.k], np.zeros(1)
        for _ in range(40):  # the efficiency is that at the electric power, which it decides in turn
            before, power = power, shaft / eta if self.link.pumping else shaft * eta
            if not isinstance(generator, GeneratorTable) or np.abs(power - before).max() < 1e-11:
                break
            eta = generator.at(power / np.maximum(units, 1))
        return np.asarray(power)

    @cached_property
    def _losses(self) -> tuple[Floats, Floats]:
        """The head that is lost for the flow's square, and for the flow. A pump must lift that much more."""
        line, k, link = self.line, self.k, self.link
        friction = line.head_loss_m[k] / link.design_flow_m3s**2
        # The rise with named units' flow is their waterway's.
        return -friction if link.pumping else friction, self.rise_per_spill() * (link.unit is None)

    def _net_head(self, flow: Floats, head: Floats) -> Floats:
        friction, rise = self._losses
        return np.asarray(head - (friction * flow + rise) * flow)

    def _shaft_mw(self, flow: Floats, head: Floats, units: Ints | int) -> Floats:
        line, k, link = self.line, self.k, self.link
        coefficient = link.machine.energy_kwh_m3
        if (curve := link.machine.power_curve) is not None:
            return np.asarray(units * curve.at(flow / np.maximum(units, 1), self._net_head(flow, head)))
        if not link.machine.uses_head:
            return np.asarray(flow * line.energy_kwh_m3[k] * 3.6)
        net = self._net_head(flow, head)
        if isinstance(coefficient, PolynomialCurve):
            return flow * coefficient.at(net) * 3.6
        table = link.machine.efficiency
        if table is None:
            return np.asarray(line.mw_per_m3s_m[k] * flow * net)
        eta = (
            table.at(flow / np.maximum(units, 1), net)
            if isinstance(table, EfficiencyTable)
            else line.efficiency[k]
        )
        return np.asarray((WATER_MW / eta if link.pumping else WATER_MW * eta) * flow * net)

    def power_per_metre(self, flow: Floats, head: Floats, units: Ints | int) -> Floats:
        return (self.power_mw(flow, head + 1e-3, units) - self.power_mw(flow, head - 1e-3, units)) / 2e-3

    def rise_per_spill(self) -> Floats:
        return np.asarray(self.line.tailwater_rise_m_per_m3s[self.k] * (not self.link.pumping))

    def flow_limit(self, head: Floats, units: Ints | int) -> Floats:
        """Equations (4) and (5) of Korobeinikov et al., at a gross head."""
        line, k, link = self.line, self.k, self.link
        nominal = np.minimum(line.max_flow_m3s[k], link.design_flow_m3s / link.units * units)
        if not head_limits_flow(link):
            return np.asarray(nominal)
        if link.pumping:
            return np.asarray(np.maximum(nominal - self._drop(head, units), 0) * (nominal > 0))
        return np.asarray(nominal * np.sqrt(np.maximum(head, 0) / line.rated_head_m[k]))

    def _drop(self, head: Floats, units: Ints | int) -> Floats:
        above_rated = head - self.line.rated_head_m[self.k]
        return np.asarray(self.line.flow_drop_m3s_per_m[self.k] * above_rated * (units / self.link.units))

    def fixed_speed_flow(self, head: Floats, units: Ints | int) -> Floats:
        return np.asarray(self.link.design_flow_m3s / self.link.units * units - self._drop(head, units))

    def flow_range(self, head: Floats, units: Ints | int) -> tuple[Floats, Floats]:
        """The least and the most flow at a working head, each at the net head that it leaves."""
        table = self.link.machine.flow_range
        assert table is not None
        least = most = np.zeros_like(head)
        for _ in range(20):
            before = least + most
            least = units * table.least(self._net_head(least, head))
            most = units * table.most(self._net_head(most, head))
            if np.abs(least + most - before).max() < 1e-11:
                break
        return least, most

    def flow_at_power(self, limit: Floats, head: Floats, units: int, most: Floats) -> tuple[Floats, Floats]:
        """The flow at which a power is met, and its change per metre of head.

        Where even `most` stays below that power, the tangent there is followed up to it.
        """
        step = 1e-6 * self.link.design_flow_m3s
        grid = np.linspace(0, 1, 9)[:, None] * most
        over = self.power_mw(grid, head, units) >= limit
        flow = np.where(over.any(axis=0), grid[over.argmax(axis=0), np.arange(len(most))], most)
        floor = 1e-3 * self.power_mw(np.full_like(most, self.link.design_flow_m3s / 2), head, units)
        floor = np.abs(floor) / self.link.design_flow_m3s + 1e-12
        for _ in range(5):  # Newton's method
            at = np.clip(flow, 0, most)
            power = self.power_mw(at, head, units)
            slope = np.maximum((self.power_mw(at + step, head, units) - power) / step, floor)
            flow = at + (limit - power) / slope
        return np.maximum(flow, 0), -self.power_per_metre(at, head, units) / slope


def head_limits_flow(link: Link) -> bool:
    if link.pumping:
        return getattr(link.machine, "flow_drop_m3s_per_m", None) is not None
    return link.plant.rated_head_m is not None
