"""The ways in which a plant can run, of which it takes at most one in a step.

A mode is a number of running units, a band of flow over which power is close to concave, and a stretch of
power between forbidden ranges. A plant with no technical minimum, curve or pump has one mode and needs no
binary variable.
"""

from dataclasses import dataclass
from enum import Enum, auto
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from hydro_opt.arrays import envelope_slopes
from hydro_opt.optimiser.model.power import head_limits_flow
from hydro_opt.system import Link, Network
from hydro_opt.system.curves import EfficiencyTable
from hydro_opt.system.quantities import Table, extent
from hydro_opt.system.unit_curves import PowerTable

BAND_ERROR = 1e-3
"""How far, as a share of full power, a band's concave envelope may lie above its curve."""
ROUGH_BAND_ERROR = 0.02
"""This leaves an ordinary turbine one band. It runs mostly near its best point, where that is exact."""


class Limit(Enum):
    """What bounds a mode's flow, in a way that can move with the head."""

    RATING = auto()
    MOST_POWER = auto()
    MOST_FLOW = auto()
    LEAST_POWER = auto()
    LEAST_FLOW = auto()
    FIXED_SPEED = auto()

    @property
    def is_floor(self) -> bool:
        return self in (Limit.LEAST_POWER, Limit.LEAST_FLOW, Limit.FIXED_SPEED)

    @property
    def by_gross_head(self) -> bool:
        return self in (Limit.RATING, Limit.FIXED_SPEED)


@dataclass(frozen=True)
class Mode:
    link: int
    units: int
    low_m3s: float
    high_m3s: float
    low_mw: float
    high_mw: float
    """One unit's power lies between these two, which are the edges of forbidden ranges."""
    committed: bool
    """It needs a binary in every step."""
    switched: bool
    """It has an on/off variable: it is committed, or it is a pump or has one to oppose it."""
    limits: tuple[Limit, ...]


def modes_of(network: Network, band_error: float = BAND_ERROR) -> list[Mode]:
    modes = []
    for k, link in enumerate(network.links):
        machine = link.machine
        has_least = any(extent(least)[1] > 0 for least in (machine.min_flow_m3s, machine.unit_min_power_mw))
        by_unit = machine.has_curve or machine.flow_range is not None or bool(machine.forbidden_power_mw)
        committed = has_least or by_unit or machine.at_fixed_speed
        edges = [0.0, *(edge for pair in machine.forbidden_power_mw for edge in pair), np.inf]
        modes += [
            Mode(
                link=k,
                units=units,
                low_m3s=low * units,
                high_m3s=high * units,
                low_mw=low_mw,
                high_mw=high_mw,
                committed=committed,
                switched=committed or link.pumping or bool(network.opposed[k].any()),
                limits=_limits(link, low_mw, high_mw),
            )
            for units in (range(1, link.units + 1) if committed else [link.units])
            for low, high in _bands(link, band_error)
            for low_mw, high_mw in zip(edges[::2], edges[1::2], strict=True)
        ]
    return modes


def has_unit_limits(link: Link) -> bool:
    """Whether each unit has limits of its own beside its least and most flow."""
    machine = link.machine
    given = machine.unit_max_power_mw is not None or machine.flow_range is not None or machine.at_fixed_speed
    return given or bool(machine.forbidden_power_mw) or extent(machine.unit_min_power_mw)[1] > 0


def _limits(link: Link, low_mw: float, high_mw: float) -> tuple[Limit, ...]:
    """Where power does not follow the head, a unit's limits on power are plain bounds instead."""
    machine = link.machine
    capped = machine.uses_head and (machine.unit_max_power_mw is not None or high_mw < np.inf)
    applies = {
        Limit.RATING: head_limits_flow(link),
        Limit.MOST_POWER: machine.max_power_mw is not None or capped,
        Limit.MOST_FLOW: machine.flow_range is not None,
        Limit.LEAST_POWER: machine.uses_head and max(low_mw, extent(machine.unit_min_power_mw)[1]) > 0,
        Limit.LEAST_FLOW: machine.flow_range is not None,
        Limit.FIXED_SPEED: machine.at_fixed_speed,
    }
    return tuple(limit for limit in Limit if applies[limit])


def twins_of(network: Network) -> list[tuple[int, int]]:
    """Pairs of links of named units that could swap their work: each with the next that is like it."""

    def swappable(a: Link, b: Link) -> bool:
        if a.unit is None or b.unit is None or (a.row, a.pumping) != (b.row, b.pumping):
            return False
        plant = a.plant
        tied = plant.short_circuit or any(machine.short_circuit for _, machine in plant.machines)
        free = a.machine.cannot_idle and a.machine.max_ramp_m3s_per_h is None and not tied
        return free and _alike(plant.unit[a.unit], plant.unit[b.unit])

    following: dict[int, int] = {}
    for (first, a), (second, b) in combinations(enumerate(network.links), 2):
        if first not in following and swappable(a, b):
            following[first] = second
    return list(following.items())


def _alike(a: object, b: object) -> bool:
    if type(a) is not type(b):
        return False
    if isinstance(a, Table):
        return all(_alike(value, getattr(b, key)) for key, value in a)
    return a.equals(b) if isinstance(a, pd.Series) and isinstance(b, pd.Series) else a == b


def flow_table(link: Link) -> EfficiencyTable | PowerTable | None:
    """The table that bends a unit's power against its flow, if it has one."""
    table = link.machine.power_curve or link.machine.efficiency
    return table if isinstance(table, EfficiencyTable | PowerTable) else None


def _bands(link: Link, band_error: float) -> list[tuple[float, float]]:
    """One unit's range of flow, cut wherever its curve of power departs from concave."""
    if (table := flow_table(link)) is None:
        return [(0.0, np.inf)]
    low, high = extent(link.machine.min_flow_m3s)[0], link.design_flow_m3s / link.units
    if (by_head := link.machine.flow_range) is not None:
        low = max(low, min(by_head.min_m3s))
    if link.machine.at_fixed_speed or low >= high or (by_head and by_head.min_m3s == by_head.max_m3s):
        return [(0.0, np.inf)]
    knots = [flow for flow in table.flow_m3s if low < flow < high]
    flow = np.unique(np.concatenate([np.linspace(low, high, 25), knots]))
    read = table.at(flow, np.array(np.mean(table.head_m or 0.0)))
    if isinstance(table, PowerTable):
        value = -read if link.pumping else read
    else:
        value = -flow / read if link.pumping else flow * read

    def error(first: int, last: int) -> float:
        x, y = flow[first : last + 1], value[first : last + 1]
        return float((y[0] + np.cumsum(envelope_slopes(x, y) * np.diff(x)) - y[1:]).max())

    cuts = [0]
    for i in range(2, len(flow)):
        if error(cuts[-1], i) > band_error * np.abs(value).max():
            cuts.append(i - 1)
    edges = [0.0, *flow[cuts[1:]].tolist(), np.inf]
    return list(pairwise(edges))
