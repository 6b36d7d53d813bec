"""`arimax` beside SARIMAX.fit and statsforecast's AutoARIMA on Italy North 2018, for forecast_speed.py."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pmdarima  # noqa: F401  (imported here so that nobody's import is timed)
from statsmodels.tsa.statespace.sarimax import SARIMAX
from threadpoolctl import threadpool_limits

from hydro_forecast import Market, accuracy, forecast
from hydro_forecast.market.periods import period_start
from hydro_forecast.models.arimax import ARIMAX, Design
from hydro_forecast.models.window import recent_window

START, END, DAYS = date(2018, 1, 1), date(2018, 12, 31), 365
SELECTIONS = 4


@dataclass(frozen=True)
class Task:
    """One hour of one day: the window's prices and regressors, and the day's regressors, intercept first."""

    day: date
    hour: int
    y: np.ndarray
    x: np.ndarray
    following: np.ndarray

    @classmethod
    def of(cls, market: Market, day: date, hour: int) -> "Task":
        window = recent_window(market.history(day), ARIMAX.window_days)
        design = Design(window)
        y, x = design.data[hour, -1], design.data[hour, :-1][design.kept[hour]]
        following = design.following(window.prices, window.regressors[:, -1])[hour, design.kept[hour]]
        return cls(day, hour, y, x.T, following[None])


def timed(work: Callable[[Task], object], tasks: list[Task]) -> tuple[list, float]:
    """The results, and the mean CPU seconds of one."""
    started = time.process_time()
    results = [work(task) for task in tasks]
    return results, (time.process_time() - started) / len(tasks)


def sarimax(tasks: list[Task], orders: pd.DataFrame) -> tuple[list[float], float]:
    """With our orders, whose selection is not counted against it."""
    by_quarter = orders.set_index(["selected_on", "hour"])

    def fit(task: Task) -> float:
        p, d, q = by_quarter.loc[period_start(task.day, "quarter"), task.hour]
        try:
            result = SARIMAX(task.y, task.x[:, d:], order=(p, d, q)).fit(disp=False)
        except np.linalg.LinAlgError:
            return np.nan
        return result.forecast(1, exog=task.following[:, d:])[0]

    prices, fit_s = timed(fit, tasks)
    return prices, fit_s * 24 * DAYS


def auto_arima(tasks: list[Task], market: Market) -> tuple[list[float], float]:
    """Orders picked each quarter, and refitted daily."""
    from statsforecast.models import ARIMA, AutoARIMA

    def select(task: Task) -> ARIMA:
        model = AutoARIMA().fit(task.y, task.x[:, 1:]).model_
        p, q, _, _, _, d, _ = model["arma"]
        terms = model["coef"]
        return ARIMA((p, d, q), include_mean="intercept" in terms, include_drift="drift" in terms)

    def refit(task: Task) -> float:
        model = models[period_start(task.day, "quarter"), task.hour]
        try:
            return model.forecast(task.y, 1, task.x[:, 1:], task.following[:, 1:])["mean"][0]
        except (ValueError, np.linalg.LinAlgError):
            return np.nan

    keys = sorted({(period_start(task.day, "quarter"), task.hour) for task in tasks})
    selected, select_s = timed(select, [Task.of(market, *key) for key in keys])
    models = dict(zip(keys, selected, strict=True))
    prices, fit_s = timed(refit, tasks)
    print(f"AutoARIMA: {select_s:.2f} s a selection ({len(keys)} timed), {fit_s:.2f} s a refit")
    return prices, 24 * (select_s * SELECTIONS + fit_s * DAYS)


def compare(market: Market, names: list[str], every_days: int, every_hours: int) -> None:
    started = time.process_time()
    ours = forecast(market, "arimax", START, END)
    ours_s = time.process_time() - started
    mae = accuracy(ours.day_ahead, market.prices, market.timezone).mae
    print(f"arimax: {ours_s:.1f} s for the year, order selection included, MAE {mae:.3f}")

    days = [START + timedelta(i) for i in range(0, DAYS, every_days)]
    tasks = [Task.of(market, day, hour) for day in days for hour in range(1, 24, every_hours)]
    clock = pd.DatetimeIndex([pd.Timestamp(task.day) + pd.Timedelta(hours=task.hour) for task in tasks])
    times = clock.tz_localize(market.timezone, ambiguous="NaT", nonexistent="NaT")
    sample = pd.DataFrame({"real": market.prices, "ours": ours.day_ahead}).reindex(times)
    print(f"Sample: {len(tasks)} of the year's {24 * DAYS} fits")

    peers = {
        "SARIMAX.fit": lambda: sarimax(tasks, ours.orders),
        "AutoARIMA": lambda: auto_arima(tasks, market),
    }
    for name in names:
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            prices, year_s = peers[name]()
        both = sample.assign(peer=prices).dropna()
        own, theirs = ((both[column] - both["real"]).abs() for column in ("ours", "peer"))
        print(
            f"{name}: {year_s:.0f} s for the year (scaled), {year_s / ours_s:.0f} times arimax. "
            f"On {len(both)} forecasts its MAE is {theirs.mean():.3f} and ours {own.mean():.3f} "
            f"(standard error of the difference {(own - theirs).sem():.3f}); "
            f"the forecasts are {(both['ours'] - both['peer']).abs().mean():.2f} apart on average.",
            flush=True,
        )
