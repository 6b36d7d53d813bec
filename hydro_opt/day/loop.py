"""A backtest's loop: the steps of each day, one day after another."""

import datetime as dt
from collections.abc import Callable, Mapping
from typing import Literal

import pandas as pd

from hydro_opt.arrays import Floats
from hydro_opt.day import steps
from hydro_opt.day.operator import Operator
from hydro_opt.day.record import DayRecord, Terms
from hydro_opt.day.strategies import Strategy
from hydro_opt.day.tables import tables_of
from hydro_opt.errors import PlantError
from hydro_opt.markets.imbalance import Imbalance
from hydro_opt.markets.reserves.checks import reserve_problems
from hydro_opt.planning.expected_prices import ExpectedPrices, FlatPrice, Forecasted, Foresight
from hydro_opt.planning.frames import checked_forecast, checked_prices
from hydro_opt.planning.policy import Policy, has_own_values
from hydro_opt.planning.tables import Operation
from hydro_opt.system import System
from hydro_opt.system.reserves import Reserve
from hydro_opt.system.sampling import Clock


def run_days(
    operator: Operator,
    strategy: Strategy,
    first: dt.date,
    last: dt.date,
    after_day: Callable[[], None] = lambda: None,
) -> list[DayRecord]:
    """Offer, clear, trade and deliver each day, from the system's initial state."""
    real = believed = operator.initial_state(first)
    records = []
    for day in (day for day in operator.days if first <= day <= last):
        record = steps.offer(operator, strategy, day, believed)
        record = steps.trade(operator, strategy, steps.clear(operator, record), real)
        record = steps.deliver(operator, record, real)
        believed, real = steps.believed_end(operator, record, real), record.latest.end
        records.append(record)
        after_day()
    return records


def operate(
    system: System,
    prices: pd.Series,
    timezone: str = "UTC",
    policy: Policy | None = None,
    *,
    forecast: pd.DataFrame | Literal["flat"] | None = None,
    scenarios: Mapping[dt.date, Floats] | None = None,
    imbalance: Imbalance | None = None,
    reserves: Mapping[str, Reserve] | None = None,
) -> Operation:
    """Run a system one day at a time: plan, offer, clear and deliver. `settle` then counts the money.

    Args:
        system: The reservoirs and plants.
        prices: The realised prices in EUR/MWh, on the tz-aware step starts of whole local days.
        timezone: The zone whose calendar days are the market days.
        policy: By default one day under "guide", bid as a quantity. Under "water_value" it takes each
            reservoir's `water_value_eur_m3`.
        forecast: What the days are planned on. None is `prices` themselves, which is perfect foresight.
            "flat" releases each day's water evenly. Otherwise it is a frame of `day` (the day being bid),
            `time` and `price` (EUR/MWh), such as `hydro_forecast.Forecast.prices`.
        scenarios: For curves and groups. For each day being bid, rows of prices in EUR/MWh on the times of
            its forecast. A day without them is offered as a quantity.
        imbalance: What offers take an undelivered MWh to cost.
        reserves: Products by name, sold beside the energy: on their realised prices under perfect foresight,
            on a forecast of them beside a forecast of energy, and not at all under "flat".
    """
    policy, prices = policy or Policy(), checked_prices(prices)
    if policy.name == "water_value" and not has_own_values(system):
        raise PlantError("the policy 'water_value' needs `water_value_eur_m3` on a reservoir, or a backtest")
    clock, reserves = Clock.of(prices.index, timezone), reserves or {}
    if policy.reserves and (problems := reserve_problems(reserves, system, clock)):
        raise PlantError(*problems)
    expected: ExpectedPrices
    if isinstance(forecast, pd.DataFrame):
        if policy.bid != "quantity" and scenarios is None:
            raise PlantError(f"the bid {policy.bid!r} needs `scenarios`: pass them, or bid a quantity")
        expected = Forecasted(checked_forecast(forecast), scenarios)
    elif forecast is None:
        expected = Foresight(prices)
    elif isinstance(forecast, str) and forecast == "flat":
        expected = FlatPrice(prices)
    else:
        raise PlantError('`forecast` is a frame of day, time and price, or "flat"')
    times, last = pd.DatetimeIndex(prices.index), max(clock.days)
    terms = Terms(system, times, timezone, policy, imbalance or Imbalance(), reserves=reserves, last_day=last)
    operator = Operator(terms, prices)
    records = run_days(operator, Strategy(expected), clock.first_day, last)
    return tables_of(operator, [steps.settle(operator, record) for record in records])
