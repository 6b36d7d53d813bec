"""Turn series into their ARMA shocks, many at once, by matrix products over blocks of days.

    e[t] = u[t] - ar1·u[t-1] - ar2·u[t-2] - ar3·u[t-3] - ma1·e[t-1] - ma2·e[t-2]

A block of shocks is linear in the block's own values, the three values before it and the two shocks before
it. So one product gives the whole block, in about half the time that SciPy's `lfilter` takes.
"""

import numpy as np

from hydro_forecast.market.steps import Floats

LONGEST_AR = 3
LONGEST_MA = 2
_MEMORY = LONGEST_MA + LONGEST_AR
_BLOCKS_DAYS = (4, 16)


def block_of(ar: Floats, ma: Floats) -> Floats:
    """The matrix of each model's filter. The last axis of `ar` and `ma` is the lag."""
    block = np.concatenate([-ma[..., ::-1], -ar[..., ::-1], np.ones_like(ar[..., :1])], axis=-1)[..., None]
    for days in _BLOCKS_DAYS:  # a longer block's matrix is what a shorter one makes of the identity
        block = _in_blocks(np.eye(_MEMORY + days) + np.zeros_like(block[..., :1, :1]), block)
    return block


def shocks_of(series: Floats, block: Floats) -> Floats:
    """The shocks of `series`, which is (models, rows, days). `block` has a matrix for each model.

    The first three days only start the filter, and get no shocks. The shocks before the fourth are zero.
    """
    days = series.shape[2] - LONGEST_AR
    before, after = (np.zeros((*series.shape[:2], n)) for n in (LONGEST_MA, -days % block.shape[2]))
    return _in_blocks(np.concatenate([before, series, after], axis=2), block)[..., :days]


def _in_blocks(work: Floats, block: Floats) -> Floats:
    """Filter `work`, which holds two shocks and then the values. Each new shock overwrites a spent value."""
    days, shocks = block.shape[-1], work[..., LONGEST_MA:-LONGEST_AR]
    for first in range(0, shocks.shape[-1], days):
        shocks[..., first : first + days] = work[..., first : first + _MEMORY + days] @ block
    return shocks
