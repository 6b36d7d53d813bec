"""The model's constraints that a licence puts on the river and the lake, and the spillway's crest."""

from itertools import product
from typing import Any

import numpy as np

from hydro_opt.optimiser.model.builder import Builder


def _outflow(b: Builder, r: int, t: int) -> Any:
    return b.spill(r, t) + sum(b.flow(k, t) for k in b.network.turbines_of(r))


def outflow_limits(b: Builder) -> None:
    """Turbined flow plus spill stays between its least and its most."""
    least = b.parameter("min_outflow", b.network.having("min_outflow_m3s"), b.T)
    most = b.parameter("max_outflow", b.network.having("max_outflow_m3s"), b.T)
    within = b.constraints("outflow_limits")
    for r, t in least:
        within.add(_outflow(b, r, t) + b.breach("min_outflow", t, b.hours[t]) >= least[r, t])
    for r, t in most:
        within.add(_outflow(b, r, t) - b.breach("max_outflow", t, b.hours[t]) <= most[r, t])


def outflow_ramps(b: Builder) -> None:
    rows = b.network.having("max_outflow_ramp_m3s_per_h")
    ramp, before = b.parameter("outflow_ramp", rows, b.T), b.parameter("outflow_before", rows)
    within = b.constraints("outflow_ramp_limit")
    for (r, t), sign in product(ramp, (1, -1)):
        rise = _outflow(b, r, t) - (_outflow(b, r, t - 1) if t else before[r])
        within.add(sign * rise - b.breach("outflow_ramp", t) <= ramp[r, t])


def level_changes(b: Builder) -> None:
    """No two levels within 24 hours differ by more than the limit. Levels are linear in the volume.

    The steps are cut into blocks of 24 hours, and any 24 hours are the end of one block and the start of the
    next. So it takes only each block's extreme `since` its start and `until` its end: side 0 holds the
    highest level, and side 1 the lowest with its sign turned.
    """
    rows, sides = b.network.having("max_level_change_m_per_day"), range(2)
    base, slope, limit = (b.parameter(f"level_{x}", rows, b.T) for x in ("base", "slope", "change"))
    earlier = b.parameter("earlier_level", rows, sides, b.T)
    since, until = (b.variable(f"extreme_{x}", rows, sides, b.T, low=None) for x in ("since", "until"))
    extreme, within = b.constraints("extreme_level"), b.constraints("level_change_limit")
    ends = b.edges[1:]
    block, day_before = (ends - 1e-9) // 24, np.searchsorted(ends, ends - 24 - 1e-9).tolist()
    for r, side, t in since:
        level = (1 - 2 * side) * (base[r, t] + slope[r, t] * b.model.volume[r, t])
        for running, u in ((since, t - 1), (until, t + 1)):
            extreme.add(running[r, side, t] - level >= 0)
            if u in b.T and block[u] == block[t]:
                extreme.add(running[r, side, t] - running[r, side, u] >= 0)
        over = b.breach("level_change", t, b.hours[t] / 24)
        for other in (since[r, side, t], until[r, side, day_before[t]] if block[t] else earlier[r, side, t]):
            within.add(other - level - over <= limit[r, t])


def crests(b: Builder) -> None:
    """More than the environmental flow is spilled only in a step that ends at or above the crest."""
    rows, m = b.network.having("crest_volume_m3"), b.model
    low, high = (b.parameter(f"over_{side}", rows, b.T) for side in ("low", "high"))
    over = b.variable("over_crest", rows, b.T, low=low, high=high)
    crest, depth, flood = (b.parameter(f"crest_{x}", rows, b.T) for x in ("volume", "depth", "spill"))
    spillway = b.constraints("spillway")
    for r, t in over:
        spillway.add(b.spill(r, t) - flood[r, t] * over[r, t] <= m.min_spill[r, t])
        spillway.add(m.volume[r, t] + depth[r, t] * (1 - over[r, t]) >= crest[r, t])
