"""The tail: the days that are planned past a horizon, so that its last hours are not planned as the end."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats
from hydro_opt.planning.expected_prices import on_spans
from hydro_opt.system import Network
from hydro_opt.system.sampling import Clock, seconds
from hydro_opt.system.timeline import EVERY_ARRAY, Timeline

LONGEST_TAIL_DAYS = 4
SETTLING_H = 12
"""Left between what the horizon's flows decide and the tail's end, whose own last hours are distorted."""
DISCOUNT = 0.002
"""Each day of a tail pays this share less, so that water is not put off to a tail that would pay the same."""


def tail_days(network: Network) -> int:
    """Enough for all that today's flows decide. Without delays and ramps there is none."""
    hours = network.decided_h
    return min(math.ceil((hours + SETTLING_H) / 24), LONGEST_TAIL_DAYS) if hours else 0


def with_room_for_a_tail(clock: Clock) -> Clock:
    """The clock run on at its last step, past the longest tail."""
    step = clock.edges[-1] - clock.edges[-2]
    later = clock.edges[-1] + np.arange(step, (LONGEST_TAIL_DAYS + 1) * 86400, step)
    return Clock(np.append(clock.edges, later), clock.timezone)


def held_on(line: Timeline) -> Timeline:
    """Where a series ends before the tail does, its last value holds."""
    held: dict[str, Any] = {
        name: pd.DataFrame(values).ffill(axis=1).to_numpy()
        for name in EVERY_ARRAY
        if np.isnan(values := getattr(line, name)).any()
    }
    return replace(line, **held) if held else line


def repeated(prices: Floats, clock: Clock) -> Floats:
    """The horizon's prices, on the last axis, then those of its last day again on the rest of the clock."""
    known = prices.shape[-1]
    if known == len(clock.edges) - 1:
        return prices
    day, time = np.divmod(seconds(clock.local[:-1]), 86400)
    last = np.flatnonzero(day[:known] == day[known - 1])
    last = last[np.argsort(time[last], kind="stable")]
    ends = time[known:] + np.diff(clock.edges)[known:]
    tail = on_spans(time[last], prices[..., last], time[known:], ends)
    tail = tail * (1 - DISCOUNT) ** (day[known:] - day[known - 1])
    return np.concatenate([prices, tail], axis=-1)
