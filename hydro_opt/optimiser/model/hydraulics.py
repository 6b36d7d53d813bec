"""The Pyomo model: one function for each family of constraints.

Others are in `unit_rules.py`, `river_rules.py`, `water_rules.py` and `reserve_rules.py`.
Indices: r reservoir, p plant, k link (equal turbines or pumps), j mode, w waterway, t step, s segment.

The model is scaled. Flows are shares of the largest plant's flow, and volumes are hours of that flow,
counted from the initial volume. `parameters.py` and `linearise.py` fill the parameters in these units.
"""

from typing import Any

import pyomo.core as pyo

from hydro_opt.optimiser.model import reserve_rules, river_rules, unit_rules, water_rules
from hydro_opt.optimiser.model.builder import Builder
from hydro_opt.optimiser.model.modes import Mode
from hydro_opt.optimiser.model.power import tail_row
from hydro_opt.optimiser.solver_interface import Shape
from hydro_opt.system import Network


def build(network: Network, modes: list[Mode], shape: Shape) -> Any:
    return _Hydraulics(network, modes, shape).model


class _Hydraulics(Builder):
    def __init__(self, network: Network, modes: list[Mode], shape: Shape) -> None:
        super().__init__(network, modes, shape)
        self.gains.append(self.parameter("assured_value"))

        self.storage_and_spill()
        self.flow_curves()
        self.shared_losses()
        self.water_balance()
        self.head_effect()
        self.flow_limits()
        self.power_terms()
        unit_rules.one_mode_at_a_time(self)
        unit_rules.starts_and_stops(self)
        unit_rules.must_run(self)
        unit_rules.twins_in_order(self)
        unit_rules.joint_limits(self)
        self.ramps()
        river_rules.outflow_limits(self)
        river_rules.outflow_ramps(self)
        river_rules.level_changes(self)
        river_rules.crests(self)
        water_rules.borrowing(self)
        water_rules.end_volumes(self)
        water_rules.closed_loop_surplus(self)
        water_rules.release_budgets(self)
        water_rules.water_left(self)
        water_rules.avoidable_spill(self)
        reserve_rules.reserves(self)
        if shape.even:
            self.even_course()
        if shape.delivered:
            self.delivery()
        self.model.objective = pyo.Objective(expr=pyo.quicksum(self.gains), sense=pyo.maximize)

    def storage_and_spill(self) -> None:
        """Catalão (3) and (5): volume and spill stay within their limits."""
        for name, lowest in (("volume", None), ("spill", 0.0)):
            low, high = (self.parameter(f"{side}_{name}", self.R, self.T) for side in ("min", "max"))
            if not self.shape.yielding:
                self.variable(name, self.R, self.T, low=low, high=high)
                continue
            value, limits = (
                self.variable(name, self.R, self.T, low=lowest),
                self.constraints(f"{name}_limits"),
            )
            for r, t in value:
                under, over = ("volume", "volume") if name == "volume" else ("min_spill", "max_spill")
                weight = 1.0 if name == "volume" else self.hours[t]
                limits.add(value[r, t] + self.breach(under, t, weight) >= low[r, t])
                limits.add(value[r, t] - self.breach(over, t, weight) <= high[r, t])

    def flow_curves(self) -> None:
        """Gardini (2): revenue is piecewise linear in a mode's flow, which is 0 while the mode is off."""
        J, S = range(len(self.modes)), range(self.shape.segments)
        switched = [j for j in J if self.modes[j].switched]
        least = self.parameter("least_flow", J, self.T)
        least_value = self.parameter("least_value", switched, self.T)
        slope = self.parameter("segment_value", J, S, self.T)
        width = self.parameter("segment_width", J, S, self.T)
        segment = self.variable("segment", J, S, self.T, high=width)
        flow = self.variable("flow", J, self.T)
        on_limits = {side: self.parameter(f"on_{side}", switched, self.T) for side in ("low", "high")}
        on = self.variable("on", switched, self.T, **on_limits)
        curve, off = self.constraints("flow_curve"), self.constraints("off_means_no_flow")
        for j, t in flow:
            is_on = on[j, t] if self.modes[j].switched else 1
            above_least = sum(segment[j, s, t] for s in S)
            curve.add(flow[j, t] - above_least - least[j, t] * is_on == 0)
            if self.modes[j].switched:
                # Bounding each segment keeps a unit that is half on from using only its best ones.
                for group in [[s] for s in S] if self.modes[j].committed else [S]:
                    off.add(sum(segment[j, s, t] - width[j, s, t] * is_on for s in group) <= 0)
                self.gains.append(least_value[j, t] * is_on)
            self.gains += [slope[j, s, t] * segment[j, s, t] for s in S]

    def shared_losses(self) -> None:
        """The revenue that a waterway's loss of head takes is piecewise linear in its whole flow."""
        W, S = range(len(self.network.waterways)), range(self.shape.segments)
        least, slope = self.parameter("shared_least", W, self.T), self.parameter("shared_value", W, S, self.T)
        width = self.parameter("shared_width", W, S, self.T)
        segment, curve = self.variable("shared_segment", W, S, self.T, high=width), self.constraints("shared")
        for w, t in least:
            curve.add(self.shared_flow(w, t) - sum(segment[w, s, t] for s in S) == least[w, t])
            self.gains += [slope[w, s, t] * segment[w, s, t] for s in S]

    def water_balance(self) -> None:
        """Catalão (2), Korobeinikov (1). Its dual is the marginal value of water."""
        m, balance = self.model, self.constraints("balance")
        inflow = self.parameter("inflow", self.R, self.T)
        for r in self.R:
            outlets = [
                k for k, x in enumerate(self.network.links) if (x.lower if x.pumping else x.upper) == r
            ]
            for t in self.T:
                gained = self.gained(r, t)
                lost = sum(
                    self.hours[t] * flow for flow in [m.spill[r, t], *(self.flow(k, t) for k in outlets)]
                )
                balance.add(m.volume[r, t] - (m.volume[r, t - 1] if t else 0) + lost - gained == inflow[r, t])

    def head_effect(self) -> None:
        """The first-order effect on revenue of a higher level, and of spill, which raises the tailwater."""
        per_volume, per_spill = (self.parameter(f"{x}_value", self.R, self.T) for x in ("stored", "spill"))
        for r, t in self.model.volume:
            self.gains += [per_volume[r, t] * self.stored(r, t), per_spill[r, t] * self.model.spill[r, t]]

    def flow_limits(self) -> None:
        """The flows that the head and the limits on power allow, linear in all that moves the head."""
        limited = [(j, limit) for j, mode in enumerate(self.modes) for limit in mode.limits]
        C, ways = range(len(limited)), self.network.waterways
        base, upper, lower, spill, relief = (
            self.parameter(f"cap_{x}", C, self.T) for x in ("base", "upper", "lower", "spill", "relief")
        )
        shared, cap = self.parameter("cap_shared", C, range(len(ways)), self.T), self.constraints("flow_cap")
        for c, t in base:
            j, limit = limited[c]
            k = self.modes[j].link
            link = self.network.links[k]
            gained = upper[c, t] * self.stored(link.upper, t) + spill[c, t] * self.model.spill[link.upper, t]
            if (tail := tail_row(link)) is not None:
                gained += lower[c, t] * self.stored(tail, t)
            gained += sum(
                shared[c, w, t] * self.shared_flow(w, t) for w, x in enumerate(ways) if k in x.links
            )
            if limit.is_floor:
                cap.add(
                    self.model.flow[j, t] - gained + relief[c, t] * (1 - self.model.on[j, t]) >= base[c, t]
                )
            else:
                cap.add(self.model.flow[j, t] - gained <= base[c, t])

    def power_terms(self) -> None:
        """The parameters of `power`, for the steps in which some constraint is on a plant's power."""
        J, S, T = range(len(self.modes)), range(self.shape.segments), range(self.shape.powered)
        self.parameter("least_power", J, T)
        self.parameter("segment_power", J, S, T)
        self.parameter("shared_power", range(len(self.network.waterways)), S, T)
        for term in ("base", "upper", "lower", "spill"):
            self.parameter(f"{term}_power", range(len(self.network.plant_names)), T)

    def ramps(self) -> None:
        """Flow changes by at most the ramp, but a start or a stop may jump by the technical minimum."""
        ramped = [k for k in self.K if self.network.links[k].machine.max_ramp_m3s_per_h is not None]
        ramp, jump = (self.parameter(name, ramped, self.T) for name in ("ramp", "ramp_jump"))
        before, first_jump = (self.parameter(name, ramped) for name in ("flow_before", "first_jump"))
        limit = self.constraints("ramp_limit")
        for k, t in ramp:
            rise = self.flow(k, t) - (self.flow(k, t - 1) if t else before[k])
            to_start = jump[k, t] * (1 - self.running(k, t - 1)) if t else first_jump[k]
            limit.add(rise - to_start - self.breach("ramp", t) <= ramp[k, t])
            limit.add(-rise - jump[k, t] * (1 - self.running(k, t)) - self.breach("ramp", t) <= ramp[k, t])

    def delivery(self) -> None:
        """The system's power is what was sold, with what is now traded."""
        T = range(self.shape.delivered)
        sold, meet = self.parameter("sold_power", T), self.constraints("deliver")
        ways = range(4)  # short and over, and each of them slightly
        missed = self.variable("missed", ways, T, high=self.parameter("most_missed", ways, T))
        price = self.parameter("missed_price", ways, T)
        traded = self.traded()
        for t in T:
            power = sum(self.power(p, t) for p in range(len(self.network.plant_names))) - traded[t]
            meet.add(power + sum((-1) ** way * missed[way, t] for way in ways) - sold[t] == 0)
        self.gains += [-1 * price[side, t] * missed[side, t] for side, t in missed]

    def traded(self) -> list[Any]:
        """The power that is sold anew in each step, in tranches whose cost rises. Buying is negative."""
        if not self.shape.traded:
            return [0] * self.shape.delivered
        sides, S, products = range(2), range(self.shape.trade_tranches), range(len(self.shape.traded))
        cost = self.parameter("trade_cost", sides, S, products)
        trade = self.variable(
            "trade", sides, S, products, high=self.parameter("trade_width", sides, S, products)
        )
        self.gains += [-1 * cost[index] * trade[index] for index in trade]
        net = [sum(trade[0, s, i] - trade[1, s, i] for s in S) for i in products]
        return [net[i] for i, steps in enumerate(self.shape.traded) for _ in range(steps)]

    def even_course(self) -> None:
        """Above the technical minimum, flows pay for their distance from one level for each day."""
        exempt = self.parameter("exempt_flow", self.K, self.T)
        weight = self.parameter("course_weight", self.K)
        days = range(len(self.until_target))
        level = self.variable("even_flow", self.K, days)
        day = [d for d in days for _ in self.until_target[d]]
        distance, measure = self.variable("distance", self.K, self.T), self.constraints("measure_distance")
        for k, t in distance:
            above = self.flow(k, t) - exempt[k, t] * self.running(k, t) - level[k, day[t]]
            measure.add(above - distance[k, t] <= 0)
            measure.add(above + distance[k, t] >= 0)
            self.gains.append(-self.hours[t] * weight[k] * distance[k, t])
