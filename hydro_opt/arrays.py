"""Array types, and the concave envelope that the optimiser and the water values both rest on."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def envelope_slopes(x: Floats, y: Floats) -> Floats:
    """The slope of each segment of the least concave function above the points, along the first axis.

    It is the lowest, over chords' left ends, of the steepest chord that spans the segment. A
    segment of no width gets 0.
    """
    run = x[None] - x[:, None]
    chords = np.divide(y[None] - y[:, None], run, out=np.full(run.shape, -np.inf), where=run > 0)
    steepest = np.maximum.accumulate(chords[:, ::-1], axis=1)[:, ::-1]
    slopes = np.array([steepest[: k + 1, k + 1].min(axis=0) for k in range(len(x) - 1)])
    return np.where(np.diff(x, axis=0) > 0, slopes, 0.0)
