"""Where a curve is cut into straight segments, and their slopes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hydro_opt.arrays import Floats, envelope_slopes

NO_WIDTH = 1e-12


@dataclass(frozen=True)
class Spacing:
    """How many segments a curve has, and where they lie."""

    segments: int
    widening: float
    """Around a flow, each breakpoint is so many times as far from it as the one before."""

    @cached_property
    def even(self) -> Floats:
        """A column of breakpoints from 0 to 1, for a whole range."""
        return np.linspace(0, 1, self.segments + 1)[:, None]

    @cached_property
    def nested(self) -> Floats:
        """A column of breakpoints from -1 to 1 that crowd around 0."""
        outward = self.widening ** np.arange(1.0 - self.segments // 2, 1)
        return np.concatenate([-outward[::-1], [0.0], outward])[:, None]

    @property
    def innermost(self) -> float:
        return float(self.widening ** (1 - self.segments // 2))


FINEST = Spacing(16, 1.4)
"""This spares a refinement in programmes that take longer to set up than to solve."""
FINE = Spacing(8, 2.3)
COARSE = Spacing(4, 5)
"""This halves the size of a large programme, and a few more refinements make up for it."""
STRAIGHT = Spacing(2, 1)
"""Where power is proportional to flow."""


def on_corners(flow: Floats, corners: Floats, *, keep_middle: bool) -> Floats:
    """Breakpoints, with each inner one moved to a table's corner if it is the nearest to it."""
    inner, middle = flow[1:-1], len(flow) // 2
    edges = np.vstack([flow[:1], (inner[1:] + inner[:-1]) / 2, flow[-1:]])
    if keep_middle:
        edges[middle - 1 : middle + 1] = flow[middle]
    within = (edges[:-1, :, None] < corners) & (corners < edges[1:, :, None])
    nearest = corners[np.where(within, np.abs(inner[..., None] - corners), np.inf).argmin(axis=-1)]
    return np.vstack([flow[:1], np.where(within.any(axis=-1), nearest, inner), flow[-1:]])


def slopes(x: Floats, y: Floats) -> Floats:
    """The slope of each segment, by mode, segment and step.

    At a negative price, or on a rising efficiency curve, a later segment can pay more than an earlier one
    and would be filled first. The concave envelope keeps them in order.
    """
    width = x[:, 1:] - x[:, :-1]
    wide = width > NO_WIDTH
    slope = (y[:, 1:] - y[:, :-1]) / np.where(wide, width, np.inf)
    ordered = np.minimum.accumulate(np.where(wide, slope, np.inf), axis=1)
    if (bent := wide & (slope > ordered + 1e-9)).any():
        rows, steps = np.nonzero(bent.any(axis=1))
        at = rows, slice(None), steps
        slope[at] = envelope_slopes(x[at].T, y[at].T).T * wide[at]
    return np.asarray(slope)
