"""A quantity's value in each step. Missing is never zero: short gaps are filled and said, long ones NaN."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hydro_opt.arrays import Bools, Floats, Ints
from hydro_opt.errors import PlantError
from hydro_opt.system.quantities import Monthly, Period, Periods, Varying

HOUR_S = 3600
LONGEST_GAP_S = 3 * HOUR_S
LONGEST_HOLD_DAYS = 4  # a weekend with a holiday on either side


def seconds(index: pd.Index) -> Ints:
    return np.array(pd.DatetimeIndex(index).as_unit("s").astype(np.int64))


def instants(seconds: Ints) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(seconds.astype("datetime64[s]"), name="time").as_unit("ns").tz_localize("UTC")


@dataclass(frozen=True)
class Clock:
    """Consecutive steps, as the n + 1 instants that bound them (seconds since 1970), in a local time zone."""

    edges: Ints
    timezone: str

    @classmethod
    def of(cls, index: pd.Index, timezone: str) -> "Clock":
        """The steps that start at `index`. The last is as long as the one before it."""
        if not isinstance(index, pd.DatetimeIndex) or index.tz is None or index.empty:
            raise PlantError("prices need an index of instants with a time zone, one for each step")
        starts = seconds(index)
        lengths = np.diff(starts)
        # A step of one length between steps of another is a missing row, not a change of step.
        padded = np.concatenate([lengths[:1], lengths, lengths[-1:]])
        lone = (lengths > padded[:-2]) & (lengths > padded[2:])
        if (odd := (lengths <= 0) | (lengths > HOUR_S) | lone).any():
            raise PlantError(
                f"prices need consecutive steps of an hour or less, but {index[int(odd.argmax())]} is "
                f"followed by {index[int(odd.argmax()) + 1]}"
            )
        return cls(np.append(starts, starts[-1] + (lengths[-1] if len(lengths) else HOUR_S)), timezone)

    @classmethod
    def of_days(cls, first: dt.date, count: int, timezone: str) -> "Clock":
        """So many local days from `first`, each as one step."""
        dates, earlier = pd.date_range(first, periods=count + 1), np.ones(count + 1, dtype=bool)
        return cls(
            seconds(dates.tz_localize(timezone, ambiguous=earlier, nonexistent="shift_forward")), timezone
        )

    def by_hour(self) -> "Clock":
        """The same span in steps of an hour."""
        return Clock(np.arange(self.edges[0], self.edges[-1] + 1, HOUR_S), self.timezone)

    @cached_property
    def local(self) -> pd.DatetimeIndex:
        """The wall-clock time of each edge."""
        return instants(self.edges).tz_convert(self.timezone).tz_localize(None)

    @cached_property
    def dates(self) -> NDArray[np.datetime64]:
        """The local date of each step."""
        return self.local[:-1].to_numpy().astype("datetime64[D]")

    @cached_property
    def days(self) -> dict[dt.date, slice]:
        """The steps of each local day."""
        dates, first = np.unique(self.dates, return_index=True)
        last = [*first[1:], len(self.edges) - 1]
        return {day: slice(int(a), int(b)) for day, a, b in zip(dates.tolist(), first, last, strict=True)}

    @property
    def first_day(self) -> dt.date:
        return next(iter(self.days))

    @cached_property
    def hours(self) -> Floats:
        """The length of each step."""
        return (self.edges[1:] - self.edges[:-1]) / HOUR_S

    def window(self, steps: slice) -> "Clock":
        clock = Clock(self.edges[steps.start : steps.stop + 1], self.timezone)
        # Converting the times again would cost more than a day's solve.
        vars(clock)["dates"] = self.dates[steps]
        return clock

    def hourly_from(self, instant: int) -> "Clock":
        """The clock without the edges after `instant` that lie within an hour, counted from that instant."""
        kept = (
            (self.edges <= instant) | ((self.edges - instant) % HOUR_S == 0) | (self.edges == self.edges[-1])
        )
        return self if kept.all() else Clock(self.edges[kept], self.timezone)

    def label(self, instant: int) -> str:
        return f"{pd.Timestamp(int(instant), unit='s', tz='UTC').tz_convert(self.timezone):%Y-%m-%d %H:%M}"


def sample(value: Varying, clock: Clock, *, volume: bool = False) -> tuple[Floats, Bools]:
    """Each step's value, and where it was filled in.

    Twelve monthly volumes are those at the first of each month, with straight lines between, and
    are taken at the step's end. Any other monthly value holds through its month.
    """
    count = len(clock.edges) - 1
    if isinstance(value, pd.Series):
        daily = pd.DatetimeIndex(value.index).tz is None
        return _daily(value, clock) if daily else _intraday(value, clock)
    if isinstance(value, Monthly):
        values = _monthly(np.array(value.values), clock, volume)
    elif isinstance(value, Periods):
        values = np.full(count, value.default)
        for period in value.periods:
            values[_within(period, clock)] = period.value
    else:
        values = np.full(count, value)
    return values, np.zeros(count, dtype=bool)


def _monthly(values: Floats, clock: Clock, volume: bool) -> Floats:
    if not volume:
        return np.asarray(values[clock.local.month.to_numpy()[:-1] - 1])
    ends = clock.local[1:]
    month = ends.month.to_numpy() - 1
    elapsed = (ends.day - 1 + (ends.hour + ends.minute / 60) / 24) / ends.days_in_month
    return np.asarray(values[month] + (values[(month + 1) % 12] - values[month]) * elapsed.to_numpy())


def _within(period: Period, clock: Clock) -> Bools:
    if isinstance(period.first, str):
        first, last = (int(str(day).replace("-", "")) for day in (period.first, period.last))
        day = (clock.local.month * 100 + clock.local.day).to_numpy()[:-1]
        return np.asarray((day >= first) & (day <= last) if first <= last else (day >= first) | (day <= last))
    start, end = period.instants(clock.timezone)
    return (clock.edges[1:] > start.timestamp()) & (clock.edges[:-1] < end.timestamp())


def _daily(series: pd.Series, clock: Clock) -> tuple[Floats, Bools]:
    """Each date's value holds until the next date. Weekly and monthly series hold likewise."""
    spacing = int(np.median(np.diff(seconds(series.index)))) // 86400 if len(series) > 1 else 1
    spacing = max(spacing, 31) if spacing >= 28 else spacing
    known = series.dropna()
    dates, days = seconds(known.index) // 86400, seconds(clock.local[:-1]) // 86400
    latest = np.searchsorted(dates, days, side="right") - 1
    age = days - dates[latest]
    held = age >= spacing
    # Past its last date a series has ended: that is not a gap to hold over.
    usable = (latest >= 0) & (age < spacing + np.where(days <= dates[-1], LONGEST_HOLD_DAYS, 0))
    return np.where(usable, known.to_numpy()[latest], np.nan), usable & held


def _intraday(series: pd.Series, clock: Clock) -> tuple[Floats, Bools]:
    """The time-weighted mean over each step, whatever the series' own step."""
    starts, values = seconds(series.index), series.to_numpy(dtype=float, copy=True)
    spans = np.diff(starts) if len(starts) > 1 else np.array([HOUR_S])
    before, after = np.append(spans[0], spans)[: len(starts)], np.append(spans, spans[-1])[: len(starts)]
    following = np.append(after[1:], after[-1])
    # A row that is further from the next than its neighbours are is followed by missing rows.
    own = np.where((after > before + HOUR_S * (before >= 23 * HOUR_S)) & (after > following), before, after)
    holes = starts[own < after] + own[own < after]
    order = np.argsort(np.concatenate([starts, holes]))
    edges = np.append(np.concatenate([starts, holes])[order], starts[-1] + after[-1])
    values = np.concatenate([values, np.full(len(holes), np.nan)])[order]

    missing = np.isnan(values)
    known = np.flatnonzero(~missing)
    following_known = np.searchsorted(known, np.arange(len(values))).clip(1, max(len(known) - 1, 1))
    left, right = known[following_known - 1], known[following_known.clip(max=len(known) - 1)]
    inside = (np.arange(len(values)) > known[0]) & (np.arange(len(values)) < known[-1])
    filled = missing & inside & (edges[right] - edges[left + 1] <= LONGEST_GAP_S)
    values[filled] = np.interp(edges[:-1][filled], edges[known], values[known])

    def mean(of: Floats) -> Floats:
        total = np.concatenate([[0.0], np.cumsum(of * np.diff(edges))])
        return np.asarray(np.diff(np.interp(clock.edges, edges, total)) / np.diff(clock.edges))

    row = (np.searchsorted(edges, clock.edges[:-1], side="right") - 1).clip(0, len(values) - 1)
    one_row = edges[row + 1] >= clock.edges[1:]  # taken as it is, free of the sum's rounding
    result = np.where(one_row, values[row], mean(np.nan_to_num(values)))
    covered = mean(np.isfinite(values).astype(float)) > 1 - 1e-6
    return np.where(covered, result, np.nan), covered & (mean(filled.astype(float)) > 1e-6)
