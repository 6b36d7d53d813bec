"""The model's constraints on which units run: starts and stops, must-run periods and joint limits."""

from itertools import product

import numpy as np

from hydro_opt.optimiser.model.builder import Builder
from hydro_opt.optimiser.model.modes import twins_of


def one_mode_at_a_time(b: Builder) -> None:
    """A plant runs one number of units, and a pump never runs against a turbine."""
    exclusive, opposed = b.constraints("exclusive"), b.network.opposed
    groups = [b.of_link[k] + b.of_link[other] for k, other in np.argwhere(np.triu(opposed))]
    groups += [b.of_link[k] for k in b.K if len(b.of_link[k]) > 1 and not opposed[k].any()]
    for group, t in product(groups, b.T):
        exclusive.add(sum(b.model.on[j, t] for j in group) <= 1)


def starts_and_stops(b: Builder) -> None:
    before = b.parameter("units_before", b.K)
    for event, sign in (("start", 1), ("stop", -1)):
        costly = b.network.links_with(f"{event}_cost_eur")
        cost, count = b.parameter(f"{event}_cost", costly, b.T), b.variable(f"{event}s", costly, b.T)
        counted = b.constraints(f"count_{event}s")
        for k, t in count:
            counted.add(sign * (b.units(k, t) - (b.units(k, t - 1) if t else before[k])) - count[k, t] <= 0)
            b.gains.append(-1 * cost[k, t] * count[k, t])


def must_run(b: Builder) -> None:
    least, run = b.parameter("must_run", b.network.links_with("must_run"), b.T), b.constraints("run")
    for k, t in least:
        link = b.network.links[k]
        unit_flow = link.design_flow_m3s / link.units / b.network.largest_flow_m3s
        run.add(b.units(k, t) + b.breach("must_run", t, b.hours[t] * unit_flow) >= least[k, t])


def twins_in_order(b: Builder) -> None:
    """Of two named units that are alike, the first starts first. That spares a search through equals."""
    order = b.constraints("twins_in_order")
    for (first, second), t in product(twins_of(b.network), b.T):
        order.add(b.running(first, t) - b.running(second, t) >= 0)


def joint_limits(b: Builder) -> None:
    """A plant's named units keep to its flow and its power together."""
    by_flow, by_power = (b.network.jointly_limited(key) for key in ("max_flow_m3s", "max_power_mw"))
    most_flow, most_power = (
        b.parameter("joint_flow", [*by_flow], b.T),
        b.parameter("joint_power", [*by_power], b.T),
    )
    within = b.constraints("joint_limit")
    for p, t in most_flow:
        within.add(sum(b.flow(k, t) for k in by_flow[p]) <= most_flow[p, t])
    for p, t in most_power:
        within.add(b.power(p, t) - most_power[p, t] <= 0)
