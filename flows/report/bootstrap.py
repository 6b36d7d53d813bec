"""How far a sum of daily figures could be off by chance."""

import numpy as np
import pandas as pd

RESAMPLES = 4000
BLOCK_DAYS = 7
FEWEST_DAYS = 14


def block_days(days: int) -> int:
    """The length of a block. A week keeps spells together, but is cut to leave eight blocks or more."""
    return max(min(BLOCK_DAYS, days // 8), 2)


def interval_of_sum(daily: pd.Series) -> tuple[float, float]:
    """A 95 % interval from a seeded circular block bootstrap. It is NaN for fewer than two weeks."""
    values = daily.to_numpy(dtype=float)
    days, block = len(values), block_days(len(values))
    if days < FEWEST_DAYS:
        return np.nan, np.nan
    running = np.concatenate([[0.0], np.cumsum(np.concatenate([values, values[:block]]))])
    lengths = np.diff([*range(0, days, block), days])
    starts = np.random.default_rng(0).integers(days, size=(RESAMPLES, len(lengths)))
    low, high = np.quantile((running[starts + lengths] - running[starts]).sum(axis=1), [0.025, 0.975])
    return float(low), float(high)


def daily_worth(daily: pd.DataFrame, storage_price: float) -> pd.DataFrame:
    """Each strategy's revenue on each day, plus the value of the day's change of storage."""
    worth = daily.assign(worth=daily["revenue"] + daily["storage_change_mwh"] * storage_price)
    return worth.pivot(index="day", columns="strategy", values="worth")


def gains(daily: pd.DataFrame, base: pd.DataFrame, storage_price: float) -> pd.DataFrame:
    """What each strategy earns in `daily` beyond what it earns in `base`, with its 95 % interval."""
    gain = (daily_worth(daily, storage_price) - daily_worth(base, storage_price)).dropna(axis=1, how="all")
    rows = {name: (own.sum(), *interval_of_sum(own.dropna())) for name, own in gain.items()}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["gain", "gain_low", "gain_high"])


def verdict(low: float, high: float) -> str:
    if np.isnan(low):
        return "too few days"
    return "better" if low > 0 else "worse" if high < 0 else "the same" if low == high else "within chance"
