"""An outlook's runs: checked, and made into jobs that each hold all their data."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import pandas as pd

from flows.errors import InputError
from flows.outlook.inflows import Inflows, inflows_of
from flows.outlook.start import first_day, started
from flows.store.summary import plain
from flows.study import checks, forwards, scenarios
from flows.study.study import Study, alone, forward_curves, origin, plant, policies, variant, water_values
from hydro_forecast.market import Floats, did_you_mean
from hydro_opt import Policy, System
from hydro_opt.planning import (
    CLOSE_LAG_DAYS,
    LONGEST_LOOKAHEAD_DAYS,
    ComputedValues,
    Course,
    CourseTables,
    Outage,
    PriceHistory,
    WaterValues,
)
from hydro_opt.system import Clock, Network, Timeline, instants

BASE = "base"
MOST_MONTHS, LONGEST_OUTAGE_DAYS = 36, 180
RECOVERY_DAYS = 28
"""The runs go on so long after the last outage, so that it is not judged by the end of the outlook."""
LEAST_PRICE_DAYS, OLD_PRICES_DAYS, FEW = 28, 7, 5


@dataclass(frozen=True)
class Request:
    """What is asked, in the words of `outlook`."""

    start: dt.date | None = None
    months: int = 12
    outage: str | None = None
    days: int | None = None

    def problems(self) -> list[str]:
        found = []
        if self.start is not None and type(self.start) is not dt.date:
            found.append(f"start: must be a datetime.date, not {self.start!r}")
        if type(self.months) is not int or not 1 <= self.months <= MOST_MONTHS:
            found.append(f"months: is {self.months!r}: choose 1 to {MOST_MONTHS}")
        if (self.outage is None) != (self.days is None):
            found.append("an outage needs both its plant and its length, as in --outage station --days 14")
        elif self.days is not None and not (type(self.days) is int and 1 <= self.days <= LONGEST_OUTAGE_DAYS):
            found.append(f"days: is {self.days!r}: choose 1 to {LONGEST_OUTAGE_DAYS}")
        return found


@dataclass(frozen=True)
class RunJob:
    """One variant through one year's inflow and prices, and the cost of an outage from each week of it."""

    system: System
    timezone: str
    policy: Policy
    values: WaterValues | None
    prices: pd.Series
    inflow_m3s: Floats
    last: dt.date
    outage: Outage | None

    stage: ClassVar[str] = "outlook"
    package: ClassVar[str] = "hydro_opt"

    def identity(self) -> object:
        return self

    def run(self) -> tuple[CourseTables, dict[dt.date, tuple[float, bool]]]:
        course = Course(self.system, self.timezone, self.policy, self.values, self.prices, self.inflow_m3s)
        costs = {} if self.outage is None else course.outage_costs(self.outage, self.last)
        return course.tables(self.last), costs


@dataclass(frozen=True)
class Runs:
    study: Study
    """Its period is the outlook's, and its reservoirs start as they do there."""
    request: Request
    years: list[int] | list[str]
    jobs: dict[str, list[RunJob]]
    """For each variant, a job for each of the years."""
    basis: list[str]
    """What the figures rest on, in sentences."""
    cautions: list[str]


def runs_of(study: Study, request: Request) -> Runs:
    file = origin(study).file
    if problems := request.problems() + checks.problems(study, "outlook"):
        raise InputError(*problems)
    if study.system is None:
        raise InputError(f"{file}: system: is missing: an outlook needs a plant")
    if BASE in policies(study):
        raise InputError(
            f"{file}: compare.{BASE}: is the name of the study itself in an outlook: choose another"
        )
    start = request.start or first_day(study)
    history = PriceHistory(study.market.history(start).prices, start)
    if len(history.whole) < LEAST_PRICE_DAYS:
        raise InputError(
            f"{file}: market.prices: an outlook needs {LEAST_PRICE_DAYS} days of prices before its start, "
            f"{start}: add earlier prices, or choose a later --start"
        )
    study, basis, cautions = started(study, start)
    study = replace(
        study, end=(pd.Timestamp(start) + pd.DateOffset(months=request.months)).date() - dt.timedelta(1)
    )
    outage = _outage(plant(study), request.outage, request.days) if request.outage and request.days else None
    variants = _variants(study, cautions)

    length = (study.end - start).days + 1
    after = LONGEST_LOOKAHEAD_DAYS + (outage.days + RECOVERY_DAYS if outage else 0)
    clock = Clock.of_days(start, length + after, study.market.timezone).by_hour()
    if problems := [problem for name, each in variants.items() for problem in _lacking(each, name, clock)]:
        raise InputError(*problems)
    inflows = inflows_of(study, {name: plant(each) for name, each in variants.items()}, clock, history.years)
    of_prices, doubts = _of_prices(study, history, inflows)
    paths = history.paths(clock, study.end, inflows.years_back, forward_curves(study))
    prices = pd.DataFrame(paths.T, instants(clock.edges[:-1]))
    jobs = {
        name: [
            RunJob(
                plant(each),
                clock.timezone,
                each.policy,
                values,
                prices[run],
                inflows.m3s[name][run],
                study.end,
                outage if name == BASE else None,
            )
            for run, values in enumerate(_values(each, prices, clock))
        ]
        for name, each in variants.items()
    }
    if len(inflows.names) < FEW:
        cautions.append(
            f"the spread rests on only {len(inflows.names)} of the {FEW} or more runs that it needs."
        )
    cautions += scenarios.warnings(replace(study, end=start))
    basis = [*of_prices, inflows.basis, *basis]
    return Runs(study, request, inflows.names, jobs, basis, [*doubts, *cautions])


def _variants(study: Study, cautions: list[str]) -> dict[str, Study]:
    """The study and its variants, without their kinds of bid and their further markets, which no run has."""
    found: dict[str, Study] = {}
    for name in [BASE, *list(policies(study))[1:]]:
        each = alone(study) if name == BASE else variant(study, name)
        own = each.policy
        each = replace(each, policy=Policy(own.name, own.lookahead_days, own.time_limit_s, own.mip_gap))
        if name != BASE and name not in study.compare_systems and each.policy == found[BASE].policy:
            cautions.append(f"{name} is left out: it has the study's own plant, policy and look-ahead.")
        elif changed := [x for x in study.inflow_scenarios if _inflow(each, x) != _inflow(study, x)]:
            cautions.append(
                f"{name} is left out: it changes the inflow of {changed[0]}, which your scenarios set. "
                f"Compare it without [{scenarios.PLACE}]."
            )
        else:
            found[name] = each
    if study.reserves:
        cautions.append("reserves are left out, with their income and their obligations.")
    if study.intraday:
        cautions.append("intraday auctions are left out, with their income.")
    return found


def _inflow(study: Study, name: str) -> object:
    """A reservoir's own inflow in a form that can be compared, or None if there is no such reservoir."""
    reservoir = plant(study).reservoirs.get(name)
    return None if reservoir is None else plain(reservoir.inflow_m3s)


def _lacking(study: Study, name: str, clock: Clock) -> list[str]:
    """The limits that do not cover the outlook, and what its water values lack."""
    files, place = origin(study), "" if name == BASE else f"compare.{name}: "
    line = Timeline.of(Network(plant(study)), clock)
    found = line.problems(slice(0, clock.days[study.end].stop), need_inflow=False)
    found = [f"{files.system_file if name == BASE else files.file}: {place}{problem}" for problem in found]
    if isinstance(values := water_values(study, study.policy), ComputedValues):
        found += [f"{files.file}: {place}{problem}" for problem in values.problems(study.start)]
    return found


def _values(study: Study, prices: pd.DataFrame, clock: Clock) -> list[WaterValues | None]:
    values = water_values(study, study.policy)
    if not isinstance(values, ComputedValues):
        return [values] * prices.shape[1]
    return list(values.along(prices.abs().groupby(clock.dates).mean(), study.policy.lookahead_days))


def _of_prices(study: Study, history: PriceHistory, inflows: Inflows) -> tuple[list[str], list[str]]:
    """What the prices rest on, and what is doubtful about them."""
    length, known = (study.end - study.start).days + 1, history.whole.index
    cautions = list(forwards.warnings(replace(study, end=study.start), length))
    basis = (
        "There are no forward prices. The level of prices is taken to stay at that of the last eight weeks "
        "and the last year, with the past's seasons."
    )
    if (curves := forward_curves(study)) is not None:
        curve = curves.curve(study.start, study.start, length)
        if not (covered := int(np.isfinite(curve.price).sum())):
            newest, fix = study.start - dt.timedelta(CLOSE_LAG_DAYS), "bring the curve up to date"
            if curves.dated and (curves.table["date"].dt.date > newest).any():
                fix = (
                    f"closes after {newest} come too late for the first day's bid, so add earlier ones, "
                    "remove the column `date` to use one day's closes as today's curve"
                )
            raise InputError(
                f"{origin(study).file}: {forwards.PLACE}: no contract that was known by then covers a day "
                f"from {study.start} to {study.end}: {fix}, or choose another --start"
            )
        which = (
            "today's forward curve" if curve.closed is None else f"the forward closes up to {curve.closed}"
        )
        basis = f"Prices follow {which}, which has contracts for {covered} of the {length} days."
    years = len({(back - 1) % max(history.years, 1) for back in inflows.years_back})
    spread = f"The spread of prices is the past's: they stray from that as they did in {years} earlier years."
    if years == 1:
        spread = "The spread of prices is the past's, of which there is no more than one year to go by."
        if history.years > 1:
            spread = (
                "Prices stray from that as they did in one earlier year. A spread needs more scenarios or "
                "years of inflow, since each brings its own year of prices."
            )
        cautions.append("all runs have the same prices, so the band leaves out the risk of price.")
    if not history.years:
        cautions.append(f"the prices span only {len(known)} days, so they show no seasons.")
    if (study.start - known[-1].date()).days > OLD_PRICES_DAYS:
        cautions.append(f"the prices end on {known[-1]:%Y-%m-%d}, long before the start.")
    if gaps := (known[-1] - known[0]).days + 1 - len(known):
        spread += f" Its {gaps} days with long gaps take the prices of a week before."
    return [basis, spread], cautions


def _outage(system: System, name: str, days: int) -> Outage:
    """A plant stands still with its pumps, and so does a named unit. Equal units are numbered from 1."""
    choices: dict[str, dict[int, float]] = {}
    for k, link in enumerate(Network(system).links):
        for whole in (link.name, link.key):
            choices.setdefault(whole, {})[k] = 0.0
        for unit in range(link.units) if 1 < link.units == link.plant.units else ():
            choices.setdefault(f"{link.name}/{unit + 1}", {})[k] = 1 - 1 / link.units
    if name not in choices:
        hint = did_you_mean(name, list(choices)) or f" Choose from {', '.join(choices)}."
        raise InputError(f'outage: the system has no plant or unit "{name}".{hint}')
    return Outage(choices[name], days)
