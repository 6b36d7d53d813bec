"""The schedule that delivers a day's position, from some start and on some inflow."""

from dataclasses import replace

import numpy as np

from hydro_opt.arrays import Floats
from hydro_opt.day.operator import Operator
from hydro_opt.day.record import DayRecord, Decisions
from hydro_opt.markets.imbalance import delivered, delivery_problem
from hydro_opt.physics.limits import Breach, breaches, released_m3
from hydro_opt.physics.simulator import simulate
from hydro_opt.physics.state import State
from hydro_opt.planning.checking import OFFER_RULE, POLICY_RULES, CheckedSchedule, checked
from hydro_opt.planning.inflow import KeptInflow

NOTABLE_H = 0.01
"""A day is listed if it misses more than so many hours of the system's power."""


def delivering(operator: Operator, record: DayRecord, start: State, inflow_m3s: Floats) -> Decisions:
    """The plan's decisions where they still deliver the position, and otherwise new ones.

    `inflow_m3s` is the day's own. That of its tail is still to come, and is taken as the plan expected it.
    """
    later_m3s = record.expected_inflow_m3s[:, inflow_m3s.shape[1] :]
    line = operator.timeline(record.day, record.day, KeptInflow(np.hstack([inflow_m3s, later_m3s])))
    line = operator.coarsened(line)
    plan, position = operator.played(record, record.plan), operator.position(record.sold_mw, line.clock)
    today = line.window(slice(0, len(position.power_mw)))
    again = simulate(today, start, record.plan.dispatch)
    schedule = replace(plan, simulation=again, breaches=breaches(again))
    size_mw = np.abs([*position.power_mw, *plan.simulation.power_mw.flat]).max()
    if not (
        np.allclose(again.volume_m3, plan.simulation.volume_m3, rtol=1e-9, atol=1e-3)
        and set(schedule.breaches) <= set(plan.breaches)
        and position.missed_mwh(again) <= 1e-6 * size_mw
        and position.is_backed(again, plan.held_mw)
    ):
        prices = operator.day_ahead.clearing_prices(today.clock)
        problem = delivery_problem(line, start, position, prices, plan.simulation.end, record.terms.imbalance)
        schedule = checked(problem, delivered(operator.optimiser, problem), len(today))
        schedule = replace(schedule, water_value_eur_m3=plan.water_value_eur_m3, search=plan.search)
    return finished(operator, record, schedule)


def finished(operator: Operator, record: DayRecord, schedule: CheckedSchedule) -> Decisions:
    """A schedule for the record's position, with what it misses of that and what its plan gave way on."""
    position, plan = operator.position(record.sold_mw, schedule.clock), operator.played(record, record.plan)
    size_mw = np.abs([*position.power_mw, *plan.simulation.power_mw.flat]).max()
    found = schedule.breaches + [b for b in plan.breaches if b.rule in (*POLICY_RULES, OFFER_RULE)]
    if (missed_mwh := position.missed_mwh(schedule.simulation)) > NOTABLE_H * size_mw:
        message = f"what was sold cannot be delivered: output is {missed_mwh:,.1f} MWh off it"
        found.append(Breach("bid", message, may_give_way=True))
    for market in operator.markets:
        found += market.shortfalls(record.sold_mw[market.name], schedule)
    return with_budget(operator, record, replace(schedule, breaches=found))


def with_budget(operator: Operator, record: DayRecord, schedule: CheckedSchedule) -> Decisions:
    """What is left of a budget is carried on under look-ahead, and once an auction has chosen the sales."""
    day, policy, credit = schedule.simulation, operator.policy, {}
    auctioned = policy.bid != "quantity" and (day.start.release_credit_m3 or not record.is_firm)
    if policy.lookahead_days > 1 or auctioned:
        credit = operator.book.credit_after(day.timeline, day.start, released_m3(day))
    return replace(Decisions.of(schedule), end=replace(day.end, release_credit_m3=credit))
