"""The heavy stages as jobs. Each holds all its data, so that it can run on any machine."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol, TypeVar

import pandas as pd

from flows.work import pace
from hydro_forecast import FileForecast, Forecast, Market, Model, forecast
from hydro_forecast.models import MODELS
from hydro_opt import Meters, Operation, Schedule, SolverError, System
from hydro_opt.day import (
    DayRecord,
    Hindsight,
    Metered,
    Operator,
    Strategy,
    Terms,
    play_meters,
    run_days,
    steps,
    tables_of,
)
from hydro_opt.planning import ceiling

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
class ScheduleJob:
    """One strategy's days, each offered, cleared at the realised `prices` and delivered."""

    terms: Terms
    prices: pd.Series
    strategy: Strategy
    first: dt.date
    last: dt.date

    stage: ClassVar[str] = "schedule"
    package: ClassVar[str] = "hydro_opt"

    def identity(self) -> object:
        return self

    def run(self) -> list[DayRecord]:
        report = pace.reporter((self.last - self.first).days + 1)
        return run_days(Operator(self.terms, self.prices), self.strategy, self.first, self.last, report)


@dataclass(frozen=True)
class Repriced:
    operation: Operation
    timing_loss_eur: dict[dt.date, float]


@dataclass(frozen=True)
class RepriceJob:
    """It settles what a `ScheduleJob` gave. Given the records of `perfect`, it finds timing losses too."""

    made_by: ScheduleJob
    records: list[DayRecord]
    imbalance_prices: pd.Series | None
    perfect: list[DayRecord] | None

    stage: ClassVar[str] = "reprice"
    package: ClassVar[str] = "hydro_opt"

    def identity(self) -> object:
        return self.made_by, self.imbalance_prices, self.perfect is None

    def run(self) -> Repriced:
        operator = Operator(self.made_by.terms, self.made_by.prices, self.imbalance_prices)
        hindsight, records = Hindsight(operator), [steps.settle(operator, each) for each in self.records]
        losses = {
            own.day: hindsight.of_record(own, best)
            for own, best in zip(records, self.perfect or (), strict=False)
        }
        return Repriced(tables_of(operator, records), losses)


@dataclass(frozen=True)
class MeterJob:
    """The metered operation and its timing losses. Through a gap in the meters, storage follows `perfect`."""

    made_by: ScheduleJob
    perfect: list[DayRecord]
    meters: Meters
    imbalance_prices: pd.Series | None

    stage: ClassVar[str] = "meters"
    package: ClassVar[str] = "hydro_opt"

    def identity(self) -> object:
        return self.made_by, self.meters, self.imbalance_prices

    def run(self) -> tuple[Metered, dict[dt.date, float]]:
        operator = Operator(
            self.made_by.terms.as_really_traded(), self.made_by.prices, self.imbalance_prices
        ).plant
        days = {
            x.day: (operator, x.latest.start, operator.reported(self.meters, x.day)) for x in self.perfect
        }
        found, hindsight = play_meters(self.meters, days), Hindsight(operator)
        return found, {day: hindsight.timing_loss_eur(own) for day, own in found.schedules.items()}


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
