"""Inflow as it is known on the morning before a day: its history, and forecasts from it."""

import datetime as dt
from collections.abc import Mapping

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats
from hydro_opt.errors import PlantError
from hydro_opt.system import Network
from hydro_opt.system.quantities import parse
from hydro_opt.system.sampling import Clock, sample, seconds
from hydro_opt.system.timeline import Timeline

KNOWN_LAG_DAYS = 2  # day D is bid on the morning of D-1, when D-2 is the last whole day measured
OLDEST_READING_DAYS = 7
PERSISTENCE = 0.9
"""The share of an anomaly that is left a day later."""
CLIMATE_YEARS = 30
CLIMATE_HALF_WINDOW_DAYS = 7


def daily_means(inflow: pd.Series, timezone: str) -> pd.Series:
    """The mean of each local day, on every date of the span. Nothing is filled, so no later value is read."""
    index = pd.DatetimeIndex(inflow.index)
    if index.tz is not None:
        return inflow.set_axis(index.tz_convert(timezone).tz_localize(None)).resample("D").mean()
    coarse = len(index) > 1 and (index[1] - index[0]).days > 3
    return inflow.resample("D").ffill(limit=31) if coarse else inflow.resample("D").mean()


class InflowForecast:
    """The last measured anomaly, fading into the mean of the same days in earlier years.

    A reservoir in `given` takes that series for the day being bid, and fades from there: its later
    values were issued later. An inflow that is not a series is a rule, and so is known.
    """

    def __init__(self, network: Network, timezone: str, given: Mapping[str, pd.Series]) -> None:
        self.names, self.given = network.names, {}
        for name, series in given.items():
            try:
                self.given[name] = parse(series)
            except ValueError as error:
                raise PlantError(f"the inflow forecast for reservoir {name}: {error}") from error
        self.history = {
            r: daily_means(reservoir.inflow_m3s, timezone)
            for r, reservoir in enumerate(network.reservoirs)
            if isinstance(reservoir.inflow_m3s, pd.Series)
        }

    def over(self, line: Timeline) -> Floats:
        """The forecast for a horizon, made when its first day is bid."""
        days = line.clock.days
        today, first = next(iter(days.items()))
        inflow = line.inflow_m3s.copy()
        for r, name in enumerate(self.names):
            if name in self.given:
                clock = Clock(line.clock.edges[: first.stop + 1], line.clock.timezone)
                inflow[r, first] = sample(self.given[name], clock)[0]
                if np.isnan(inflow[r, first]).any():
                    raise PlantError(
                        f"the inflow forecast for reservoir {name} does not cover {today}: extend it"
                    )
                anchor, value = today, float(inflow[r, first].mean())
            elif r in self.history:
                anchor, value = self._last_reading(r, today)
            else:
                continue
            later = [day for day in days if day > anchor]
            normal = self._normal(r, today, [anchor, *later], value)
            for day, usual in zip(later, normal[1:], strict=True):
                expected = usual + (value - normal[0]) * PERSISTENCE ** (day - anchor).days
                inflow[r, days[day]] = max(expected, min(value, 0.0))
        return inflow

    def _last_reading(self, r: int, today: dt.date) -> tuple[dt.date, float]:
        newest = pd.Timestamp(today) - pd.Timedelta(days=KNOWN_LAG_DAYS)
        recent = self.history[r].loc[newest - pd.Timedelta(days=OLDEST_READING_DAYS) : newest].dropna()
        if recent.empty:
            raise PlantError(
                f"reservoirs.{self.names[r]}.inflow_m3s: has no value in the week up to {newest:%Y-%m-%d}, "
                f"from which {today} is forecast: bring the series up to date, or start later"
            )
        return recent.index[-1].date(), float(recent.iloc[-1])

    def _normal(self, r: int, today: dt.date, days: list[dt.date], fallback: float) -> Floats:
        """Each day's climatology. Without an earlier year all are alike, which leaves persistence."""
        if r not in self.history:
            return np.full(len(days), fallback)
        history = self.history[r]
        origin = seconds(history.index[:1])[0] // 86400 + dt.date(1970, 1, 1).toordinal()
        years = np.round(np.arange(1, CLIMATE_YEARS + 1) * 365.25).astype(int)
        around = np.arange(-CLIMATE_HALF_WINDOW_DAYS, CLIMATE_HALF_WINDOW_DAYS + 1)
        rows = (
            np.array([day.toordinal() - origin for day in days])[:, None] + (around - years[:, None]).ravel()
        )
        known = (rows >= 0) & (rows < min(len(history), today.toordinal() - origin - KNOWN_LAG_DAYS + 1))
        values = np.where(known, history.to_numpy()[rows.clip(0, len(history) - 1)], np.nan)
        if not np.isfinite(values).any(axis=1).all():
            return np.full(len(days), fallback)
        return np.asarray(np.nanmean(values, axis=1))
