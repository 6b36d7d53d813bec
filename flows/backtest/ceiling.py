"""The ceiling of a backtest: what the whole period would have earned, had it been known at once."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Future
from typing import Any

import numpy as np
import pandas as pd

from flows.store.prices import local_days, scored_prices
from flows.study.intraday import trades_intraday
from flows.study.reserves import sells_reserves
from flows.study.study import Study, plant
from flows.work.jobs import CeilingJob
from flows.work.runner import Runner
from hydro_opt import Operation, Schedule
from hydro_opt.day import PERFECT, storage_price
from hydro_opt.optimiser import modes_of
from hydro_opt.planning import STAGED, cash_flows, with_stand_ins
from hydro_opt.system import Network

LARGEST = 60_000
"""Steps times modes, up to which the ceiling is computed unless the study says otherwise."""


class Ceiling:
    def __init__(self, study: Study, prices: pd.Series, runner: Runner) -> None:
        prices = prices.rename("price").rename_axis("time")
        self.study, self.runner = study, runner
        self.scored = scored_prices(prices.reset_index(), study.market.timezone)
        self.prices, self.network = with_stand_ins(prices), Network(plant(study))
        reasons = {
            "the study turns it off": study.ceiling is False,
            "it does not include reserves, and so would be no bound": sells_reserves(study),
            "it does not include intraday auctions, and so would be no bound": trades_intraday(study),
            "the period is too large to optimise at once by default: set `ceiling = true`": (
                study.ceiling is None and len(prices) * len(modes_of(self.network)) > LARGEST
            ),
        }
        self.why_not = next((reason for reason, holds in reasons.items() if holds), None)
        self.wanted = self.why_not is None
        self._started: tuple[Sequence[float], Future[Schedule | str]] | None = None

    def _lowest_m3(self, runs: Iterable[Operation]) -> list[float]:
        ends = [run.reservoirs["volume_m3"].to_numpy()[-len(self.network.names) :] for run in runs]
        return [float(volume) for volume in np.min(ends, axis=0)]

    def start(self, perfect: Operation, others: Iterable[Operation] = ()) -> None:
        """Start a search that may end as low as any of these runs, unless one is under way."""
        lowest = self._lowest_m3([perfect, *others])
        margin = 1e-6 * self.network.largest_flow_m3s * 3600
        if self._started is None or (np.array(lowest) < np.array(self._started[0]) - margin).any():
            study = self.study
            self.storage_price = storage_price(self.scored, study.policy.name, perfect.days)
            job = CeilingJob(
                plant(study), self.prices, study.market.timezone, perfect, lowest, self.storage_price
            )
            self.runner.expect("Ceiling", 1)
            self._started = lowest, self.runner.submit(job, f"{study.name} ceiling", "Ceiling")

    def result(self, variants: Mapping[str, Mapping[str, Operation]], perfect_total: float) -> dict[str, Any]:
        """The ceiling's figures, or why there are none. `variants` are those of the study's own plant.

        Its gain over `perfect` is measured on every day, so that it stays a bound where a day is not scored.
        """
        if not self.wanted:
            return {"total": None, "reason": self.why_not}
        perfect = next(iter(variants.values()))[PERFECT]
        runs = [
            run
            for each in variants.values()
            for run in each.values()
            if run.reserves.empty and run.intraday.empty
        ]
        self.start(perfect, runs)
        assert self._started is not None
        if isinstance(found := self._started[1].result(), str):
            return {"total": None, "reason": found}
        search = found.days.iloc[0]
        # Each run is a schedule for the whole period too, and the search stops within a tolerance.
        gain = max(map(self._worth, [found, *runs])) - self._worth(perfect)
        return {
            "total": perfect_total + gain,
            "ratio": (perfect_total + gain) / perfect_total if perfect_total > 0 else None,
            "exact": bool(search["converged"] and not search["timed_out"] and STAGED not in found.notes),
            "stand_in_days": local_days(
                self.scored.index[self.scored.isna()], self.study.market.timezone
            ).nunique(),
            "mip_gap": search["mip_gap"],
        }

    def _worth(self, run: Operation) -> float:
        revenue = cash_flows(run.schedules, self.prices)["revenue"].sum()
        return float(revenue + run.days["storage_change_mwh"].sum() * self.storage_price)
