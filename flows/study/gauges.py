"""A reservoir's readings as volumes, less those that its water cannot explain."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydro_opt import System
from hydro_opt.arrays import Bools, Floats, Ints
from hydro_opt.system import Clock, Network, extent, instants, sample, seconds

OVERFULL = 1.1
"""No reading is above this share of a reservoir's size, or below a tenth of its minimum."""
FLOOD, SLACK, NOISE = 3, 1.25, 0.01
"""Inflow may be so many times what is stated, machines may pass so many times their flow, and a gauge may be
off by this share of the reservoir."""
STEP_S = 6 * 3600


@dataclass(frozen=True)
class Gauge:
    """The series are on the instants of the readings."""

    place: str
    reservoir: str
    given: pd.Series
    """The readings in their own unit."""
    volume_m3: pd.Series
    """NaN where a reading is far outside the reservoir."""
    explained: Bools

    @property
    def accepted(self) -> pd.Series:
        return self.volume_m3[self.explained]

    def why_set_aside(self, time: pd.Timestamp, timezone: str) -> str:
        """One reading that is not accepted, and what to do about it."""
        unit, when = "m" if ".level_m." in self.place else "m3", f"{time.tz_convert(timezone):%Y-%m-%d %H:%M}"
        what = f"{self.given[time]:,.10g} {unit} at {when}"
        if np.isnan(volume := self.volume_m3[time]):
            return f"{what} is far outside the reservoir. Correct the reading, or its `unit`."
        nearest = self.accepted[:time][-1:] if self.accepted.index[0] < time else self.accepted[:1]
        then = nearest.index[0].tz_convert(timezone)
        other = f"{self.given[then]:,.10g} {unit} at {then:%Y-%m-%d %H:%M}"
        return (
            f"{what} is {abs(volume - nearest.iloc[0]):,.0f} m3 from {other}, which the water cannot "
            "explain. Correct the one that is wrong or, if this one is right, confirm it under [live] with "
            f'confirmed_readings = {{ "{self.reservoir}" = ["{when}"] }}.'
        )


def on_instants(times: Collection[dt.datetime] | pd.Index, timezone: str) -> pd.DatetimeIndex:
    """A time without a zone is local, and a plain date is that day's first instant."""
    index = pd.DatetimeIndex(list(times)) if not isinstance(times, pd.DatetimeIndex) else times
    if index.tz is None:
        index = index.tz_localize(timezone, np.ones(len(index), bool), "shift_forward")
    return instants(seconds(index))


def gauge_of(
    place: str,
    readings: pd.Series,
    system: System,
    name: str,
    timezone: str,
    confirmed: Collection[dt.datetime] = (),
) -> Gauge:
    """`place` is the key that names the readings, and so tells levels from volumes."""
    given, reservoir = readings.dropna().sort_index(), system.reservoirs[name]
    given = given.set_axis(on_instants(given.index, timezone))
    low, high = extent(reservoir.min_volume_m3)[0] / 10, OVERFULL * extent(reservoir.max_volume_m3)[1]
    volumes = given.astype(float)
    if ".level_m." in place and (curve := reservoir.level_curve) is not None:
        grid = np.union1d(np.linspace(0, high, 20_001), getattr(curve, "volume_m3", []))
        levels, first = np.unique(np.maximum.accumulate(curve.level(grid)), return_index=True)
        volumes[:] = np.interp(given, levels, grid[first], left=np.nan, right=np.nan)
    volumes = volumes.where(volumes.between(low, high))
    explained = volumes.notna().to_numpy(copy=True)
    if explained.sum() > 1:
        times = seconds(volumes.index[explained])
        trusted = np.isin(times, [seconds(on_instants([time], timezone))[0] for time in confirmed])
        reach = _reach_m3(Network(system), system.row(name), times, timezone)
        explained[explained.copy()] = _chain(
            np.array(volumes.dropna(), float), *reach, trusted, reservoir.initial_volume_m3
        )
    return Gauge(place, name, given, volumes, explained)


def _reach_m3(network: Network, r: int, times: Ints, timezone: str) -> tuple[Floats, Floats, float]:
    """The most that a reservoir can have gained and lost from the first time to each, and the gauge's noise.

    It gains from the machines that feed it, and from a flood on its own slopes and on those above it. A flood
    is taken to be at least what its own machines draw.
    """
    clock, own = Clock(np.arange(times[0], times[-1] + 2 * STEP_S, STEP_S), timezone), network.reservoirs[r]
    ways = [
        ((x.lower, x.upper) if x.pumping else (x.upper, x.lower), x.design_flow_m3s) for x in network.links
    ]
    above = {r}
    for other in reversed(network.from_the_top):
        if {network.spill_to[other], *(x.lower for x in network.links if x.upper == other)} & above:
            above.add(other)
    inflows = pd.DataFrame([sample(network.reservoirs[other].inflow_m3s, clock)[0] for other in above])
    natural = inflows.ffill(axis=1).bfill(axis=1).abs().sum().to_numpy()
    fed, drawn = (sum(flow for way, flow in ways if way[end] == r) for end in (1, 0))
    gates = 0.0 if own.max_spill_m3s is None else extent(own.max_spill_m3s)[1]
    released = drawn + max(extent(own.min_spill_m3s)[1], gates if np.isfinite(gates) else 0)
    if network.gated[r]:
        released = max(released, network.largest_flow_m3s, FLOOD * natural.max())
    gained = np.append(0, np.cumsum(np.maximum(FLOOD * natural, drawn) + SLACK * fed)) * STEP_S
    noise = NOISE * float(network.highest_m3[r])
    return np.interp(times, clock.edges, gained), SLACK * released * (times - times[0]), noise


def _chain(
    volumes: Floats, gained: Floats, lost: Floats, noise: float, trusted: Bools, initial_m3: float
) -> Bools:
    """The readings that can each follow from the last accepted one.

    The chain begins at the first that is trusted or that the next bears out, so that a wrong first one does
    not set all others aside. If there is none, it begins at the one nearest to the initial volume.
    """

    def follows(earlier: int, later: int) -> bool:
        change = volumes[later] - volumes[earlier]
        return bool(lost[earlier] - lost[later] - noise <= change <= gained[later] - gained[earlier] + noise)

    count, accepted = len(volumes), np.zeros(len(volumes), bool)
    nearest = int(np.abs(volumes - initial_m3).argmin())
    first = next((i for i in range(count) if trusted[i] or (i + 1 < count and follows(i, i + 1))), nearest)
    accepted[:first] = [follows(i, first) for i in range(first)]
    last = first
    for i in range(first, count):
        if trusted[i] or follows(last, i):
            accepted[i], last = True, i
    return accepted
