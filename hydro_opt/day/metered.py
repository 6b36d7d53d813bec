"""What a plant really did: its meters played through the simulator. No limit is enforced, only listed."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats
from hydro_opt.day.loading import Loading, links_of
from hydro_opt.day.operator import Operator
from hydro_opt.day.steps import cash
from hydro_opt.day.tables import DayRows, table_of
from hydro_opt.markets.interface import Sales, Trades
from hydro_opt.markets.offers import Quantity
from hydro_opt.physics.energy import energy_equivalent_mwh_m3
from hydro_opt.physics.limits import Breach, breaches
from hydro_opt.physics.simulator import Simulation, simulate
from hydro_opt.physics.state import Dispatch, State
from hydro_opt.planning.checking import CheckedSchedule
from hydro_opt.planning.tables import Operation, tabulate
from hydro_opt.system.quantities import parse
from hydro_opt.system.river_curves import lags
from hydro_opt.system.sampling import HOUR_S, sample, seconds
from hydro_opt.system.timeline import Timeline

MOST_ROUNDS = 12
"""Flows follow from heads, and heads from flows. A few rounds settle both."""
UNLISTED = 1e-4
"""A breach of a reservoir's limits below this share of its size is the rounding of the meters."""
ACCURACY = 0.005
"""A meter may be off by this share. So a limit counts as broken only if it still is with readings that much
higher, and that much lower."""
STORAGE_COLUMNS = ["day", "reservoir", "measured_m3", "simulated_m3", "found_mwh"]


@dataclass(frozen=True)
class Meters(Trades):
    """What was measured at a plant, and what was traded for it.

    Attributes:
        power_mw: by plant, or by "plant/unit": the mean power from each time on, negative when pumping.
        flow_m3s: likewise. Each plant needs one of the two. With both, power gives the money and flow
            the water.
        volume_m3: by reservoir, readings at instants. A plain date is that day's first instant.
        sold_mw: what was sold in the day-ahead auction, negative when buying. The plant pays imbalance on
            its meters less this.
        reserves_mw: by product, the capacity that was awarded beyond any obligation.
        intraday_mw: by auction, what was traded there, positive when selling.
    """

    power_mw: Mapping[str, pd.Series] = field(default_factory=dict)
    flow_m3s: Mapping[str, pd.Series] = field(default_factory=dict)
    volume_m3: Mapping[str, pd.Series] = field(default_factory=dict)


@dataclass(frozen=True)
class Metered:
    """What the plant did on the days that every meter covers."""

    operation: Operation | None
    schedules: dict[dt.date, CheckedSchedule]
    """These have the simulator's power, where the operation has the meters'."""
    storage: pd.DataFrame
    """Each day's last reading of a reservoir, and what the simulator made of the reading before it.

    The difference is water that no strategy earned, so the operation's change of storage leaves it out.
    """
    reported: dict[dt.date, Sales]
    """What is known of each metered day's real trades."""


def play_meters(meters: Meters, days: Mapping[dt.date, tuple[Operator, State, Sales]]) -> Metered:
    """Play the days, each under its own terms, given where another strategy started it and what was sold.

    Storage follows that strategy through days that a meter lacks.
    """
    plant_of = cache(lambda operator: _Plant(operator.line, meters))
    schedules, storage = dict[dt.date, CheckedSchedule](), []
    spans: list[tuple[Operator, list[CheckedSchedule]]] = []
    ahead_m3, anchored = np.zeros(1), set[int]()
    rows = defaultdict[str, list[dict[str, Any]]](list)
    for day, (operator, other, sold_mw) in days.items():
        plant, network, steps = plant_of(operator), operator.network, operator.days[day]
        if before := schedules.get(day - dt.timedelta(1)):
            start = before.simulation.end
            ahead_m3 = start.water_m3(network) - other.water_m3(network)
        else:
            volumes = (other.volumes(network) + ahead_m3).clip(network.lowest_m3, network.highest_m3)
            start, anchored = other.with_volumes(network, volumes), set()
        if not plant.covers(steps):
            continue
        # The price weighs water against the cost of a start, where several numbers of units fit a reading.
        prices = operator.day_ahead.realised(operator.line.clock.window(steps))
        worth = max(float(np.abs(np.nan_to_num(prices)).mean()), 1.0)
        simulation, readings = plant.day(steps, start, worth, anchored)
        metered, traded = _with_trades(operator, plant.as_metered(steps, simulation), sold_mw)
        schedules[day] = replace(metered, simulation=simulation, breaches=[])
        for name, own in traded:
            rows[name].append(own)
        storage += [(day, *reading) for reading in readings]
        if before is None or spans[-1][0] is not operator:
            spans.append((operator, []))
        spans[-1][1].append(metered)
    parts = [tabulate(operator.window(span[0].day, span[-1].day), span) for operator, span in spans]
    table = pd.DataFrame(storage, columns=STORAGE_COLUMNS)
    reported = {day: days[day][2] for day in schedules}
    if not parts:
        return Metered(None, schedules, table, reported)
    operation = replace(Operation.join(parts), **{name: table_of(own) for name, own in rows.items()})
    found = operation.days["day"].map(table.groupby("day")["found_mwh"].sum()).astype(float)
    operation.days["storage_change_mwh"] -= found.fillna(0.0)
    return Metered(operation, schedules, table, reported)


def _with_trades(
    operator: Operator, metered: CheckedSchedule, reported: Sales
) -> tuple[CheckedSchedule, DayRows]:
    """The schedule with the capacity that was awarded, and its rows in the tables of the markets.

    Where a market's trades are not known, it took just what the meters show.
    """
    clock, rows = metered.clock, DayRows()
    sold = {m.name: np.nan_to_num(reported.get(m.name, m.supplied(metered))) for m in operator.markets}
    position = operator.position(sold, clock)
    metered = replace(metered, held_mw=position.shared_mw())
    income, received = cash(operator, sold, metered)
    for market in (market for market in operator.markets if market.name in reported):
        rows += market.rows(Quantity(sold[market.name]), metered, income[market.name]).items()
    if operator.day_ahead.name in reported:
        rows.append(
            ("trades", {"time": clock.edges[:-1], "sold_mw": position.power_mw, "imbalance_eur": received})
        )
    return metered, rows


class _Plant:
    def __init__(self, line: Timeline, meters: Meters) -> None:
        self.line, self.network = line, line.network
        self.power_mw, self.flow_m3s = (
            {name: sample(parse(series), line.clock)[0] for name, series in given.items()}
            for given in (meters.power_mw, meters.flow_m3s)
        )
        self.loadings = {
            name: Loading(self.network, name)
            for name in self.power_mw | self.flow_m3s
            if links_of(self.network, name)
        }
        self.readings = {}
        for name, series in meters.volume_m3.items():
            known = series.dropna().sort_index()
            times = pd.DatetimeIndex(known.index)
            if times.tz is None:
                times = times.tz_localize(line.clock.timezone, np.ones(len(times), bool), "shift_forward")
            self.readings[self.network.names.index(name)] = seconds(times), known.to_numpy(dtype=float)

    def covers(self, steps: slice) -> bool:
        """A meter of a unit that the plant did not have under these terms covers none of their days."""
        readings = [*self.power_mw.items(), *self.flow_m3s.items()]
        whole = (name in self.loadings and np.isfinite(values[steps]).all() for name, values in readings)
        return bool(readings) and all(whole)

    def day(
        self, steps: slice, start: State, worth_eur_mwh: float, anchored: set[int]
    ) -> tuple[Simulation, list[tuple[str, float, float, float]]]:
        """A reservoir's first reading moves the day's start, and is added to `anchored`.

        At each later one, the water that the simulator lacks or has too much of counts as inflow.
        """
        line = self.line.window(steps)
        simulation, edges = self._played(line, steps, start, worth_eur_mwh), line.clock.edges

        def compared(r: int, which: int) -> tuple[int, float, float] | None:
            times, volumes = self.readings[r]
            within = np.flatnonzero((times >= edges[0] - which) & (times <= edges[-1]))
            if not len(within):
                return None
            course = np.append(simulation.start.volumes(self.network)[r], simulation.volume_m3[r])
            time = int(times[within[which]])
            return time, float(volumes[within[which]]), float(np.interp(time, edges, course))

        first = {r: found for r in set(self.readings) - anchored if (found := compared(r, 0))}
        if first:
            shift = np.zeros(len(self.network.names))
            shift[list(first)] = [measured - simulated for _, measured, simulated in first.values()]
            moved = start.with_volumes(self.network, start.volumes(self.network) + shift)
            simulation = self._played(line, steps, moved, worth_eur_mwh)
            anchored |= set(first)
        inflow, readings = line.inflow_m3s.copy(), []
        for r in self.readings:
            if (last := compared(r, -1)) and last != first.get(r):
                time, measured, simulated = last
                share = np.diff(np.interp(edges, [edges[0], time], [0, 1]))
                inflow[r] += (measured - simulated) * share / np.diff(edges)
                found_mwh = (measured - simulated) * energy_equivalent_mwh_m3(self.network)[r]
                readings.append((self.network.names[r], measured, simulated, found_mwh))
        if readings:
            simulation = simulate(replace(line, inflow_m3s=inflow), simulation.start, simulation.dispatch)
        return simulation, readings

    def _played(self, line: Timeline, steps: slice, start: State, worth_eur_mwh: float) -> Simulation:
        flow, units = np.zeros_like(line.max_flow_m3s), np.zeros(line.max_flow_m3s.shape, np.int64)
        simulation = _with_spill(line, start, flow, units)
        for _ in range(MOST_ROUNDS):
            flow, units, before = flow.copy(), units.copy(), flow
            for name, loading in self.loadings.items():
                by_power = name not in self.flow_m3s
                reading = (self.power_mw if by_power else self.flow_m3s)[name][steps]
                flow[loading.rows], units[loading.rows] = loading.of(
                    reading, simulation, worth_eur_mwh, power=by_power
                )
            simulation = _with_spill(line, start, flow, units)
            if np.abs(flow - before).max() <= 1e-7 * self.network.largest_flow_m3s:
                break
        return simulation

    def as_metered(self, steps: slice, simulation: Simulation) -> CheckedSchedule:
        line, power = simulation.timeline, simulation.power_mw.copy()
        for name, series in self.power_mw.items():
            rows = self.loadings[name].rows
            share = np.abs(power[rows])
            share[0] += share.sum(axis=0) == 0
            power[rows] = series[steps] * share / share.sum(axis=0)
        margin = UNLISTED * self.network.highest_m3[:, None] + line.hours * self.network.largest_flow_m3s
        wider = replace(
            line, min_volume_m3=line.min_volume_m3 - margin, max_volume_m3=line.max_volume_m3 + margin
        )
        simulation = replace(simulation, power_mw=power)

        def broken(share: float) -> dict[str, Breach]:
            dispatch = replace(simulation.dispatch, flow_m3s=simulation.dispatch.flow_m3s * share)
            read = replace(simulation, timeline=wider, dispatch=dispatch, power_mw=power * share)
            return {breach.message.rpartition(": ")[0]: breach for breach in breaches(read)}

        found = broken(1)
        for factor in (1 - ACCURACY, 1 + ACCURACY) if found else ():
            found = {limit: found[limit] for limit in broken(factor) if limit in found}
        listed = [replace(b, message=b.message.replace(" cannot ", " did not ")) for b in found.values()]
        return CheckedSchedule.given(simulation, listed)


def _with_spill(line: Timeline, start: State, flow: Floats, units: np.ndarray) -> Simulation:
    """No meter tells the spill, so it is the least that the rules, and the plants below, call for."""
    network, lengths = line.network, line.hours * HOUR_S
    idle = Dispatch(flow, units, 0 * line.min_spill_m3s)
    turbined = np.array([idle.outflow_m3s(network, r) for r in range(len(network.names))])
    due = np.maximum(line.min_spill_m3s, line.min_outflow_m3s - turbined) * network.spills[:, None]
    simulation = simulate(line, start, replace(idle, spill_m3s=due))
    if ((simulation.volume_m3 >= line.min_volume_m3) & (simulation.volume_m3 <= line.max_volume_m3)).all():
        return simulation

    def spilling(r: int, more_m3: Floats) -> Simulation:
        """`more_m3` is summed from the day's start."""
        spill = simulation.dispatch.spill_m3s.copy()
        spill[r] = np.maximum(spill[r] + np.diff(more_m3, prepend=0) / lengths, 0)
        return simulate(line, start, replace(idle, spill_m3s=spill))

    for r in reversed(network.from_the_top):  # a reservoir that runs dry was fed over the dam above it
        if (below := network.spill_to[r]) is not None and network.spills[r]:
            short = line.min_volume_m3[below] - simulation.volume_m3[below]
            lacking = np.maximum.accumulate(short.clip(min=0))
            ends, delay_s = line.clock.edges[1:], lags(network.reservoirs[r].spill_delay_h)[-1][0] * HOUR_S
            fed = r in network.spill_to
            spare = np.minimum.accumulate((simulation.volume_m3[r] - line.min_volume_m3[r])[::-1])[::-1]
            needed = np.interp(ends + delay_s, ends, lacking)
            simulation = spilling(r, needed if fed else np.minimum(needed, spare.clip(min=0)))
    for r in (r for r in network.from_the_top if network.spills[r]):
        more = [0.0]  # it overflows when full, and releases less when empty
        for t, volume in enumerate(simulation.volume_m3[r]):
            kept = min(max(more[-1], volume - line.max_volume_m3[r, t]), volume - line.min_volume_m3[r, t])
            more.append(max(kept, more[-1] - simulation.dispatch.spill_m3s[r, t] * lengths[t]))
        simulation = spilling(r, np.array(more[1:]))
    return simulation
