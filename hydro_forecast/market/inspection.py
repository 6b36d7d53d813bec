"""What a series covers, and signs that it is not what it is taken for."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.market.price_limits import EUROPEAN_LIMITS_EUR_MWH, Limits
from hydro_forecast.market.regressors import LONGEST_HOLD_DAYS
from hydro_forecast.market.steps import LONGEST_FILLED_GAP_S
from hydro_forecast.readers.names import mentions
from hydro_forecast.readers.points import Ints, Mask

LONGEST_INTERPOLATION = pd.Timedelta(seconds=LONGEST_FILLED_GAP_S)
LONE_PEAK = 30

_DAY = pd.Timedelta(days=1)
_ACTUAL_WORDS = (
    "actual actuals realised realized realisiert realisierte realisierter measured metered observed outturn "
    "intraday current ist istwert consuntivo"
)
_RENEWABLE_WORDS = (
    "wind solar pv photovoltaic photovoltaik onshore offshore windpower renewable renewables res residual "
    "residuallast eolico eolica eolien solare solaire fotovoltaico fotovoltaica vind sol"
)
_WEATHER_WORDS = "speed direction gust radiation irradiance irradiation ghi capacity installed"


@dataclass(frozen=True)
class Gap:
    """A stretch without values, from `start` up to but not including `end`."""

    start: pd.Timestamp
    end: pd.Timestamp

    @property
    def interpolated(self) -> bool:
        """Whether it is short enough to be filled from its neighbours: three hours at most."""
        return self.end - self.start <= LONGEST_INTERPOLATION


@dataclass(frozen=True)
class Coverage:
    """The starts of a series' first and last value, its steps in words, and the gaps between the two."""

    first: pd.Timestamp
    last: pd.Timestamp
    steps: str
    gaps: tuple[Gap, ...]


def describe(series: pd.Series) -> Coverage:
    """The coverage of a series as the reader returns it.

    In a daily series an empty value is a gap, and so are more absent dates in a row than a value holds for.
    """
    valued = np.flatnonzero(series.notna())
    if not len(valued):
        raise DataError(f"The series {series.name!r} has no values.")
    series = series.iloc[valued[0] : valued[-1] + 1]
    index = pd.DatetimeIndex(series.index)
    if index.tz is None:
        return _describe_dates(series, index)
    gaps = tuple(Gap(index[first], index[after]) for first, after in _runs(series.isna().to_numpy()))
    minutes = (index[1:] - index[:-1]).total_seconds().to_numpy() / 60
    changes = np.flatnonzero(np.diff(minutes)) + 1
    steps = [f"{minutes[0]:g} min" if len(minutes) else "one value"]
    # Europe's market days start shortly before midnight in UTC.
    for row in changes[:4]:
        steps.append(f"{minutes[row]:g} min from {(index[row] + pd.Timedelta(hours=3)).date()}")
    if len(changes) > 4:
        steps.append(f"and {len(changes) - 4} more changes")
    return Coverage(index[0], index[-1], ", ".join(steps), gaps)


def _describe_dates(series: pd.Series, index: pd.DatetimeIndex) -> Coverage:
    if len(index) == 1:
        return Coverage(index[0], index[0], "one value", ())
    step = pd.Timedelta((index[1:] - index[:-1]).to_series().median()).floor("D")
    rows = np.flatnonzero(series.notna())
    spacing = index[rows[1:]] - index[rows[:-1]]
    holes = np.flatnonzero((np.diff(rows) > 1) | (spacing > step + LONGEST_HOLD_DAYS * _DAY))
    gaps = tuple(
        Gap(min(index[rows[hole]] + step, index[rows[hole] + 1]), index[rows[hole + 1]]) for hole in holes
    )
    names = {1: "daily", 7: "weekly", **dict.fromkeys(range(28, 32), "monthly")}
    return Coverage(index[0], index[-1], names.get(step.days, f"{step.days} days"), gaps)


def _runs(flags: Mask) -> Ints:
    """Each run's first position, and the one after its last."""
    return np.flatnonzero(np.diff(np.concatenate([[0], flags, [0]]))).reshape(-1, 2)


def suspicions(
    prices: pd.Series,
    regressors: Mapping[str, pd.Series],
    columns: Mapping[str, str],
    lag_days: Mapping[str, int],
    limits: Limits | None = None,
    issued: Collection[str] = (),
    currency: str = "EUR",
) -> list[str]:
    """Warnings about a study's series. `columns` and `lag_days` are by regressor, and may leave some out.

    The regressors in `issued` have issue times, which say when they were known.
    """
    found: list[str | None] = [*price_suspicions("prices", prices, limits, currency)]
    price_changes = cache(partial(_shifted_changes, prices))
    for name, series in regressors.items():
        lag = lag_days.get(name, 0)
        found.append(_zeros(f"regressor {name!r}", series, are_prices=False))
        if name in issued:
            continue
        if not series.empty and _likeness(series, price_changes, lag) > 0.95:
            found.append(
                f"regressor {name!r} moves almost exactly with the price that it is to forecast. If it comes "
                "from the same auction, it is not known when bids are made: raise its `lag_days`, or "
                "remove it."
            )
        column = columns.get(name, name)
        if lag < 2 and mentions(column, _ACTUAL_WORDS):
            found.append(
                f"regressor {name!r} reads {column!r}, which looks like an actual and is not known when bids "
                "are made. Use the day-ahead forecast, or set `lag_days` = 2."
            )
    return [warning for warning in found if warning]


def is_wind_or_solar(name: str) -> bool:
    """Whether a series' name speaks of wind or solar generation, and not of the weather behind it."""
    return mentions(name, _RENEWABLE_WORDS) and not mentions(name, _WEATHER_WORDS)


def price_suspicions(label: str, prices: pd.Series, limits: Limits | None, currency: str) -> list[str]:
    """Warnings about realised or forecast prices, which are in `currency` per MWh."""
    found = _beyond_limits(label, prices, limits, currency), _zeros(label, prices, are_prices=True)
    return [warning for warning in found if warning]


def flow_suspicions(label: str, flow: pd.Series) -> list[str]:
    """Warnings about a gauge's record."""
    return [found for found in (_zeros(label, flow, are_prices=False), _lone_peaks(label, flow)) if found]


def _lone_peaks(label: str, series: pd.Series) -> str | None:
    """A warning of lone peaks. A flood takes time to fall, so these are codes for a gap, such as 9999."""
    sizes = series.dropna().abs()
    levels = sizes[sizes != sizes.shift()]
    around = pd.concat([levels.shift(1), levels.shift(-1)], axis=1).max(axis=1).clip(lower=levels.median())
    peaks = levels.index[(levels > LONE_PEAK * around) & (around > 0)]
    if not len(peaks):
        return None
    return (
        f"{label}: {len(peaks)} value(s) are over {LONE_PEAK} times those around them, first "
        f"{series[peaks[0]]:g} at {_when(peaks[0])}. If they stand for missing values, empty those cells."
    )


def _when(time: pd.Timestamp) -> str:
    return f"{time:%Y-%m-%dT%H:%MZ}" if time.tz else f"{time:%Y-%m-%d}"


def _beyond_limits(label: str, prices: pd.Series, limits: Limits | None, currency: str) -> str | None:
    low, high = limits or EUROPEAN_LIMITS_EUR_MWH
    beyond = prices[(prices < low) | (prices > high)]
    if len(beyond):
        return (
            f"{label}: {len(beyond)} lie beyond the market's limits of {low:,g} to {high:,g} {currency}/MWh, "
            f"first {beyond.iloc[0]:g} at {_when(beyond.index[0])}. Check the unit, "
            "the currency and the decimal mark, or set the market's `price_limits`."
        )
    if prices.count() >= 23 and 0 < prices.abs().max() < 2:
        return f'{label}: all are below 2 {currency}/MWh. If they are per kWh, set `unit` = "{currency}/kWh".'
    return None


def _zeros(label: str, series: pd.Series, *, are_prices: bool) -> str | None:
    """A warning of zeros that seem to stand for missing values.

    Nights and real zero prices are shorter than a day. A series that otherwise stays far from zero, such as
    load, has none at all. Real zero prices are approached gradually, and not from the usual level.
    """
    values, index = series.to_numpy(), pd.DatetimeIndex(series.index)
    runs = _runs(values == 0)
    if not len(runs) or len(values) < 2:
        return None
    bounds = pd.DatetimeIndex(index.append(index[-1:] + (index[-1] - index[-2])))
    lengths = bounds[runs[:, 1]] - index[runs[:, 0]]
    suspect = lengths >= (pd.Timedelta(hours=23) if index.tz else 3 * _DAY)
    others = series[series != 0].dropna()
    if len(others) and are_prices:
        padded = np.concatenate([[np.nan], values, [np.nan]])
        edges = np.minimum(padded[runs[:, 0]], padded[runs[:, 1] + 1])
        suspect |= (lengths > LONGEST_INTERPOLATION) & (edges > max(0.5 * others.median(), 20))
    elif len(others) > 4 * (values == 0).sum() and others.nunique() > 5:
        suspect |= others.quantile(0.01) > 0.25 * others.median() > 0
    if not suspect.any() or (not are_prices and 0 < others.nunique() <= 2):  # a switch, such as an outage
        return None
    longest = int(np.flatnonzero(suspect)[lengths[suspect].argmax()])
    return (
        f"{label}: {suspect.sum()} run(s) of zeros, "
        f"the longest for {lengths[longest] / pd.Timedelta(hours=1):g} "
        f"hours from {_when(index[runs[longest, 0]])}. If they stand for missing values, empty those cells."
    )


def _daily_changes(series: pd.Series, step: pd.Timedelta) -> pd.Series:
    return series.resample(step).mean().diff(_DAY // step)


def _shifted_changes(prices: pd.Series, step: pd.Timedelta) -> list[pd.Series]:
    if prices.empty or pd.DatetimeIndex(prices.index).tz is None:
        return []
    return [_daily_changes(prices.shift(hours, freq="h"), step) for hours in range(-2, 3)]


def _likeness(
    regressor: pd.Series, price_changes: Callable[[pd.Timedelta], list[pd.Series]], lag_days: int
) -> float:
    """The correlation of the two's changes from day to day, which a shared trend or daily shape cannot raise.

    The regressor is taken as late as it is known, and also an hour or two off, as in a wrong time zone.
    """
    daily = pd.DatetimeIndex(regressor.index).tz is None
    known = (regressor.tz_localize("UTC") if daily else regressor).shift(lag_days, freq=_DAY)
    step = _DAY if daily else pd.Timedelta(hours=1)
    changes, best = _daily_changes(known, step), 0.0
    for shifted in price_changes(step):
        pairs = pd.concat([changes, shifted], axis=1, join="inner").dropna().to_numpy()
        if len(pairs) >= 20 and (pairs.std(axis=0) > 1e-9).all():
            best = max(best, abs(float(np.corrcoef(pairs.T)[0, 1])))
    return best
