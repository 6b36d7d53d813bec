"""What a schedule's power is worth at given prices."""

import numpy as np
import pandas as pd

from hydro_opt.system.sampling import HOUR_S, Clock, instants

COSTS = ("start_cost", "stop_cost", "energy_cost")
"""With `_eur`, these are columns of a schedule. A system has the last two only if it has such costs."""


def step_hours(prices: pd.Series) -> pd.Series:
    edges = Clock.of(prices.index, "UTC").edges
    return pd.Series(np.diff(edges) / HOUR_S, index=instants(edges[:-1]))


def cash_flows(schedules: pd.DataFrame, prices: pd.Series) -> pd.DataFrame:
    """Each step's revenue in EUR (sales less purchases and costs), its energy, and each kind of cost."""
    hours = step_hours(prices)
    parts = schedules.assign(
        out=schedules["power_mw"].clip(lower=0), taken=-schedules["power_mw"].clip(upper=0)
    )
    given = [f"{cost}_eur" for cost in COSTS if f"{cost}_eur" in schedules]
    steps = parts.groupby("time")[["out", "taken", *given]].sum().reindex(hours.index)
    generated, pumped = steps["out"] * hours, steps["taken"] * hours
    return pd.DataFrame(
        {
            "revenue": (generated - pumped) * prices.to_numpy() - steps[given].sum(axis=1),
            "generated_mwh": generated,
            "pumped_mwh": pumped,
            **{column.removesuffix("_eur"): steps[column] for column in given},
        }
    )
