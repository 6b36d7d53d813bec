"""One schedule over one span of prices: the optimum, the ceiling of a backtest, or a replay of flows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hydro_opt.errors import PlantError
from hydro_opt.optimiser.problem import Effort, Problem
from hydro_opt.optimiser.search.optimiser import Optimiser
from hydro_opt.physics import simulator
from hydro_opt.physics.energy import energy_equivalent_mwh_m3
from hydro_opt.physics.limits import breaches
from hydro_opt.physics.state import EndValue, Rules, State, Target
from hydro_opt.planning.cash import cash_flows
from hydro_opt.planning.checking import CheckedSchedule, checked, refuse
from hydro_opt.planning.frames import checked_prices
from hydro_opt.planning.policy import own_values
from hydro_opt.planning.staged import needs_stages, solve_in_stages
from hydro_opt.planning.tables import Operation, dispatch_in, dispatch_of, tabulate, wide
from hydro_opt.system import Network, System
from hydro_opt.system.quantities import in_time_order
from hydro_opt.system.sampling import Clock
from hydro_opt.system.timeline import Timeline

RESTARTS = 24
RESTART_STEPS = 1200
"""Restarts are cut back on longer spans, so that together they plan no more steps than this."""
LONG_PERIOD_STEPS = 2000
STAGED = "The span is too long for one programme and was solved in two stages: the optimum may be higher."
CEILING_EFFORT = Effort(time_limit_s=300, mip_gap=5e-4, tolerance=1e-4, coarse_above=0, rounds=1)


@dataclass(frozen=True)
class Schedule(Operation):
    """An `Operation` over one period, as `schedule` and `simulate` return it. It has the same tables.

    Attributes:
        revenue_eur: Sales less pumping and costs, in EUR.
        notes: What was filled in, or how it was solved, where that needs saying.
    """

    revenue_eur: float
    notes: tuple[str, ...]

    def _repr_html_(self) -> str:
        power = wide(self.schedules, "plant", "power_mw").add_suffix(" (MW)")
        volume = wide(self.reservoirs, "reservoir", "volume_m3").add_suffix(" (m3)")
        table = power.join(volume).to_html(float_format="{:,.2f}".format, max_rows=30)
        return f"<p>Revenue: <b>{self.revenue_eur:,.2f}</b></p>{table}"


def schedule(
    system: System,
    prices: pd.Series,
    *,
    timezone: str = "UTC",
    constant_head: bool = False,
    time_limit_s: float = Effort.time_limit_s,
    mip_gap: float = Effort.mip_gap,
) -> Schedule:
    """The schedule that earns most at known prices, over their whole period at once.

    It ends at or above each `final_volume_m3`, and counts each `water_value_eur_m3`.

    Args:
        system: The reservoirs and plants.
        prices: In EUR/MWh, on the tz-aware starts of consecutive steps.
        timezone: The zone of the system's dates and daily series.
        constant_head: Plan as if each head stayed at its initial value. Revenue still comes from the true
            physics.
        time_limit_s: The seconds after which the search stops with the best that it has found.
        mip_gap: The share by which the choice of units may fall short of the best.

    Raises:
        PlantError: If no schedule can keep the limits, with what falls short and when.
    """
    prices = checked_prices(prices)
    line = _timeline(system, prices, timezone)
    values = own_values(line, range(len(system.reservoirs)), len(line))
    rules = Rules.standing_alone(line, line.final_volume_m3[:, -1], values)
    problem = Problem(line, _start(line), prices.to_numpy(dtype=float), rules, constant_head)
    effort = Effort(time_limit_s, mip_gap, restarts=min(RESTARTS, RESTART_STEPS // len(line)))
    if len(line) > LONG_PERIOD_STEPS:
        effort = replace(effort, coarse_above=0, tolerance=1e-5)
    found = _solved(problem, effort, prices)
    if len(found.relaxed):
        raise PlantError(*found.relaxed["message"])
    return found


def _solved(problem: Problem, effort: Effort, prices: pd.Series) -> Schedule:
    line = problem.timeline
    if not needs_stages(line):
        solution = Optimiser(line.network, effort).solve(problem)
        return _priced(line, checked(problem, solution, len(line)), prices)
    result = solve_in_stages(problem, effort)
    refuse([breach for breach in result.breaches if not breach.may_give_way])
    found = _priced(line, result, prices)
    return replace(found, notes=(*found.notes, STAGED))


def simulate(
    system: System,
    prices: pd.Series,
    flow_m3s: pd.DataFrame,
    *,
    spill_m3s: pd.DataFrame | None = None,
    units: pd.DataFrame | None = None,
    timezone: str = "UTC",
) -> Schedule:
    """Replay given flows through the system's physics. The result's `relaxed` lists every limit that they
    break.

    Args:
        system: The reservoirs and plants.
        prices: In EUR/MWh, on the tz-aware starts of consecutive steps.
        flow_m3s: A column for each plant, on the index of `prices`, and negative to pump. A named unit's
            column is "plant/unit".
        spill_m3s: A column for each reservoir that spills, on the same index. Without one it spills its
            `min_spill_m3s`.
        units: The number of running units, in the same form as `flow_m3s`. By default, the fewest that can
            take the flow.
        timezone: The zone of the system's dates and daily series.
    """
    prices = checked_prices(prices, gaps=True)
    line = _timeline(system, prices, timezone)
    flow_m3s = in_time_order(flow_m3s)
    spill_m3s, units = (None if frame is None else in_time_order(frame) for frame in (spill_m3s, units))
    zone = getattr(flow_m3s.index, "tz", None)
    if not flow_m3s.index.equals(pd.DatetimeIndex(prices.index).tz_convert(zone)):
        raise PlantError("flow_m3s needs the same index as prices")
    simulation = simulator.simulate(line, _start(line), dispatch_of(line, flow_m3s, spill_m3s, units))
    found = breaches(simulation, Target.of_volume(len(line), line.final_volume_m3[:, -1]))
    return _priced(line, CheckedSchedule.given(simulation, found), prices)


def ceiling(
    system: System,
    prices: pd.Series,
    timezone: str,
    start_from: Operation,
    end_volume_m3: Sequence[float],
    storage_price_eur_mwh: float,
) -> Schedule:
    """The whole period optimised at once, free of any policy.

    It may end as low as `end_volume_m3`, and the water that it leaves is valued as in settlement.
    So every run that ends no lower is one of the schedules that it chooses among.
    """
    line = _timeline(system, prices, timezone)
    value = EndValue.linear(energy_equivalent_mwh_m3(line.network) * storage_price_eur_mwh)
    rules = Rules.standing_alone(line, np.array(end_volume_m3), (value,))
    volume = wide(start_from.reservoirs, "reservoir", "volume_m3")[line.network.names].to_numpy().T
    guess = dispatch_in(line, start_from), volume
    problem = Problem(line, _start(line), prices.to_numpy(dtype=float), rules, guess=guess)
    return _solved(problem, CEILING_EFFORT, prices)


def _timeline(system: System, prices: pd.Series, timezone: str) -> Timeline:
    return Timeline.of(Network(system), Clock.of(prices.index, timezone)).checked()


def _start(line: Timeline) -> State:
    return State.initial(line.network, float(line.clock.edges[0]))


def _priced(line: Timeline, result: CheckedSchedule, prices: pd.Series) -> Schedule:
    run = tabulate(line, [result])
    revenue = float(cash_flows(run.schedules, prices)["revenue"].sum(skipna=False))
    return Schedule(
        run.schedules, run.reservoirs, run.days, run.relaxed, revenue, tuple(line.fillings()), units=run.units
    )
