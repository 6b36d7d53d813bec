"""Curves of the river below a plant: its level over the outflow, and when its water arrives."""

from typing import Annotated, Self

import numpy as np
from pydantic import NonNegativeFloat, TypeAdapter, model_validator

from hydro_opt.arrays import Floats
from hydro_opt.system.curves import check_axis, curve_or, extended
from hydro_opt.system.quantities import Table, Varying, parse


class TailwaterCurve(Table):
    """The level below a plant over its flow plus its reservoir's spill. One point is a fixed level.

    It is flat before the first point, and follows the last segment beyond the last.
    """

    outflow_m3s: tuple[float, ...]
    level_m: tuple[float, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (len(self.outflow_m3s), len(self.level_m)) != (1, 1):
            check_axis("outflow_m3s", self.outflow_m3s, "level_m", len(self.level_m))
        if (np.diff(self.level_m) < 0).any():
            raise ValueError("`level_m` must not fall as the outflow rises")
        return self

    def at(self, outflow_m3s: Floats | float) -> Floats:
        outflow = np.maximum(outflow_m3s, self.outflow_m3s[0])
        if len(self.level_m) == 1:
            return np.full(outflow.shape, self.level_m[0])
        return extended(outflow, self.outflow_m3s, self.level_m)


class SpreadDelay(Table):
    """Each share of the water arrives after its own number of hours."""

    hours: tuple[NonNegativeFloat, ...]
    shares: tuple[NonNegativeFloat, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_axis("hours", self.hours, "shares", len(self.shares))
        if abs(sum(self.shares) - 1) > 1e-6:
            raise ValueError(f"`shares` add up to {sum(self.shares):g}: make them add up to 1")
        return self


def lags(delay: float | SpreadDelay) -> list[tuple[float, float]]:
    """Each travel time in hours, with its share of the water."""
    if not isinstance(delay, SpreadDelay):
        return [(delay, 1.0)]
    total = sum(delay.shares)
    return [(hours, share / total) for hours, share in zip(delay.hours, delay.shares, strict=True) if share]


_HOURS: TypeAdapter[float] = TypeAdapter(NonNegativeFloat, config={"allow_inf_nan": False})
Delay = Annotated[float | SpreadDelay, curve_or(SpreadDelay, _HOURS.validate_python)]
Tailwater = Annotated[Varying | TailwaterCurve, curve_or(TailwaterCurve, parse)]
