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


def shocks_of(series: Floats, ar: Floats, ma: Floats) -> Floats:
    """`series` is (models, rows, days), and `ar` and `ma` have a row for each model.

    The first three days only start the filter, and get no shocks. The shocks before the fourth are zero.
    """
    block = np.hstack([-ma[:, ::-1], -ar[:, ::-1], np.ones((len(ar), 1))])[..., None]
    for days in _BLOCKS_DAYS:  # a longer block's matrix is what a shorter one makes of the identity
        block = _in_blocks(np.repeat(np.eye(_MEMORY + days)[None], len(ar), axis=0), block)
    return _in_blocks(np.concatenate([np.zeros((*series.shape[:2], LONGEST_MA)), series], axis=2), block)


def _in_blocks(work: Floats, block: Floats) -> Floats:
    """`work` holds two shocks and then the values. Each new shock overwrites the value no longer needed."""
    total = work.shape[2] - _MEMORY
    for first in range(0, total, block.shape[2]):
        days = min(block.shape[2], total - first)
        part = work[..., first : first + _MEMORY + days]
        part[..., LONGEST_MA:-LONGEST_AR] = part @ block[:, : _MEMORY + days, :days]
    return work[..., LONGEST_MA:-LONGEST_AR]
