"""The terms and the expected inflow with which a study bids one day."""

import datetime as dt
import hashlib
from dataclasses import replace

from flows.errors import InputError
from flows.store.summary import plain
from flows.study.study import Study, days, expected_inflow, origin, policy_label
from flows.study.terms import terms_of
from hydro_opt import PlantError
from hydro_opt.day import Operator, Terms
from hydro_opt.markets import ReserveMarket
from hydro_opt.planning import InflowForecast, KeptValues
from hydro_opt.system import ABSENT, EVERY_ARRAY, Machine, Periods, Table

ALWAYS_HASHED = EVERY_ARRAY[: EVERY_ARRAY.index("min_outflow_m3s")]
"""The limits that a fingerprint always holds. Later ones count only where given, so older ones stay valid."""


def terms_on(study: Study, day: dt.date) -> Terms:
    """Water values by week become the few that this day's plans can end on."""
    after = day + dt.timedelta(study.policy.lookahead_days)
    terms = terms_of(study, day, day, after - dt.timedelta(1))
    if (values := terms.values) is None:
        return terms
    by_day = {until: values.end_values(day, until) for until in days(day, after)[1:]}
    return replace(terms, values=KeptValues(values.valued, by_day))


def inflow_on(study: Study, operator: Operator, day: dt.date) -> tuple[InflowForecast | None, list[str]]:
    """The study's own inflow, or its forecast, if that covers the day; else persistence, with a notice."""
    problems = operator.lacks(day, need_inflow=False)
    notice = "The study has no inflow for this day, so it is forecast from the latest measurement."
    for each, notices in () if problems else ((study, []), (replace(study, inflow_forecast={}), [notice])):
        inflow = expected_inflow(each, day, day)
        try:
            operator.horizon(day, 1, need_inflow=inflow is None)
            operator.timeline(day, day, inflow)
        except PlantError as error:
            problems = list(error.problems)
        else:
            return inflow, notices
    raise InputError(*(f"{origin(study).system_file}: {problem}" for problem in problems))


def fingerprint(operator: Operator, day: dt.date) -> str:
    """A hash of all that a day's schedule must keep to, but for its inflow."""
    line, network = operator.window(day, day), operator.network
    given = [key for key in EVERY_ARRAY if key in ALWAYS_HASHED or (getattr(line, key) != ABSENT[key]).any()]
    limits = [getattr(line, key).round(9).tolist() for key in given if key != "inflow_m3s"]
    tables = [*network.reservoirs, *(link.machine for link in network.links)]
    values = [value for table in tables for _, value in table]
    curves = [plain(x) for x in values if isinstance(x, Table) and not isinstance(x, Periods | Machine)]
    for link in network.links:
        if any(unusual := (link.machine.forbidden_power_mw, link.machine.at_fixed_speed, link.unit)):
            curves.append([*unusual, plain(link.plant.tailwater_curve)])
    curves += map(plain, network.waterways)
    for market in operator.markets:
        if isinstance(market, ReserveMarket):
            curves += [*map(plain, market.products), market.obligation_mw(line.clock).tolist()]
    return hashlib.sha256(repr((policy_label(operator.policy), limits, curves)).encode()).hexdigest()[:16]
