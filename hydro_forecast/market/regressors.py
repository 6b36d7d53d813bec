"""Regressors, and their values by clock hour as they were known when a day was bid."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from hydro_forecast.market.issues import Issues
from hydro_forecast.market.steps import Floats, Grid, first_rows, midnights_s, whole_days

LONGEST_HOLD_DAYS = 7
LONGEST_HORIZON_DAYS = 7


@dataclass(frozen=True, eq=False)
class Regressor:
    """A series that helps to explain prices, such as a load forecast or the price of gas.

    Args:
        values: In any unit. A sub-daily series has a tz-aware index of step starts. A daily one has a
            tz-naive index of market days, and each value holds until the next, for up to seven days. An index
            of two levels, the tz-aware issue time and then the step, says when each value became known. A
            model then sees the last that was issued before the gate, for the days after D too.
        lag_days: When day D is bid, the series is known to the end of D - `lag_days`. That is 0 for a
            day-ahead forecast, and 2 for a closing price.
    """

    values: pd.Series
    lag_days: int = 0


@dataclass(frozen=True)
class RegressorTable:
    """A regressor by clock hour. Row i is the latest day that was known when day i was bid.

    `ahead` has the six rows after the last, which only issue times can make known. `steps` is the series
    itself, where it may tell how prices move within the hour.
    """

    values: Floats
    lag_days: int
    daily: bool
    issues: Issues | None = None
    ahead: Floats | None = None
    steps: pd.Series | None = None

    @property
    def coming(self) -> Floats:
        """The last row and those ahead of it, as far as they have no gap."""
        rows = self.values[-1:] if self.ahead is None else np.vstack([self.values[-1:], self.ahead])
        return rows[np.logical_and.accumulate(whole_days(rows))]

    def known(self, first_day: date, rows: int, gate: pd.Timestamp, timezone: str) -> "RegressorTable":
        """A copy of the first `rows` rows as they stood at `gate`. Row 0 serves the bid for `first_day`."""
        first, steps = first_day - timedelta(self.lag_days), self.steps
        if self.issues is None:
            if steps is not None:
                end = pd.Timestamp(midnights_s(first, rows, timezone)[-1], unit="s", tz="UTC")
                steps = steps.iloc[: steps.index.searchsorted(end)].copy()
            return replace(self, values=first_rows(self.values, rows), steps=steps)
        issues = self.issues.before(gate)
        steps = issues.latest()
        table = by_hour(steps, first, rows + LONGEST_HORIZON_DAYS - 1, timezone)
        return replace(self, values=table[:rows], issues=issues, ahead=table[rows:], steps=steps)


def by_hour(series: pd.Series, first: date, days: int, timezone: str) -> Floats:
    """A tidy series on the 24 clock hours of `days` days."""
    first, days = first - timedelta(LONGEST_HOLD_DAYS), days + LONGEST_HOLD_DAYS
    if pd.DatetimeIndex(series.index).tz is None:
        held = series.reindex(pd.date_range(first, periods=days)).ffill(limit=LONGEST_HOLD_DAYS)
        values = np.repeat(held.to_numpy(float)[:, None], 24, axis=1)
    else:
        grid = Grid.of(series, first, days, timezone)
        values = grid.by_clock(grid.filled(hindsight=False))
    return values[LONGEST_HOLD_DAYS:]
