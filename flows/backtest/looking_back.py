"""After a backtest's schedules: each day's timing loss, and the metered operation."""

import datetime as dt
from collections.abc import Mapping
from concurrent.futures import Future

import numpy as np
import pandas as pd

from flows.study.study import Study, plant, water_values
from flows.work.jobs import TimingJob
from flows.work.runner import Runner
from hydro_opt import Operation
from hydro_opt.day import (
    ACTUAL,
    PERFECT,
    Hindsight,
    Operator,
    income_by_day,
    play_meters,
    replayed,
    short_eur,
)


class LookingBack:
    """Creating one starts a job for each strategy that has days whose loss does not follow from perfect's."""

    def __init__(
        self, study: Study, prices: pd.Series, jobs: Mapping[str, Future[Operation]], runner: Runner
    ) -> None:
        steps, timezone, values = pd.DatetimeIndex(prices.index), study.market.timezone, prices.to_numpy()
        worth = water_values(study, study.policy)
        operator = Operator(plant(study), steps, timezone, study.policy, values=worth)
        line, start = operator.window(study.start, study.end), operator.initial_state(study.start)
        # The first are replayed while the last are still being scheduled.
        played = {name: replayed(line, job.result(), start) for name, job in jobs.items()}
        perfect, hindsight = played.pop(PERFECT), Hindsight(operator)
        income = {name: income_by_day(job.result(), timezone) for name, job in jobs.items()}
        self.actual = None
        if study.actual is not None:
            self.actual = play_meters(
                line, study.actual, {day: o.start for day, o in perfect.items()}, values
            )
            played[ACTUAL] = self.actual.simulations
        priced = {day: values[own] for day, own in operator.days.items() if not np.isnan(values[own]).any()}
        self._known: dict[str, dict[dt.date, float]] = {name: {} for name in played}
        self._solved: dict[str, Future[dict[dt.date, float]]] = {}
        for name, simulations in played.items():
            left, earned = {}, income.get(name, {})
            for day in (day for day in simulations if day in priced):
                own = simulations[day]
                if hindsight.alike(own, perfect[day]):
                    both = earned.get(day, 0.0), income[PERFECT].get(day, 0.0)
                    self._known[name][day] = short_eur(own, perfect[day], priced[day], both)
                else:
                    left[day] = own.start, own.dispatch, own.timeline.inflow_m3s
            if left:
                runner.expect("Timing losses", 1)
                job = TimingJob(
                    plant(study), prices, timezone, study.policy, worth, left, study.reserves, earned
                )
                self._solved[name] = runner.submit(job, f"{study.name} {name} timing", "Timing losses")

    def timing_losses(self) -> dict[str, dict[dt.date, float]]:
        """By strategy and day."""
        return self._known | {name: self._known[name] | job.result() for name, job in self._solved.items()}
