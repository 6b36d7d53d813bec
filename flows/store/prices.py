"""What follows from a run's tables of prices and forecasts: the days that are scored, and the accuracy."""

from dataclasses import asdict, fields

import numpy as np
import pandas as pd

from hydro_forecast import accuracy
from hydro_forecast.market import step_ends
from hydro_forecast.scores import QuantileAccuracy, diebold_mariano, quantile_accuracy

MEASURES = ["mae", "rmse", "rmae", "shape_mae", "rank_correlation", "dm_p_value"]


def local_days(times: pd.Series | pd.Index, timezone: str) -> pd.Index:
    midnights = pd.DatetimeIndex(times).tz_convert(timezone).tz_localize(None).normalize()
    codes, days = midnights.factorize(use_na_sentinel=False)  # making a date for each step is slow
    return pd.Index(pd.DatetimeIndex(days).date).take(codes)


def scored_prices(prices: pd.DataFrame, timezone: str) -> pd.Series:
    """The realised prices, with NaN for the whole of a day that lacks one."""
    series = prices.set_index("time")["price"]
    return series.where(series.notna().groupby(local_days(series.index, timezone)).transform("all"))


def mae_by_lead(ahead: pd.DataFrame, prices: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """A row for each model and a column for each lead, over the scored steps, each weighted by its length."""
    realised = scored_prices(prices, timezone)
    hours = pd.Series((step_ends(realised.index) - realised.index) / pd.Timedelta(hours=1), realised.index)
    weight = ahead["time"].map(hours.where(realised.notna()))
    error = (ahead["price"] - ahead["time"].map(realised)).abs() * weight
    sums = ahead.assign(error=error, weight=weight).groupby(["model", "lead_days"])[["error", "weight"]].sum()
    return (sums["error"] / sums["weight"]).unstack().reindex(ahead["model"].unique())


def accuracies(forecasts: pd.DataFrame, prices: pd.DataFrame, timezone: str, versus: str) -> pd.DataFrame:
    """A row for each model in `forecasts`, tested against the model `versus`."""
    realised = scored_prices(prices, timezone)
    series = {
        str(name): rows.set_index("time")["price"] for name, rows in forecasts.groupby("model", sort=False)
    }
    table = pd.DataFrame(np.nan, index=pd.Index(list(series), name="strategy"), columns=MEASURES)
    if realised.isna().all():
        return table
    naive_mae = accuracy(prices.set_index("time")["naive"], realised, timezone).mae
    for name, forecast in series.items():
        row = asdict(accuracy(forecast, realised, timezone))
        row["rmae"] = row["mae"] / naive_mae if naive_mae > 0 else np.nan
        row["dm_p_value"] = diebold_mariano(forecast, series[versus], realised, timezone)
        table.loc[name] = [row[measure] for measure in MEASURES]
    return table


def quantile_accuracies(quantiles: pd.DataFrame, prices: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """A row for each model in `quantiles`: its pinball loss, and the coverage of its bands."""
    realised = scored_prices(prices, timezone)
    rows = {
        name: asdict(quantile_accuracy(own, realised)) for name, own in quantiles.groupby("model", sort=False)
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=[f.name for f in fields(QuantileAccuracy)])


def intraday_accuracy(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each auction, with the MAE of its forecast and that of the day-ahead price in its place."""
    known = table.dropna()
    errors = known[["forecast", "day_ahead"]].sub(known["price"], axis=0).abs()
    return errors.set_axis(["mae", "day_ahead_mae"], axis=1).groupby(known["auction"], sort=False).mean()
