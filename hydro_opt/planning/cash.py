"""What a schedule's power is worth at given prices."""

import numpy as np
import pandas as pd

from hydro_opt.system.sampling import HOUR_S, Clock, instants


def step_hours(prices: pd.Series) -> pd.Series:
    edges = Clock.of(prices.index, "UTC").edges
    return pd.Series(np.diff(edges) / HOUR_S, index=instants(edges[:-1]))


def cash_flows(schedules: pd.DataFrame, prices: pd.Series) -> pd.DataFrame:
    """Each step's revenue in EUR (sales less purchases and start costs) and energy."""
    hours = step_hours(prices)
    parts = schedules.assign(
        out=schedules["power_mw"].clip(lower=0), taken=-schedules["power_mw"].clip(upper=0)
    )
    steps = parts.groupby("time")[["out", "taken", "start_cost_eur"]].sum().reindex(hours.index)
    generated, pumped = steps["out"] * hours, steps["taken"] * hours
    return pd.DataFrame(
        {
            "revenue": (generated - pumped) * prices.to_numpy() - steps["start_cost_eur"],
            "generated_mwh": generated,
            "pumped_mwh": pumped,
            "start_cost": steps["start_cost_eur"],
        }
    )
