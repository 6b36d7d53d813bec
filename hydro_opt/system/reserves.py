"""Reserve products: what each asks of a plant, its blocks, and its prices on a run's steps."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats, Ints
from hydro_opt.errors import PlantError
from hydro_opt.system.network import Network
from hydro_opt.system.quantities import Varying, extent, parse
from hydro_opt.system.sampling import HOUR_S, Clock, sample, seconds

Direction = Literal["up", "down", "both"]
BLOCKS_H = (0.25, 0.5, 1, 2, 3, 4, 6, 8, 12, 24)


@dataclass(frozen=True, kw_only=True, eq=False)
class Reserve:
    """A product of reserve capacity, with the keys of a study's `[reserves.NAME]`.

    Attributes:
        direction: `up` is more power (or less pumping), `down` less, and `both` the same MW each way.
        block_h: the MW are the same through blocks of so many hours, which start at local midnight.
        max_mw: the most that the system holds, with any obligation.
        hold_h: for how many hours the reservoirs must be able to deliver it.
        prices: the realised prices in EUR per MW and hour. Without them only the obligation is held.
        forecast: a vendor's forecast of them, in place of the built-in one. With an index of two levels, the
            first is the day that is bid.
        standstill: whether stopped turbines count upward.
        plants: the only plants that may hold it; by default all.
        obligation_mw: capacity that is already sold. Every strategy holds it, and it earns nothing here.
        gate: the local time at which its auction closes on the day before; by default the day-ahead gate.
        lot_mw: what is offered in a block is a multiple of this; by default it is not rounded.
    """

    direction: Direction
    block_h: float
    max_mw: float
    hold_h: float
    prices: pd.Series | None = None
    forecast: pd.Series | None = None
    standstill: bool = False
    plants: Sequence[str] | None = None
    obligation_mw: Varying = 0.0
    gate: dt.time | None = None
    lot_mw: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.gate, str):
            with suppress(ValueError):
                object.__setattr__(self, "gate", dt.time.fromisoformat(self.gate))
        if problems := list(self._problems()):
            raise PlantError(*problems)

    def _problems(self) -> Iterator[str]:
        try:
            least, most = extent(parse(self.obligation_mw))
        except ValueError as error:
            yield f"obligation_mw: {error}"
            return
        if self.direction not in get_args(Direction):
            yield f"direction: there is no {self.direction!r}: choose up, down or both"
        if self.block_h not in BLOCKS_H:
            yield f"block_h: {self.block_h:g} does not divide a day: choose from {str(BLOCKS_H)[1:-1]}"
        if not 0 < self.max_mw < math.inf:
            yield "max_mw: must be a number above 0"
        if not 0 <= self.hold_h < math.inf:
            yield "hold_h: must be a number of 0 or more"
        if self.gate is not None and not (isinstance(self.gate, dt.time) and self.gate.tzinfo is None):
            yield f'gate: must be a local time, such as "08:00", not {self.gate!r}'
        if self.lot_mw is not None and not 0 < self.lot_mw <= self.max_mw:
            yield "lot_mw: must be above 0, and no more than max_mw"
        if least < 0:
            yield "obligation_mw: must not be negative"
        if most > self.max_mw > 0:
            yield f"obligation_mw: {most:g} is above max_mw, which includes it: raise max_mw"
        if self.prices is None and (not most or self.forecast is not None):
            yield "prices: is missing: name them, or state an obligation_mw"
        if self.standstill and self.direction == "down":
            yield "standstill: counts only upward: remove it, or change the direction"


@dataclass(frozen=True)
class Product:
    """What a reserve asks of a system, with its plants as row numbers."""

    name: str
    up: bool
    down: bool
    block_h: float
    hold_h: float
    standstill: bool
    plants: tuple[int, ...]

    @classmethod
    def of(cls, name: str, reserve: Reserve, network: Network) -> "Product":
        names = network.plant_names if reserve.plants is None else reserve.plants
        if unknown := [plant for plant in names if plant not in network.plant_names]:
            raise PlantError(
                f"reserves.{name}.plants: the system has no {', '.join(unknown)}: "
                f"choose among {', '.join(network.plant_names)}"
            )
        up, down = reserve.direction != "down", reserve.direction != "up"
        plants = tuple(p for p, plant in enumerate(network.plant_names) if plant in names)
        return cls(name, up, down, reserve.block_h, reserve.hold_h, reserve.standstill, plants)

    def blocks(self, clock: Clock) -> Ints:
        """The first step of each block. The hour that autumn repeats lengthens a block of over an hour."""
        local = seconds(clock.local[:-1])
        if self.block_h <= 1:
            local = clock.edges[:-1] + (local[0] - clock.edges[0])
        return np.flatnonzero(np.diff(local // round(self.block_h * HOUR_S), prepend=-1))

    def through_blocks(self, reduce: np.ufunc, values: Floats, clock: Clock) -> Floats:
        """Each step takes its block's least or greatest value. Steps are on the last axis."""
        first = self.blocks(clock)
        lengths = np.diff(first, append=values.shape[-1])
        return np.repeat(reduce.reduceat(values, first, axis=-1), lengths, axis=-1)


def unfilled(series: pd.Series | None, clock: Clock) -> Floats:
    """The mean over each step, and NaN where there is none: prices and trades are never interpolated."""
    if series is None or not series.notna().any():
        return np.full(len(clock.edges) - 1, np.nan)
    values, filled = sample(parse(series), clock)
    return np.where(filled, np.nan, values)


def capacity_prices(prices: pd.Series | None, clock: Clock) -> Floats:
    try:
        return unfilled(prices, clock)
    except ValueError as error:
        raise PlantError(f"the capacity prices: {error}") from error
