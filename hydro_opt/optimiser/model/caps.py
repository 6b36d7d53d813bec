"""Each mode's range of flow, and the model's parameters for the limits that move with the head."""

import numpy as np

from hydro_opt.arrays import Floats
from hydro_opt.optimiser.model.flow_limits import Tangent, steady_range_m3s, tangent
from hydro_opt.optimiser.model.modes import Limit, Mode, has_unit_limits
from hydro_opt.optimiser.model.parameters import Scales
from hydro_opt.optimiser.model.point import Point
from hydro_opt.optimiser.model.power import Characteristic, gross_heads, tail_row

LIMIT_DRIFT = {Limit.MOST_POWER: 0.04, Limit.LEAST_POWER: 0.04}
FLOW_DRIFT = 0.15
"""How far a unit's limits may move from those at the schedule in hand, while modes are chosen."""
JOINING_LOAD = 0.8
"""A stopped unit's limits are drawn at the losses that it would meet at this load."""


class Caps:
    """`reach_m3` are the lowest and the highest volumes that the reservoirs can have."""

    def __init__(
        self,
        links: list[Characteristic],
        modes: list[Mode],
        scales: Scales,
        reach_m3: tuple[Floats, Floats],
        limits_move: bool,
    ) -> None:
        self.links, self.modes, self.scales = links, modes, scales
        self.line = line = links[0].line
        network = line.network
        self.low = np.array([mode.units * line.min_flow_m3s[mode.link] for mode in modes])
        self.high = np.array([self._most_flow(mode, *reach_m3) for mode in modes])
        self.unit_limited = [has_unit_limits(link) for link in network.links]
        for j, mode in enumerate(modes):
            if self.unit_limited[mode.link] and not network.links[mode.link].machine.uses_head:
                least, self.high[j] = steady_range_m3s(self.links[mode.link], mode, self.high[j])
                self.low[j] = np.maximum(self.low[j], least)
        self.limited = [(j, limit) for j, mode in enumerate(modes) for limit in mode.limits]
        self.of_a_unit = [self.unit_limited[modes[j].link] and modes[j].committed for j, _ in self.limited]
        self.limits_move = limits_move
        """Otherwise modes are chosen with units' limits as at the schedule in hand, which is far quicker."""

    def _most_flow(self, mode: Mode, lowest: Floats, highest: Floats) -> Floats:
        """The flow limit at the most favourable head."""
        link = self.links[mode.link]
        if Limit.RATING not in mode.limits:
            return link.flow_limit(self.scales.initial_head_m[mode.link], mode.units)
        is_upper = (np.arange(len(lowest)) == link.link.upper)[:, None]
        volumes = np.where(is_upper != link.link.pumping, highest, lowest)
        return link.flow_limit(gross_heads(self.line, volumes)[mode.link], mode.units)

    def near(self, tangents: list[Tangent]) -> tuple[Floats, Floats]:
        """Each mode's range of flow, cut to near its units' limits: a half-on mode then earns no more."""
        if not any(self.of_a_unit):
            return self.low, self.high
        low, high = self.low.copy(), self.high.copy()
        for (j, limit), at, own in zip(self.limited, tangents, self.of_a_unit, strict=True):
            if own:
                drift = LIMIT_DRIFT.get(limit, FLOW_DRIFT) * (at.per_metre != 0) * self.limits_move
                if limit.is_floor:
                    low[j] = np.maximum(low[j], at.flow_m3s * (1 - drift))
                else:
                    high[j] = np.minimum(high[j], at.flow_m3s * (1 + drift))
        return np.where(np.isclose(low, high, rtol=1e-9), high, low), high

    def _joined(self, point: Point, j: int) -> dict[int, Floats]:
        """The flow in each waterway of a mode's link, with that mode running."""
        mode = self.modes[j]
        link, flow = self.links[mode.link].link, point.dispatch.flow_m3s[mode.link]
        joining = JOINING_LOAD * link.design_flow_m3s * mode.units / link.units - flow
        return {
            w: way.flow_m3s + joining * (point.dispatch.units[mode.link] != mode.units)
            for w, way in enumerate(point.shared)
            if mode.link in way.waterway.links
        }

    def tangents(self, point: Point) -> list[Tangent]:
        return [self._tangent(point, j, limit) for j, limit in self.limited]

    def _tangent(self, point: Point, j: int, limit: Limit) -> Tangent:
        k = self.modes[j].link
        head = point.working_m[k]
        for w, flow in self._joined(point, j).items():
            head = head + point.shared[w].head_m(flow) - point.shared[w].head_m(point.shared[w].flow_m3s)
        head = point.head_m[k] if limit.by_gross_head else head
        return tangent(self.links[k], self.modes[j], limit, head, self.high[j])

    def parameters(
        self, point: Point, metres: Floats, tails: Floats, tangents: list[Tangent], exploring: bool
    ) -> dict[str, Floats]:
        (stored, spill), unit = point.scaled(self.scales), self.scales.flow_m3s
        parts = np.zeros((5, len(tangents), len(self.line)))
        by_shared = np.zeros((len(tangents), len(point.shared), len(self.line)))
        for c, ((j, limit), at) in enumerate(zip(self.limited, tangents, strict=True)):
            k = self.modes[j].link
            upper, tail = self.links[k].link.upper, tail_row(self.links[k].link)
            by_upper = at.per_metre * metres[upper] / unit
            by_lower = 0 * by_upper if tail is None else -at.per_metre * metres[tail] / unit
            by_lower = by_lower * tails[2 if limit.by_gross_head else 1, k]
            by_spill = -at.per_metre * tails[0, k] * (not limit.by_gross_head)
            base = at.flow_m3s / unit - by_upper * stored[upper] - by_lower * stored[tail or 0]
            for w, flow in () if limit.by_gross_head else self._joined(point, j).items():
                by_shared[c, w] = at.per_metre * point.shared[w].head_per_m3s(flow)
                base = base - by_shared[c, w] * flow / unit
            relief = 2 * np.maximum(at.flow_m3s, self.high[j]) / unit
            parts[:, c] = base - by_spill * spill[upper], by_upper, by_lower, by_spill, relief
        if exploring and not self.limits_move:
            for c in np.flatnonzero(self.of_a_unit).tolist():
                parts[0, c] = -np.inf if self.limited[c][1].is_floor else np.inf
        names = ("base", "upper", "lower", "spill", "relief")
        return {f"cap_{name}": part for name, part in zip(names, parts, strict=True)} | {
            "cap_shared": by_shared
        }
