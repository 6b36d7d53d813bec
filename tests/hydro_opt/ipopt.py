"""The exact equations of docs/formulation.md as a non-linear programme, for IPOPT.

It reads a system's keys and nothing else of the product. Limits must be numbers, steps equal, and
level curves smooth. It may pump while it generates, so compare at positive prices only.
"""

import math

import casadi
import numpy as np
import pandas as pd


def level(curve, volume):
    if hasattr(curve, "polynomial"):
        return sum(c * volume**i for i, c in enumerate(curve.polynomial))
    return curve.base_level_m + curve.alpha * (volume - curve.base_volume_m3) ** curve.beta


def delayed(flow, steps):
    def shifted(n):
        return casadi.vertcat(casadi.DM.zeros(n), flow)[: flow.shape[0]]

    whole = math.floor(steps)
    return (1 - (steps - whole)) * shifted(whole) + (steps - whole) * shifted(whole + 1)


class Exact:
    def __init__(self, system, prices):
        self.opti = opti = casadi.Opti()
        self.n, self.hours = len(prices), (prices.index[1] - prices.index[0]) / pd.Timedelta(hours=1)
        self.system, self.shares = system, []
        self.volume, self.spill, self.level, self.net = {}, {}, {}, {}
        for name, reservoir in system.reservoirs.items():
            self.add_reservoir(name, reservoir)
        power = sum(self.add_plant(plant) for plant in system.plants.values())
        for name, reservoir in system.reservoirs.items():
            if reservoir.spill_to:
                self.net[reservoir.spill_to] += delayed(
                    self.spill[name], reservoir.spill_delay_h / self.hours
                )
        for name, reservoir in system.reservoirs.items():
            change = casadi.diff(self.volume[name]) - self.net[name] * self.hours * 3600
            opti.subject_to(change / reservoir.max_volume_m3 == 0)
        self.revenue = casadi.dot(prices.to_numpy(), power) * self.hours
        opti.minimize(-self.revenue / 1e3)
        options = {"print_level": 0, "sb": "yes", "tol": 1e-9, "bound_relax_factor": 0}
        opti.solver("ipopt", {"print_time": False, "expand": True, "detect_simple_bounds": True}, options)

    def share(self, low, high):
        x = self.opti.variable(self.n)
        self.opti.subject_to(self.opti.bounded(low, x, high))
        self.shares.append((x, low, min(high, 1)))
        return x

    def add_reservoir(self, name, r):
        after = self.share(r.min_volume_m3 / r.max_volume_m3, 1) * r.max_volume_m3
        self.opti.subject_to(after[-1] / r.max_volume_m3 >= r.final_volume_m3 / r.max_volume_m3)
        volume = self.volume[name] = casadi.vertcat(r.initial_volume_m3, after)
        weight = {"start": 0, "middle": 0.5, "end": 1}[self.system.head_at]
        self.level[name] = level(r.level_curve, (1 - weight) * volume[:-1] + weight * volume[1:])
        self.spill[name] = r.min_spill_m3s + 100 * self.share(0, 100)
        self.net[name] = np.asarray(r.inflow_m3s) - self.spill[name]

    def add_plant(self, p):
        head = self.level[p.source] - (self.level[p.to] if p.tailwater_m is None else p.tailwater_m)
        q = self.share(0, 3 if p.rated_head_m else 1) * p.max_flow_m3s
        if p.rated_head_m:
            self.opti.subject_to((q / p.max_flow_m3s) ** 2 <= head / p.rated_head_m)
        loss = p.head_loss_m * (q / p.max_flow_m3s) ** 2 + p.tailwater_rise_m_per_m3s * (
            q + self.spill[p.source]
        )
        power = (p.mw_per_m3s_m or 9.81e-3 * p.efficiency) * q * (head - loss)
        if p.max_power_mw:
            self.opti.subject_to(power / p.max_power_mw <= 1)
        self.net[p.source] -= q
        if p.to:
            self.net[p.to] += delayed(q, p.delay_h / self.hours)
        if pump := p.pump:
            u = self.share(0, 3 if pump.flow_drop_m3s_per_m else 1) * pump.max_flow_m3s
            if pump.flow_drop_m3s_per_m:
                self.opti.subject_to(
                    u <= pump.max_flow_m3s - pump.flow_drop_m3s_per_m * (head - p.rated_head_m)
                )
            power -= 9.81e-3 * u * (head + pump.head_loss_m * (u / pump.max_flow_m3s) ** 2) / pump.efficiency
            self.net[p.source] += u
            self.net[p.to] -= u
        return power

    def optimum(self, starts=1):
        """The best revenue from several seeded starting points."""
        rng, found = np.random.default_rng(0), []
        for _ in range(starts):
            for x, low, high in self.shares:
                self.opti.set_initial(x, rng.uniform(low, high, self.n))
            found.append(float(self.opti.solve().value(self.revenue)))
        return max(found)
