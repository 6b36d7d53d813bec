"""Checks on the series and frames that callers hand to the public functions."""

import numpy as np
import pandas as pd

from hydro_opt.errors import PlantError
from hydro_opt.system.quantities import in_time_order, time_index
from hydro_opt.system.sampling import Clock


def checked_prices(prices: pd.Series, *, gaps: bool = False) -> pd.Series:
    if not isinstance(prices, pd.Series):
        raise PlantError(f"prices must be a pandas Series, not a {type(prices).__name__}: pass one column")
    prices = in_time_order(prices)
    Clock.of(prices.index, "UTC")
    try:
        prices = prices.astype(float)
    except (TypeError, ValueError) as error:
        raise PlantError(f"prices must be numbers ({error}): convert them") from error
    if (bad := np.isinf(prices) | (prices.isna() & (not gaps))).any():
        raise PlantError(f"there is no price at {prices.index[bad][0]}: fill it, or cut the span")
    return prices


def checked_forecast(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with `day` as dates. Each day's forecast needs one finite price for each of its steps."""
    if absent := [name for name in ("day", "time", "price") if name not in frame]:
        raise PlantError(f"`forecast` lacks the column {', '.join(absent)}: give day, time and price")
    frame = frame.assign(
        day=pd.to_datetime(frame["day"].tolist()).date, time=time_index(pd.Index(frame["time"]))
    )
    if (twice := frame[frame.duplicated(["day", "time"])]).size:
        raise PlantError(f"`forecast` has two prices for {twice['time'].iloc[0]}: pass one model's rows")
    for day, rows in frame.groupby("day"):
        try:
            checked_prices(rows.set_index("time")["price"].sort_index())
        except PlantError as error:
            raise PlantError(f"the forecast made for {day}: {error}") from error
    return frame
