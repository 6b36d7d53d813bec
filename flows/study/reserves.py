"""A study's reserve products: read from its file, checked, and as each day's bid knew them."""

import datetime as dt
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from flows.study.keys import ReserveKeys, StudyKeys
from flows.study.sources import Sources
from flows.study.study import Study, as_known, clock_of, days, origin, plant, policies, variant
from hydro_forecast.market import gate_of, local_day
from hydro_forecast.readers import SeriesSource
from hydro_opt import PlantError, Reserve
from hydro_opt.markets import latest_prices, reserve_problems, vendor_prices
from hydro_opt.system import Clock, capacity_prices

USUAL_SHARE = (0.002, 2.0)
"""A typical capacity price lies between these shares of the typical price of energy."""


def read_reserves(file: Path, keys: StudyKeys, sources: Sources) -> dict[str, Reserve]:
    """The products that have no problems. Those of the others are left in `sources`."""
    found = {name: _read(file, f"reserves.{name}", given, sources) for name, given in keys.reserves.items()}
    return {name: reserve for name, reserve in found.items() if reserve is not None}


def _read(file: Path, place: str, keys: ReserveKeys, sources: Sources) -> Reserve | None:
    before, read = len(sources.problems), dict(keys)
    if keys.prices is not None:
        read["prices"] = sources.series(file, f"{place}.prices", keys.prices, "capacity")
    if keys.forecast is not None:
        read["forecast"] = sources.forecasts(file, f"{place}.forecast", keys.forecast, "capacity")
    if isinstance(keys.obligation_mw, SeriesSource):
        read["obligation_mw"] = sources.series(file, f"{place}.obligation_mw", keys.obligation_mw, "power")
    try:
        return Reserve(**read) if len(sources.problems) == before else None
    except PlantError as error:
        sources.blame(file, (f"{place}.{problem}" for problem in error.problems))
        return None


def sells_reserves(study: Study) -> bool:
    """Whether the study sells reserves under its own policy."""
    return bool(study.system and study.reserves and study.policy.reserves)


def known_reserves(study: Study, first: dt.date, last: dt.date) -> Mapping[str, Reserve]:
    """The products, with each forecast that has issue times as the bids from `first` to `last` knew it."""
    found, market = dict(study.reserves), study.market
    for name, reserve in study.reserves.items():
        if reserve.forecast is not None:
            gate = partial(
                gate_of, gate=min(reserve.gate or market.gate, market.gate), timezone=market.timezone
            )
            found[name] = replace(
                reserve, forecast=as_known(market, name, reserve.forecast, first, last, gate)
            )
    return found


def gates(study: Study) -> dict[str, dt.time]:
    """When the auction of each product that is offered closes, on the day before."""
    sold = study.reserves if any(policy.reserves for policy in policies(study).values()) else {}
    return {name: x.gate or study.market.gate for name, x in sold.items() if x.prices is not None}


def problems(study: Study, *, live: bool) -> list[str]:
    """The products' problems. A live bid needs no prices of its own day."""
    if not study.reserves:
        return []
    clock, found = clock_of(study), list[str]()
    for name, policy in policies(study).items():
        if policy.reserves and not (live and policy is not study.policy):
            own = reserve_problems(study.reserves, plant(variant(study, name)), clock, need_prices=not live)
            place = f"compare.{name}: " if name in study.compare_systems else ""
            found += [place + problem for problem in own if problem not in found]
    return found


def not_yet_priced(study: Study, day: dt.date) -> list[str]:
    """The keys of the capacity prices that end before this day does."""
    last = study.market.steps(day)[-1].floor("h")
    return [
        f"reserves.{name}.prices"
        for name, reserve in study.reserves.items()
        if study.policy.reserves and reserve.prices is not None and _ends_before(reserve.prices, last, study)
    ]


def _ends_before(prices: pd.Series, step: pd.Timestamp, study: Study) -> bool:
    times = pd.DatetimeIndex(prices.dropna().index)
    if times.tz is None:
        return times.max().date() < local_day(step, study.market.timezone)
    return bool(times.max() < step)


def warnings(study: Study) -> Iterator[str]:
    if not study.reserves or not any(policy.reserves for policy in policies(study).values()):
        return
    if study.policy.reserves:  # a live folder's past days were bid before their prices could be checked
        yield from reserve_problems(study.reserves, plant(study), clock_of(study), need_prices=False)
    energy = study.market.prices.abs().median()
    for name, reserve in known_reserves(study, study.start, study.end).items():
        for key, series in (("prices", reserve.prices), ("forecast", reserve.forecast)):
            usual = np.nan if series is None else series[series > 0].median()
            if usual < USUAL_SHARE[0] * energy or usual > USUAL_SHARE[1] * energy > 0:
                yield (
                    f"reserves.{name}.{key}: the median is {usual:,.4g}, beside {energy:,.4g} "
                    f"{study.currency}/MWh for energy. It is read per MW and hour: if it is per kW, block or "
                    "day, state its `unit`."
                )
        reading = origin(study).sources.readings.get(f"reserves.{name}.prices")
        named = set(re.findall(r"(?<![a-z])(?:up|down)(?![a-z])", reading.column.lower() if reading else ""))
        if reading and reserve.direction != "both" and named and reserve.direction not in named:
            yield (
                f"reserves.{name}.prices: the column {reading.column!r} seems to be for the other direction "
                f"than {reserve.direction}. Check `column` and `direction`."
            )
        if reserve.prices is not None:
            yield from (f"reserves.{name}.{text}" for text in _forecast_warnings(study, reserve))


def _forecast_warnings(study: Study, reserve: Reserve) -> Iterator[str]:
    uncovered, blind, exact = [], [], []
    for day in days(study.start, study.end):
        clock = Clock.of(study.market.steps(day), study.market.timezone)
        given = vendor_prices(reserve, day, clock)
        if not np.isnan(given).any():
            exact.append(np.allclose(given, capacity_prices(reserve.prices, clock)) and np.ptp(given) > 0)
        elif np.isnan(latest_prices(reserve.prices, clock)).any():
            blind.append(day)
        elif reserve.forecast is not None:
            uncovered.append(day)
    if uncovered:
        yield (
            f"forecast: lacks steps on {len(uncovered)} of the days, first on {uncovered[0]}. Those are "
            "planned on the latest prices."
        )
    if blind:
        others = f", or on {len(blind) - 1} others" if len(blind) > 1 else ""
        yield (
            f"prices: there are none in the week before {blind[0]}, so the models offer no capacity that "
            f"day{others}. Add earlier prices."
        )
    if exact and sum(map(int, exact)) > len(exact) / 2:
        yield "forecast: equals the realised prices on most days, so it was hardly known before the auction."
