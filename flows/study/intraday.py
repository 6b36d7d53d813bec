"""A study's intraday auctions: read from its file, checked, and with the forecasts made at their gates."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from flows.study.keys import StudyKeys
from flows.study.sources import Sources
from flows.study.study import Study, expected_inflow, policies
from hydro_forecast.intraday import NEEDED_DAYS, intraday_forecast
from hydro_forecast.market import split_issues
from hydro_opt import Intraday, PlantError
from hydro_opt.planning import InflowForecast
from hydro_opt.system import Clock, instants, seconds, unfilled

SHIFTS_H = (-3, -2, -1, 1, 2, 3)
USUAL_SHARE = (0.5, 2.0)
"""An auction's typical price lies between these shares of the day-ahead auction's."""


def read_auctions(file: Path, keys: StudyKeys, sources: Sources) -> dict[str, Intraday]:
    """The auctions that have no problems, in the order of their gates."""
    found = {}
    for name, given in keys.intraday.items():
        place, before, read = f"intraday.{name}", len(sources.problems), dict(given)
        read["prices"] = sources.series(file, f"{place}.prices", given.prices, "price")
        if given.forecast is not None:
            read["forecast"] = sources.forecasts(file, f"{place}.forecast", given.forecast, "price")
        if given.impact_eur_mwh_per_100mw is None:
            advice = "say how far a trade of 100 MW moves the price, such as 5. The answer depends on it"
            sources.blame(file, [f"{place}.impact_eur_mwh_per_100mw: is missing: {advice}"])
        try:
            if len(sources.problems) == before:
                found[name] = Intraday(**read)
        except PlantError as error:
            sources.blame(file, (f"{place}.{problem}" for problem in error.problems))
    return in_order(found)


def in_order(auctions: Mapping[str, Intraday]) -> dict[str, Intraday]:
    return dict(sorted(auctions.items(), key=lambda each: each[1].order))


def changed_auctions(
    auctions: Mapping[str, Intraday], changes: Mapping[str, Mapping[str, float]]
) -> tuple[dict[str, Intraday], list[str]]:
    """The auctions with a variant's changes, and the problems of those."""
    found, problems = dict(auctions), list[str]()
    for name, own in changes.items():
        if name not in auctions:
            choice = f"choose from {', '.join(auctions)}" if auctions else f"add [intraday.{name}]"
            problems.append(f"intraday.{name}: there is no such auction: {choice}")
        else:
            found[name] = replace(auctions[name], **own)  # type: ignore[arg-type]
    return found, problems


def trades_intraday(study: Study) -> bool:
    """Whether the study trades in intraday auctions under its own policy."""
    return bool(study.system and study.intraday and study.policy.intraday)


def _clock(auction: Intraday, first: dt.date, last: dt.date, timezone: str) -> Clock:
    """The auction's own steps over these days."""
    ends = pd.DatetimeIndex([first, last + dt.timedelta(1)]).tz_localize(
        timezone, np.ones(2, bool), "shift_forward"
    )
    return Clock(np.arange(seconds(ends)[0], seconds(ends)[1] + 1, auction.step_s), timezone)


def _on(series: pd.Series | None, clock: Clock) -> pd.Series:
    return pd.Series(unfilled(series, clock), instants(clock.edges[:-1]))


def with_steps(auctions: Mapping[str, Intraday], first: dt.date, last: dt.date) -> dict[str, Intraday]:
    """Each auction on the shortest step that its prices have on these days or, if none, on their latest."""
    found = {}
    for name, auction in in_order(auctions).items():
        times = auction.prices.index.sort_values()
        since, until = times.searchsorted(pd.DatetimeIndex([first, last], tz="UTC") + pd.Timedelta(hours=12))
        near = times[max(min(since, len(times) - 3), 0) : until + 3]
        found[name] = replace(auction, step_min=auction.step_min or int(np.diff(seconds(near)).min()) // 60)
    return found


def known_auctions(
    study: Study, auctions: Mapping[str, Intraday], first: dt.date, last: dt.date, *, live: bool = False
) -> dict[str, Intraday]:
    """The auctions, each with the forecast of the days from `first` to `last` that was made at its gate.

    That is the vendor's where it has one. The built-in one starts from the latest auction's price of a step.
    A step without a price has none, except in a `live` run whose auction has no price for these days yet.
    """
    market, found = study.market, dict[str, Intraday]()
    since = min(max(first - dt.timedelta(NEEDED_DAYS), market.first_day), first)
    day_ahead = market.realised(since, last).prices
    for name, auction in with_steps(auctions, first, last).items():
        clock = _clock(auction, since, last, market.timezone)
        earlier = _on(day_ahead, clock)
        for before in found.values():
            earlier = _on(before.prices, clock).fillna(earlier)
        forecast = intraday_forecast(own := _on(auction.prices, clock), earlier, market.timezone)
        forecast = vendor_forecast(study, name, auction, first, last).fillna(forecast)
        if not (live and auction.prices.dropna().index.max() < forecast.index[0]):
            forecast = forecast.where(own.notna())
        found[name] = replace(auction, forecast=forecast)
    return found


def vendor_forecast(study: Study, name: str, auction: Intraday, first: dt.date, last: dt.date) -> pd.Series:
    """What the vendor had issued before each day's gate, and NaN where that is nothing."""
    timezone = study.market.timezone
    clock = _clock(auction, first, last, timezone)
    if auction.forecast is None or (issues := split_issues(name, auction.forecast)[1]) is None:
        return _on(auction.forecast, clock)
    parts = []
    for day, steps in clock.days.items():
        known = issues.within(day - dt.timedelta(1), 3, timezone).before(auction.closes(day, timezone))
        parts.append(_on(known.latest(), clock.window(steps)))
    return pd.Series(pd.concat(parts))


def later_inflow(
    study: Study, auctions: Mapping[str, Intraday], first: dt.date, last: dt.date
) -> dict[str, InflowForecast]:
    """The inflow that is expected at each auction's gate, where a forecast has issue times."""
    if not auctions or all(split_issues(*each)[1] is None for each in (study.inflow_forecast or {}).items()):
        return {}
    found = {
        name: expected_inflow(study, first, last, lambda day, x=auction: x.closes(day, study.market.timezone))  # type: ignore[misc]
        for name, auction in auctions.items()
    }
    return {name: inflow for name, inflow in found.items() if inflow is not None}


def not_yet_held(study: Study, day: dt.date) -> list[str]:
    """The keys of the auctions whose prices end before this day."""
    start = study.market.steps(day)[0]
    auctions = study.intraday if study.policy.intraday else {}
    return [
        f"intraday.{name}.prices" for name, x in auctions.items() if x.prices.dropna().index.max() < start
    ]


def problems(study: Study, *, live: bool) -> Iterator[str]:
    auctions, gate = in_order(study.intraday), study.market.gate
    for name, auction in auctions.items():
        if not name.replace("-", "_").isidentifier() and not name.isalnum():
            yield f"intraday.{name}: the name is part of a file's, so use only letters, digits, - and _"
        if not auction.same_day and auction.gate <= gate:
            yield (
                f"intraday.{name}.gate: {auction.gate:%H:%M} is not after the day-ahead gate, {gate:%H:%M}. "
                "If it is on the day of delivery, add `same_day = true`. The prices of an earlier auction "
                "are a regressor"
            )
        clock = _clock(auction, study.start, study.end, study.market.timezone)
        if not live and np.isnan(unfilled(auction.prices, clock)).all():
            times = auction.prices.dropna().index
            yield (
                f"intraday.{name}.prices: run from {times.min():%Y-%m-%d} to {times.max():%Y-%m-%d}, and so "
                f"miss {study.start} to {study.end}: choose another period or file"
            )
    for (name, one), (other_name, other) in pairwise(auctions.items()):
        if one.order == other.order:
            yield (
                f"intraday.{other_name}.gate: is that of {name} too. Auctions close one after another: "
                "change one"
            )


def warnings(study: Study) -> Iterator[str]:
    if not any(policy.intraday for policy in policies(study).values()):
        return
    market = study.market
    for name, auction in with_steps(study.intraday, study.start, study.end).items():
        clock = _clock(auction, study.start, study.end, market.timezone)
        own, place = _on(auction.prices, clock), f"intraday.{name}"
        gates = [auction.closes(day, market.timezone).timestamp() for day in clock.days]
        later = clock.edges[:-1] > np.repeat(
            gates, [steps.stop - steps.start for steps in clock.days.values()]
        )
        usual = set(pd.DatetimeIndex(auction.prices.dropna().index).tz_convert(market.timezone).time)
        offered = later & pd.Index(clock.local[:-1].time).isin(usual)
        held = own.index <= auction.prices.dropna().index.max()
        if (
            not held[clock.days[min(study.end, max(market.last_day, study.start))].start]
            and study.start <= market.last_day
        ):
            yield (
                f"{place}.prices: end on "
                f"{auction.prices.dropna().index.max().tz_convert(market.timezone):%Y-%m-%d}. A backtest "
                "does not trade there on later days, and a live folder waits for them."
            )
        if (gaps := own.isna() & offered & held).any():
            first = clock.label(int(clock.edges[:-1][gaps][0]))
            yield (
                f"{place}.prices: there is none in {gaps.sum():,} of its steps, first at {first}. Those are "
                "not traded."
            )
        if own.notna().any() and not (later & own.notna()).any():
            yield (
                f"{place}.gate: no step that has a price comes after it, so nothing is traded. Check "
                "`same_day`."
            )
        if auction.step_s > (step_s := market.step_s(study.end)):
            yield (
                f"{place}.prices: have steps of {auction.step_s // 60} minutes, longer than the day-ahead "
                f"auction's {step_s // 60}. A trade holds through its whole step. If the auction has "
                "shorter ones, give those."
            )
        yield from (f"{place}.prices: {text}" for text in _suspicions(study, auction))
        if auction.forecast is not None:
            vendor = vendor_forecast(study, name, auction, study.start, study.end)
            if (lacking := vendor.isna() & offered & own.notna()).any():
                yield (
                    f"{place}.forecast: lacks {lacking.sum():,} steps at their gate. Those get the built-in "
                    "one."
                )
            if ((vendor - own).abs() < 0.006).sum() > 0.5 * own.count() and own.nunique() > 4:
                yield (
                    f"{place}.forecast: equals the realised prices in most steps, so it was hardly known at "
                    "the gate."
                )


def _suspicions(study: Study, auction: Intraday) -> Iterator[str]:
    """Signs of another zone or unit, beside the day-ahead prices of the period and the month before it."""
    market = study.market
    first = max(study.start - dt.timedelta(30), market.first_day)
    if first > (last := min(study.end, market.last_day)):
        return
    clock = _clock(replace(auction, step_min=60), first, last, market.timezone)
    own, day_ahead = _on(auction.prices, clock), _on(market.realised(first, last).prices, clock)
    if (own.notna() & day_ahead.notna()).sum() < 24:
        return
    usual, usual_ahead = own.abs().median(), day_ahead[own.notna()].abs().median()
    if not USUAL_SHARE[0] * usual_ahead <= usual <= USUAL_SHARE[1] * usual_ahead:
        yield (
            f"the median is {usual:,.4g}, beside {usual_ahead:,.4g} day-ahead. Check their unit and currency."
        )
    errors = {hours: (own.shift(-hours) - day_ahead).diff().abs().mean() for hours in (0, *SHIFTS_H)}
    if errors[best := min(errors, key=errors.__getitem__)] < 0.85 * errors[0]:
        yield (
            f"they follow the day-ahead prices far better {abs(best)} h "
            f"{'earlier' if best > 0 else 'later'}, so their times may be in another zone. Check the "
            "series' `timezone`."
        )
