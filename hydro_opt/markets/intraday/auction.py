"""What is known of an intraday auction: its gate, its steps, its prices, and what trading there costs."""

import datetime as dt
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydro_opt.errors import PlantError
from hydro_opt.system.sampling import seconds

STEPS_MIN = (5, 15, 30, 60)


@dataclass(frozen=True, kw_only=True, eq=False)
class Intraday:
    """An auction after the day-ahead one, with the keys of a study's `[intraday.NAME]`.

    Attributes:
        prices: its realised prices in EUR/MWh. A step without one is not traded.
        gate: the local time at which it closes, on the day before. It trades only the steps after that.
        impact_eur_mwh_per_100mw: how far a trade of 100 MW moves the price against the plant.
        same_day: whether the gate is on the day of delivery.
        fee_eur_mwh: the cost of each MWh that is traded.
        max_mw: the most that is traded in a step; by default there is no limit.
        forecast: a vendor's forecast of its prices, in place of the built-in one.
        step_min: the length of its steps in minutes; by default the shortest that `prices` have.
    """

    prices: pd.Series
    gate: dt.time
    impact_eur_mwh_per_100mw: float
    same_day: bool = False
    fee_eur_mwh: float = 0.0
    max_mw: float | None = None
    forecast: pd.Series | None = None
    step_min: int | None = None

    def __post_init__(self) -> None:
        if isinstance(self.gate, str):
            with suppress(ValueError):
                object.__setattr__(self, "gate", dt.time.fromisoformat(self.gate))
        if problems := list(self._problems()):
            raise PlantError(*problems)

    def _problems(self) -> Iterator[str]:
        if not (isinstance(self.gate, dt.time) and self.gate.tzinfo is None):
            yield f'gate: must be a local time, such as "15:00", not {self.gate!r}'
        for key in ("impact_eur_mwh_per_100mw", "fee_eur_mwh"):
            if not 0 <= getattr(self, key) < math.inf:
                yield f"{key}: must be a number of 0 or more"
        if self.max_mw is not None and not self.max_mw > 0:
            yield "max_mw: must be a number above 0"
        times = self.prices.index if isinstance(self.prices, pd.Series) else None
        if not isinstance(times, pd.DatetimeIndex) or times.tz is None or self.prices.count() < 2:
            yield "prices: must have a price for each hour or quarter-hour, on times with a time zone"
        elif self.step_s not in [60 * minutes for minutes in STEPS_MIN]:
            yield (
                f"prices: have steps of {self.step_s / 60:g} minutes: give steps of "
                f"{', '.join(map(str, STEPS_MIN))} minutes"
            )

    @property
    def step_s(self) -> int:
        return (
            60 * self.step_min if self.step_min else int(np.diff(np.unique(seconds(self.prices.index))).min())
        )

    @property
    def order(self) -> tuple[bool, dt.time]:
        """Auctions close in the order of this."""
        return self.same_day, self.gate

    def closes(self, day: dt.date, timezone: str) -> pd.Timestamp:
        moment = dt.datetime.combine(day - dt.timedelta(not self.same_day), self.gate)
        return pd.Timestamp(moment).tz_localize(timezone, True, "shift_forward")
