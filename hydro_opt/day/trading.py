"""After the day-ahead auction the day goes on in the plant's own steps, through each intraday auction."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hydro_opt.arrays import Floats
from hydro_opt.day.delivery import delivering, finished
from hydro_opt.day.operator import Operator
from hydro_opt.day.record import DayRecord
from hydro_opt.day.strategies import Strategy
from hydro_opt.errors import SolverError
from hydro_opt.markets.intraday.market import IntradayMarket
from hydro_opt.markets.offers import Quantity
from hydro_opt.optimiser.problem import Delivery, Problem
from hydro_opt.physics.limits import Breach, released_m3
from hydro_opt.physics.simulator import Simulation, simulate
from hydro_opt.physics.state import Dispatch, Rules, State
from hydro_opt.planning import tail
from hydro_opt.planning.checking import OFFER_RULE, POLICY_RULES
from hydro_opt.planning.inflow import KeptInflow


class Moved(NamedTuple):
    """By reservoir, what the day-ahead sales leave and release beyond the plan."""

    volume_m3: Floats
    release_m3: Floats

    @classmethod
    def between(cls, planned: Simulation, cleared: Simulation) -> "Moved":
        volume = cleared.volume_m3[:, -1] - planned.volume_m3[:, -1]
        return cls(volume, released_m3(cleared) - released_m3(planned))


def refined(operator: Operator, record: DayRecord) -> DayRecord:
    """The record on the plant's steps, with nothing traded yet. Its plan is the schedule in hand."""
    plant, own = operator.plant, record.cleared or record.plan
    line = plant.window(record.day, record.day)

    def spread(values: Floats) -> Floats:
        return operator.on_plant_steps(record.day, values)

    dispatch = Dispatch(*map(spread, vars(own.dispatch).values()))  # type: ignore[arg-type]
    line = replace(line, inflow_m3s=spread(own.inflow_m3s))
    schedule = replace(
        own,
        end=replace(simulate(line, own.start, dispatch).end, release_credit_m3=own.end.release_credit_m3),
        inflow_m3s=line.inflow_m3s,
        dispatch=dispatch,
        water_value_eur_m3=spread(own.water_value_eur_m3),
        held_mw=None if own.held_mw is None else spread(own.held_mw),
    )
    idle = {market.name: np.zeros(len(line)) for market in plant.auctions}
    return replace(
        record,
        expected_inflow_m3s=spread(record.expected_inflow_m3s),
        plan=schedule,
        cleared=schedule,
        traded=None,
        foreseen=None,
        offers={**record.offers, **{name: Quantity(sold) for name, sold in idle.items()}},
        sold_mw={name: spread(sold) for name, sold in record.sold_mw.items()} | idle,
    )


def traded(
    plant: Operator, market: IntradayMarket, strategy: Strategy, record: DayRecord, start: State, moved: Moved
) -> DayRecord:
    """Plan the day again at an auction's gate, and trade the difference. `record` is on the plant's steps."""
    day, inflow = record.day, None
    if strategy.inflow is not None:
        inflow = strategy.later_inflow.get(market.label, KeptInflow(record.expected_inflow_m3s))
    problem, inflow_m3s = plant.problem(day, start, strategy.prices, inflow)
    record, count = replace(record, expected_inflow_m3s=inflow_m3s), len(plant.window(day, day))
    schedule = delivering(plant, record, start, inflow_m3s[:, :count])
    record, standing = replace(record, plan=schedule, cleared=schedule), plant.played(record, schedule)
    prices = market.expected_prices(standing.clock, strategy.prices.basis)
    if np.isnan(prices).all():
        return record
    rules = _rules(problem.rules, standing.simulation, moved)
    try:
        plan = plant.solve(_problem(plant, market, replace(problem, rules=rules), record, prices))
    except SolverError as error:
        message = f"nothing is traded in {market.label}, since no new plan could be made: {error}"
        schedule = replace(
            schedule, breaches=[*schedule.breaches, Breach(OFFER_RULE, message, may_give_way=True)]
        )
        return replace(record, plan=schedule, cleared=schedule)
    offer = market.offer(plan, strategy.prices)[0]
    sold_mw = {**record.sold_mw, market.name: market.clear(offer, standing.clock)}
    record = replace(record, offers={**record.offers, market.name: offer}, sold_mw=sold_mw)
    # Trading may not fall further behind the policy's rules, so the plan's breaches of them stand.
    own = [breach for breach in plan.first_day.breaches if breach.rule not in POLICY_RULES]
    search = replace(schedule.search, timed_out=schedule.search.timed_out or plan.first_day.search.timed_out)
    new = replace(plan.first_day, breaches=own, search=search, water_value_eur_m3=schedule.water_value_eur_m3)
    decisions = finished(plant, record, new)
    return replace(record, plan=decisions, cleared=decisions)


def _problem(
    plant: Operator, market: IntradayMarket, problem: Problem, record: DayRecord, prices: Floats
) -> Problem:
    """The plan's own problem, with the auction's prices on its first day and a cost on each trade."""
    standing, clock = plant.played(record, record.plan).simulation, problem.timeline.clock
    position = plant.position(record.sold_mw, clock)
    day_ahead = plant.day_ahead.clearing_prices(standing.timeline.clock)
    charge = record.terms.imbalance.charge_eur_mwh(day_ahead)
    off_mw = standing.power_mw.sum(axis=0) - position.power_mw
    trading = market.trading(prices, standing, off_mw, np.array([day_ahead - charge, day_ahead + charge]))
    horizon = problem.price_eur_mwh[: problem.rules.targets[0].steps].copy()
    horizon[: len(prices)] = np.where(np.isnan(prices), day_ahead, prices)
    return replace(
        problem,
        price_eur_mwh=tail.repeated(horizon, clock),
        delivery=Delivery(position.power_mw, day_ahead + charge, charge - day_ahead, trading),
        capacity=position.capacity,
    )


def _rules(rules: Rules, standing: Simulation, moved: Moved) -> Rules:
    """A one-day guide or budget does not undo what has been sold.

    It moves with the day-ahead sales, and it never asks for more than the schedule in hand keeps.
    """
    first, *later = rules.targets
    if first.steps > len(standing.timeline):
        return rules
    volume = np.minimum(first.volume_m3 + moved.volume_m3, standing.volume_m3[:, -1])
    release = np.maximum(first.release_m3 + moved.release_m3, released_m3(standing))
    behind = np.subtract(first.volume_m3, volume, out=np.zeros_like(volume), where=np.isfinite(volume))
    later = [replace(target, volume_m3=target.volume_m3 - behind.clip(min=0)) for target in later]
    return replace(rules, targets=(replace(first, volume_m3=volume, release_m3=release), *later))
