"""Settle the days that were bid, once their prices and their inflow are there."""

import datetime as dt

import numpy as np
import pandas as pd

from flows.live.clock import last_auctioned_day, last_priced_day
from flows.live.issuing import bid_of, real_start, terms
from flows.live.ledger import Ledger, Settlement
from flows.live.storage import start_state
from flows.study.reserves import not_yet_priced
from flows.study.study import Study, inflow_forecasts
from hydro_forecast.scores import weekly_naive
from hydro_opt.day import FLAT, PERFECT, PERFECT_PRICE, Day, Hindsight, Operator, Quantity, income_by_day
from hydro_opt.physics import Simulation, State
from hydro_opt.planning import FLAT_PRICE_DAYS, FlatPrice, Foresight, on_steps
from hydro_opt.system import Clock, seconds

CHANGED = (
    "The plant or its policy changed after the bid. The bid is delivered under the new limits, which "
    "perfect knew, so this day's ratio does not measure the forecast alone."
)
UNPRICED = "reserves.{}.prices had a gap. While they lack a block that was sold, the day is not scored."


def bid_steps(study: Study, ledger: Ledger, day: dt.date) -> pd.DatetimeIndex:
    """They differ from the market's only on the day that it changes its step."""
    if day not in ledger.records.issues:
        return study.market.steps(day)
    return pd.DatetimeIndex(ledger.issued[day, next(iter(study.models))].schedules["time"].unique())


def _on(index: pd.DatetimeIndex, values: pd.Series) -> list[float]:
    return list(
        on_steps(seconds(values.index), values.to_numpy(dtype=float), Clock.of(index, "UTC").edges).tolist()
    )


def settle_days(study: Study, ledger: Ledger, operator: Operator, redone: set[dt.date]) -> dict[dt.date, str]:
    """Settle what can be, and again where its data was corrected. Returns why each other day waits.

    `redone` holds the days that are settled on this morning's data already, and gains the new ones.
    """
    records, market = ledger.records, study.market
    if not records.issues:
        return {}
    realised = market.realised(min(records.issues), max(records.issues)).prices
    waiting, auctioned = {}, last_auctioned_day(market)
    for day in sorted(set(records.issues) - redone):
        index, earlier = bid_steps(study, ledger, day), records.settlements.get(day)
        prices, follows = _on(index, realised), records.before(day)
        complete = not np.isnan(prices).any()
        corrected = [] if earlier is None else _corrected(earlier, prices, _mean_inflow(operator, day))
        if earlier is not None:
            corrected += ["capacity prices were"] * _capacity_corrected(earlier, _capacity(operator, day))
            outdated = not earlier.final or follows != earlier.follows or follows in redone
            if not ((corrected or outdated) and (complete or None in earlier.prices)):
                continue
        if day > auctioned:
            waiting[day] = "its auction has not been held yet"
        elif not complete and day >= market.last_day:
            waiting[day] = "its prices are not there yet"
        elif late := not_yet_priced(study, day):
            waiting[day] = f"{late[0]} do not cover it yet"
        elif follows is not None and follows not in records.settlements:
            waiting[day] = f"it follows {follows}, which is not settled"
        elif problems := operator.lacks(day, need_inflow=True):
            waiting[day] = f"{problems[0].partition(': ')[0]} does not cover it yet"
        else:
            _settle(study, ledger, operator.seeing(None, last_priced_day(market)), day, prices)
            redone.add(day)
            notices = [*(earlier.notices if earlier else []), *records.settlements[day].notices]
            notices += [f"Its {what} corrected, and it was settled again." for what in corrected]
            records.settlements[day].notices = list(dict.fromkeys(notices))
    return {day: why for day, why in waiting.items() if day not in records.settlements}


def _mean_inflow(operator: Operator, day: dt.date) -> list[float]:
    return list(operator.line.inflow_m3s[:, operator.line.clock.days[day]].mean(axis=1).tolist())


def _capacity(operator: Operator, day: dt.date) -> dict[str, list[float | None]]:
    """The prices of each product that has any."""
    markets = operator.markets
    realised = markets.realised(operator.window(day, day).clock).tolist() if markets else []
    return {
        product.name: [None if np.isnan(price) else price for price in prices]
        for product, reserve, prices in zip(markets.products, markets.reserves, realised, strict=True)
        if reserve.prices is not None
    }


def _capacity_corrected(earlier: Settlement, now: dict[str, list[float | None]]) -> bool:
    return any(None not in new and new != earlier.capacity_prices.get(name, new) for name, new in now.items())


def _corrected(earlier: Settlement, prices: list[float], inflow_m3s: list[float]) -> list[str]:
    """Data that has since gone missing is no correction."""
    pairs = {"prices were": (prices, earlier.prices), "inflow was": (inflow_m3s, earlier.inflow_m3s)}
    return [
        what
        for what, (now, then) in pairs.items()
        if not np.isnan(now).any() and not np.allclose(now, np.array(then, float), rtol=1e-9, atol=0)
    ]


def _settle(study: Study, ledger: Ledger, runner: Operator, day: dt.date, prices: list[float]) -> None:
    market, records, lookahead = study.market, ledger.records, study.policy.lookahead_days
    issue, index = records.issues[day], bid_steps(study, ledger, day)
    last = day + dt.timedelta(lookahead - 1)
    realised = market.realised(day - dt.timedelta(FLAT_PRICE_DAYS), last)
    follows, same_terms = records.before(day), terms(runner, day) == issue.terms
    before = None if follows is None else records.settlements[follows]
    ends: dict[str, State] = {}
    simulations: dict[str, Simulation] = {}

    def start(strategy: str) -> State:
        state = real_start(runner, ledger, day, strategy)
        assert state is not None
        return state

    def book(strategy: str, done: Day) -> None:
        ledger.settled[day, strategy] = runner.tables([done])
        ends[strategy], simulations[strategy] = done.result.simulation.end, done.result.simulation

    foresight = Foresight(realised.prices)
    for name in study.models:
        tables, bid = ledger.issued[day, name], bid_of(runner, ledger, day, name)
        on_real_inflow = np.allclose(
            bid.result.simulation.timeline.inflow_m3s, runner.window(day, day).inflow_m3s, 1e-9, 0
        )
        if (
            isinstance(bid.offer, Quantity)
            and same_terms
            and on_real_inflow
            and start(name) == issue.start[name]
        ):
            ledger.settled[day, name], ends[name] = runner.repaid(tables, day), issue.end[name]
            simulations[name] = bid.result.simulation
        else:
            book(name, runner.deliver(bid, start(name), foresight))
    book(PERFECT, runner.bid(day, start(PERFECT), foresight))
    book(FLAT, runner.bid(day, start(FLAT), FlatPrice(market.prices)))
    believed_end = None
    if study.inflow_forecast is not None:
        inflow = {} if issue.on_persistence else inflow_forecasts(study, day, day)
        planner = runner.seeing(inflow, last_priced_day(market))
        believed = start_state(
            runner, day, follows, before.believed_end if before else None, issue.measured_m3
        )
        plan = planner.bid(day, believed, foresight)
        book(PERFECT_PRICE, runner.deliver(plan, start(PERFECT_PRICE), foresight))
        believed_end = planner.expected(start(PERFECT_PRICE), believed, plan.result.simulation.end)

    hindsight, perfect = Hindsight(runner), simulations.pop(PERFECT)
    priced = {} if np.isnan(prices).any() else simulations
    income = {name: income_by_day(ledger.settled[day, name], market.timezone).get(day, 0.0) for name in ends}
    losses = {
        name: hindsight.timing_loss(own, np.array(prices), perfect, (income[name], income[PERFECT]))
        for name, own in priced.items()
    }
    capacity = _capacity(runner, day)
    gaps = [UNPRICED.format(name) for name, each in capacity.items() if None in each]
    whole = len(runner.horizon(day, lookahead)) == lookahead and not not_yet_priced(study, last)
    filled = pd.Series(realised.prices.index.isin(realised.filled), realised.prices.index)
    records.settlements[day] = Settlement(
        follows=follows,
        inflow_m3s=_mean_inflow(runner, day),
        prices=[None if np.isnan(price) else price for price in prices],
        filled=[share > 0 for share in _on(index, filled)],
        naive=_on(index, weekly_naive(market, day, day)),
        end=ends,
        believed_end=believed_end,
        final=whole and (before is None or before.final),
        notices=[CHANGED] * (not same_terms) + gaps,
        capacity_prices=capacity,
        timing_loss={name: loss for name, loss in losses.items() if not np.isnan(loss)},
    )
