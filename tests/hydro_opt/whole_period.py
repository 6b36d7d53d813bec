"""Day-by-day plans beside the whole period optimised at once, on the same daily water."""

import numpy as np
import pandas as pd

from hydro_opt import System, operate, schedule, simulate
from hydro_opt.planning.tables import wide


def with_daily_guides(system, prices):
    """The guide as a lower limit in each day's last hour, which `schedule` keeps."""
    midnight = prices.index.hour == 23
    reservoirs = {
        name: lake.model_copy(
            update={"min_volume_m3": pd.Series(np.where(midnight, lake.guide_volume_m3, 0), prices.index)}
        )
        for name, lake in system.reservoirs.items()
    }
    return System(reservoirs=reservoirs, plants=system.plants)


def worth(system, prices, run):
    """What the simulator says that the run earns at these prices, with its water left at their mean."""
    flow, units = (wide(run.schedules, "plant", key)[: len(prices)] for key in ("flow_m3s", "units"))
    spill = wide(run.reservoirs, "reservoir", "spill_m3s")[: len(prices)]
    played = simulate(system, prices[flow.index], flow, spill_m3s=spill, units=units)
    return played.revenue_eur + played.days["storage_change_mwh"].sum() * prices.mean()


def daily_and_whole(system, prices, days):
    """The first `days` of each. The whole period runs on for longer, so that its own end does not count."""
    whole = schedule(with_daily_guides(system, prices), prices, mip_gap=2e-3, time_limit_s=20)
    prices = prices[: 24 * days]
    daily = operate(system, prices)
    return daily, worth(system, prices, daily), worth(system, prices, whole)
