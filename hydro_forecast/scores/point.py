"""How close a forecast came, in level and in the day's shape."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.market import checks as market_checks
from hydro_forecast.market.market import Market
from hydro_forecast.market.steps import HOUR_S, Grid, utc_index
from hydro_forecast.walk.forward import forecast as walk_forward


@dataclass(frozen=True)
class Accuracy:
    """Errors in the unit of the prices, weighted by step length. NaN where nothing can be scored.

    `shape_mae` is the MAE after removing each day's mean from both series. `rank_correlation` is the mean of
    Spearman's correlation within each day: a flat forecast scores 0, and days of flat prices are left out.
    """

    mae: float
    rmse: float
    shape_mae: float
    rank_correlation: float


def accuracy(forecast: pd.Series, realised: pd.Series, timezone: str) -> Accuracy:
    """Score a forecast on the steps that have a realised price, over the days that it covers.

    Args:
        forecast: Prices on a tz-aware index of step starts, such as `Forecast.day_ahead`.
        realised: The real prices, in the same unit and form.
        timezone: The market's zone, which says where a day begins.

    Returns:
        An object with `mae`, `rmse` and `shape_mae`, in the unit of the prices, and `rank_correlation`, from
            -1 to 1. Each is NaN where nothing can be scored.
    """
    steps = _scored_steps(forecast, realised, timezone)
    if steps.empty:
        return Accuracy(np.nan, np.nan, np.nan, np.nan)
    error, hours = steps["forecast"] - steps["realised"], steps["hours"]
    shape_error = error - error.groupby(steps["day"]).transform("mean")
    return Accuracy(
        mae=float(np.average(error.abs(), weights=hours)),
        rmse=float(np.sqrt(np.average(error**2, weights=hours))),
        shape_mae=float(np.average(shape_error.abs(), weights=hours)),
        rank_correlation=_rank_correlation(steps),
    )


def weekly_naive(market: Market, start: date, end: date) -> pd.Series:
    """The `naive` forecast, whose MAE is the divisor of the relative MAE."""
    return walk_forward(market, "naive", start, end).day_ahead


def diebold_mariano(forecast: pd.Series, benchmark: pd.Series, realised: pd.Series, timezone: str) -> float:
    """The one-sided p-value that `forecast` has the lower daily MAE. Small means more accurate.

    The variance allows for correlation between nearby days (Newey-West). NaN with fewer than seven days,
    or where the difference in loss never varies.
    """
    from scipy.special import stdtr  # scipy.stats takes seconds to import.

    losses = []
    for prices in (benchmark, forecast):
        steps = _scored_steps(prices, realised, timezone)
        losses.append((steps["forecast"] - steps["realised"]).abs().groupby(steps["day"]).mean())
    gain = (losses[0] - losses[1]).dropna().to_numpy(float)
    days = len(gain)
    if days < 7 or gain.std() < 1e-9:
        return np.nan
    centred, lags = gain - gain.mean(), int(days ** (1 / 3))
    covariances = sum((1 - k / (lags + 1)) * centred[k:] @ centred[:-k] for k in range(1, lags + 1))
    variance = (centred @ centred + 2 * covariances) / days
    return float(stdtr(days - 1, -gain.mean() / np.sqrt(variance / days)))


def _scored_steps(forecast: pd.Series, realised: pd.Series, timezone: str) -> pd.DataFrame:
    """A table of day, hours, forecast and realised. The forecast must have every step of its days."""
    problems = market_checks.timezone_problems(timezone) + market_checks.price_problems("forecast", forecast)
    if not (isinstance(realised, pd.Series) and realised.isna().all()):
        problems += market_checks.price_problems("realised", realised)
    if problems:
        raise DataError(*problems)
    if realised.isna().all():
        return pd.DataFrame(columns=["day", "hours", "forecast", "realised"], dtype=float)
    forecast = market_checks.tidy(forecast)
    first, last = (forecast.index[i].tz_convert(timezone).date() for i in (0, -1))
    days = (last - first).days + 1
    grid = Grid.of(market_checks.tidy(realised), first, days, timezone)
    columns = {"day": grid.day, "hours": grid.step_s[grid.day] / HOUR_S, "realised": grid.values}
    steps = pd.DataFrame(columns, utc_index(grid.start_s))
    steps["forecast"] = forecast.reindex(steps.index)
    steps = steps[steps["realised"].notna() & (steps.groupby("day")["forecast"].transform("count") > 0)]
    if len(skipped := steps.index[steps["forecast"].isna()]):
        raise DataError(f"forecast: has no price for {skipped[0]}. Give it on the realised prices' steps.")
    finer = Grid.of(forecast, first, days, timezone).step_s < grid.step_s
    whole = steps.groupby("day")["day"].transform("size") > 22
    if len(mismatched := steps.index[finer[steps["day"]] & whole]):
        raise DataError(f"forecast: its steps are shorter than the realised prices' at {mismatched[0]}.")
    return steps


def _rank_correlation(steps: pd.DataFrame) -> float:
    day = steps["day"]
    ranks = steps[["forecast", "realised"]].round(9).groupby(day).rank()
    centred = ranks - ranks.groupby(day).transform("mean")
    spread = (centred**2).groupby(day).sum()
    product = (centred["forecast"] * centred["realised"]).groupby(day).sum()
    correlation = (product / (spread["forecast"] * spread["realised"]) ** 0.5).fillna(0.0)
    return float(correlation[spread["realised"] > 0].mean())
