"""The model's parameters that describe power near a given schedule."""

from copy import copy

import numpy as np

from hydro_opt.arrays import Bools, Floats
from hydro_opt.optimiser.model.breakpoints import NO_WIDTH, Spacing, on_corners, slopes
from hydro_opt.optimiser.model.caps import Caps
from hydro_opt.optimiser.model.flow_limits import Tangent, unit_excess_m3s
from hydro_opt.optimiser.model.modes import Mode, flow_table
from hydro_opt.optimiser.model.parameters import Scales
from hydro_opt.optimiser.model.point import Point
from hydro_opt.optimiser.model.power import Characteristic, gross_heads, lake_m, tail_row
from hydro_opt.optimiser.model.waterways import SharedLoss
from hydro_opt.optimiser.problem import Problem
from hydro_opt.physics.state import Dispatch

SPILL_COST = 1e-5
"""Breaks ties, in the model's money: no spill that earns nothing, and none earlier than need be."""


class Lineariser:
    def __init__(self, problem: Problem, modes: list[Mode], scales: Scales, spacing: Spacing) -> None:
        self.problem, self.modes, self.scales, self.spacing = problem, modes, scales, spacing
        self.line = line = problem.timeline
        network = line.network
        self.links = [Characteristic(line, k) for k in range(len(network.links))]
        self.switched = np.array([j for j, mode in enumerate(modes) if mode.switched], dtype=int)
        self.of_mode = np.array([mode.link for mode in modes])
        self.sign = np.array([-1.0 if link.pumping else 1.0 for link in network.links])
        self.upper = np.array([link.upper for link in network.links])
        self.rise_per_spill = np.array([link.rise_per_spill() for link in self.links])
        self.per_mw = self._per_mw(problem.price_eur_mwh)
        self.spill_cost = SPILL_COST * line.hours * (2 - np.arange(len(line)) / max(len(line) - 1, 1))

        lowest = np.minimum(network.lowest_m3[:, None], scales.initial_m3)
        highest = np.maximum(network.highest_m3[:, None], scales.initial_m3)
        self.probe_m3 = np.maximum(highest - lowest, 1.0) * 1e-6
        self.caps = Caps(self.links, modes, scales, (lowest, highest), problem.delivery is not None)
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

    def evaluate(self, dispatch: Dispatch, volume_m3: Floats) -> Point:
        line, share = self.line, self.line.network.end_share
        stored = share * volume_m3 + (1 - share) * np.concatenate(
            [self.scales.initial_m3, volume_m3[:, :-1]], 1
        )
        head, shared = gross_heads(line, stored), SharedLoss.at(line, dispatch, stored)
        losses = np.zeros(head.shape)
        for way in shared:
            losses[list(way.waterway.links)] += way.head_m(way.flow_m3s)
        working = head - self.rise_per_spill * dispatch.spill_m3s[self.upper] + losses
        valued = self.scales.initial_head_m + losses if self.problem.constant_head else working
        powers, excess = np.zeros(head.shape), np.zeros(head.shape)
        for k, link in enumerate(self.links):
            flow, units = dispatch.flow_m3s[k], dispatch.units[k]
            powers[k] = link.power_mw(flow, valued[k], units)
            excess[k] = flow - link.flow_limit(head[k], units)
            if link.link.machine.max_power_mw is not None:
                power = link.power_mw(flow, working[k], units)
                excess[k] = np.maximum(excess[k], flow * _share_over(power, line.max_power_mw[k]))
            if self.caps.unit_limited[k]:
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
        self, point: Point, radius: Floats | None, in_mode: Bools | None, strict: Bools
    ) -> dict[str, Floats]:
        """Parameters for flows within `radius` of the point (shares of each link's design flow).

        Without a radius every mode is open over its whole range. With one, the modes in `in_mode` stay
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
        tangents = self.caps.tangents(point)
        x, power_mw, on_low, on_high = self._curves(point, radius, in_mode, strict, tangents)
        y, width = self.per_mw[self.of_mode, None] * power_mw, x[:, 1:] - x[:, :-1]
        per_volume, per_spill = self._head_effect(point, metres, tails, self.per_mw)
        least_value = y[self.switched, 0]
        found = {
            "on_low": on_low[self.switched],
            "on_high": on_high[self.switched],
            "least_flow": x[:, 0],
            "least_value": least_value,
            "assured_value": y[:, 0].sum() - least_value.sum(),
            "segment_width": width * (width > NO_WIDTH),
            "segment_value": slopes(x, y),
            "shared_value": np.empty(0),
            "stored_value": per_volume,
            "spill_value": per_spill - self.spill_cost,
        }
        shared_x = x[:0]
        if point.shared:
            shared_x = self._shared_flows(point, x[:, 0] * on_low, x[:, -1] * on_high, radius is None)
            shared_y = self._shared_effect(point, shared_x, self.per_mw)
            found |= {
                "assured_value": found["assured_value"] + shared_y[:, 0].sum(),
                "shared_least": shared_x[:, 0],
                "shared_width": np.diff(shared_x, axis=1),
                "shared_value": slopes(shared_x, shared_y),
            }
        if tangents:
            found |= self.caps.parameters(point, metres, tails, tangents, exploring=radius is None)
        if self.powered:
            found |= self._power(point, metres, tails, (x, power_mw), shared_x)
        return found

    def _power(
        self, point: Point, metres: Floats, tails: Floats, curves: tuple[Floats, Floats], shared_x: Floats
    ) -> dict[str, Floats]:
        """Each plant's power: the same terms as revenue, at a price of 1."""
        network, unit, (x, power_mw) = self.line.network, self.scales.power_mw, curves
        per_mw = self.sign[:, None] / unit
        y = per_mw[self.of_mode, None] * power_mw
        shared_y = self._shared_effect(point, shared_x, per_mw)
        (stored, spill), rows = point.scaled(self.scales), np.array([link.row for link in network.links])
        terms = np.zeros((4, len(network.plant_names), len(self.line)))
        for p, link in {link.row: link for link in network.links}.items():
            per_volume, per_spill = self._head_effect(point, metres, tails, per_mw * (rows == p)[:, None])
            base = shared_y[[rows[way.links[0]] == p for way in network.waterways], 0].sum(axis=0)
            base = base - (per_volume * stored + per_spill * spill).sum(axis=0)
            terms[:, p] = base, per_volume[link.upper], per_volume[link.lower or 0], per_spill[link.upper]
        found = {
            f"{name}_power": x for name, x in zip(("base", "upper", "lower", "spill"), terms, strict=True)
        }
        found |= {"least_power": y[:, 0], "segment_power": slopes(x, y)}
        found["shared_power"] = slopes(shared_x, shared_y)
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
        self,
        point: Point,
        radius: Floats | None,
        in_mode: Bools | None,
        strict: Bools,
        tangents: list[Tangent],
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Flows and their power, by mode, breakpoint and step; and the least and most that a mode is on."""
        flows, powers = [], []
        lows, highs = self.caps.near(tangents) if radius is None else (self.caps.low, self.caps.high)
        on_low, on_high = np.zeros(self.caps.low.shape), (self.caps.low <= self.caps.high).astype(float)
        for j, mode in enumerate(self.modes):
            k, low, high = mode.link, lows[j], highs[j]
            if radius is None:
                low, high = np.maximum(low, mode.low_m3s), np.minimum(high, mode.high_m3s)
                on_high[j] = low <= high
                flow = low + self.spacing.even * np.maximum(high - low, 0)
            else:
                reach = self.spacing.nested * radius[k] * self.scales.design_m3s[k]
                flow = np.minimum(np.maximum(point.dispatch.flow_m3s[k] + reach, low), np.maximum(high, low))
            if (table := flow_table(self.links[k].link)) is not None:
                flow = on_corners(flow, mode.units * np.array(table.flow_m3s), keep_middle=radius is not None)
            flows.append(flow / self.scales.flow_m3s)
            powers.append(self.links[k].power_mw(flow, point.valued_m[k], mode.units))
        x = np.array(flows)
        if in_mode is not None:
            on_low, on_high = np.where(strict, in_mode, x[:, 0] > 0), np.where(strict, in_mode, on_high)
        return x, np.array(powers), on_low.astype(float), on_high.astype(float)

    def _shared_flows(self, point: Point, least: Floats, most: Floats, evenly: bool) -> Floats:
        """The breakpoints of each waterway's flow, over all that its modes' `least` and `most` allow."""
        rows = []
        for way in point.shared:
            own = [[mode.link == k for mode in self.modes] for k in way.waterway.links]
            low, high = sum(least[js].sum(axis=0) for js in own), sum(most[js].max(axis=0) for js in own)
            at = np.clip(way.flow_m3s / self.scales.flow_m3s, low, high)
            nested = at + self.spacing.nested * np.where(self.spacing.nested < 0, at - low, high - at)
            rows.append(low + self.spacing.even * (high - low) if evenly else nested)
        return np.array(rows)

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
        tails[0] = self.rise_per_spill
        for k, link in enumerate(self.links):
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
        per_volume, per_spill = np.zeros(metres.shape), np.zeros(metres.shape)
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


def _share_over(power_mw: Floats, limit_mw: Floats) -> Floats:
    return np.asarray((1 - limit_mw / np.maximum(power_mw, 1e-30)) * (power_mw > 0))
