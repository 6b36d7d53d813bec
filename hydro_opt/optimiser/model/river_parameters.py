"""The parameters of `river_rules.py`, and how far a schedule is from its limits on a level's change."""

import numpy as np

from hydro_opt.arrays import Floats
from hydro_opt.optimiser.model.parameters import Scales, flood_m3s, ramp_hours
from hydro_opt.optimiser.problem import Problem

LARGEST_RELEASE = 10
"""The binary of a crest needs a bound on the spill, which is so many times all that can flow in."""


def river_parameters(problem: Problem, scales: Scales) -> dict[str, Floats]:
    line, flow = problem.timeline, scales.flow_m3s
    having = line.network.having
    ramped, crested = having("max_outflow_ramp_m3s_per_h"), having("crest_volume_m3")
    found = {
        "min_outflow": line.min_outflow_m3s[having("min_outflow_m3s")] / flow,
        "max_outflow": line.max_outflow_m3s[having("max_outflow_m3s")] / flow,
        "outflow_ramp": line.max_outflow_ramp_m3s_per_h[ramped] * ramp_hours(line) / flow,
        "outflow_before": np.array([problem.state.outflow_before_m3s(line, r) for r in ramped]) / flow,
    }
    crest = line.crest_volume_m3[crested]
    if not crested:
        return found | {"crest_volume": crest, "over_high": crest}
    lost_m3 = np.cumsum(-line.inflow_m3s[crested].clip(max=0) * line.hours * 3600, axis=1)
    lowest = np.minimum(line.network.lowest_m3[:, None], scales.initial_m3)[crested] - lost_m3
    return found | {
        "crest_volume": (crest - scales.initial_m3[crested]) / scales.volume_m3,
        "crest_depth": (crest - lowest).clip(min=0) / scales.volume_m3,
        "crest_spill": np.full(crest.shape, LARGEST_RELEASE * flood_m3s(problem, scales) / flow),
        "over_low": np.zeros(crest.shape),
        "over_high": np.ones(crest.shape),
    }


class Levels:
    """The levels whose change is limited, counted from the initial level.

    Their unit is the rise that one of the model's units of volume makes there, so that a breach is weighed
    as water, like any other.
    """

    def __init__(self, problem: Problem, scales: Scales, rows: list[int]) -> None:
        line, self.scales, self.rows = problem.timeline, scales, rows
        network = line.network
        self.reservoirs = [network.reservoirs[r] for r in self.rows]
        self.probe_m3 = 1e-6 * np.maximum(network.highest_m3[self.rows, None], 1.0)
        self.start_m = self._level_m(scales.initial_m3[self.rows])
        room = np.array([network.lowest_m3[self.rows], network.highest_m3[self.rows]]).T
        mean_slope = np.diff(self._level_m(room)) / np.maximum(np.diff(room), 1.0)
        self.unit_m = np.maximum(mean_slope * scales.volume_m3, 1e-6)
        self.limit = line.max_level_change_m_per_day[self.rows] / self.unit_m
        ends = np.cumsum(line.hours)
        self.earlier = np.zeros((len(self.rows), 2, len(line)))
        for i, r in enumerate(self.rows):
            for ago_h, above_m in problem.state.earlier_levels.get(network.names[r], ()):
                seen = np.outer([above_m, -above_m], ends + ago_h <= 24 + 1e-9) / self.unit_m[i]
                self.earlier[i] = np.maximum(self.earlier[i], seen)

    def _level_m(self, volume_m3: Floats) -> Floats:
        levels = [r.level_m(volume) for r, volume in zip(self.reservoirs, volume_m3, strict=True)]
        return np.array(levels).reshape(volume_m3.shape)

    def around(self, volume_m3: Floats) -> dict[str, Floats]:
        at, scales = volume_m3[self.rows], self.scales
        slope = (self._level_m(at + self.probe_m3) - self._level_m(at - self.probe_m3)) / (2 * self.probe_m3)
        base = self._level_m(at) - self.start_m - slope * (at - scales.initial_m3[self.rows])
        return {
            "level_base": base / self.unit_m,
            "level_slope": slope * scales.volume_m3 / self.unit_m,
            "level_change": self.limit,
            "earlier_level": self.earlier,
        }

    def error_m(self, parameters: dict[str, Floats], volume_m3: Floats) -> float:
        """The most by which the model's straight lines miss the true levels."""
        at = volume_m3[self.rows]
        moved = (at - self.scales.initial_m3[self.rows]) / self.scales.volume_m3
        modelled = (parameters["level_base"] + parameters["level_slope"] * moved) * self.unit_m
        return float(np.abs(self._level_m(at) - self.start_m - modelled).max())
