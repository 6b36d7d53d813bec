"""The heavy stages as jobs. Each holds all its data, so that it can run on any machine."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Protocol, TypeVar

import pandas as pd

from hydro_forecast import FileForecast, Forecast, Market, Model, forecast
from hydro_forecast.models import MODELS
from hydro_opt import Imbalance, Operation, Policy, Reserve, Schedule, SolverError, System
from hydro_opt.day import Operator, Played, timing_losses
from hydro_opt.planning import ExpectedPrices, Foresight, WaterValues, ceiling

T_co = TypeVar("T_co", covariant=True)


class Job(Protocol[T_co]):
    stage: ClassVar[str]
    package: ClassVar[str]
    """Whose code decides the result."""

    def identity(self) -> object | None:
        """All else that decides the result; None if that cannot be known, so that it is never cached."""

    def run(self) -> T_co: ...


@dataclass(frozen=True)
class ForecastJob:
    market: Market
    model: Model
    first: dt.date
    last: dt.date
    horizon_days: int

    stage: ClassVar[str] = "forecast"
    package: ClassVar[str] = "hydro_forecast"

    def identity(self) -> object | None:
        if type(self.model) not in (*MODELS.values(), FileForecast):  # a user's class may read anything
            return None
        return repr(self.model), self.market.fingerprint(self.last), self.first, self.horizon_days

    def run(self) -> Forecast:
        return forecast(self.market, self.model, self.first, self.last, horizon_days=self.horizon_days)


@dataclass(frozen=True)
class Auction:
    realised: Foresight
    imbalance: Imbalance
    price_limits: tuple[float, float]


@dataclass(frozen=True)
class ScheduleJob:
    system: System
    steps: pd.DatetimeIndex
    timezone: str
    policy: Policy
    values: WaterValues | None
    inflow_forecast: Mapping[str, pd.Series] | None
    first: dt.date
    last: dt.date
    expected: ExpectedPrices
    auction: Auction | None = None
    """Left out where the plan simply stands, so that such a job does not depend on it."""
    reserves: Mapping[str, Reserve] = field(default_factory=dict)

    stage: ClassVar[str] = "schedule"
    package: ClassVar[str] = "hydro_opt"

    def identity(self) -> object:
        return self

    def run(self) -> Operation:
        auction = self.auction
        operator = Operator(
            self.system,
            self.steps,
            self.timezone,
            self.policy,
            values=self.values,
            inflow_forecasts=self.inflow_forecast,
            last_day=self.last,
            imbalance=auction.imbalance if auction else None,
            price_limits=auction.price_limits if auction else (-math.inf, math.inf),
            reserves=self.reserves,
        )
        return operator.run(self.first, self.last, self.expected, auction.realised if auction else None)


@dataclass(frozen=True)
class TimingJob:
    system: System
    prices: pd.Series
    timezone: str
    policy: Policy
    values: WaterValues | None
    days: Mapping[dt.date, Played]
    reserves: Mapping[str, Reserve]
    reserve_eur: Mapping[dt.date, float]

    stage: ClassVar[str] = "timing"
    package: ClassVar[str] = "hydro_opt"

    def identity(self) -> object:
        return self

    def run(self) -> dict[dt.date, float]:
        steps = pd.DatetimeIndex(self.prices.index)
        operator = Operator(
            self.system, steps, self.timezone, self.policy, values=self.values, reserves=self.reserves
        )
        return timing_losses(operator, self.days, self.prices.to_numpy(), self.reserve_eur)


@dataclass(frozen=True)
class CeilingJob:
    system: System
    prices: pd.Series
    timezone: str
    start_from: Operation
    end_volume_m3: Sequence[float]
    storage_price_eur_mwh: float

    stage: ClassVar[str] = "ceiling"
    package: ClassVar[str] = "hydro_opt"

    def identity(self) -> object:
        return self

    def run(self) -> Schedule | str:
        """The ceiling, or why there is none: the backtest stands without it."""
        try:
            return ceiling(
                self.system,
                self.prices,
                self.timezone,
                self.start_from,
                self.end_volume_m3,
                self.storage_price_eur_mwh,
            )
        except SolverError as error:
            return str(error)
