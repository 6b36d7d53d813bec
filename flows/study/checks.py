"""Named checks across the parts of a study. They fit and solve nothing, so they take a moment."""

import datetime as dt
from collections.abc import Iterator, Mapping
from types import UnionType
from typing import Literal

import pandas as pd

from flows.currency import currency_problems
from flows.study import forwards, intraday, reserves, scenarios
from flows.study.meters import meter_problems
from flows.study.study import (
    Study,
    days,
    expected_inflow,
    on_own_plant,
    origin,
    plant,
    policies,
    timeline_of,
    variant,
    water_values,
)
from flows.study.trades import trade_problems
from hydro_forecast import DataError, FileForecast, Market, Model
from hydro_forecast.market import did_you_mean, latest
from hydro_forecast.models import has_issue_times, known_forecast
from hydro_forecast.walk import history_problems
from hydro_opt import Imbalance, Intraday, Meters, PlantError, Policy, Reserve, System
from hydro_opt.day import REFERENCES
from hydro_opt.planning import ComputedValues
from hydro_opt.system import Timeline

Purpose = Literal["backtest", "forecast", "live", "values", "outlook", "any"]
""""any" is a backtest if the study has a system, and a forecast if not."""


def problems(study: Study, purpose: Purpose, *, complete: bool = True) -> list[str]:
    """Each problem with its file. `complete` is false if some parts could not be read and are left out."""
    wrong = [*_types(study), *currency_problems(study.currency)] or list(_year_ahead(study, purpose))
    if wrong or purpose in ("values", "outlook"):
        return [f"{origin(study).file}: {problem}" for problem in wrong]
    bad_period = list(_period(study, purpose))
    own = [*bad_period, *_names(study, complete), *_history(study), *_regressor_names(study)]
    if not bad_period and purpose != "live":
        own += [*_scored_days(study), *_vendors(study)]
    of_system: list[str] = []
    if study.system is not None:
        unknown = list(_reservoir_names(study))
        own += [*unknown, *_policies(on_own_plant(study), values=not bad_period), *_unused_values(study)]
        own += [*meter_problems(study, complete=complete), *trade_problems(study, complete=complete)]
        own += [] if bad_period else reserves.problems(study, live=purpose == "live")
        own += [] if bad_period else intraday.problems(study, live=purpose == "live")
        if not bad_period and purpose != "live":
            of_system, of_inflow = _series(study)
            own += [] if unknown else of_inflow
            for name in study.compare_systems:
                other = variant(study, name)
                found = [*_policies(other, values=True), *(p for part in _series(other) for p in part)]
                found = [problem for problem in found if problem not in own + of_system]
                own += [f"compare.{name}: {problem.removeprefix('operation.')}" for problem in found]
    files = origin(study)
    return [f"{files.file}: {p}" for p in own] + [f"{files.system_file}: {p}" for p in of_system]


def _year_ahead(study: Study, purpose: Purpose) -> Iterator[str]:
    """The forwards and the scenarios, and for an outlook all else that does not depend on its days."""
    if study.forwards is not None:
        yield from (f"{forwards.PLACE}: {problem}" for problem in forwards.table_problems(study.forwards))
    yield from scenarios.problems(study.inflow_scenarios)
    if study.system is None:
        return
    known = ", ".join(names := plant(study).reservoirs)
    for name in (name for name in study.inflow_scenarios if name not in names):
        yield f"{scenarios.PLACE}.{name}: there is no such reservoir: choose from {known}"
    if purpose == "backtest":
        yield from forwards.backtest_problems(study)
    if purpose == "outlook":
        yield from (*_reservoir_names(study), *_policies(on_own_plant(study), values=False))
        for name in study.compare_systems:
            found = _policies(variant(study, name), values=False)
            yield from (f"compare.{name}: {problem.removeprefix('operation.')}" for problem in found)


def _series(study: Study) -> tuple[list[str], list[str]]:
    """What the system's series lack over the period or, if nothing, what the inflow forecast does."""
    line = timeline_of(study)
    lacking = line.problems(slice(0, len(line)))
    return lacking, [] if lacking else _inflow_forecast(study, line)


def _types(study: Study) -> Iterator[str]:
    """A study that is built in Python may hold anything."""
    expected: list[tuple[str, type | UnionType, str]] = [
        ("market", Market, "a Market"),
        ("models", Mapping, 'a dict such as {"ar": make_model("ar")}'),
        ("system", System | None, "a System, as from load_system()"),
        ("policy", Policy, 'a Policy, such as Policy("guide")'),
        ("compare", Mapping, "a dict of policies by name"),
        ("inflow_forecast", Mapping | None, "a dict of series by reservoir"),
        ("model_regressors", Mapping, "a dict of lists of regressors by model"),
        ("imbalance", Imbalance, "an Imbalance, such as Imbalance(0.25, 10)"),
        ("imbalance_prices", pd.Series | None, "a Series"),
        ("actual", Meters | None, 'a Meters, such as Meters(power_mw={"station": series})'),
        ("compare_systems", Mapping, "a dict of systems by name"),
        ("reserves", Mapping, "a dict of Reserve by name"),
        ("intraday", Mapping, "a dict of Intraday by name"),
        ("water_values", pd.DataFrame | None, "a DataFrame"),
        ("forwards", pd.DataFrame | None, "a DataFrame of contracts"),
        ("inflow_scenarios", Mapping, "a dict of DataFrames by reservoir"),
    ]
    for key, kind, words in expected:
        if not isinstance(value := getattr(study, key), kind):
            yield f"{key}: is a {type(value).__name__}: pass {words}"
    for key, kind, example in (
        ("compare", Policy, 'Policy("guide", 7)'),
        ("reserves", Reserve, "Reserve(direction=...)"),
        ("intraday", Intraday, "Intraday(prices=...)"),
        ("compare_systems", System, "load_system(...)"),
        ("inflow_scenarios", pd.DataFrame, "pd.DataFrame(columns, index=dates)"),
    ):
        named = getattr(study, key)
        if isinstance(named, Mapping) and not all(isinstance(value, kind) for value in named.values()):
            yield f"{key}: holds something that is no {kind.__name__}: pass such as {example}"


def _period(study: Study, purpose: Purpose) -> Iterator[str]:
    market = study.market
    span = f"the prices, which run from {market.first_day} to {market.last_day}"
    last = market.last_day + dt.timedelta(days=purpose == "forecast")
    for key, day in (("start", study.start), ("end", study.end)):
        if not isinstance(day, dt.date) or isinstance(day, dt.datetime):
            yield f"{key}: must be a datetime.date, not {day!r}"
            return
        if purpose != "live" and not market.first_day <= day <= last:
            yield f"{key}: {day} is outside {span}: choose a day within them, or add prices"
    if study.end < study.start:
        yield f"end: {study.end} is before start ({study.start}): swap or correct them"


def _names(study: Study, complete: bool) -> Iterator[str]:
    for name, model in study.models.items():
        if name in (*REFERENCES, "ceiling") or not name.strip():
            yield f'models: "{name}" cannot be the name of a model: choose another'
        if not isinstance(model, Model):
            yield f"models: {name} is not a Model: pass make_model(...), or an instance of your own class"
    if complete and not study.models:
        yield "models: is empty: name one or more"
    keys = origin(study).keys
    for key, chosen, listed in (
        ("benchmark", study.benchmark, list(study.models)),
        ("live.model", keys.live.model, keys.listed_models),
    ):
        if complete and chosen is not None and chosen not in listed:
            yield f'{key}: "{chosen}" is not among the models: choose from {", ".join(listed)}'


def _regressor_names(study: Study) -> Iterator[str]:
    known = list(dict.fromkeys([*study.market.regressors, *origin(study).keys.market.regressors]))
    for model, names in study.model_regressors.items():
        place = f"model.{model}.regressors"
        if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
            yield f'{place}: must be a list of names, such as ["load"], or [] for none'
        elif isinstance(study.models.get(model), FileForecast):
            yield f"{place}: a forecast file uses none: remove the key"
        else:
            choice = f"Choose from {', '.join(known)}." if known else "Add it to [market.regressors]."
            for name in (name for name in names if name not in known):
                yield f'{place}: there is no regressor "{name}".{did_you_mean(name, known) or " " + choice}'


def _history(study: Study) -> Iterator[str]:
    if type(study.start) is dt.date and study.start >= study.market.first_day:
        for name, model in study.models.items():
            if isinstance(model, Model):
                hint = " `naive` needs only 7." if model.min_history_days > Model.min_history_days else ""
                for problem in history_problems(study.market, model, study.start):
                    yield f"model {name}: {problem.partition(' ')[2]}{hint}"


def _scored_days(study: Study) -> Iterator[str]:
    unscored = study.market.realised(study.start, study.end).unscored_days
    if study.system is not None and len(unscored) == len(days(study.start, study.end)):
        yield f"market.prices: every day from {study.start} to {study.end} has a long gap: choose other days"


def _vendors(study: Study) -> Iterator[str]:
    for name, model in study.models.items():
        if isinstance(model, FileForecast):
            covered = pd.DatetimeIndex(latest(model.prices).index).tz_convert(study.market.timezone).date
            if not ((covered >= study.start) & (covered <= study.end)).any():
                yield (
                    f"model.{name}: its forecasts run from {covered[0]} to {covered[-1]}, and so miss "
                    f"{study.start} to {study.end}: choose another period or file"
                )
            elif has_issue_times(model) and all(
                known_forecast(model, study.market, day).empty for day in days(study.start, study.end)
            ):
                yield (
                    f"model.{name}: none of its forecasts for {study.start} to {study.end} was issued before "
                    f"the gate, {study.market.gate:%H:%M} on the day before: check the issue times, and "
                    "`market.gate`"
                )


def _reservoir_names(study: Study) -> Iterator[str]:
    reservoirs, live = plant(study).reservoirs, origin(study).keys.live
    for place, names in (
        ("operation.inflow_forecast", study.inflow_forecast or {}),
        ("live.volume_m3", live.volume_m3),
        ("live.level_m", live.level_m),
        ("live.confirmed_readings", live.confirmed_readings),
    ):
        for name in names:
            if name not in reservoirs:
                yield f"{place}.{name}: there is no such reservoir: choose from {', '.join(reservoirs)}"
            elif place == "live.level_m" and reservoirs[name].level_curve is None:
                yield f"{place}.{name}: needs a `level_curve` on the reservoir, or give live.volume_m3"
            elif place == "live.level_m" and name in live.volume_m3:
                yield f"{place}.{name}: is in live.volume_m3 too: keep one"


def _policies(study: Study, *, values: bool) -> Iterator[str]:
    for name, policy in policies(study).items():
        place = f"compare.{name}" if name in study.compare else "operation"
        yield from (f"{place}.policy: {problem}" for problem in policy.problems(plant(study)))
        try:
            source = water_values(study, policy)
        except PlantError as error:
            yield from (f"operation.water_values: {problem}" for problem in error.problems)
            continue
        if values and isinstance(source, ComputedValues):
            yield from (f"{place}.policy: {problem}" for problem in source.problems(study.start))


def _unused_values(study: Study) -> Iterator[str]:
    if study.water_values is not None and all(p.name != "water_value" for p in policies(study).values()):
        yield 'operation.water_values: is used only by policy = "water_value": set that, or remove the table'


def _inflow_forecast(study: Study, line: Timeline) -> list[str]:
    try:
        if (forecast := expected_inflow(study, study.start, study.end)) is not None:
            for day in line.clock.days.values():
                forecast.over(line.window(day))
    except (DataError, PlantError) as error:
        return [f"operation.inflow_forecast: {problem}" for problem in error.problems]
    return []
