"""What a study's data covers, and where it has gaps."""

import datetime as dt
from typing import NamedTuple

import pandas as pd

from flows.currency import key_in
from flows.study.study import Study, timeline_of
from hydro_forecast import FileForecast
from hydro_forecast.market import LONGEST_HOLD_DAYS, Gap, Grid, describe, latest, local_day, utc_index
from hydro_forecast.readers import Reading
from hydro_opt.system import LONGEST_HOLD_DAYS as PLANT_HOLD_DAYS

GAPS_SHOWN = 3


class Coverage(NamedTuple):
    """The first and last day of a regressor or a forecast file, and how they bear on the days being bid."""

    name: str
    first: dt.date
    last: dt.date
    lag_days: int
    hold_days: int

    def reaches(self, day: dt.date) -> bool:
        return self.last + dt.timedelta(self.lag_days + self.hold_days) >= day


def coverages(study: Study) -> list[Coverage]:
    market = study.market
    inputs = {f"Regressor {name}": (latest(r.values), r.lag_days) for name, r in market.regressors.items()}
    files = {name: model for name, model in study.models.items() if isinstance(model, FileForecast)}
    inputs |= {f"Forecast {name}": (latest(model.prices), 0) for name, model in files.items()}
    found = []
    for name, (series, lag_days) in inputs.items():
        first, last = (local_day(series.index[i], market.timezone) for i in (0, -1))
        daily = pd.DatetimeIndex(series.index).tz is None
        found.append(Coverage(name, first, last, lag_days, LONGEST_HOLD_DAYS * daily))
    return found


def short_series(study: Study) -> list[str]:
    """Regressors and forecast files that do not span the period."""
    return [
        f"{covered.name} runs from {covered.first} to {covered.last}, less than the period. "
        "Days beyond that use a fallback."
        for covered in coverages(study)
        if covered.first > study.start or not covered.reaches(study.end)
    ]


def regressor_gaps(study: Study) -> list[tuple[dt.date, str]]:
    """The gaps that begin in the period. `hydro check` shows the earlier ones."""
    found = []
    for name, regressor in study.market.regressors.items():
        for gap in describe(_with_gaps(latest(regressor.values), study.market.timezone)).gaps:
            day = local_day(gap.start, study.market.timezone)
            fate = "filled" if _is_filled(gap, LONGEST_HOLD_DAYS) else "too long to fill"
            if study.start <= day <= study.end:
                found.append((day, f"Regressor {name} has a gap of {_length(gap)}, {fate}."))
    return found


def _with_gaps(series: pd.Series, timezone: str) -> pd.Series:
    """The series with NaN in the steps that have no value. A market keeps those as absent rows."""
    if pd.DatetimeIndex(series.index).tz is None:
        return series
    first, last = (local_day(series.index[i], timezone) for i in (0, -1))
    grid = Grid.of(series, first, (last - first).days + 1, timezone)
    return pd.Series(grid.values, utc_index(grid.start_s))


def plant_fillings(study: Study) -> list[str]:
    if study.system is None:
        return []
    return [key_in(note, study.currency) for note in timeline_of(study).fillings()]


def series_lines(place: str, reading: Reading, timezone: str) -> list[str]:
    """One series in words: its source, then its span and step, then its gaps and what becomes of them."""

    def when(time: pd.Timestamp) -> str:
        return f"{time.tz_convert(timezone):%Y-%m-%d %H:%M}" if time.tz else f"{time:%Y-%m-%d}"

    def listed(gaps: list[Gap], fate: str) -> list[str]:
        shown = _first_few([f"{when(gap.start)} ({_length(gap)})" for gap in gaps], GAPS_SHOWN)
        return [f"{len(gaps)} {'gaps' if len(gaps) > 1 else 'gap'}, {fate}: {shown}"] if gaps else []

    cover = describe(reading.series)
    files = _first_few([file.name for file in reading.files], 1)
    unit = f" in {reading.unit}" if reading.unit else ""
    lines = [
        f"{files} ({reading.layout}), column {reading.column}{unit}",
        f"{when(cover.first)} to {when(cover.last)}, {cover.steps}{'' if cover.gaps else ', no gaps'}",
    ]
    if reading.issues is not None:
        issued = reading.issues["issued"]
        lines.append(f"{issued.nunique():,} issue times, from {when(issued.min())} to {when(issued.max())}")
    if place.startswith(("intraday.", "actual.sold_mw", "actual.reserves_mw", "actual.intraday_mw")):
        return lines + listed(list(cover.gaps), "never filled")
    of_market = place.startswith(("market.", "model."))
    filled = [g for g in cover.gaps if _is_filled(g, LONGEST_HOLD_DAYS if of_market else PLANT_HOLD_DAYS)]
    lines += listed(filled, "filled by interpolation" if cover.first.tz else "filled with the value before")
    fate = "too long to fill, so " + ("a fallback is used" if of_market else "no period may span it")
    if place.startswith("market.prices"):
        fate = "too long to fill, so the day is not scored"
    elif place.startswith("actual."):
        fate = "too long to fill, so the day is not scored for actual"
    return lines + listed([gap for gap in cover.gaps if gap not in filled], fate)


def _first_few(texts: list[str], count: int) -> str:
    shown = ", ".join(texts[:count])
    return f"{shown} and {len(texts) - count} more" if len(texts) > count else shown


def _is_filled(gap: Gap, hold_days: int) -> bool:
    return gap.interpolated if gap.start.tz else gap.end - gap.start <= pd.Timedelta(days=hold_days)


def _length(gap: Gap) -> str:
    hours = (gap.end - gap.start) / pd.Timedelta(hours=1)
    return f"{hours:g} h" if hours < 48 else f"{hours / 24:.0f} days"
