"""All that a backtest needs, in memory."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median_low
from typing import Any

import pandas as pd

from flows.currency import EUR
from flows.study.guide import on_guide
from flows.study.keys import StudyKeys
from flows.study.sources import Sources
from hydro_forecast import FileForecast, Market, Model
from hydro_forecast.market import LONGEST_HORIZON_DAYS, local_day, split_issues, with_regressors
from hydro_forecast.models import MODELS, has_issue_times, known_forecast
from hydro_opt import Imbalance, Intraday, Meters, Policy, Reserve, System
from hydro_opt.planning import ComputedValues, Forwards, GivenValues, InflowForecast, has_own_values
from hydro_opt.system import Clock, Network, Timeline

Gate = Callable[[dt.date], pd.Timestamp]
"""When an auction closes, for each day of delivery."""


@dataclass(frozen=True)
class Origin:
    """The file that a study came from, and what was read for it."""

    file: Path = Path("study")
    system_file: Path = Path("system")
    keys: StudyKeys = field(default_factory=StudyKeys)
    sources: Sources = field(default_factory=Sources)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Study:
    """A market, a plant, models and a period. Load one from a file, or build one from frames of your own.

    Change its keys or its plant's with `vary`, and the fields below with `dataclasses.replace`.

    Args:
        market: The prices, the regressors and the calendar.
        start: The first market day.
        end: The last, which is included.
        models: The price models, each by the name that it has in the results.
        system: The reservoirs and plants. Without one, forecasts are scored for accuracy alone.
        policy: How the plant is planned and bid.
        compare: Further policies by name, each run with every strategy.
        benchmark: The model that others are tested against; by default `ar`, or else the first.
        inflow_forecast: None takes inflow as known. Otherwise days are planned on these series (m3/s, by
            reservoir), and on persistence for a reservoir that has none; `{}` is persistence for all. A
            series may have issue times, as a `Regressor` may.
        water_values: A table of `week`, `reservoir`, `volume_m3` and `water_value_eur_m3` for the
            `water_value` policy. Without one it takes the system's own values, or computes them.
        ceiling: Whether to optimise the whole period at once; by default, unless that is too large.
        name: The study's name in reports.
        simulated: Marks every result as coming from simulated data.
        model_regressors: By model, the names of the only regressors that it sees. Other models see all.
        quantiles: Whether to give and score each model's quantiles, even if no bid needs them.
        imbalance: What it costs to deliver less than was sold, or more.
        imbalance_prices: In EUR/MWh. They settle that energy instead, and no plan sees them.
        currency: The code of the money that all prices and costs are in. Results are named after it.
        actual: What was metered at the plant. It becomes the strategy `actual`.
        compare_systems: Other plants by name, each run with every strategy on the same forecasts, under the
            policy of that name in `compare` or else the study's own.
        reserves: Products of capacity by name, sold beside the energy. A product's `forecast` may have issue
            times, as a `Regressor` may.
        forwards: Contracts of base load, with `delivery_start`, `delivery_end` (the last day), `price` and,
            for a backtest, the trade `date`. Computed water values and an outlook follow them.
        inflow_scenarios: By reservoir, inflows in m3/s with a row for each date and a column for each
            scenario. An outlook runs through them. Outside a backtest, computed water values rest on them.
        intraday: Auctions after the day-ahead one, by name. A `forecast` there may have issue times too.
        compare_intraday: For a variant of `compare`, the auctions that it has in place of those.
    """

    market: Market
    start: dt.date
    end: dt.date
    models: Mapping[str, Model]
    system: System | None = None
    policy: Policy = field(default_factory=Policy)
    compare: Mapping[str, Policy] = field(default_factory=dict)
    benchmark: str | None = None
    inflow_forecast: Mapping[str, pd.Series] | None = None
    water_values: pd.DataFrame | None = None
    ceiling: bool | None = None
    name: str = "study"
    simulated: bool = False
    model_regressors: Mapping[str, Sequence[str]] = field(default_factory=dict)
    quantiles: bool = False
    imbalance: Imbalance = field(default_factory=Imbalance)
    imbalance_prices: pd.Series | None = None
    currency: str = EUR
    actual: Meters | None = None
    compare_systems: Mapping[str, System] = field(default_factory=dict)
    reserves: Mapping[str, Reserve] = field(default_factory=dict)
    forwards: pd.DataFrame | None = None
    inflow_scenarios: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    intraday: Mapping[str, Intraday] = field(default_factory=dict)
    compare_intraday: Mapping[str, Mapping[str, Intraday]] = field(default_factory=dict)
    _origin: Origin = field(default_factory=Origin)

    def __post_init__(self) -> None:
        """Reservoirs that start on their guide follow `start`. Wrong types are left to the checks."""
        dated = isinstance(self.market, Market) and type(self.start) is dt.date

        def started(system: Any) -> Any:
            known = dated and isinstance(system, System)
            return on_guide(system, self.start, self.market.timezone) if known else system

        object.__setattr__(self, "system", started(self.system))
        if isinstance(others := self.compare_systems, Mapping):
            object.__setattr__(self, "compare_systems", {name: started(x) for name, x in others.items()})

    def __repr__(self) -> str:
        plant = self.system.name if self.system else "no system"
        period = f"{self.start} to {self.end}{', simulated data' if self.simulated else ''}"
        return f"Study({self.name}: {plant}, {period}, models {', '.join(self.models)})"


def origin(study: Study) -> Origin:
    return study._origin


def plant(study: Study) -> System:
    assert study.system is not None, "the checks ask for a system"
    return study.system


def policy_label(policy: Policy) -> str:
    parts = [str(policy.name)]
    if policy.lookahead_days > 1:
        parts.append(f"{policy.lookahead_days} days ahead")
    if policy.bid != "quantity":
        parts.append(f"on {policy.bid}s")
    return ", ".join(
        parts + [f"without {key}" for key in ("reserves", "intraday") if not getattr(policy, key)]
    )


def policies(study: Study) -> dict[str, Policy]:
    """The policy of each variant by its name, after the study's own."""
    label = policy_label(study.policy)
    others = {**study.compare, **{n: study.compare.get(n, study.policy) for n in study.compare_systems}}
    return {f"{label} (main)" if label in others else label: study.policy, **others}


def alone(study: Study) -> Study:
    """The study without its variants."""
    return replace(study, compare={}, compare_systems={}, compare_intraday={})


def variant(study: Study, name: str) -> Study:
    """The plant and the policy of one of `policies`, as a study of their own."""
    system = study.compare_systems.get(name, study.system)
    auctions = study.compare_intraday.get(name, study.intraday)
    return replace(alone(study), system=system, policy=policies(study)[name], intraday=auctions, actual=None)


def on_own_plant(study: Study) -> Study:
    """The study with only the variants that run its own system."""
    same = {name: policy for name, policy in study.compare.items() if name not in study.compare_systems}
    return replace(alone(study), compare=same)


def needs_errors(study: Study) -> bool:
    """Whether the models' earlier errors are needed, for quantiles or for an offer's scenarios."""
    offers = study.system is not None and any(p.bid != "quantity" for p in policies(study).values())
    return study.quantiles or offers


def benchmark(study: Study) -> str:
    return study.benchmark or ("ar" if "ar" in study.models else next(iter(study.models)))


def horizon_days(study: Study) -> int:
    return max(policy.lookahead_days for policy in policies(study).values()) if study.system else 1


def forecast_days(study: Study) -> int:
    """How far every model forecasts: as far as a plan looks, or as a file with issue times mostly reaches."""
    reaches = [horizon_days(study)]
    for model in study.models.values():
        if isinstance(model, FileForecast) and has_issue_times(model):
            reach = [_days_covered(model, study.market, day) for day in days(study.start, study.end)]
            reaches.append(median_low([count for count in reach if count] or [1]))
    return max(reaches)


def _days_covered(model: FileForecast, market: Market, day: dt.date) -> int:
    known = pd.DatetimeIndex(known_forecast(model, market, day, LONGEST_HORIZON_DAYS).index)
    if known.empty:
        return 0
    return (local_day(known[-1] + pd.Timedelta(hours=1), market.timezone) - day).days


def market_of(study: Study, model: str) -> Market:
    """The market as that model sees it."""
    of_prices_alone = type(study.models[model]) in (MODELS["naive"], MODELS["ar"], FileForecast)
    names = [] if of_prices_alone else study.model_regressors.get(model)
    return study.market if names is None else with_regressors(study.market, names)


def expected_inflow(
    study: Study, first: dt.date, last: dt.date, gate: Gate | None = None
) -> InflowForecast | None:
    """The inflow that the bids from `first` to `last` are planned on, or None if they know the real one."""
    if study.inflow_forecast is None:
        return None
    given = {
        name: as_known(study.market, name, x, first, last, gate) for name, x in study.inflow_forecast.items()
    }
    return InflowForecast(Network(plant(study)), study.market.timezone, given)


def as_known(
    market: Market, name: str, given: pd.Series, first: dt.date, last: dt.date, gate: Gate | None = None
) -> pd.Series:
    """A series with issue times, indexed instead by the day that is bid and the step. Any other stays.

    It is cut at each day's `gate`, which by default is the market's.
    """
    if (issues := split_issues(name, given)[1]) is None:
        return given
    held = 31 if issues.daily else 1  # days over which an earlier value may still hold
    known = {}
    for day in days(first, last):
        near = issues.within(day - dt.timedelta(held), held + 31, market.timezone)
        known[pd.Timestamp(day)] = near.before((gate or market.gate_of)(day)).latest()
    return pd.Series(pd.concat(known))


def water_values(study: Study, policy: Policy) -> ComputedValues | GivenValues | None:
    """The values by week that a policy runs on; None if it needs none, or the system has its own."""
    if policy.name != "water_value":
        return None
    if study.water_values is not None:
        return GivenValues(plant(study), study.water_values)
    if has_own_values(plant(study)):
        return None
    return computed_values(study)


def computed_values(study: Study) -> ComputedValues:
    market, system = study.market, plant(study)
    scenarios = {name: table for name, table in study.inflow_scenarios.items() if name in system.reservoirs}
    return ComputedValues(system, market.prices, market.timezone, forward_curves(study), scenarios)


def forward_curves(study: Study) -> Forwards | None:
    return None if study.forwards is None else Forwards(study.forwards, study.market.timezone)


def clock_of(study: Study) -> Clock:
    return Clock.of(steps(study.market, study.start, study.end), study.market.timezone)


def timeline_of(study: Study) -> Timeline:
    return Timeline.of(Network(plant(study)), clock_of(study))


def days(first: dt.date, last: dt.date) -> list[dt.date]:
    return [first + dt.timedelta(n) for n in range((last - first).days + 1)]


def steps(market: Market, first: dt.date, last: dt.date) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(market.realised(first, last).prices.index)
