"""The parameters of `reserve_rules.py`, and how far a schedule is from having the headroom that it sells."""

import numpy as np

from hydro_opt.arrays import Bools, Floats, Ints
from hydro_opt.optimiser.model.breakpoints import NO_WIDTH
from hydro_opt.optimiser.model.flow_limits import power_range_mw
from hydro_opt.optimiser.model.linearise import Lineariser
from hydro_opt.optimiser.model.modes import Mode
from hydro_opt.optimiser.model.parameters import missed_price
from hydro_opt.optimiser.model.point import Point
from hydro_opt.optimiser.problem import Capacity
from hydro_opt.optimiser.solver_interface import DOWN, STANDBY, UP
from hydro_opt.physics.reserves import needed_mw, spinning_units, top_yield_mw_m3s, water_m3_mwh

UNHELD = 4.0
"""Capacity that is sold and not held costs this many times as much as energy that is not delivered."""
RANGE_ROUNDS = 6
NO_RANGE_MW = 1e-6


class Reserves:
    def __init__(self, capacity: Capacity, lineariser: Lineariser) -> None:
        self.capacity, self.lineariser = capacity, lineariser
        self.line, self.modes, self.scales = lineariser.line, lineariser.modes, lineariser.scales
        self.first = [product.blocks(self.line.clock) for product in capacity.products]
        links = self.line.network.links
        self.pumping = np.array([links[mode.link].pumping for mode in self.modes])
        self.of_plant = np.array(
            [[links[mode.link].row == p for mode in self.modes] for p in range(capacity.plant_mw.shape[1])]
        )
        self.steady = not any(link.machine.uses_head for link in links)
        dearest = max(
            capacity.price_eur_mw_h.sum(axis=0).max(), np.abs(lineariser.problem.price_eur_mwh).mean()
        )
        self.worth = float(2 * dearest * self.scales.power_mw / self.scales.money_eur)
        """The price of headroom that is sold and lacking, by which schedules are compared."""
        self._last: tuple[Point, Floats] | None = None

    def _by_block(self, reduce: np.ufunc, values: Floats) -> Floats:
        """An array by product and step is reduced to one whose first axis runs over all blocks."""
        return np.concatenate([reduce.reduceat(x.T, at) for x, at in zip(values, self.first, strict=True)])

    def fixed(self, penalty: float) -> dict[str, Floats]:
        line, scales, capacity, mw = self.line, self.scales, self.capacity, self.scales.power_mw
        hours = np.array([line.hours * max(product.hold_h, 1) for product in capacity.products])
        spare = [scales.initial_m3 - line.min_volume_m3[:, :1], line.max_volume_m3[:, :1] - scales.initial_m3]
        return {
            "capacity_value": self._by_block(np.add, capacity.price_eur_mw_h * line.hours)
            * (mw / scales.money_eur),
            "capacity_most": self._by_block(np.minimum, capacity.most_mw) / mw,
            "capacity_owed": self._by_block(np.maximum, capacity.owed_mw) / mw,
            "capacity_fine": self._by_block(np.add, hours) * UNHELD * missed_price(scales, penalty),
            "held_most": self._by_block(np.minimum, capacity.plant_mw) / mw,
            "reserve_water": water_m3_mwh(line) * mw / scales.volume_m3,
            "spare_at_first": np.clip(spare, 0, None) / scales.volume_m3,
        }

    def held_mw(self, held: Floats) -> Floats:
        """The model's variable, by product, plant and step."""
        blocks = held.reshape(-1, len(self.of_plant)) * self.scales.power_mw
        each = np.split(np.where(blocks > 1e-5, blocks, 0), np.cumsum([len(at) for at in self.first[:-1]]))
        lengths = [np.diff(at, append=len(self.line)) for at in self.first]
        return np.array([x.repeat(n, axis=0).T for x, n in zip(each, lengths, strict=True)])

    def _flows_m3s(self, point: Point, units: Ints, most: bool) -> tuple[Floats, Floats]:
        """Each link's flow and working head, with these units all at their most or all at their least."""
        curves, head = self.lineariser.links, point.working_m
        ranged = point.shared and any(curve.link.machine.flow_range for curve in curves)
        for _ in range(RANGE_ROUNDS if ranged else 1):
            flows = np.zeros_like(head)
            for k, curve in enumerate(curves):
                gross, machine = point.head_m[k], curve.link.machine
                flows[k] = curve.flow_limit(gross, units[k]) if most else units[k] * self.line.min_flow_m3s[k]
                if machine.flow_range is not None:
                    limit = curve.flow_range(head[k], np.maximum(units[k], 1))[most] * (units[k] > 0)
                    flows[k] = np.minimum(flows[k], limit) if most else np.maximum(flows[k], limit)
                if machine.at_fixed_speed and not most:
                    flows[k] = curve.fixed_speed_flow(gross, units[k])
            head = point.working_m.copy()
            for way in point.shared:
                ks = list(way.waterway.links)
                head[ks] += way.head_m(flows[ks].sum(axis=0)) - way.head_m(way.flow_m3s)
        return flows, head

    def _end_mw(self, point: Point, others: Ints, k: int, count: int, most: bool) -> Floats:
        """The most or the least power of so many units of a link, beside the other links' units."""
        curve, units = self.lineariser.links[k], others.copy()
        units[k] = count
        flows, head = self._flows_m3s(point, units, most)
        power = curve.power_mw(flows[k], head[k], count) * (flows[k] > 0)
        low, high = power_range_mw(curve, Mode(k, count, 0, np.inf, 0, np.inf, True, True, ()))
        power = np.minimum(power, high) if most else np.maximum(power, low)
        for start, end in curve.link.machine.forbidden_power_mw:
            inside = (power < count * end) & (power > count * start)
            power = np.where(inside, count * (start if most else end), power)
        return np.asarray(power)

    def _ends_mw(self, point: Point) -> Floats:
        """The least power, the most, and the most with all turbines, by mode and step and without sign."""
        if self._last is None or not (self.steady or self._last[0] is point):
            links, units = self.line.network.links, spinning_units(self.line, point.dispatch.units)
            every = np.where([[x.pumping] for x in links], units, [[x.units] for x in links])
            standby = any(product.standstill for product in self.capacity.products)
            ends = {}
            for k, count in {(mode.link, mode.units) for mode in self.modes}:
                least, most = (self._end_mw(point, units, k, count, most) for most in (False, True))
                full = self._end_mw(point, every, k, links[k].units, True) if standby else most
                ends[k, count] = least, most, full
            self._last = point, np.array([ends[x.link, x.units] for x in self.modes]).transpose(1, 0, 2)
        return self._last[1]

    def _room_mw(self, ends: Floats, power: Floats) -> Floats:
        """The room by kind, mode, breakpoint and step. A machine with one working point has none."""
        least, most, full = ends[:, :, None]
        ranged, pumping = most - least > NO_RANGE_MW, self.pumping[:, None, None]
        more, less = (most - power) * ranged, (power - least) * ranged
        room = np.zeros((3, *power.shape))
        room[UP], room[DOWN] = np.where(pumping, less, more), np.where(pumping, more, less)
        room[STANDBY] = room[UP] + (full - most).clip(min=0) * ~pumping
        return room

    def _power_mw(self, point: Point, flow_m3s: Floats) -> Floats:
        curves = [self.lineariser.links[mode.link] for mode in self.modes]
        return np.array(
            [
                curve.power_mw(flow, point.working_m[curve.k], mode.units)
                for mode, curve, flow in zip(self.modes, curves, flow_m3s, strict=True)
            ]
        )

    def _at(self, point: Point) -> tuple[Floats, Floats]:
        """The ends of each mode's range, widened to take in the schedule in hand; and its power there."""
        of_mode = [mode.link for mode in self.modes]
        ends, power = self._ends_mw(point).copy(), self._power_mw(point, point.dispatch.flow_m3s[of_mode])
        running = point.dispatch.units[of_mode] == [[mode.units] for mode in self.modes]
        running &= ends[1] - ends[0] > NO_RANGE_MW
        ends[0] = np.where(running, np.minimum(ends[0], power), ends[0])
        ends[1] = np.where(running, np.maximum(ends[1], power), ends[1])
        return ends, power

    def around(self, point: Point, curves: dict[str, Floats], may_give_way: bool) -> dict[str, Floats]:
        """Each mode's room at the breakpoints in `curves`, with the heads of `point`."""
        network, scales, width = self.line.network, self.scales, curves["segment_width"]
        x = np.cumsum(np.concatenate([curves["least_flow"][:, None], width], axis=1), axis=1)
        ends = self._at(point)[0]
        room = self._room_mw(ends, self._power_mw(point, x * scales.flow_m3s)) / scales.power_mw
        slope = np.diff(room, axis=2) / np.where(width > NO_WIDTH, width, np.inf)
        spans = [
            (ends[1] - ends[0]).clip(min=0) / (1 + (x.up and x.down and not x.standstill))
            for x in self.capacity.products
        ]
        yields = [
            top_yield_mw_m3s(self.line, point.head_m, ks)
            for ks in network.jointly_limited("max_flow_m3s").values()
        ]
        of_mode = [mode.link for mode in self.modes]
        return {
            "room_base": room[:, :, 0],
            "room_slope": slope,
            "stopped_power": ends[2, [of_mode.index(k) for k in range(len(network.links))]] / scales.power_mw,
            "mode_holds": np.minimum(spans, self.capacity.most_mw[:, None]) / scales.power_mw,
            "flow_per_held": scales.power_mw / scales.flow_m3s / np.maximum(yields, 1e-6),
            "most_unheld": np.full(sum(map(len, self.first)), np.inf if may_give_way else 0.0),
        }

    def lacking(self, point: Point, on: Bools, held_mw: Floats) -> Floats:
        """The most by which a plant's true headroom falls short in each step, in the model's unit."""
        network, (ends, power) = self.line.network, self._at(point)
        on = on | [[not mode.switched] for mode in self.modes]
        room = self.of_plant @ (self._room_mw(ends, power[:, None])[:, :, 0] * on)
        of_mode = [mode.link for mode in self.modes]
        busy = (np.eye(len(network.links), dtype=bool) | network.opposed)[:, of_mode] @ on
        for k, link in enumerate(network.links):
            room[STANDBY, link.row] += ends[2, of_mode.index(k)] * (link.generates & ~busy[k])
        short = needed_mw(self.capacity.products, held_mw) - room
        return np.asarray(short.max(axis=(0, 1)).clip(min=0) / self.scales.power_mw)
