"""The steps of a market day: offer, clear, trade, deliver and settle. Each takes its record further.

A backtest calls them in a loop. The daily flow calls the same ones, and stores the record in between.
"""

import datetime as dt
from dataclasses import replace

from hydro_opt.arrays import Floats
from hydro_opt.day.delivery import delivering, with_budget
from hydro_opt.day.operator import Operator
from hydro_opt.day.record import DayRecord, Decisions
from hydro_opt.day.strategies import Strategy
from hydro_opt.day.trading import Moved, refined, traded
from hydro_opt.markets.imbalance import imbalance_eur
from hydro_opt.markets.interface import Sales
from hydro_opt.physics.state import State
from hydro_opt.planning.checking import CheckedSchedule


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
    return record if problem.even else replace(record, plan=with_budget(operator, record, schedule))


def clear(operator: Operator, record: DayRecord) -> DayRecord:
    """Clear each offer at the realised prices, and schedule what was sold on what the plan believed."""
    clock = operator.line.clock.window(operator.days[record.day])
    sold = {market.name: market.clear(record.offers[market.name], clock) for market in operator.markets}
    record = replace(record, sold_mw=sold, traded=None, foreseen=None)
    if record.is_firm:
        return replace(record, cleared=record.plan)
    return replace(record, cleared=delivering(operator, record, record.plan.start, record.plan.inflow_m3s))


def trade(operator: Operator, strategy: Strategy, record: DayRecord, real: State | None) -> DayRecord:
    """Go through the intraday auctions. One on the day itself knows the `real` start, if that is given."""
    if not (auctions := operator.plant.auctions):
        return record
    own, foreseen = refined(operator, record), None
    moved = Moved.between(
        *(operator.played(record, x).simulation for x in (record.plan, record.cleared or record.plan))
    )
    for market in auctions:
        start = real if market.auction.same_day and real else own.plan.start
        own = traded(operator.plant, market, strategy, own, start, moved)
        if market.auction.order < (True, operator.terms.gate):
            foreseen = own.plan
    return replace(record, traded=own, foreseen=foreseen)


def deliver(operator: Operator, record: DayRecord, real: State) -> DayRecord:
    """Deliver what was sold from the state that the day really starts in, on the real inflow."""
    if record.traded:
        return replace(record, traded=deliver(operator.plant, record.traded, real))
    inflow_m3s = operator.line.inflow_m3s[:, operator.days[record.day]]
    if record.foresaw(real, inflow_m3s):
        return replace(record, delivered=record.cleared)
    return replace(record, delivered=delivering(operator, record, real, inflow_m3s))


def settle(operator: Operator, record: DayRecord) -> DayRecord:
    """Count each market's cash at the realised prices, and that of the imbalance."""
    if record.traded:
        return replace(record, traded=settle(operator.plant, record.traded))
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

    That is the end of what was sold by then, or of the plan until the auction is known. It is moved by
    the water that the day really started with beyond what was believed, once that is known.
    """
    network, schedule = operator.network, record.foreseen or record.cleared or record.plan
    if real_start is None or real_start == schedule.start:
        return schedule.end
    end, error_m3 = schedule.end, real_start.water_m3(network) - schedule.start.water_m3(network)
    return end.with_volumes(
        network, (end.volumes(network) + error_m3).clip(network.lowest_m3, network.highest_m3)
    )
