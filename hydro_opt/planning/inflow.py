"""Inflow as it is known on the morning before a day: its history, and forecasts from it."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats
from hydro_opt.errors import PlantError
from hydro_opt.system import Network
from hydro_opt.system.quantities import Varying, parse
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


def _checked(name: str, series: pd.Series) -> Varying | dict[dt.date, Varying]:
    try:
        if isinstance(series, pd.Series) and isinstance(series.index, pd.MultiIndex):
            by_day = series.groupby(pd.DatetimeIndex(series.index.get_level_values(0)).date)
            return {cast(dt.date, day): parse(known.droplevel(0)) for day, known in by_day}
        return parse(series)
    except ValueError as error:
        raise PlantError(f"the inflow forecast for reservoir {name}: {error}") from error


class InflowForecast:
    """The last measured anomaly, fading into the mean of the same days in earlier years.

    A reservoir in `given` takes that series for the day being bid, and fades from there: its later
    values were issued later. A series whose index has two levels, the date being bid and then the step,
    says what each bid knew, and is taken for as many days as it covers. An inflow that is not a series is
    a rule, and so is known.
    """

    def __init__(self, network: Network, timezone: str, given: Mapping[str, pd.Series]) -> None:
        self.names = network.names
        self.given = {name: _checked(name, series) for name, series in given.items()}
        self.history = {
            r: daily_means(reservoir.inflow_m3s, timezone)
            for r, reservoir in enumerate(network.reservoirs)
            if isinstance(reservoir.inflow_m3s, pd.Series)
        }

    def over(self, line: Timeline) -> Floats:
        """The forecast for a horizon, made when its first day is bid."""
        days = line.clock.days
        today = line.clock.first_day
        inflow = line.inflow_m3s.copy()
        for r, name in enumerate(self.names):
            if name in self.given:
                covered = self._take_given(name, line, inflow[r])
                if not covered:
                    issued = ", as issued before its gate" if isinstance(self.given[name], dict) else ""
                    problem = f"does not cover {today}{issued}: extend it"
                    raise PlantError(f"the inflow forecast for reservoir {name} {problem}")
                anchor, value = covered[-1], float(inflow[r, days[covered[-1]]].mean())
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

    def _take_given(self, name: str, line: Timeline, inflow: Floats) -> list[dt.date]:
        """Write the given forecast into `inflow`, and return the days, from the first on, that it covers."""
        given, days = self.given[name], list(line.clock.days.items())
        series = given.get(days[0][0]) if isinstance(given, dict) else given
        if series is None:
            return []
        days = days if isinstance(given, dict) else days[:1]
        values = sample(series, Clock(line.clock.edges[: days[-1][1].stop + 1], line.clock.timezone))[0]
        covered = []
        for day, steps in days:
            if np.isnan(values[steps]).any():
                break
            inflow[steps] = values[steps]
            covered.append(day)
        return covered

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
        own_rows = np.array([day.toordinal() - origin for day in days])
        rows = own_rows[:, None] + (around - years[:, None]).ravel()
        known = (rows >= 0) & (rows < min(len(history), today.toordinal() - origin - KNOWN_LAG_DAYS + 1))
        values = np.where(known, history.to_numpy()[rows.clip(0, len(history) - 1)], np.nan)
        if not np.isfinite(values).any(axis=1).all():
            return np.full(len(days), fallback)
        return np.asarray(np.nanmean(values, axis=1))


@dataclass(frozen=True)
class KeptInflow:
    """The inflow that one day's bid expected, by reservoir and step from that day on."""

    inflow_m3s: Floats

    def over(self, line: Timeline) -> Floats:
        return self.inflow_m3s[:, : len(line)]


ExpectedInflow = InflowForecast | KeptInflow
