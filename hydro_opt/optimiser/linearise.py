"""The model's parameters that describe power near a given schedule."""

from copy import copy
from dataclasses import dataclass

import numpy as np

from hydro_opt.arrays import Bools, Floats, envelope_slopes
from hydro_opt.optimiser.modes import Mode
from hydro_opt.optimiser.parameters import Scales
from hydro_opt.optimiser.power import Characteristic, gross_heads, tail_row
from hydro_opt.optimiser.problem import Problem
from hydro_opt.physics.state import Dispatch

NO_WIDTH = 1e-12
SPILL_COST = 1e-5
"""Breaks ties, in the model's money: no spill that earns nothing, and none earlier than need be."""


@dataclass(frozen=True)
class Point:
    """A schedule, with what the true equations make of it."""

    dispatch: Dispatch
    stored_m3: Floats
    """The volumes at which levels are taken."""
    head_m: Floats
    revenue: float
    power_mw: Floats
    """The system's, in each step."""
    excess: Floats
    """How far each link's flow is above its limits, in the model's unit of flow."""


class Lineariser:
    def __init__(self, problem: Problem, modes: list[Mode], scales: Scales, segments: int) -> None:
        self.problem, self.modes, self.scales = problem, modes, scales
        self.line = line = problem.timeline
        network = line.network
        self.links = [Characteristic(line, k) for k in range(len(network.links))]
        self.switched = [j for j, mode in enumerate(modes) if mode.switched]
        self.sign = np.array([-1.0 if link.pumping else 1.0 for link in network.links])
        self.per_mw = self._per_mw(problem.price_eur_mwh)
        self.spill_cost = SPILL_COST * line.hours * np.linspace(2, 1, len(line))
        self.uniform = np.linspace(0, 1, segments + 1)[:, None]
        outward = 3.0 ** np.arange(1 - segments // 2, 1)
        self.nested = np.concatenate([-outward[::-1], [0.0], outward])[:, None]

        lowest = np.minimum(network.lowest_m3[:, None], scales.initial_m3)
        highest = np.maximum(network.highest_m3[:, None], scales.initial_m3)
        self.probe_m3 = np.maximum(highest - lowest, 1.0) * 1e-6
        self.low = np.array([mode.units * line.min_flow_m3s[mode.link] for mode in modes])
        self.high = np.array([self._most_flow(mode, lowest, highest) for mode in modes])

    def _per_mw(self, price_eur_mwh: Floats) -> Floats:
        return np.outer(self.sign, price_eur_mwh * self.line.hours / self.scales.money_eur)

    def repriced(self, price_eur_mwh: Floats) -> "Lineariser":
        other = copy(self)
        other.per_mw = self._per_mw(price_eur_mwh)
        return other

    def _most_flow(self, mode: Mode, lowest: Floats, highest: Floats) -> Floats:
        """The flow limit at the most favourable head."""
        link = self.links[mode.link]
        if not mode.head_limited:
            return link.flow_limit(self.scales.initial_head_m[mode.link], mode.units)
        is_upper = (np.arange(len(lowest)) == link.link.upper)[:, None]
        volumes = np.where(is_upper != link.link.pumping, highest, lowest)
        return link.flow_limit(gross_heads(self.line, volumes)[mode.link], mode.units)

    def _working_head(self, k: int, head_m: Floats, spill_m3s: Floats) -> Floats:
        return np.asarray(head_m[k] - self.links[k].rise_per_spill() * spill_m3s[self.links[k].link.upper])

    def _valued_head(self, k: int, head_m: Floats, spill_m3s: Floats) -> Floats:
        blind = self.problem.constant_head
        return self.scales.initial_head_m[k] if blind else self._working_head(k, head_m, spill_m3s)

    def evaluate(self, dispatch: Dispatch, volume_m3: Floats) -> Point:
        share = self.line.network.end_share
        stored = share * volume_m3 + (1 - share) * np.hstack([self.scales.initial_m3, volume_m3[:, :-1]])
        head = gross_heads(self.line, stored)
        powers, excess = np.zeros_like(head), np.zeros_like(head)
        for k, link in enumerate(self.links):
            flow, units, spill = dispatch.flow_m3s[k], dispatch.units[k], dispatch.spill_m3s
            powers[k] = link.power_mw(flow, self._valued_head(k, head, spill), units)
            excess[k] = flow - link.flow_limit(head[k], units)
            if link.link.machine.max_power_mw is not None:
                power = link.power_mw(flow, self._working_head(k, head, spill), units)
                share_over = 1 - self.line.max_power_mw[k] / np.maximum(power, 1e-30)
                excess[k] = np.maximum(excess[k], flow * share_over * (power > 0))
        revenue, excess = float(np.vdot(self.per_mw, powers)), np.maximum(excess, 0) / self.scales.flow_m3s
        return Point(dispatch, stored, head, revenue, self.sign @ powers, excess)

    def around(
        self, point: Point, radius: Floats | None, held: Bools | None, strict: Bools
    ) -> dict[str, Floats]:
        """Parameters for flows within `radius` of the point (shares of each link's design flow).

        Without a radius every mode is open over its whole range. With one, the modes in `held` stay
        on and the others off, wherever `strict` says that a mode is either on or off.
        """
        reservoirs = self.line.network.reservoirs
        slope = np.array(
            [
                (r.level_m(v + dv) - r.level_m(v - dv)) / (2 * dv)
                for r, v, dv in zip(reservoirs, point.stored_m3, self.probe_m3, strict=True)
            ]
        )
        metres = slope * self.scales.volume_m3  # of level, for one of the model's units of volume
        x, power_mw, switches = self._curves(point, radius, held, strict)
        of_mode = [mode.link for mode in self.modes]
        y, width = self.per_mw[of_mode, None] * power_mw, np.diff(x, axis=1)
        per_volume, per_spill = self._head_effect(point, metres, self.per_mw)
        found = (
            switches
            | self._caps(point, metres)
            | {
                "least_flow": x[:, 0],
                "least_value": y[self.switched, 0],
                "assured_value": y[:, 0].sum() - y[self.switched, 0].sum(),
                "segment_width": width * (width > NO_WIDTH),
                "segment_value": _slopes(x, y),
                "flow_span": (x[:, -1] - x[:, 0])[self.switched],
                "stored_value": per_volume,
                "spill_value": per_spill - self.spill_cost,
            }
        )
        if self.problem.delivery is None:
            return found
        return found | self._power(point, metres, x, power_mw, self.problem.delivery.power_mw)

    def _power(
        self, point: Point, metres: Floats, x: Floats, power_mw: Floats, sold_mw: Floats
    ) -> dict[str, Floats]:
        """The system's power in the steps that were sold: the same terms as revenue, at a price of 1."""
        steps, unit = slice(len(sold_mw)), self.scales.power_mw
        per_mw = self.sign[:, None] / unit
        y = per_mw[[mode.link for mode in self.modes], None] * power_mw
        per_volume, per_spill = self._head_effect(point, metres, per_mw)
        stored, spill = self.scaled(point)
        at_point = (per_volume * stored + per_spill * spill).sum(axis=0)
        return {
            "least_power": y[:, 0, steps],
            "segment_power": _slopes(x, y)[..., steps],
            "stored_power": per_volume[:, steps],
            "spill_power": per_spill[:, steps],
            "sold_power": sold_mw / unit + at_point[steps],
        }

    def _curves(
        self, point: Point, radius: Floats | None, held: Bools | None, strict: Bools
    ) -> tuple[Floats, Floats, dict[str, Floats]]:
        """Flows and their power, by mode, breakpoint and step; and which modes may be on."""
        flows, powers = [], []
        on_low, on_high = np.zeros(self.low.shape), (self.low <= self.high).astype(float)
        for j, mode in enumerate(self.modes):
            k, low, high = mode.link, self.low[j], self.high[j]
            if radius is None:
                low, high = np.maximum(low, mode.low_m3s), np.minimum(high, mode.high_m3s)
                on_high[j] = low <= high
                flow = low + self.uniform * np.maximum(high - low, 0)
            else:
                reach = self.nested * radius[k] * self.scales.design_m3s[k]
                flow = np.minimum(np.maximum(point.dispatch.flow_m3s[k] + reach, low), np.maximum(high, low))
            head = self._valued_head(k, point.head_m, point.dispatch.spill_m3s)
            flows.append(flow / self.scales.flow_m3s)
            powers.append(self.links[k].power_mw(flow, head, mode.units))
        x = np.array(flows)
        if held is not None:
            on_low, on_high = np.where(strict, held, x[:, 0] > 0), np.where(strict, held, on_high)
        limits = {
            "on_low": on_low[self.switched].astype(float),
            "on_high": on_high[self.switched].astype(float),
        }
        return x, np.array(powers), limits

    def _head_effect(self, point: Point, metres: Floats, per_mw: Floats) -> tuple[Floats, Floats]:
        """What a unit more of each reservoir's volume, and of its spill, adds to the weighted power."""
        per_volume, per_spill = np.zeros_like(metres), np.zeros_like(metres)
        dispatch = point.dispatch
        for k, link in enumerate(() if self.problem.constant_head else self.links):
            head = self._working_head(k, point.head_m, dispatch.spill_m3s)
            per_metre = per_mw[k] * link.power_per_metre(dispatch.flow_m3s[k], head, dispatch.units[k])
            upper = link.link.upper
            per_volume[upper] += per_metre * metres[upper]
            per_spill[upper] -= per_metre * link.rise_per_spill() * self.scales.flow_m3s
            if (tail := tail_row(link.link)) is not None:
                per_volume[tail] -= per_metre * metres[tail]
        return per_volume, per_spill

    def _caps(self, point: Point, metres: Floats) -> dict[str, Floats]:
        stored, spill = self.scaled(point)
        unit, rows = self.scales.flow_m3s, []
        for j, mode in enumerate(self.modes):
            link, head = self.links[mode.link], point.head_m[mode.link]
            caps = []
            if mode.head_limited:
                below, at, above = (link.flow_limit(head + dh, mode.units) for dh in (-1e-3, 0, 1e-3))
                caps.append((at, (above - below) / 2e-3, 0 * at))
            if mode.power_limited:
                working = self._working_head(mode.link, point.head_m, point.dispatch.spill_m3s)
                at, per_metre = link.power_limit(working, mode.units, self.high[j])
                caps.append((at, per_metre, -per_metre * link.rise_per_spill()))
            upper, tail = link.link.upper, tail_row(link.link)
            for at, per_metre, per_spill in caps:
                by_upper = per_metre * metres[upper] / unit
                by_lower = 0 * at if tail is None else -per_metre * metres[tail] / unit
                base = at / unit - by_upper * stored[upper] - by_lower * stored[tail or 0]
                rows.append((base - per_spill * spill[upper], by_upper, by_lower, per_spill))
        parts = np.array(rows).reshape(len(rows), 4, len(self.line))
        return {f"cap_{name}": parts[:, i] for i, name in enumerate(("base", "upper", "lower", "spill"))}

    def scaled(self, point: Point) -> tuple[Floats, Floats]:
        """The point's stored volumes and spill in the model's units."""
        stored = (point.stored_m3 - self.scales.initial_m3) / self.scales.volume_m3
        return stored, point.dispatch.spill_m3s / self.scales.flow_m3s


def _slopes(x: Floats, y: Floats) -> Floats:
    """Of each segment, by mode, segment and step.

    At a negative price, or on a rising efficiency curve, a later segment can pay more than an earlier one
    and would be filled first. The concave envelope keeps them in order.
    """
    width = np.diff(x, axis=1)
    wide = width > NO_WIDTH
    slope = np.divide(np.diff(y, axis=1), width, out=np.zeros_like(width), where=wide)
    ordered = np.minimum.accumulate(np.where(wide, slope, np.inf), axis=1)
    if (bent := (wide & (slope > ordered + 1e-9)).any(axis=1)).any():
        at = np.nonzero(bent)[0], slice(None), np.nonzero(bent)[1]
        slope[at] = envelope_slopes(x[at].T, y[at].T).T
    return np.asarray(slope * wide)
