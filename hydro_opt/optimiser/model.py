"""The Pyomo model: one function for each family of constraints.

Those that say how much water may be used are in `water_rules.py`.
Indices: r reservoir, k link (a plant's turbines or its pump), j mode, t step, s segment.

The model is scaled. Flows are shares of the largest plant's flow, and volumes are hours of that flow,
counted from the initial volume. `parameters.py` and `linearise.py` fill the parameters in these units.
"""

from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from hydro_opt.optimiser import water_rules
from hydro_opt.optimiser.builder import Builder
from hydro_opt.optimiser.modes import Mode
from hydro_opt.optimiser.power import tail_row
from hydro_opt.optimiser.solver_interface import Shape
from hydro_opt.system import Network
from hydro_opt.system.quantities import extent


def build(network: Network, modes: list[Mode], shape: Shape) -> Any:
    return _Hydraulics(network, modes, shape).model


class _Hydraulics(Builder):
    def __init__(self, network: Network, modes: list[Mode], shape: Shape) -> None:
        super().__init__(network, modes, shape)
        self.gains.append(self.parameter("assured_value"))

        self.storage_and_spill()
        self.flow_curves()
        self.water_balance()
        self.head_effect()
        self.flow_limits()
        self.one_mode_at_a_time()
        self.starts()
        self.ramps()
        water_rules.ladder(self)
        water_rules.end_volumes(self)
        water_rules.closed_loop_surplus(self)
        water_rules.release_budgets(self)
        water_rules.water_left(self)
        water_rules.avoidable_spill(self)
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
        span = self.parameter("flow_span", switched, self.T)
        least_value = self.parameter("least_value", switched, self.T)
        slope = self.parameter("segment_value", J, S, self.T)
        segment = self.variable("segment", J, S, self.T, high=self.parameter("segment_width", J, S, self.T))
        flow = self.variable("flow", J, self.T)
        on_limits = {side: self.parameter(f"on_{side}", switched, self.T) for side in ("low", "high")}
        on = self.variable("on", switched, self.T, **on_limits)
        curve, off = self.constraints("flow_curve"), self.constraints("off_means_no_flow")
        for j, t in flow:
            is_on = on[j, t] if self.modes[j].switched else 1
            above_least = sum(segment[j, s, t] for s in S)
            curve.add(flow[j, t] - above_least - least[j, t] * is_on == 0)
            if self.modes[j].switched:
                off.add(above_least - span[j, t] * is_on <= 0)
                self.gains.append(least_value[j, t] * is_on)
            self.gains += [slope[j, s, t] * segment[j, s, t] for s in S]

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
                lost = self.hours[t] * (m.spill[r, t] + sum(self.flow(k, t) for k in outlets))
                balance.add(m.volume[r, t] - (m.volume[r, t - 1] if t else 0) + lost - gained == inflow[r, t])

    def head_effect(self) -> None:
        """The first-order effect on revenue of a higher level, and of spill, which raises the tailwater."""
        per_volume, per_spill = (self.parameter(f"{x}_value", self.R, self.T) for x in ("stored", "spill"))
        for r, t in self.model.volume:
            self.gains += [per_volume[r, t] * self.stored(r, t), per_spill[r, t] * self.model.spill[r, t]]

    def flow_limits(self) -> None:
        """The flow that the head and the power limit allow, linear in the volumes and the spill."""
        limited = [j for j, x in enumerate(self.modes) for has in (x.head_limited, x.power_limited) if has]
        base, upper, lower, spill = (
            self.parameter(f"cap_{x}", range(len(limited)), self.T)
            for x in ("base", "upper", "lower", "spill")
        )
        cap = self.constraints("flow_cap")
        for c, t in base:
            link = self.network.links[self.modes[limited[c]].link]
            gained = upper[c, t] * self.stored(link.upper, t) + spill[c, t] * self.model.spill[link.upper, t]
            if (tail := tail_row(link)) is not None:
                gained += lower[c, t] * self.stored(tail, t)
            cap.add(self.model.flow[limited[c], t] - gained <= base[c, t])

    def one_mode_at_a_time(self) -> None:
        """A plant runs one number of units, and a pump never runs against a turbine."""
        exclusive, opposed = self.constraints("exclusive"), self.network.opposed
        groups = [self.of_link[a] + self.of_link[b] for a, b in np.argwhere(np.triu(opposed))]
        groups += [self.of_link[k] for k in self.K if len(self.of_link[k]) > 1 and not opposed[k].any()]
        for group, t in product(groups, self.T):
            exclusive.add(sum(self.model.on[j, t] for j in group) <= 1)

    def starts(self) -> None:
        cost, before = self.parameter("start_cost", self.K, self.T), self.parameter("units_before", self.K)
        costly = [k for k in self.K if extent(self.network.links[k].machine.start_cost_eur)[1]]
        started, counted = self.variable("started", costly, self.T), self.constraints("count_starts")

        def units(k: int, t: int) -> Any:
            return (
                before[k]
                if t < 0
                else sum(self.modes[j].units * self.model.on[j, t] for j in self.of_link[k])
            )

        for k, t in started:
            counted.add(units(k, t) - units(k, t - 1) - started[k, t] <= 0)
            self.gains.append(-1 * cost[k, t] * started[k, t])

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
        """The system's power, linear in the flows, the volumes and the spill, is what was sold."""
        m, J, S, T = (
            self.model,
            range(len(self.modes)),
            range(self.shape.segments),
            range(self.shape.delivered),
        )
        least, slope = self.parameter("least_power", J, T), self.parameter("segment_power", J, S, T)
        per_volume, per_spill = (self.parameter(f"{x}_power", self.R, T) for x in ("stored", "spill"))
        sold, meet = self.parameter("sold_power", T), self.constraints("deliver")
        missed, price = self.variable("missed", range(2), T), self.parameter("missed_price", range(2), T)
        for t in T:
            power = sum(least[j, t] * (m.on[j, t] if self.modes[j].switched else 1) for j in J)
            power += sum(slope[j, s, t] * m.segment[j, s, t] for j in J for s in S)
            power += sum(
                per_volume[r, t] * self.stored(r, t) + per_spill[r, t] * m.spill[r, t] for r in self.R
            )
            meet.add(power + missed[0, t] - missed[1, t] - sold[t] == 0)
        self.gains += [-1 * price[side, t] * missed[side, t] for side, t in missed]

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
