"""The model's parameters that describe power near a given schedule."""

from copy import copy
from dataclasses import dataclass

import numpy as np

from hydro_opt.arrays import Bools, Floats, envelope_slopes
from hydro_opt.optimiser.flow_limits import Tangent, steady_range_m3s, tangent, unit_excess_m3s
from hydro_opt.optimiser.modes import Limit, Mode, has_unit_limits
from hydro_opt.optimiser.parameters import Scales
from hydro_opt.optimiser.power import Characteristic, gross_heads, lake_m, tail_row
from hydro_opt.optimiser.problem import Problem
from hydro_opt.optimiser.waterways import SharedLoss
from hydro_opt.physics.state import Dispatch

NO_WIDTH = 1e-12
SPILL_COST = 1e-5
"""Breaks ties, in the model's money: no spill that earns nothing, and none earlier than need be."""
LIMIT_DRIFT = {Limit.MOST_POWER: 0.04, Limit.LEAST_POWER: 0.04}
FLOW_DRIFT = 0.15
"""How far a unit's limits may move from those at the schedule in hand, while modes are chosen."""
JOINING_LOAD = 0.8
"""A stopped unit's limits are drawn at the losses that it would meet at this load."""


@dataclass(frozen=True)
class Point:
    """A schedule, with what the true equations make of it."""

    dispatch: Dispatch
    stored_m3: Floats
    """The volumes at which levels are taken."""
    volume_m3: Floats
    head_m: Floats
    working_m: Floats
    """Each link's head with the rise of the tailwater with spill, and the losses that it shares."""
    valued_m: Floats
    """The working head at which its power is paid."""
    shared: list[SharedLoss]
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
        self.unit_limited = [has_unit_limits(link) for link in network.links]
        for j, mode in enumerate(modes):
            if self.unit_limited[mode.link] and not network.links[mode.link].machine.uses_head:
                least, self.high[j] = steady_range_m3s(self.links[mode.link], mode, self.high[j])
                self.low[j] = np.maximum(self.low[j], least)
        self.limited = [(j, limit) for j, mode in enumerate(modes) for limit in mode.limits]
        self.of_a_unit = [self.unit_limited[modes[j].link] and modes[j].committed for j, _ in self.limited]
        self.limits_move = problem.delivery is not None
        """Otherwise modes are chosen with units' limits as at the schedule in hand, which is far quicker."""
        self.joint = network.jointly_limited("max_power_mw")
        sold = 0 if problem.delivery is None else len(problem.delivery.power_mw)
        self.powered = len(line) if self.joint else sold

    def _per_mw(self, price_eur_mwh: Floats) -> Floats:
        """What a MW of each link earns in each step, after its cost."""
        hours, money = self.line.hours, self.scales.money_eur
        return np.outer(self.sign, price_eur_mwh * hours / money) - self.line.cost_eur_mwh * hours / money

    def repriced(self, price_eur_mwh: Floats) -> "Lineariser":
        other = copy(self)
        other.per_mw = self._per_mw(price_eur_mwh)
        return other

    def _most_flow(self, mode: Mode, lowest: Floats, highest: Floats) -> Floats:
        """The flow limit at the most favourable head."""
        link = self.links[mode.link]
        if Limit.RATING not in mode.limits:
            return link.flow_limit(self.scales.initial_head_m[mode.link], mode.units)
        is_upper = (np.arange(len(lowest)) == link.link.upper)[:, None]
        volumes = np.where(is_upper != link.link.pumping, highest, lowest)
        return link.flow_limit(gross_heads(self.line, volumes)[mode.link], mode.units)

    def evaluate(self, dispatch: Dispatch, volume_m3: Floats) -> Point:
        line, share = self.line, self.line.network.end_share
        stored = share * volume_m3 + (1 - share) * np.hstack([self.scales.initial_m3, volume_m3[:, :-1]])
        head, shared = gross_heads(line, stored), SharedLoss.at(line, dispatch, stored)
        losses = np.zeros_like(head)
        for way in shared:
            losses[list(way.waterway.links)] += way.head_m(way.flow_m3s)
        working = head - [x.rise_per_spill() * dispatch.spill_m3s[x.link.upper] for x in self.links] + losses
        valued = self.scales.initial_head_m + losses if self.problem.constant_head else working
        powers, excess = np.zeros_like(head), np.zeros_like(head)
        for k, link in enumerate(self.links):
            flow, units = dispatch.flow_m3s[k], dispatch.units[k]
            powers[k] = link.power_mw(flow, valued[k], units)
            excess[k] = flow - link.flow_limit(head[k], units)
            if link.link.machine.max_power_mw is not None:
                power = link.power_mw(flow, working[k], units)
                excess[k] = np.maximum(excess[k], flow * _share_over(power, line.max_power_mw[k]))
            if self.unit_limited[k]:
                excess[k] = np.maximum(excess[k], unit_excess_m3s(link, flow, units, head[k], working[k]))
        for ks in self.joint.values():
            over = _share_over(self._joint_mw(ks, dispatch, working), line.joint_max_power_mw[ks[0]])
            excess[ks] = np.maximum(excess[ks], dispatch.flow_m3s[ks] * over)
        revenue, excess = float(np.vdot(self.per_mw, powers)), np.maximum(excess, 0) / self.scales.flow_m3s
        return Point(
            dispatch, stored, volume_m3, head, working, valued, shared, revenue, self.sign @ powers, excess
        )

    def _joint_mw(self, links: list[int], dispatch: Dispatch, head_m: Floats) -> Floats:
        powers = [self.links[k].power_mw(dispatch.flow_m3s[k], head_m[k], dispatch.units[k]) for k in links]
        return np.asarray(np.sum(powers, axis=0))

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
        tails = self._tailwaters(point)
        tangents = [self._tangent(point, j, limit) for j, limit in self.limited]
        x, power_mw, on_low, on_high = self._curves(point, radius, held, strict, tangents)
        of_mode = [mode.link for mode in self.modes]
        y, width = self.per_mw[of_mode, None] * power_mw, np.diff(x, axis=1)
        shared_x = self._shared_flows(point, x[:, 0] * on_low, x[:, -1] * on_high, radius is None)
        shared_y = self._shared_effect(point, shared_x, self.per_mw)
        per_volume, per_spill = self._head_effect(point, metres, tails, self.per_mw)
        found = self._caps(point, metres, tails, tangents) | {
            "on_low": on_low[self.switched],
            "on_high": on_high[self.switched],
            "least_flow": x[:, 0],
            "least_value": y[self.switched, 0],
            "assured_value": y[:, 0].sum() - y[self.switched, 0].sum() + shared_y[:, 0].sum(),
            "segment_width": width * (width > NO_WIDTH),
            "segment_value": _slopes(x, y),
            "flow_span": (x[:, -1] - x[:, 0])[self.switched],
            "shared_least": shared_x[:, 0],
            "shared_width": np.diff(shared_x, axis=1),
            "shared_value": _slopes(shared_x, shared_y),
            "stored_value": per_volume,
            "spill_value": per_spill - self.spill_cost,
        }
        if radius is None and not self.limits_move:
            for c in np.flatnonzero(self.of_a_unit):
                found["cap_base"][c] = -np.inf if self.limited[c][1].is_floor else np.inf
        if self.powered:
            found |= self._power(point, metres, tails, (x, power_mw), shared_x)
        return found

    def _power(
        self, point: Point, metres: Floats, tails: Floats, curves: tuple[Floats, Floats], shared_x: Floats
    ) -> dict[str, Floats]:
        """Each plant's power: the same terms as revenue, at a price of 1."""
        network, unit, (x, power_mw) = self.line.network, self.scales.power_mw, curves
        per_mw = self.sign[:, None] / unit
        y = per_mw[[mode.link for mode in self.modes], None] * power_mw
        shared_y = self._shared_effect(point, shared_x, per_mw)
        (stored, spill), rows = self.scaled(point), np.array([link.row for link in network.links])
        terms = np.zeros((4, len(network.plant_names), len(self.line)))
        for p, link in {link.row: link for link in network.links}.items():
            per_volume, per_spill = self._head_effect(point, metres, tails, per_mw * (rows == p)[:, None])
            base = shared_y[[rows[way.links[0]] == p for way in network.waterways], 0].sum(axis=0)
            base = base - (per_volume * stored + per_spill * spill).sum(axis=0)
            terms[:, p] = base, per_volume[link.upper], per_volume[link.lower or 0], per_spill[link.upper]
        found = {
            f"{name}_power": x for name, x in zip(("base", "upper", "lower", "spill"), terms, strict=True)
        }
        found |= {"least_power": y[:, 0], "segment_power": _slopes(x, y)}
        found["shared_power"] = _slopes(shared_x, shared_y)
        # A plan that is blind to the head must still keep the limit at the true one.
        most_mw = [
            self.line.joint_max_power_mw[ks[0]]
            + self._joint_mw(ks, point.dispatch, point.valued_m)
            - self._joint_mw(ks, point.dispatch, point.working_m)
            for ks in self.joint.values()
        ]
        return {name: values[..., : self.powered] for name, values in found.items()} | {
            "joint_power": np.array(most_mw) / unit
        }

    def _curves(
        self, point: Point, radius: Floats | None, held: Bools | None, strict: Bools, tangents: list[Tangent]
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Flows and their power, by mode, breakpoint and step; and the least and most that a mode is on."""
        flows, powers = [], []
        lows, highs = self._near_limits(tangents) if radius is None else (self.low, self.high)
        on_low, on_high = np.zeros(self.low.shape), (self.low <= self.high).astype(float)
        for j, mode in enumerate(self.modes):
            k, low, high = mode.link, lows[j], highs[j]
            if radius is None:
                low, high = np.maximum(low, mode.low_m3s), np.minimum(high, mode.high_m3s)
                on_high[j] = low <= high
                flow = low + self.uniform * np.maximum(high - low, 0)
            else:
                reach = self.nested * radius[k] * self.scales.design_m3s[k]
                flow = np.minimum(np.maximum(point.dispatch.flow_m3s[k] + reach, low), np.maximum(high, low))
            if (table := self.links[k].link.machine.power_curve) is not None:
                flow = _on_corners(
                    flow, mode.units * np.array(table.flow_m3s), keep_middle=radius is not None
                )
            flows.append(flow / self.scales.flow_m3s)
            powers.append(self.links[k].power_mw(flow, point.valued_m[k], mode.units))
        x = np.array(flows)
        if held is not None:
            on_low, on_high = np.where(strict, held, x[:, 0] > 0), np.where(strict, held, on_high)
        return x, np.array(powers), on_low.astype(float), on_high.astype(float)

    def _near_limits(self, tangents: list[Tangent]) -> tuple[Floats, Floats]:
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

    def _shared_flows(self, point: Point, least: Floats, most: Floats, evenly: bool) -> Floats:
        """The breakpoints of each waterway's flow, over all that its modes' `least` and `most` allow."""
        rows = []
        for way in point.shared:
            own = [[mode.link == k for mode in self.modes] for k in way.waterway.links]
            low, high = sum(least[js].sum(axis=0) for js in own), sum(most[js].max(axis=0) for js in own)
            at = np.clip(way.flow_m3s / self.scales.flow_m3s, low, high)
            nested = at + self.nested * np.where(self.nested < 0, at - low, high - at)
            rows.append(low + self.uniform * (high - low) if evenly else nested)
        return np.array(rows).reshape(len(rows), len(self.uniform), len(self.line))

    def _shared_effect(self, point: Point, x: Floats, per_mw: Floats) -> Floats:
        """What each waterway adds to the weighted power at its breakpoints, by losing more or less head."""
        effect = np.zeros_like(x)
        for w, way in enumerate(point.shared):
            idle, per_metre, whole = way.flow_m3s <= 0, np.zeros(len(self.line)), np.zeros(len(self.line))
            for k in way.waterway.links:
                link = self.links[k].link
                flow = np.where(idle, link.design_flow_m3s, point.dispatch.flow_m3s[k])
                units = np.where(idle, link.units, point.dispatch.units[k])
                per_metre += per_mw[k] * self.links[k].power_per_metre(flow, point.valued_m[k], units)
                whole += flow
            flow = x[w] * self.scales.flow_m3s
            effect[w] = per_metre / whole * flow * (way.head_m(flow) - way.head_m(way.flow_m3s))
        return effect

    def _tailwaters(self, point: Point) -> Floats:
        """Three arrays by link and step: the tailwater's rise for each m3/s of spill; and for each metre of
        the lower lake, at the point's outflow and at rest."""
        tails = np.ones((3, *point.head_m.shape))
        for k, link in enumerate(self.links):
            tails[0, k] = link.rise_per_spill()
            if (curve := link.link.plant.tailwater_curve) is not None:
                tails[1:, k] = lake_m(self.line, link.link, point.stored_m3) > curve.at(0.0)
        for way in point.shared:
            if (tailwater := way.tailwater()) is not None:
                tails[:2, list(way.waterway.links)] = np.array(tailwater)[:, None]
        return tails

    def _head_effect(
        self, point: Point, metres: Floats, tails: Floats, per_mw: Floats
    ) -> tuple[Floats, Floats]:
        """What a unit more of each reservoir's volume, and of its spill, adds to the weighted power."""
        per_volume, per_spill = np.zeros_like(metres), np.zeros_like(metres)
        flow, units = point.dispatch.flow_m3s, point.dispatch.units
        for k, link in enumerate(() if self.problem.constant_head else self.links):
            if not per_mw[k].any():
                continue
            per_metre = per_mw[k] * link.power_per_metre(flow[k], point.working_m[k], units[k])
            upper = link.link.upper
            per_volume[upper] += per_metre * metres[upper]
            per_spill[upper] -= per_metre * tails[0, k] * self.scales.flow_m3s
            if (tail := tail_row(link.link)) is not None:
                per_volume[tail] -= per_metre * metres[tail] * tails[1, k]
        return per_volume, per_spill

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

    def _tangent(self, point: Point, j: int, limit: Limit) -> Tangent:
        k = self.modes[j].link
        head = point.working_m[k]
        for w, flow in self._joined(point, j).items():
            head = head + point.shared[w].head_m(flow) - point.shared[w].head_m(point.shared[w].flow_m3s)
        head = point.head_m[k] if limit.by_gross_head else head
        return tangent(self.links[k], self.modes[j], limit, head, self.high[j])

    def _caps(
        self, point: Point, metres: Floats, tails: Floats, tangents: list[Tangent]
    ) -> dict[str, Floats]:
        (stored, spill), unit = self.scaled(point), self.scales.flow_m3s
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
        names = ("base", "upper", "lower", "spill", "relief")
        return {f"cap_{name}": part for name, part in zip(names, parts, strict=True)} | {
            "cap_shared": by_shared
        }

    def scaled(self, point: Point) -> tuple[Floats, Floats]:
        """The point's stored volumes and spill in the model's units."""
        stored = (point.stored_m3 - self.scales.initial_m3) / self.scales.volume_m3
        return stored, point.dispatch.spill_m3s / self.scales.flow_m3s


def _share_over(power_mw: Floats, limit_mw: Floats) -> Floats:
    return np.asarray((1 - limit_mw / np.maximum(power_mw, 1e-30)) * (power_mw > 0))


def _on_corners(flow: Floats, corners: Floats, *, keep_middle: bool) -> Floats:
    """Breakpoints, with each inner one moved to a table's corner if it is the nearest to it."""
    inner, middle = flow[1:-1], len(flow) // 2
    edges = np.vstack([flow[:1], (inner[1:] + inner[:-1]) / 2, flow[-1:]])
    if keep_middle:
        edges[middle - 1 : middle + 1] = flow[middle]
    within = (edges[:-1, :, None] < corners) & (corners < edges[1:, :, None])
    nearest = corners[np.where(within, np.abs(inner[..., None] - corners), np.inf).argmin(axis=-1)]
    return np.vstack([flow[:1], np.where(within.any(axis=-1), nearest, inner), flow[-1:]])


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
