"""The optimiser's own physics: head, power and the limits that depend on them.

The simulator states the same equations separately, so that a slip in one is caught by the other.
"""

from dataclasses import dataclass

import numpy as np

from hydro_opt.arrays import Floats, Ints
from hydro_opt.system import Link
from hydro_opt.system.curves import EfficiencyTable, PolynomialCurve
from hydro_opt.system.timeline import Timeline

WATER_MW = 9.81e-3  # ρ·g in MW per m3/s and metre


def tail_row(link: Link) -> int | None:
    """The reservoir whose level is the link's tailwater, if any is."""
    return link.lower if link.plant.tailwater_m is None else None


def gross_heads(line: Timeline, volume_m3: Floats) -> Floats:
    """Each link's gross head with the reservoirs at these volumes."""
    levels = [r.level_m(volume) for r, volume in zip(line.network.reservoirs, volume_m3, strict=True)]
    return np.array(
        [
            levels[link.upper]
            - line.tailwater_m[k]
            - (0 if (tail := tail_row(link)) is None else levels[tail])
            for k, link in enumerate(line.network.links)
        ]
    )


@dataclass(frozen=True)
class Characteristic:
    """One link over a window of steps. Arrays have the steps on their last axis."""

    line: Timeline
    k: int

    @property
    def link(self) -> Link:
        return self.line.network.links[self.k]

    def power_mw(self, flow: Floats, head: Floats, units: Ints | int) -> Floats:
        """Never negative. `head` is the gross head less the rise of the tailwater with spill."""
        line, k, link = self.line, self.k, self.link
        coefficient = link.machine.energy_kwh_m3
        if not link.machine.uses_head:
            return np.asarray(flow * line.energy_kwh_m3[k] * 3.6)
        loss = line.head_loss_m[k] / link.design_flow_m3s**2 * flow * flow
        net = head + loss if link.pumping else head - loss - line.tailwater_rise_m_per_m3s[k] * flow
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
            drop = line.flow_drop_m3s_per_m[k] * (head - line.rated_head_m[k])
            return np.asarray(np.maximum(nominal - drop, 0) * (nominal > 0))
        return np.asarray(nominal * np.sqrt(np.maximum(head, 0) / line.rated_head_m[k]))

    def power_limit(self, head: Floats, units: int, most: Floats) -> tuple[Floats, Floats]:
        """The flow at which the power limit is met, and its change per metre of head.

        Where even `most` stays below the limit, the tangent there is followed up to it.
        """
        limit, step = self.line.max_power_mw[self.k], 1e-6 * self.link.design_flow_m3s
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


def most_flows_m3s(line: Timeline, head_m: Floats) -> Floats:
    """What each link can take at these gross heads, under its flow and power limits."""
    rows = []
    for k, link in enumerate(line.network.links):
        curve = Characteristic(line, k)
        most = curve.flow_limit(head_m[k], link.units)
        if link.machine.max_power_mw is not None:
            most = np.minimum(most, curve.power_limit(head_m[k], link.units, most)[0])
        rows.append(most)
    return np.array(rows)


def head_limits_flow(link: Link) -> bool:
    if link.pumping:
        return getattr(link.machine, "flow_drop_m3s_per_m", None) is not None
    return link.plant.rated_head_m is not None
