"""Simulated schedules as tables, and decisions from a user's tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from hydro_opt.arrays import Bools, Floats
from hydro_opt.errors import PlantError
from hydro_opt.physics.energy import best_yield_mwh_m3, downstream, energy_equivalent_mwh_m3
from hydro_opt.physics.simulator import Simulation
from hydro_opt.physics.state import Dispatch, State
from hydro_opt.planning.checking import CheckedSchedule
from hydro_opt.system import extent
from hydro_opt.system.sampling import instants
from hydro_opt.system.timeline import Timeline


@dataclass(frozen=True)
class Operation:
    """How a system was run. Flow and power are negative when pumping; volumes are at each step's end.

    Attributes:
        schedules: `time`, `plant`, `flow_m3s`, `power_mw`, `units`, `start_cost_eur`, and
            `break_even_eur_mwh`, the price above which generating pays for the water and its cost per MWh.
            A system with such costs has `stop_cost_eur` and `energy_cost_eur` too.
        reservoirs: `time`, `reservoir`, `volume_m3`, `spill_m3s`, `inflow_m3s`, `level_m`, the volume
            limits, and the marginal `water_value_eur_m3` and `water_value_eur_mwh`.
        days: for each search its `day`, `storage_change_mwh`, the marginal `storage_value_eur_mwh`
            at its end, `iterations`, `converged`, `mip_gap` and `timed_out`.
        relaxed: `day`, `rule` and `message` for each limit that was not kept.
        units: `time`, `plant`, `unit`, `flow_m3s` and `power_mw` of named units.
        trades: `time`, `sold_mw`, and `imbalance_eur`, which is received for delivering more or less. It has
            the days on which what was sold can differ from the schedules' power.
        offers: `time`, `price_eur_mwh` and `power_mw`, the points of the curves that were offered.
        profiles: `day`, `profile`, `limit_eur`, `time` and `power_mw` of the groups that were offered.
        reserves: `time`, `product`, `plant`, `held_mw`, and `income_eur` at the realised capacity price.
        intraday: `time`, `auction`, `traded_mw`, which is positive when selling, and `income_eur`.
    """

    schedules: pd.DataFrame
    reservoirs: pd.DataFrame
    days: pd.DataFrame
    relaxed: pd.DataFrame
    trades: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    offers: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    profiles: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    units: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    reserves: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)
    intraday: pd.DataFrame = field(default_factory=pd.DataFrame, kw_only=True)

    @classmethod
    def join(cls, parts: Sequence["Operation"]) -> "Operation":
        tables = {name: [getattr(part, name) for part in parts] for name in cls.__dataclass_fields__}
        return cls(**{name: joined(each) for name, each in tables.items()})


def joined(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def tabulate(line: Timeline, results: Sequence[CheckedSchedule], valued: Bools | bool = True) -> Operation:
    """The tables of consecutive results that span `line`. `valued` reservoirs set the value of storage."""
    network, simulations = line.network, [result.simulation for result in results]
    time = instants(line.clock.edges[:-1])
    value = np.hstack([result.water_value_eur_m3 for result in results])
    volume = np.hstack([o.volume_m3 for o in simulations])
    best = best_yield_mwh_m3(line, np.hstack([o.head_m for o in simulations]))

    of_plant = np.array([[link.name == name for link in network.links] for name in network.plant_names])
    signed = of_plant * np.array([-1 if link.pumping else 1 for link in network.links])
    given_up = np.array([value[x.upper] - (0 if x.lower is None else value[x.lower]) for x in network.links])
    break_even = _per(given_up, best) + line.cost_eur_mwh
    turbines = of_plant & [not link.pumping for link in network.links]
    costs = {"stop_cost_eur": "stop_cost_eur", "energy_cost_eur": "cost_eur_mwh"}
    schedules = _long(
        time,
        "plant",
        network.plant_names,
        flow_m3s=signed @ np.hstack([o.dispatch.flow_m3s for o in simulations]),
        power_mw=of_plant @ np.hstack([o.power_mw for o in simulations]),
        units=of_plant @ np.hstack([o.dispatch.units for o in simulations]),
        start_cost_eur=of_plant @ np.hstack([o.start_cost_eur for o in simulations]),
        break_even_eur_mwh=np.array([np.fmin.reduce(break_even[own], initial=np.nan) for own in turbines]),
        **{
            column: of_plant @ np.hstack([getattr(o, column) for o in simulations])
            for column, key in costs.items()
            if any(any(extent(getattr(link.machine, key))) for link in network.links)
        },
    )
    levels = [
        r.level_m(v) if r.level_curve else v * np.nan for r, v in zip(network.reservoirs, volume, strict=True)
    ]
    reservoirs = _long(
        time,
        "reservoir",
        network.names,
        volume_m3=volume,
        spill_m3s=np.hstack([o.dispatch.spill_m3s for o in simulations]),
        inflow_m3s=np.hstack([o.timeline.inflow_m3s for o in simulations]),
        level_m=np.array(levels),
        min_volume_m3=line.min_volume_m3,
        max_volume_m3=line.max_volume_m3,
        water_value_eur_m3=value,
        water_value_eur_mwh=_per(value, downstream(network, best)),
    )
    equivalent = energy_equivalent_mwh_m3(network)

    def stored_mwh(state: State) -> float:
        return float(equivalent @ state.water_m3(network))

    capacity_mwh = valued * equivalent * (network.highest_m3 - network.lowest_m3)
    last_value = np.array([result.water_value_eur_m3[:, -1] for result in results])
    days = [
        {
            "day": result.day,
            "storage_change_mwh": stored_mwh(result.simulation.end) - stored_mwh(result.simulation.start),
            "storage_value_eur_mwh": median,
            **vars(result.search),
        }
        for result, median in zip(results, _medians(_per(last_value, equivalent), capacity_mwh), strict=True)
    ]
    relaxed = [(result.day, breach.rule, breach.message) for result in results for breach in result.breaches]
    broken = pd.DataFrame(relaxed, columns=["day", "rule", "message"])
    return Operation(schedules, reservoirs, pd.DataFrame(days), broken, units=_named_units(line, simulations))


def _named_units(line: Timeline, simulations: Sequence[Simulation]) -> pd.DataFrame:
    links = line.network.links
    named = {link.key: link for link in links if link.unit is not None}
    if not named:
        return pd.DataFrame()
    of_unit = np.array([[link.key == key for link in links] for key in named])
    signed = of_unit * np.array([-1 if link.pumping else 1 for link in links])
    table = _long(
        instants(line.clock.edges[:-1]),
        "plant",
        [link.name for link in named.values()],
        flow_m3s=signed @ np.hstack([o.dispatch.flow_m3s for o in simulations]),
        power_mw=of_unit @ np.hstack([o.power_mw for o in simulations]),
    )
    table.insert(2, "unit", [link.unit for link in named.values()] * len(line))
    return table


def _per(value: Floats, energy: Floats) -> Floats:
    return np.divide(value, energy, out=np.full_like(value, np.nan), where=energy > 0)


def _medians(rows: Floats, weights: Floats) -> Floats:
    """Weighted medians. A mean would follow a pump's pool, whose water is worth much and yields little."""
    if not (used := weights > 0).any():
        return np.full(len(rows), np.nan)
    return np.asarray(np.quantile(rows[:, used], 0.5, axis=1, weights=weights[used], method="inverted_cdf"))


def _long(time: pd.DatetimeIndex, key: str, names: list[str], **columns: np.ndarray) -> pd.DataFrame:
    table = {"time": time.repeat(len(names)), key: np.tile(names, len(time))}
    return pd.DataFrame(table | {name: values.T.ravel() + 0 for name, values in columns.items()})


def wide(table: pd.DataFrame, key: str, column: str) -> pd.DataFrame:
    return table.pivot(index="time", columns=key, values=column)


def dispatch_of(
    line: Timeline, flow_m3s: pd.DataFrame, spill_m3s: pd.DataFrame | None, units: pd.DataFrame | None
) -> Dispatch:
    """Decisions from frames with a column for each reservoir, plant or named unit ("plant/unit").

    Without a column a plant stands still, a reservoir spills its minimum, and the fewest units
    that can take the flow run.
    """
    network = line.network
    keys = list(dict.fromkeys(link.key for link in network.links))
    for frame, names in ((flow_m3s, keys), (units, keys), (spill_m3s, network.names)):
        if frame is not None and (unknown := [str(name) for name in frame if name not in names]):
            raise PlantError(f"the system has no {', '.join(unknown)}: name columns {', '.join(names)}")
        if frame is not None and (frame.isna().any().any() or not frame.index.equals(flow_m3s.index)):
            raise PlantError("flows, spill and units need a value in every step, on one index")

    def column(frame: pd.DataFrame | None, name: str, absent: Floats) -> Floats:
        return absent if frame is None or name not in frame else frame[name].to_numpy(dtype=float)

    flows, counts = [], []
    for link in network.links:
        signed = column(flow_m3s, link.key, np.zeros(len(line)))
        ways = {other.pumping for other in network.links if other.key == link.key}
        if True not in ways and (signed < 0).any():
            raise PlantError(f"plant {link.key} has a negative flow but no pump")
        if False not in ways and (signed > 0).any():
            raise PlantError(f"plant {link.key} has a positive flow but only a pump")
        flow = np.maximum(-signed if link.pumping else signed, 0)
        fewest = np.clip(np.ceil(flow * link.units / link.design_flow_m3s - 1e-9), 1, link.units)
        flows.append(flow)
        counts.append(column(units, link.key, fewest) * (flow > 0))
    spill = [column(spill_m3s, name, line.min_spill_m3s[r]) for r, name in enumerate(network.names)]
    return Dispatch(np.array(flows), np.array(counts, dtype=np.int64), np.array(spill))


def dispatch_in(line: Timeline, operation: Operation) -> Dispatch:
    flow, units = (wide(operation.schedules, "plant", column) for column in ("flow_m3s", "units"))
    if any(link.unit is not None for link in line.network.links):
        if operation.units.empty:
            raise PlantError("the system has named units, but the schedule was made without them")
        for (plant, unit), rows in operation.units.groupby(["plant", "unit"]):
            flow[f"{plant}/{unit}"] = own = rows.set_index("time")["flow_m3s"]
            flow[plant], units[plant] = flow[plant] - own, units[plant] - (own != 0)
        # What is left of a plant with named units is that of its own pump, if it has one.
        flow[units.columns] = flow[units.columns].where(units > 0, 0.0)
        keys = {link.key for link in line.network.links}
        flow, units = (frame[[key for key in frame if key in keys]] for frame in (flow, units))
    return dispatch_of(line, flow, wide(operation.reservoirs, "reservoir", "spill_m3s"), units)
