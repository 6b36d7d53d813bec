"""The recent history as arrays without NaN, and the rules for the gaps in it."""

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from hydro_forecast.market.history import History
from hydro_forecast.market.regressors import LONGEST_HORIZON_DAYS, RegressorTable
from hydro_forecast.market.steps import Flags, Floats, Ints, whole_days
from hydro_forecast.models.base import CannotForecast, Note

LONGEST_LAG_DAYS = 7
ENOUGH_REGRESSOR_DAYS = 120


@dataclass(frozen=True, eq=False)
class Window:
    """The `days` days before the day being bid, which is row `days` of the arrays that reach it."""

    first_day: date
    prices: Floats  # (days, 24)
    complete: Flags  # (days,): nothing of this day had to be taken from an earlier one
    names: tuple[str, ...]  # The names of the regressors in use.
    regressors: Floats  # (regressors, days + 1, 24), as known when each day was bid
    daily: Flags  # (regressors,)
    weekday: Ints  # (days + 7,), Monday is 0
    holiday: Flags  # (days + 7,)
    notes: tuple[Note, ...]
    ahead: Floats | None = None  # (6, regressors, 24): what was issued for the days after, and else NaN

    @property
    def days(self) -> int:
        return len(self.prices)

    @property
    def hourly(self) -> Floats:
        """The regressors that vary within a day."""
        return self.regressors[~self.daily]

    @property
    def rest(self) -> Ints:
        """The kind of each day: 0 for a working day, 1 for a Saturday, and 2 for a Sunday or holiday."""
        return np.where(self.holiday, 2, np.maximum(self.weekday - 4, 0))

    def with_issued(self, later: Floats) -> Floats:
        """`later`, a guess as (days after the one being bid, regressors, 24), with what was issued."""
        if self.ahead is None:
            return later
        issued = self.ahead[: len(later)]
        return np.where(np.isnan(issued), later, issued)

    def followed_by(self, prices: Floats, regressors: Floats) -> "Window":
        """The window a day later, given the prices of the day being bid and the next day's regressors."""
        return replace(
            self,
            prices=np.vstack([self.prices, prices]),
            complete=np.append(self.complete, True),
            regressors=np.concatenate([self.regressors, regressors[:, None]], axis=1),
        )

    def tail(self, days: int) -> "Window":
        start = max(self.days - days, 0)
        return replace(
            self,
            first_day=self.first_day + timedelta(start),
            prices=self.prices[start:],
            complete=self.complete[start:],
            regressors=self.regressors[:, start:],
            weekday=self.weekday[start:],
            holiday=self.holiday[start:],
        )

    def calendar(self, rows: Ints) -> Floats:
        """Dummies for the weekday, and for a holiday on the day, on the day before and a week before."""
        day_off = self.holiday & (self.weekday < 6)
        return np.column_stack([np.eye(7)[self.weekday[rows]], *(day_off[rows - lag] for lag in (0, 1, 7))])

    def training_rows(self, at_least: int) -> Ints:
        """The complete days that have a week before them."""
        rows = np.flatnonzero(self.complete[LONGEST_LAG_DAYS:]) + LONGEST_LAG_DAYS
        if len(rows) < at_least:
            raise CannotForecast(f"only {len(rows)} complete days to fit on, of {at_least} needed")
        return rows


def recent_window(history: History, days: int, names: tuple[str, ...] | None = None) -> Window:
    """The last `days` days, or as many as the prices and the regressors in use all reach back.

    `names` are the regressors to use: by default all that `usable_regressors` finds.
    """
    total = len(history._prices)
    start = max(total - days, 0)
    notes: list[Note] = []
    if names is None:
        names, notes = usable_regressors(history, days)
    tables = [history._regressors[name] for name in names]
    regressors = np.array([_patched(t.values, start, weekly=not t.daily) for t in tables])
    regressors = regressors.reshape(-1, total + 1 - start, 24)
    unknown_days = int((~whole_days(regressors.sum(axis=0))).sum())
    start += unknown_days
    if start >= total:
        raise CannotForecast("no day has both prices and regressors")
    complete = whole_days(history._prices[start:])
    if len(gaps := np.flatnonzero(~whole_days(history._prices[-LONGEST_LAG_DAYS:])[::-1])):
        latest = history.day - timedelta(int(gaps[0]) + 1)
        notes.append(Note("on filled prices", f"prices of {latest} are missing and taken from a week before"))
    for table in tables:
        complete &= whole_days(table.values[start:total])
    first_day = history.day - timedelta(total - start)
    holiday = history._holidays[start:]
    return Window(
        first_day,
        _patched(history._prices, start, weekly=True),
        complete,
        names,
        regressors[:, unknown_days:],
        np.array([table.daily for table in tables], bool),
        (first_day.weekday() + np.arange(len(holiday))) % 7,
        holiday,
        tuple(notes),
        _ahead(tables),
    )


def _ahead(tables: list[RegressorTable]) -> Floats | None:
    if all(table.ahead is None for table in tables):
        return None
    unknown = np.full((LONGEST_HORIZON_DAYS - 1, 24), np.nan)
    return np.stack([unknown if table.ahead is None else table.ahead for table in tables], axis=1)


def usable_regressors(history: History, days: int) -> tuple[tuple[str, ...], list[Note]]:
    """The regressors that are known for the day and on enough of the last `days`, and notes on the others."""
    names, notes = [], []
    for name, table in history._regressors.items():
        known = whole_days(table.values[-days - 1 :])
        needed = min(ENOUGH_REGRESSOR_DAYS, 3 * len(known) // 4)
        if not known[-1]:
            missing = history.day - timedelta(table.lag_days)
            notes.append(Note(f"without {name}", f"{name} is missing on {missing}"))
        elif known.sum() < needed:
            notes.append(Note(f"without {name}", f"{name} has {known.sum()} days of the {needed} needed"))
        else:
            names.append(name)
    return tuple(names), notes


def _patched(table: Floats, start: int, *, weekly: bool) -> Floats:
    """The rows from `start`.

    Each gap takes the same hour of the latest week that has it, or else of the latest day.
    """
    if not np.isnan(table[start:]).any():
        return table[start:]
    if weekly:
        table = _held(table, 7)
    return _held(table, 1)[start:]


def _held(table: Floats, days: int) -> Floats:
    """Each gap takes the value of `days` days before, which may itself have been taken so."""
    cells, back = table.flatten(), days * table.shape[1]
    missing = np.isnan(cells)
    first = int(missing.argmin())  # Nothing can be taken from before the first value.
    gaps = first + np.flatnonzero(missing[first:])
    # Each round looks twice as far back, from the gaps that are left.
    while len(gaps := gaps[np.isnan(cells[gaps]) & (gaps >= first + back)]):
        cells[gaps] = cells[gaps - back]
        back *= 2
    return cells.reshape(table.shape)
