"""Curves of one unit: power over flow, the generator's efficiency, and the flows that each head allows."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, model_validator

from hydro_opt.arrays import Floats
from hydro_opt.system.curves import between_heads, check_axis, check_fraction, check_rows, curve_or, fraction
from hydro_opt.system.quantities import Table, Varying, positive


class PowerTable(Table):
    """One unit's power over its flow, or with `head_m` one row for each net head.

    Below the first flow it runs straight to zero. Beyond the outer heads it is in proportion to the head.
    """

    flow_m3s: tuple[float, ...]
    head_m: tuple[float, ...] | None = None
    power_mw: tuple[float, ...] | tuple[tuple[float, ...], ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_rows(self.flow_m3s, self.head_m, "power_mw", self.power_mw)
        if self.flow_m3s[0] < 0 or (self.head_m is not None and self.head_m[0] <= 0):
            raise ValueError("flows must not be negative, and heads must be above 0")
        for row in np.atleast_2d(np.array(self.power_mw)):
            if (row[0] > 0) != (self.flow_m3s[0] > 0) or row[0] < 0 or (np.diff(row) <= 0).any():
                raise ValueError("`power_mw` must rise with the flow, and be 0 at no flow and only there")
        return self

    def at(self, unit_flow_m3s: Floats, head_m: Floats) -> Floats:
        flows = np.array([0.0, *self.flow_m3s])
        beyond = np.maximum(unit_flow_m3s / flows[-1], 1)
        powers = np.atleast_2d(np.array(self.power_mw))
        rows = [np.interp(unit_flow_m3s, flows, [0.0, *row]) * beyond for row in powers]
        if self.head_m is None:
            return np.asarray(rows[0])
        within = between_heads(rows, self.head_m, head_m)
        return np.asarray(within * head_m / np.clip(head_m, self.head_m[0], self.head_m[-1]))


class GeneratorTable(Table):
    """A generator's or a motor's efficiency over one unit's electric power, flat beyond its edges."""

    power_mw: tuple[float, ...]
    values: tuple[float, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_axis("power_mw", self.power_mw, "values", len(self.values))
        check_fraction(min(self.values), max(self.values))
        positive(min(self.values))
        steepness = np.abs(np.diff(self.values) / np.diff(self.power_mw)) * self.power_mw[1:]
        if (steepness > 0.5 * np.array(self.values[1:])).any():
            raise ValueError("the efficiency changes too fast with power for a generator: check its values")
        return self

    def at(self, unit_power_mw: Floats) -> Floats:
        return np.asarray(np.interp(unit_power_mw, self.power_mw, self.values))


class FlowRange(Table):
    """The least and the most flow of one running unit, over the net head, flat beyond its edges."""

    head_m: tuple[float, ...]
    min_m3s: tuple[float, ...]
    max_m3s: tuple[float, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in ("min_m3s", "max_m3s"):
            check_axis("head_m", self.head_m, name, len(getattr(self, name)))
        if not all(0 <= low <= high for low, high in zip(self.min_m3s, self.max_m3s, strict=True)):
            raise ValueError("each `min_m3s` must lie between 0 and its `max_m3s`")
        return self

    def least(self, head_m: Floats) -> Floats:
        return np.asarray(np.interp(head_m, self.head_m, self.min_m3s))

    def most(self, head_m: Floats) -> Floats:
        return np.asarray(np.interp(head_m, self.head_m, self.max_m3s))


def _ordered(ranges: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if any(a >= b for a, b in pairwise([0.0, *(edge for pair in ranges for edge in pair)])):
        raise ValueError("write ranges above 0 that rise and do not touch, as [[20, 35], [50, 55]]")
    return ranges


GeneratorEfficiency = Annotated[Varying | GeneratorTable, curve_or(GeneratorTable, fraction)]
PowerRanges = Annotated[tuple[tuple[float, float], ...], AfterValidator(_ordered)]
