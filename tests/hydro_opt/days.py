"""The steps of a day, for tests that need more than `operate` offers."""

from hydro_opt import Policy
from hydro_opt.day import Operator, Strategy, Terms, run_days, steps, tables_of
from hydro_opt.planning import Foresight, InflowForecast


def operator_of(system, prices, policy=None, **terms):
    return Operator(Terms(system, prices.index, "UTC", policy or Policy(), **terms), prices)


def run_on(system, prices, policy=None, *, last=None, expected=None, inflow=None, **terms):
    """The tables of the days up to `last`, planned on `expected` prices and on forecasts of the `inflow`."""
    operator = operator_of(system, prices, policy, **terms)
    forecast = None if inflow is None else InflowForecast(operator.network, "UTC", inflow)
    strategy = Strategy(expected or Foresight(prices), forecast)
    records = run_days(operator, strategy, min(operator.days), last or max(operator.days))
    return tables_of(operator, [steps.settle(operator, record) for record in records])


def offered(operator, expected):
    day = min(operator.days)
    return steps.offer(operator, Strategy(expected), day, operator.initial_state(day))


def delivered(record, prices):
    """The record cleared at these prices and delivered, with the schedule that does so."""
    operator = Operator(record.terms, prices)
    record = steps.deliver(operator, steps.clear(operator, record), record.plan.start)
    return record, operator.played(record, record.delivered)
