"""How well a forecast's quantiles described the prices that came."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.market import checks as market_checks
from hydro_forecast.market.steps import Floats, step_ends

BAND_EDGES = (0.05, 0.25, 0.75, 0.95)


@dataclass(frozen=True)
class QuantileAccuracy:
    """Means over the scored steps, weighted by step length. NaN where nothing can be scored.

    `pinball` is the mean pinball loss over the quantiles, in the unit of the prices. `coverage_50` and
    `coverage_90` are the shares of prices, from 0 to 1, within the central 50 % and 90 % bands.
    """

    pinball: float
    coverage_50: float
    coverage_90: float


def quantile_accuracy(quantiles: pd.DataFrame, realised: pd.Series) -> QuantileAccuracy:
    """Score `quantiles` on the steps that have a realised price.

    `quantiles` has the columns `time`, `quantile` and `price`, as `price_quantiles` gives them. `realised`
    has prices in the same unit, on the same steps, with a tz-aware index of step starts.
    """
    excess, hours = _excess(quantiles, realised)
    if excess.empty:
        return QuantileAccuracy(np.nan, np.nan, np.nan)
    if lacking := [edge for edge in BAND_EDGES if edge not in excess]:
        raise DataError(f"quantiles: the bands need the quantiles {lacking}. Add them.")
    levels, above = excess.columns.to_numpy(float), excess.to_numpy()
    loss = np.maximum(levels * above, (levels - 1) * above).mean(axis=1)
    return QuantileAccuracy(
        pinball=float(np.average(loss, weights=hours)),
        coverage_50=float(np.average((excess[0.25] >= 0) & (excess[0.75] <= 0), weights=hours)),
        coverage_90=float(np.average((excess[0.05] >= 0) & (excess[0.95] <= 0), weights=hours)),
    )


def calibration(quantiles: pd.DataFrame, realised: pd.Series) -> pd.Series:
    """For each quantile, the share of realised prices below it, from 0 to 1. Ideally the two are equal.

    The arguments are those of `quantile_accuracy`. Steps are weighted by their length, and a price equal to
    the quantile counts half. The result is indexed by `quantile`, and is empty where nothing can be scored.
    """
    excess, hours = _excess(quantiles, realised)
    below = (1 - np.sign(excess.to_numpy(float))) / 2
    shares = np.average(below, axis=0, weights=hours) if len(excess) else np.zeros(0)
    return pd.Series(shares, excess.columns[: len(shares)], float, name="share_below")


def _excess(quantiles: pd.DataFrame, realised: pd.Series) -> tuple[pd.DataFrame, Floats]:
    """The realised price less each quantile, with a row for each scored step, and those steps' hours."""
    if quantiles.empty or realised.isna().all():
        return pd.DataFrame(columns=pd.Index([], float, name="quantile")), np.zeros(0)
    if problems := market_checks.price_problems("realised", realised):
        raise DataError(*problems)
    if quantiles.duplicated(["time", "quantile"]).any():
        raise DataError("quantiles: a step has the same quantile twice. Give those of one model only.")
    table = quantiles.round({"quantile": 6}).pivot(index="time", columns="quantile", values="price")
    if len(lacking := table.index[table.isna().any(axis=1)]):
        raise DataError(f"quantiles: some are missing at {lacking[0]}. Give every step the same quantiles.")
    hours = ((step_ends(table.index) - pd.DatetimeIndex(table.index)) / pd.Timedelta(hours=1)).to_numpy()
    prices = market_checks.tidy(realised).reindex(table.index)
    scored = prices.notna().to_numpy()
    return table.rsub(prices, axis=0)[scored], hours[scored]
