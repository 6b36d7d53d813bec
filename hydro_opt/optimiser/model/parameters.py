"""The model's parameters that stay the same while a problem is linearised again and again."""

import numpy as np

from hydro_opt.arrays import Floats
from hydro_opt.optimiser.model.power import Characteristic, gross_heads
from hydro_opt.optimiser.problem import Problem
from hydro_opt.optimiser.solver_interface import GIVE_WAY
from hydro_opt.physics.energy import technical_minimum_m3s
from hydro_opt.physics.overflow import overflow_m3
from hydro_opt.system import Network, Timeline
from hydro_opt.system.network import NO_MACHINE_M3S

SLIGHT = 2e-3
"""A miss of up to this share of the largest plant's power costs only twice the dearest imbalance. A head that
is a little off causes such misses, and they are not worth a start or spill."""
EVEN_WEIGHT = 0.25
"""Unevenness costs this share of what the water earns: enough to level a flow, too little to spill for."""


class Scales:
    """The model's units, and the sizes by which penalties and tolerances are judged."""

    def __init__(self, problem: Problem) -> None:
        line = problem.timeline
        network = line.network
        self.initial_m3 = problem.state.volumes(network)[:, None]
        self.initial_head_m = gross_heads(line, np.repeat(self.initial_m3, len(line), axis=1))
        self.design_m3s = np.array([link.design_flow_m3s for link in network.links])
        full_mw = np.array(
            [
                np.abs(
                    Characteristic(line, k).power_mw(self.design_m3s[k], self.initial_head_m[k], x.units)
                ).max()
                for k, x in enumerate(network.links)
            ]
        )
        prices = np.abs(problem.price_eur_mwh)
        typical_price = max(float(prices.mean()), 1.0)
        self.flow_m3s = network.largest_flow_m3s
        self.volume_m3 = self.flow_m3s * 3600
        self.money_eur = typical_price * (float(full_mw.max()) or 1.0)
        self.power_mw = self.money_eur / typical_price
        self.link_worth = typical_price * full_mw / self.design_m3s * self.flow_m3s / self.money_eur
        """What a unit of water earns in each link at a typical price."""
        dearest = float(prices.max() + np.abs(line.cost_eur_mwh).max())
        self.peak_worth = self.link_worth * max(dearest, 1.0) / typical_price
        self.full_revenue = float(line.hours.sum() * full_mw.sum()) * typical_price / self.money_eur


def budgeted_rows(network: Network) -> list[int]:
    """The reservoirs that have a daily release, and an outlet that it can cap."""
    outlets = {link.upper for link in network.links if not link.pumping}
    return [
        r
        for r, reservoir in enumerate(network.reservoirs)
        if reservoir.daily_release_m3 is not None and (r in outlets or network.gated[r])
    ]


def ramp_hours(line: Timeline) -> Floats:
    """The time in which a flow may change into each step. Where steps get longer it is still the shorter."""
    return np.minimum(line.hours, np.append(line.hours[0], line.hours[:-1]))


def fixed_parameters(problem: Problem, scales: Scales) -> dict[str, Floats]:
    line, state, rules = problem.timeline, problem.state, problem.rules
    network, initial, flow, volume = line.network, scales.initial_m3, scales.flow_m3s, scales.volume_m3
    arrivals = state.arrivals_m3(network, line.clock.edges)
    flow_before, units_before = np.array([state.running(link) for link in network.links]).T
    ramped = np.isfinite(line.max_ramp_m3s_per_h[:, 0])
    ramp = line.max_ramp_m3s_per_h[ramped] * ramp_hours(line)
    minimum = technical_minimum_m3s(line) if ramped.any() or problem.even else line.min_flow_m3s
    jump = np.maximum(minimum[ramped] - ramp, 0)
    intercept, slope = _cuts(problem, scales, state.water_m3(network) - arrivals.sum(axis=1))
    weight = scales.link_worth * EVEN_WEIGHT
    most_worth = scales.peak_worth.sum() + np.abs(slope).max(initial=0) + problem.even * weight.sum()
    if problem.capacity is not None:  # an hour's water, or room, may back a whole day's reserves
        dearest = problem.capacity.price_eur_mw_h.sum(axis=0).max() * scales.power_mw / scales.money_eur
        most_worth += 24 * dearest * scales.link_worth.max()
    penalty = 2 * most_worth + (line.start_cost_eur.max() + line.stop_cost_eur.max()) / scales.money_eur
    least = (np.array([target.volume_m3 for target in rules.targets]).T - initial) / volume
    rise = least[:, 1:] - np.where(np.isfinite(least[:, :1]), least[:, :1], np.inf)
    by_flow = network.jointly_limited("max_flow_m3s")
    return (
        _spill(problem, scales, penalty)
        | _trade(problem, scales, penalty)
        | {
            "penalty": np.array([penalty]),
            "inflow": (line.inflow_m3s * line.hours * 3600 + arrivals) / volume,
            "min_volume": (line.min_volume_m3 - initial) / volume,
            "max_volume": (line.max_volume_m3 - initial) / volume,
            "min_spill": line.min_spill_m3s / flow,
            "max_spill": line.max_spill_m3s / flow,
            "start_cost": line.start_cost_eur[network.links_with("start_cost_eur")] / scales.money_eur,
            "stop_cost": line.stop_cost_eur[network.links_with("stop_cost_eur")] / scales.money_eur,
            "must_run": line.must_run[network.links_with("must_run")],
            "joint_flow": line.joint_max_flow_m3s[[ks[0] for ks in by_flow.values()]] / flow,
            "units_before": units_before,
            "ramp": ramp / flow,
            "ramp_jump": jump / flow,
            "first_jump": jump[:, 0] * (units_before[ramped] == 0) / flow,
            "flow_before": flow_before[ramped] / flow,
            "end_volume": least,
            "target_rise": rise[network.closed_loop],
            "release": np.array([target.release_m3 for target in rules.targets]).T[budgeted_rows(network)]
            / volume,
            "cut_intercept": intercept,
            "cut_slope": slope,
            "course_weight": weight,
            "exempt_flow": minimum * problem.even / flow,
        }
    )


def missed_price(scales: Scales, penalty: float) -> float:
    """Undelivered power costs more than its water is worth, even in the plant that yields least."""
    yields = scales.link_worth[scales.design_m3s > NO_MACHINE_M3S]
    return float(GIVE_WAY["delivery"] * penalty / max(yields.min(), 0.02 * yields.max()))


def _trade(problem: Problem, scales: Scales, penalty: float) -> dict[str, Floats]:
    found = {}
    if (borrowing := problem.borrowing) is not None:
        found["tranche_low"] = np.minimum(borrowing.volume_m3, 0) / scales.volume_m3
        found["tranche_high"] = np.maximum(borrowing.volume_m3, 0) / scales.volume_m3
        found["tranche_price"] = borrowing.eur_m3 * scales.volume_m3 / scales.money_eur
    if (sold := problem.delivery) is not None:
        own = np.array([sold.short_eur_mwh, sold.over_eur_mwh]) * scales.power_mw / scales.money_eur
        hours = problem.timeline.hours[: len(sold.power_mw)]
        found["sold_power"] = sold.power_mw / scales.power_mw
        prices = missed_price(scales, penalty) + own - own.min(), np.full_like(own, 2 * np.abs(own).max())
        found["missed_price"] = np.vstack(prices) * hours
        has_head = any(link.plant.needs_levels for link in problem.timeline.network.links)
        found["most_missed"] = np.repeat([np.inf, SLIGHT * has_head], own.size).reshape(4, -1)
        if (trading := sold.trading) is not None:
            per_mw = np.add.reduceat(hours, trading.first) * scales.power_mw / scales.money_eur
            found["trade_width"], found["trade_cost"] = (
                trading.width_mw / scales.power_mw,
                trading.cost_eur_mwh * per_mw,
            )
    return found


def flood_m3s(problem: Problem, scales: Scales) -> float:
    """More than can ever have to leave in one step: all inflow, all flows, and a drop of the top level."""
    line = problem.timeline
    drop_m3 = -np.diff(line.max_volume_m3, prepend=scales.initial_m3).clip(max=0)
    arriving_m3 = drop_m3 + problem.state.arrivals_m3(line.network, line.clock.edges)
    flood = (line.inflow_m3s.clip(min=0) + arriving_m3 / (line.hours * 3600)).sum(axis=0).max()
    return float(flood + scales.design_m3s.sum())


def _spill(problem: Problem, scales: Scales, penalty: float) -> dict[str, Floats]:
    line, state, rules, rows = problem.timeline, problem.state, problem.rules, list(problem.priced_spill)
    river_m3s = np.maximum(line.min_spill_m3s, line.min_outflow_m3s)
    network, required = line.network, np.cumsum(river_m3s * line.hours * 3600, axis=1)
    ends = {problem.first_day: rules.targets[0]} | {target.steps: target for target in rules.targets}
    free = [required[:, steps - 1] + overflow_m3(line, state, steps, to) for steps, to in ends.items()]
    river = river_m3s[network.pumped_into & ~network.gated] / scales.flow_m3s
    # Room that is made by spilling may pay again on each later day, but by under a quarter of the penalty.
    forbidding = penalty * max(line.hours.sum() / 96, 1)
    if problem.delivery is not None:
        forbidding += 2 * missed_price(scales, penalty) * scales.link_worth.sum()
    return {
        "free_spill": np.array(free).T[rows] / scales.volume_m3,
        "spill_price": np.minimum(rules.spill_eur_m3[rows] * scales.volume_m3 / scales.money_eur, forbidding),
        "river_spill": river,
        "flood_spill": np.full(river.shape, len(river) and flood_m3s(problem, scales) / scales.flow_m3s),
    }


def _cuts(problem: Problem, scales: Scales, water_m3: Floats) -> tuple[Floats, Floats]:
    """Each end value's segments as cuts, counted from the worth of today's water to keep them small."""
    intercepts, slopes = [np.empty(0)], [np.empty((0, len(water_m3)))]
    for value in problem.rules.end_values:
        slope = np.diff(value.value_eur) / np.diff(value.amount)
        now = value.value_eur[:-1] + slope * (value.weights @ water_m3 - value.amount[:-1])
        intercepts.append((now - now.min()) / scales.money_eur)
        slopes.append(np.outer(slope, value.weights) * scales.volume_m3 / scales.money_eur)
    return np.concatenate(intercepts), np.concatenate(slopes)
