"""A study file becomes a `Study`, or gives all of its problems at once."""

import datetime as dt
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from flows.errors import InputError
from flows.study import checks
from flows.study.forwards import UNDATED, read_forwards
from flows.study.intraday import changed_auctions, read_auctions
from flows.study.keys import StudyKeys
from flows.study.meters import read_meters
from flows.study.models import read_models
from flows.study.replay import replaying
from flows.study.reserves import read_reserves
from flows.study.scenarios import read_scenarios
from flows.study.sources import Sources, beside
from flows.study.study import Origin, Study
from flows.study.system_file import read_system
from flows.study.validation import salvage
from flows.study.value_table import read_value_table
from flows.study.variants import read_variants
from hydro_forecast import Market, Regressor
from hydro_forecast.market import holiday_problems, timezone_problems
from hydro_opt import Imbalance, Intraday, Policy


def load_study(
    file: str | os.PathLike[str],
    *,
    start: dt.date | None = None,
    end: dt.date | None = None,
    models: Sequence[str] | None = None,
) -> Study:
    """Read a study file and all that it names.

    Args:
        file: The study's TOML file. docs/reference.md lists its keys.
        start: The first market day, in place of the file's.
        end: The last, which is included.
        models: The names of the models to run, in place of the file's `models`.

    Raises:
        InputError: With every problem that would stop a backtest.
    """
    return read_study(Path(file), "any", start=start, end=end, models=models)


def read_keys(file: Path, sources: Sources) -> tuple[StudyKeys, dict[str, Any]]:
    """The keys that are valid, and the file's tables. The other keys are problems in `sources`."""
    if file.is_dir():
        raise InputError(f"{file}: is a folder. Name the study file, such as {file / 'study.toml'}")
    tables = sources.tables("study", file)
    if tables is not None and "plants" in tables and "market" not in tables:
        sources.blame(file, ["this is a system file: name a study, or use `hydro schedule`"])
    sources.raise_problems()
    assert tables is not None
    keys, problems = salvage(StudyKeys, tables)
    sources.blame(file, problems)
    return keys or StudyKeys(), tables


def read_study(
    file: Path,
    purpose: checks.Purpose,
    *,
    start: dt.date | None = None,
    end: dt.date | None = None,
    models: Sequence[str] | None = None,
    sources: Sources | None = None,
) -> Study:
    """For a live run, `start` and `end` are the day being bid. `sources` keeps what was read, always."""
    sources = sources or Sources()
    keys, tables = read_keys(file, sources)
    sources.blame(file, _missing(tables, purpose, has_start=start is not None or purpose == "outlook"))
    market = _read_market(file, keys, sources)
    system_file = beside(file, keys.system or "system")
    start = start or keys.start
    if start is None and market is not None and purpose == "outlook":
        start = market.last_day + dt.timedelta(1)
    system = read_system(system_file, sources) if keys.system and purpose != "forecast" else None
    named, regressors = read_models(file, keys, models, sources)
    inflow, values = _read_operation(file, keys, sources) if purpose != "forecast" else (None, None)
    if purpose in ("live", "outlook", "any"):
        for name, source in keys.live.volume_m3.items():
            sources.series(file, f"live.volume_m3.{name}", source, "volume")
        for name, source in keys.live.level_m.items():
            sources.series(file, f"live.level_m.{name}", source, "level")

    imbalance_prices, given = None, keys.market.imbalance_prices
    if given and purpose != "forecast":
        imbalance_prices = sources.series(file, "market.imbalance_prices", given, "price")
    meters = read_meters(file, keys, sources, system) if system and purpose != "values" else None
    reserves = read_reserves(file, keys, sources) if purpose not in ("forecast", "values") else {}
    compared = purpose in ("backtest", "outlook", "any")
    auctions = read_auctions(file, keys, sources) if purpose not in ("forecast", "values") else {}
    others = read_variants(file, keys, sources, system) if system and compared else {}
    forwards, scenarios = _read_year_ahead(file, keys, sources, purpose) if system else (None, {})

    if market is not None and start is not None:
        policy = keys.operation.applied_to(Policy())
        kept = {name: x for name, x in keys.compare.items() if name in others or not x.changes_the_plant}
        study = Study(
            market=market,
            start=start,
            end=_end(end or keys.end, start, market, purpose, sources),
            models=named,
            system=system,
            policy=policy,
            compare={name: other.applied_to(policy) for name, other in kept.items()},
            benchmark=keys.benchmark if not models or keys.benchmark in models else None,
            inflow_forecast=inflow,
            water_values=values,
            ceiling=keys.operation.ceiling,
            name=keys.name or _default_name(file),
            simulated=keys.simulated,
            model_regressors=regressors,
            quantiles=keys.quantiles,
            currency=sources.currency,
            imbalance=Imbalance(keys.market.imbalance_spread, keys.market.imbalance_least_eur_mwh),
            imbalance_prices=imbalance_prices,
            actual=meters,
            compare_systems=others,
            reserves=reserves,
            forwards=forwards,
            inflow_scenarios=scenarios,
            intraday=auctions,
            compare_intraday=_compared_auctions(file, keys, auctions, sources) if compared else {},
            _origin=Origin(file, system_file, keys, sources),
        )
        if keys.replay and purpose not in ("live", "values", "outlook") and not sources.problems:
            study = replaying(study, beside(file, keys.replay), to_last_bid=not (end or keys.end))
        sources.problems += checks.problems(study, purpose, complete=not sources.problems)
    sources.raise_problems()
    return study


def _compared_auctions(
    file: Path, keys: StudyKeys, auctions: dict[str, Intraday], sources: Sources
) -> dict[str, dict[str, Intraday]]:
    found = {}
    for name, variant in keys.compare.items():
        if variant.auction_changes and set(auctions) == set(keys.intraday):
            found[name], problems = changed_auctions(auctions, variant.auction_changes)
            sources.blame(file, (f"compare.{name}.{problem}" for problem in problems))
    return found


def _end(given: dt.date | None, start: dt.date, market: Market, purpose: str, sources: Sources) -> dt.date:
    """Days whose prices turn out not to be published yet are left out, unless they are to be bid."""
    last, zeros_to = max(market.last_day, start), sources.unpublished_to.get("market.prices", dt.date.min)
    if given and last < given <= zeros_to and purpose in ("backtest", "any"):
        sources.notes.append(f"end: the prices are published only to {last}, so the period ends there.")
        return last
    return given or last


def _default_name(file: Path) -> str:
    return file.resolve().parent.name or file.stem if file.stem == "study" else file.stem


def _missing(tables: dict[str, Any], purpose: checks.Purpose, *, has_start: bool) -> Iterator[str]:
    if "system" not in tables and purpose in ("backtest", "live", "values", "outlook"):
        yield 'system: is missing: name the plant\'s file, as in system = "system.toml"'
    if "start" not in tables and not has_start:
        yield "start: is missing: give the first day, as in start = 2024-01-01"
    market = tables.get("market", {})
    for key, example in (("timezone", '"Europe/Rome"'), ("prices", '{ file = "prices.csv" }')):
        if isinstance(market, dict) and key not in market:
            yield f"market.{key}: is missing: add it under [market], as in {key} = {example}"


def _read_market(file: Path, keys: StudyKeys, sources: Sources) -> Market | None:
    given = keys.market
    bad_zone = [] if given.timezone is None else timezone_problems(given.timezone)
    bad_holidays = holiday_problems(given.holidays)
    sources.blame(file, (f"market.{problem}" for problem in bad_zone + bad_holidays))
    sources.timezone = None if bad_zone else given.timezone
    if given.download and not beside(file, given.download.file).exists():
        sources.blame(file, [f"market.download: {given.download.file} is not there yet: run `hydro fetch`"])
        return None
    prices = sources.series(file, "market.prices", given.prices, "price") if given.prices else None
    regressors = {
        name: Regressor(series, source.lag_days)
        for name, source in given.regressors.items()
        if (series := sources.forecasts(file, f"market.regressors.{name}", source, None)) is not None
    }
    if prices is None or sources.timezone is None:
        return None
    holidays, limits = None if bad_holidays else given.holidays, given.price_limits
    with sources.blaming(file, "market"):
        return Market(prices, sources.timezone, regressors, holidays, gate=given.gate, price_limits=limits)
    return None


def _read_operation(
    file: Path, keys: StudyKeys, sources: Sources
) -> tuple[dict[str, pd.Series] | None, pd.DataFrame | None]:
    operation, inflow, values = keys.operation, None, None
    if operation.inflow_forecast is not None:
        inflow = {}
        for name, source in operation.inflow_forecast.items():
            series = sources.forecasts(file, f"operation.inflow_forecast.{name}", source, "flow")
            if series is not None:
                inflow[name] = series
    if operation.water_values is not None:
        with sources.blaming(file, "operation.water_values"):
            path = beside(file, operation.water_values)
            values = read_value_table(path, sources.currency)
            sources.record("operation.water_values", [path])
    return inflow, values


def _read_year_ahead(
    file: Path, keys: StudyKeys, sources: Sources, purpose: checks.Purpose
) -> tuple[pd.DataFrame | None, dict[str, pd.DataFrame]]:
    """The forwards and the inflow scenarios. Their faults do not stop a bid that has no use for them."""
    if purpose == "live" and keys.operation.policy != "water_value":
        return None, {}
    forwards = read_forwards(file, keys.market.forwards, sources) if keys.market.forwards else None
    if forwards is not None and "date" not in forwards and purpose == "any":
        sources.notes.append(UNDATED)
    return forwards, {} if purpose == "backtest" else read_scenarios(file, keys.outlook.inflows, sources)
