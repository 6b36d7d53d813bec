"""The course that a plant takes through one possible year, and what an outage would cost in it.

Each day is planned and simulated as a backtest's `perfect` is, but the search stops much sooner.
"""

import datetime as dt
from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hydro_opt.arrays import Bools, Floats
from hydro_opt.physics.energy import energy_equivalent_mwh_m3, nominal_heads_m
from hydro_opt.physics.limits import released_m3
from hydro_opt.physics.state import Rules, State
from hydro_opt.planning.cash import cash_flows
from hydro_opt.planning.checking import POLICY_RULES, CheckedSchedule
from hydro_opt.planning.expected_prices import Foresight
from hydro_opt.planning.planner import Planner
from hydro_opt.planning.policy import Policy, WaterValues
from hydro_opt.planning.tables import tabulate
from hydro_opt.system import Network, System
from hydro_opt.system.timeline import Timeline

ROUGH_GAP = 0.01
MOVING_HEAD = 0.1
"""A first schedule takes the head as fixed. That loses 0.5 % where a day's flow can move it by this share."""
ALIKE = 1.5
"""An outage stands for another that holds back up to so many times as much water."""
NOTABLE = 1e-3
"""Less water than this share of a day's full flow is no spill, and no difference between two runs."""
NEARLY_EMPTY = 0.01
"""A reservoir counts as empty within this share of its room above its minimum."""


@dataclass(frozen=True)
class CourseTables:
    days: pd.DataFrame
    """The `days` of an `Operation`, with `revenue`, `generated_mwh` and `spill_m3`."""
    reservoirs: pd.DataFrame
    """By `day` and `reservoir`: the `volume_m3` and `level_m` at the end, the mean `inflow_m3s`, whether it
    `spills` more than the river is owed, and whether it ends `empty`."""
    broken: pd.DataFrame
    """The `day`, `rule` and `message` of each limit that gave way, other than the policy's own."""


@dataclass(frozen=True)
class Outage:
    """So many days in which some links keep only a share of their design flow."""

    shares: dict[int, float]
    days: int

    def within(self, line: Timeline, steps: slice) -> Timeline:
        flow, must_run = line.max_flow_m3s.copy(), line.must_run.copy()
        for k, share in self.shares.items():
            link = line.network.links[k]
            flow[k, steps] = np.minimum(flow[k, steps], share * link.design_flow_m3s)
            must_run[k, steps] = np.minimum(must_run[k, steps], round(share * link.units))
        return replace(line, max_flow_m3s=flow, must_run=must_run)


@dataclass(frozen=True)
class _Day:
    schedule: CheckedSchedule
    rules: Rules
    revenue_eur: float
    end: State

    @property
    def broken(self) -> set[str]:
        return {breach.rule for breach in self.schedule.breaches if breach.rule not in POLICY_RULES}


class Course(Planner):
    """A system on hourly `prices`, with an inflow for each reservoir and hour in place of its own."""

    def __init__(
        self,
        system: System,
        timezone: str,
        policy: Policy,
        values: WaterValues | None,
        prices: pd.Series,
        inflow_m3s: Floats,
    ) -> None:
        super().__init__(system, pd.DatetimeIndex(prices.index), timezone, policy, values)
        self.optimiser = self.optimiser.with_effort(
            iterations=4 if _head_moves(self.network) else 1,
            rounds=1,
            mip_gap=max(policy.mip_gap, ROUGH_GAP),
            finest_below=0,
            coarse_above=0,
        )
        inflow_m3s = np.pad(inflow_m3s, ((0, 0), (0, len(self.line) - len(prices))), mode="edge")
        missing = {key: steps for key, steps in self.line.missing.items() if not key.endswith(".inflow_m3s")}
        self.line = replace(self.line, inflow_m3s=inflow_m3s, missing=missing)
        self.prices, self.expected, self.dates = prices, Foresight(prices), list(self.days)
        self._mwh_m3, self._usual = energy_equivalent_mwh_m3(self.network), list[_Day]()

    def tables(self, last: dt.date) -> CourseTables:
        """The days up to `last`."""
        days, network = self._without_outage(self.dates.index(last) + 1), self.network
        line = self.window(self.dates[0], last)
        run = tabulate(line, [day.schedule for day in days], self.book.valued | ~self.book.valued.any())
        steps = np.array([[each.start, each.stop] for each in line.clock.days.values()])
        first, ends = steps[:, 0], steps[:, 1] - 1

        def by_step(column: str) -> Floats:
            return run.reservoirs[column].to_numpy().reshape(len(line), -1).T

        def by_day(flow: Floats) -> Floats:
            return np.add.reduceat(flow * line.hours, first, axis=-1)

        cash = cash_flows(run.schedules, self.prices.iloc[: len(line)])
        sums = {name: np.add.reduceat(cash[name].to_numpy(), first) for name in ("revenue", "generated_mwh")}
        beyond_m3s = by_step("spill_m3s") - np.maximum(line.min_spill_m3s, line.min_outflow_m3s)
        room_m3 = (network.highest_m3 - network.lowest_m3)[:, None]
        columns = {
            "volume_m3": by_step("volume_m3")[:, ends],
            "inflow_m3s": by_day(line.inflow_m3s) / by_day(np.ones(len(line))),
            "level_m": by_step("level_m")[:, ends],
            "spills": (by_day(beyond_m3s.clip(min=0)) > NOTABLE * 24 * network.largest_flow_m3s)
            & ~network.gated[:, None],
            "empty": (by_step("volume_m3") - line.min_volume_m3)[:, ends] < NEARLY_EMPTY * room_m3,
        }
        index = pd.MultiIndex.from_product([line.clock.days, network.names], names=["day", "reservoir"])
        return CourseTables(
            run.days.assign(**sums, spill_m3=by_day(by_step("spill_m3s").sum(axis=0)) * 3600),
            pd.DataFrame({name: values.T.ravel() for name, values in columns.items()}, index).reset_index(),
            run.relaxed[~run.relaxed["rule"].isin(POLICY_RULES)],
        )

    def outage_costs(self, outage: Outage, last: dt.date) -> dict[dt.date, tuple[float, bool]]:
        """What an outage from each week up to `last` takes off the revenue, and whether it breaks a limit.

        A run is followed until its water is where it would have been anyway. Off a guide that takes months.
        So the weeks are taken from the last to the first, and a run ends once a later outage has shown what
        about as much held-back water goes on to earn from that day. An outage that would outlast the
        system's known limits is left out.
        """
        usual, found = self._without_outage(len(self.dates)), {}
        shown: list[dict[float, float]] = [{0.0: 0.0} for _ in usual]  # by its worth, what it earned beyond
        for first in reversed(range(0, min(self.dates.index(last), len(usual) - outage.days) + 1, 7)):
            lost, held, beyond, breaks, trail = 0.0, 0.0, 0.0, False, []
            for n, own in self._with_outage(outage, first):
                lost += usual[n].revenue_eur - own.revenue_eur
                breaks |= bool(own.broken - usual[n].broken)
                if n < min(first + outage.days, len(usual) - 1):
                    continue
                held, apart = self._held_back(n, own)
                if apart[self.book.guided | self.book.held_at_final].any():
                    continue
                if not apart.any() or ALIKE * min(shown[n]) <= held <= ALIKE * max(shown[n]):
                    beyond = float(np.interp(held, *np.array(sorted(shown[n].items())).T))
                    break
                trail.append((n, held, lost))
            cost = lost - held - beyond
            for n, held, lost in trail:
                shown[n][held] = lost - held - cost
            found[self.dates[first]] = cost, breaks
        return found

    def _with_outage(self, outage: Outage, first: int) -> Iterator[tuple[int, _Day]]:
        """The days by number, from the first whose plan sees an outage that begins on day `first`."""
        last = self.dates[first + outage.days - 1]
        other = copy(self)
        other.line = outage.within(self.line, slice(self.days[self.dates[first]].start, self.days[last].stop))
        noticed = max(first - (self.policy.lookahead_days - 1 + self.tail_days), 0)
        return enumerate(other._from(noticed, self._usual[noticed].schedule.simulation.start), noticed)

    def _held_back(self, n: int, own: _Day) -> tuple[float, Bools]:
        """The worth of the water that day `n` ends with beyond the usual, and the reservoirs that differ.

        Water that has no value of its own counts at the mean price of the last 30 days.
        """
        own_m3, usual_m3 = (day.end.water_m3(self.network) for day in (own, self._usual[n]))
        price = max(self.prices.to_numpy()[: self.days[self.dates[n]].stop][-30 * 24 :].mean(), 0.0)
        worth = price * (self._mwh_m3 * ~self.book.valued) @ (own_m3 - usual_m3)
        worth += sum(value.of(own_m3) - value.of(usual_m3) for value in own.rules.end_values)
        return float(worth), np.abs(own_m3 - usual_m3) > NOTABLE * 86400 * self.network.largest_flow_m3s

    def _without_outage(self, days: int) -> list[_Day]:
        """The first so many days, or as many as the system's limits are known for."""
        state = self._usual[-1].end if self._usual else self.initial_state(self.dates[0])
        done = len(self._usual)
        self._usual += [day for _, day in zip(range(done, days), self._from(done, state), strict=False)]
        return self._usual[:days]

    def _from(self, first: int, state: State) -> Iterator[_Day]:
        for date in self.dates[first:]:
            if self.lacks(date, need_inflow=True):
                return
            problem = self.problem(date, state, self.expected, None)[0]
            schedule = self.solve(problem).first_day
            run, line = schedule.simulation, schedule.simulation.timeline
            sales = run.power_mw.sum(axis=0) * problem.price_eur_mwh[: len(line)] @ line.hours
            looks_ahead = self.policy.lookahead_days > 1
            credit = self.book.credit_after(line, state, released_m3(run)) if looks_ahead else {}
            state = replace(run.end, release_credit_m3=credit)
            yield _Day(schedule, problem.rules, float(sales - run.cost_eur.sum()), state)


def _head_moves(network: Network) -> bool:
    """Whether a day at full flow can draw a lake down by a notable share of its plant's head."""
    heads_m = nominal_heads_m(Timeline.nominal(network))[:, 0]
    for link, head_m in zip(network.links, heads_m, strict=True):
        top = network.highest_m3[link.upper]
        drawn = max(top - 86400 * link.design_flow_m3s, network.lowest_m3[link.upper])
        fall_m = np.ptp(network.reservoirs[link.upper].level_m(np.array([drawn, top])))
        if link.machine.uses_head and fall_m > MOVING_HEAD * head_m:
            return True
    return False
