"""The days on which the plant had no choice, so that no forecast could matter."""

import pandas as pd

from flows.store.prices import local_days
from hydro_opt.day import FLAT, PERFECT

ALIKE = 2e-3
"""Two schedules count as alike if they differ by less than this share of a day's energy."""
MOST_DAYS = 0.5
"""The warning is given from this share of a period's days on."""


def no_choice(schedules: pd.DataFrame, timezone: str) -> str:
    """A warning if `perfect`, which knows the prices, mostly ran just as `flat`, which ignores them."""
    both = schedules[schedules["strategy"].isin([PERFECT, FLAT])]
    if both.empty:
        return ""
    power = both.pivot(index=["time", "plant"], columns="strategy", values="power_mw")
    day = local_days(power.index.get_level_values("time"), timezone)
    energy = power[PERFECT].abs().groupby(day).sum()
    forced = (power[PERFECT] - power[FLAT]).abs().groupby(day).sum() <= ALIKE * energy
    if forced.mean() < MOST_DAYS:
        return ""
    still = int((forced & (energy == 0)).sum())
    ways = {"ran at its limit, or on the river as it came": forced.sum() - still, "stood still": still}
    said = " ".join(f"On {days} it {way}." for way, days in ways.items() if days)
    return (
        f"The plant had no choice on {forced.sum()} of {len(forced)} days: knowing the prices changed "
        f"nothing, so no forecast could. {said} Check its start, guide and inflow."
    )
