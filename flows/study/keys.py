"""The keys of a study file. Those that a job needs are optional here, so that all else is still checked."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime, time
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter

from flows.currency import EUR, currency_problems
from hydro_forecast.downloads import Download
from hydro_forecast.market import DEFAULT_GATE, gate_problems, limit_problems
from hydro_forecast.readers import SeriesSource
from hydro_opt import Imbalance, Policy
from hydro_opt.planning import LONGEST_LOOKAHEAD_DAYS, BidKind, PolicyName
from hydro_opt.system import Direction

DEFAULT_MODELS = ("naive", "ar", "arimax")
PLANT_KEYS = ("reservoirs", "plants", "head_at")


class Keys(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class RegressorKeys(SeriesSource):
    lag_days: int = Field(default=0, ge=0, le=366, strict=True)


def _file_alone(value: object) -> object:
    return {"file": value} if isinstance(value, str | list) else value


def _persistence(value: object) -> object:
    if isinstance(value, str) and value != "persistence":
        raise ValueError(f'must be "persistence" or a table of series by reservoir, not {value!r}')
    return {} if value == "persistence" else value


def _checked_by(check: Callable[[object], list[str]]) -> BeforeValidator:
    """A validator that raises the check's first problem, without the key that pydantic adds itself."""

    def validate(value: object) -> object:
        if problems := check(value):
            raise ValueError(problems[0].partition(": ")[2])
        return value

    return BeforeValidator(validate)


def _clock_time(value: object) -> object:
    return time.fromisoformat(value) if isinstance(value, str) else value


Source = Annotated[SeriesSource, BeforeValidator(_file_alone)]
Gate = Annotated[time, BeforeValidator(_clock_time), _checked_by(gate_problems)]


class MarketKeys(Keys):
    timezone: str | None = None
    holidays: str | None = None
    currency: Annotated[str, _checked_by(currency_problems)] = EUR
    gate: Gate = DEFAULT_GATE
    price_limits: Annotated[tuple[float, float] | None, _checked_by(limit_problems)] = None
    prices: Source | None = None
    regressors: dict[str, Annotated[RegressorKeys, BeforeValidator(_file_alone)]] = {}
    download: Download | None = None
    imbalance_spread: float = Field(default=Imbalance.spread, ge=0)
    imbalance_least_eur_mwh: float = Field(default=Imbalance.least_eur_mwh, ge=0)
    imbalance_prices: Source | None = None
    forwards: Source | None = None


def _series_or_value(value: object) -> object:
    return SeriesSource.model_validate(value) if isinstance(value, dict) and "file" in value else value


class ReserveKeys(Keys):
    direction: Direction
    block_h: float = Field(strict=True)
    max_mw: float = Field(strict=True)
    hold_h: float = Field(strict=True)
    prices: Source | None = None
    forecast: Source | None = None
    standstill: bool = False
    plants: list[str] | None = None
    obligation_mw: Annotated[Any, BeforeValidator(_series_or_value)] = 0.0
    gate: Gate | None = None
    lot_mw: float | None = Field(default=None, strict=True)


class AuctionCosts(Keys):
    impact_eur_mwh_per_100mw: float | None = Field(default=None, ge=0, strict=True)
    fee_eur_mwh: float = Field(default=0.0, ge=0, strict=True)
    max_mw: float | None = Field(default=None, gt=0, strict=True)


class IntradayKeys(AuctionCosts):
    prices: Source
    gate: Gate
    same_day: bool = False
    forecast: Source | None = None


class PolicyKeys(Keys):
    policy: PolicyName = "guide"
    lookahead_days: int = Field(default=1, ge=1, le=LONGEST_LOOKAHEAD_DAYS, strict=True)
    bid: BidKind = "quantity"
    max_points: int = Field(default=Policy.max_points, ge=2, le=200, strict=True)
    max_profiles: int = Field(default=Policy.max_profiles, ge=1, le=100, strict=True)
    reserves: bool = True
    intraday: bool = True

    def applied_to(self, policy: Policy) -> Policy:
        """The policy with the keys that are set here."""
        given = {key: getattr(self, key) for key in self.model_fields_set & {"policy", *vars(policy)}}
        if "intraday" in given:
            given["intraday"] = given["intraday"] is not False
        return replace(policy, name=given.pop("policy", policy.name), **given)


def _switch_or_auctions(value: object) -> object:
    return TypeAdapter(dict[str, AuctionCosts] if isinstance(value, dict) else bool).validate_python(value)


class CompareKeys(PolicyKeys):
    system: str | None = None
    reservoirs: dict[str, dict[str, Any]] = {}
    plants: dict[str, dict[str, Any]] = {}
    head_at: str | None = None
    intraday: Annotated[Any, BeforeValidator(_switch_or_auctions)] = True

    @property
    def auction_changes(self) -> dict[str, dict[str, float]]:
        changes = self.intraday if isinstance(self.intraday, dict) else {}
        return {
            name: keys.model_dump(exclude_unset=True, exclude_none=True) for name, keys in changes.items()
        }

    @property
    def changes_the_plant(self) -> bool:
        return bool(self.model_fields_set - set(PolicyKeys.model_fields))

    @property
    def plant_changes(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in PLANT_KEYS if key in self.model_fields_set}


class OperationKeys(PolicyKeys):
    time_limit_s: float = Field(default=Policy.time_limit_s, gt=0)
    mip_gap: float = Field(default=Policy.mip_gap, ge=0, lt=1)
    water_values: str | None = None
    inflow_forecast: Annotated[dict[str, Source] | None, BeforeValidator(_persistence)] = None
    ceiling: bool | None = None


class NordPoolKeys(Keys):
    product: str | None = None
    area: str | None = None
    portfolio: str | None = None
    auction: str | None = None


class LiveKeys(Keys):
    model: str | None = None
    cron: str = "0 9 * * *"
    dispatch_cron: str | None = None
    monthly_cron: str = "0 13 2 * *"
    retries: int = Field(default=2, ge=0, le=100)
    retry_delay_s: float = Field(default=60, ge=0, le=3600)
    volume_m3: dict[str, Source] = {}
    level_m: dict[str, Source] = {}
    confirmed_readings: dict[str, list[datetime]] = {}
    nord_pool: NordPoolKeys | None = None


class ActualKeys(Keys):
    power_mw: dict[str, Source] = {}
    flow_m3s: dict[str, Source] = {}
    volume_m3: dict[str, Source] = {}
    level_m: dict[str, Source] = {}
    sold_mw: Source | None = None
    reserves_mw: dict[str, Source] = {}
    intraday_mw: dict[str, Source] = {}


class OutlookKeys(Keys):
    inflows: dict[str, Source] = {}


class StudyKeys(Keys):
    format_version: Literal[1] = 1
    name: str | None = None
    simulated: bool = False
    system: str | None = None
    start: date | None = None
    end: date | None = None
    models: list[str] | None = Field(default=None, min_length=1)
    benchmark: str | None = None
    quantiles: bool = False
    replay: str | None = None
    model: dict[str, dict[str, Any]] = {}
    market: MarketKeys = MarketKeys()
    operation: OperationKeys = OperationKeys()
    reserves: dict[str, ReserveKeys] = {}
    intraday: dict[str, IntradayKeys] = {}
    compare: dict[str, CompareKeys] = {}
    actual: ActualKeys | None = None
    live: LiveKeys = LiveKeys()
    outlook: OutlookKeys = OutlookKeys()

    @property
    def listed_models(self) -> list[str]:
        return self.models or list(dict.fromkeys([*DEFAULT_MODELS, *self.model]))
