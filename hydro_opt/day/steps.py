"""The steps of a market day: offer, clear, deliver and settle. Each takes the day's record further.

A backtest calls them in a loop. The daily flow calls the same ones, and stores the record in between.
"""

import datetime as dt
from dataclasses import replace

import numpy as np

from hydro_opt.arrays import Floats
from hydro_opt.day.operator import Operator
from hydro_opt.day.record import DayRecord, Decisions
from hydro_opt.day.strategies import Strategy
from hydro_opt.markets.imbalance import delivered, delivery_problem, imbalance_eur
from hydro_opt.markets.interface import Sales
from hydro_opt.physics.limits import Breach, breaches, released_m3
from hydro_opt.physics.simulator import simulate
from hydro_opt.physics.state import State
from hydro_opt.planning.checking import OFFER_RULE, POLICY_RULES, CheckedSchedule, checked
from hydro_opt.planning.inflow import KeptInflow

NOTABLE_H = 0.01
"""A day is listed if it misses more than so many hours of the system's power."""


def offer(
    operator: Operator, strategy: Strategy, day: dt.date, believed: State, sold_mw: Sales | None = None
) -> DayRecord:
    """Plan the day from the state that it is believed to start in, and make each market's offer.

    `sold_mw` is what markets that have closed took. The plan and the later offers are bound by it.
    """
    problem, inflow_m3s = operator.problem(day, believed, strategy.prices, strategy.inflow)
    for market in operator.markets:
        problem = market.opened(problem, strategy.prices.basis, (sold_mw or {}).get(market.name))
    plan, offers = operator.solve(problem), {}
    for market in operator.markets:
        if rounded := market.in_lots(plan):
            plan = operator.solve(rounded, plan.deadline)
    schedule = plan.first_day
    for market in operator.markets:
        offers[market.name], found = market.offer(plan, strategy.prices)
        schedule = replace(schedule, breaches=schedule.breaches + found)
    record = DayRecord(
        day, operator.terms, strategy.inflow is None, inflow_m3s, Decisions.of(schedule), offers
    )
    return record if problem.even else replace(record, plan=_with_budget(operator, record, schedule))


def clear(operator: Operator, record: DayRecord) -> DayRecord:
    """Clear each offer at the realised prices, and schedule what was sold on what the plan believed."""
    clock = operator.line.clock.window(operator.days[record.day])
    sold = {market.name: market.clear(record.offers[market.name], clock) for market in operator.markets}
    record = replace(record, sold_mw=sold)
    if record.is_firm:
        return replace(record, cleared=record.plan)
    return replace(record, cleared=_delivering(operator, record, record.plan.start, record.plan.inflow_m3s))


def deliver(operator: Operator, record: DayRecord, real: State) -> DayRecord:
    """Deliver what was sold from the state that the day really starts in, on the real inflow."""
    inflow_m3s = operator.line.inflow_m3s[:, operator.days[record.day]]
    if record.foresaw(real, inflow_m3s):
        return replace(record, delivered=record.cleared)
    return replace(record, delivered=_delivering(operator, record, real, inflow_m3s))


def settle(operator: Operator, record: DayRecord) -> DayRecord:
    """Count each market's cash at the realised prices, and that of the imbalance."""
    income, received = cash(operator, record.sold_mw, operator.played(record, record.latest))
    return replace(record, income_eur=income, imbalance_eur=received)


def cash(operator: Operator, sold_mw: Sales, schedule: CheckedSchedule) -> tuple[dict[str, Floats], Floats]:
    """Each market's income, and what is received for the imbalance in each step."""
    clock = schedule.clock
    income = {m.name: m.income_eur(sold_mw[m.name], schedule) for m in operator.markets}
    excess_mw = schedule.simulation.power_mw.sum(axis=0) - operator.position(sold_mw, clock).power_mw
    prices = operator.day_ahead.realised(clock), operator.imbalance_prices[operator.days[schedule.day]]
    return income, imbalance_eur(operator.terms.imbalance, excess_mw * clock.hours, *prices)


def believed_end(operator: Operator, record: DayRecord, real_start: State | None) -> State:
    """Where the day is believed to end when the next one is bid, before its own inflow is measured.

    That is the end of what cleared, or of the plan until the auction is known. It is moved by the water
    that the day really started with beyond what was believed, once that is known.
    """
    network, end = operator.network, (record.cleared or record.plan).end
    if real_start is None or real_start == record.plan.start:
        return end
    error_m3 = real_start.water_m3(network) - record.plan.start.water_m3(network)
    return end.with_volumes(
        network, (end.volumes(network) + error_m3).clip(network.lowest_m3, network.highest_m3)
    )


def _delivering(operator: Operator, record: DayRecord, start: State, inflow_m3s: Floats) -> Decisions:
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
    found = schedule.breaches + [b for b in plan.breaches if b.rule in (*POLICY_RULES, OFFER_RULE)]
    if (missed_mwh := position.missed_mwh(schedule.simulation)) > NOTABLE_H * size_mw:
        message = f"what was sold cannot be delivered: output is {missed_mwh:,.1f} MWh off it"
        found.append(Breach("bid", message, may_give_way=True))
    for market in operator.markets:
        found += market.shortfalls(record.sold_mw[market.name], schedule)
    return _with_budget(operator, record, replace(schedule, breaches=found))


def _with_budget(operator: Operator, record: DayRecord, schedule: CheckedSchedule) -> Decisions:
    """What is left of a budget is carried on under look-ahead, and once an auction has chosen the sales."""
    day, policy, credit = schedule.simulation, operator.policy, {}
    auctioned = policy.bid != "quantity" and (day.start.release_credit_m3 or not record.is_firm)
    if policy.lookahead_days > 1 or auctioned:
        credit = operator.book.credit_after(day.timeline, day.start, released_m3(day))
    return replace(Decisions.of(schedule), end=replace(day.end, release_credit_m3=credit))
