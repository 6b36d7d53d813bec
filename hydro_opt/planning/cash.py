"""What a schedule's power is worth at given prices."""

import pandas as pd

from hydro_opt.system.sampling import Clock, instants

COSTS = ("start_cost", "stop_cost", "energy_cost")
"""With `_eur`, these are columns of a schedule. A system has the last two only if it has such costs."""


def step_hours(prices: pd.Series) -> pd.Series:
    clock = Clock.of(prices.index, "UTC")
    return pd.Series(clock.hours, index=instants(clock.edges[:-1]))


def cash_flows(schedules: pd.DataFrame, prices: pd.Series) -> pd.DataFrame:
    """Each step's revenue in EUR (sales less purchases and costs), its energy, and each kind of cost."""
    hours = step_hours(prices)
    power = schedules["power_mw"]
    parts = schedules.assign(out=power.clip(lower=0), taken=-power.clip(upper=0))
    given = [f"{cost}_eur" for cost in COSTS if f"{cost}_eur" in schedules]
    steps = parts.groupby("time")[["out", "taken", *given]].sum().reindex(hours.index)
    generated, pumped = steps["out"] * hours, steps["taken"] * hours
    revenue = (generated - pumped) * prices.to_numpy() - steps[given].sum(axis=1)
    costs = {column.removesuffix("_eur"): steps[column] for column in given}
    return pd.DataFrame({"revenue": revenue, "generated_mwh": generated, "pumped_mwh": pumped, **costs})
