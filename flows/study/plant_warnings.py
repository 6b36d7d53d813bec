"""Plants that run, but perhaps not as their writer means. Each check yields its warnings."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from flows.currency import key_in
from flows.study.study import Study, plant, policies, water_values
from hydro_forecast.market import flow_suspicions
from hydro_opt import System
from hydro_opt.physics import energy_equivalent_mwh_m3, nominal_heads_m, powers_mw
from hydro_opt.planning import ComputedValues, GivenValues, RuleBook
from hydro_opt.system import Clock, EfficiencyTable, Network, Reservoir, Timeline, ValueCurve, extent, sample

MOST_INFLOW, LEAST_INFLOW = 10, 1 / 500
"""A reservoir's usual inflow, in multiples of its turbines' flow, beyond which its unit is in doubt."""
HIGHEST_LEVEL_M, DEEPEST_M, HIGHEST_HEAD_M, SMALLEST_AREA_M2 = 5500, 320, 2000, 20


def plant_warnings(study: Study) -> list[str]:
    checks = (_targets, _inflow, _values, _given_values)
    return [*system_warnings(plant(study)), *(warning for check in checks for warning in check(study))]


def system_warnings(system: System) -> Iterator[str]:
    """What is doubtful in a system, however it is run."""
    line = Timeline.nominal(Network(system))
    for name, reservoir in system.reservoirs.items():
        if isinstance(reservoir.inflow_m3s, pd.Series):
            yield from flow_suspicions(f"reservoirs.{name}.inflow_m3s", reservoir.inflow_m3s)
    for name, station in system.plants.items():
        if station.to is None and any(link.pumping and link.name == name for link in line.network.links):
            yield (
                f"plants.{name}.pump: the plant has no `to` reservoir, so the pump's water is unlimited. "
                "That suits the sea or a large river. Otherwise add its lower reservoir."
            )
    yield from _machines(line)
    yield from _inflow_out_of_proportion(line.network)
    yield from dict.fromkeys(_levels_out_of_proportion(line))


def _inflow_out_of_proportion(network: Network) -> Iterator[str]:
    """Warn of an inflow in the wrong unit, such as litres, cubic feet or a day's volume."""
    for r, (name, reservoir) in enumerate(network.system.reservoirs.items()):
        inflow = reservoir.inflow_m3s
        usual = float(inflow.mean()) if isinstance(inflow, pd.Series) else float(np.mean(extent(inflow)))
        turbined = sum(x.design_flow_m3s for x in network.links if x.generates and x.upper == r)
        by_plant = any(x.lower == r or (x.pumping and x.upper == r) for x in network.links)
        fed = by_plant or r in network.spill_to
        flow = turbined or network.largest_flow_m3s
        if usual > MOST_INFLOW * flow:
            size = f"{usual / flow:,.0f} times"
        elif 0 < usual < LEAST_INFLOW * turbined and not fed:
            size = f"only 1/{flow / usual:,.0f} of"
        else:
            continue
        yield (
            f"reservoirs.{name}.inflow_m3s: is about {usual:,.4g} m3/s, {size} the {flow:,.4g} m3/s that the "
            "turbines take. Is it in m3/s? A series takes `unit` or `scale`."
        )


def _levels_out_of_proportion(line: Timeline) -> Iterator[str]:
    """Warn of levels that seem to be in centimetres or feet, or on two datums."""
    network = line.network
    for r in network.having("level_curve"):
        low, high = network.reservoirs[r].level_m(np.array([network.lowest_m3[r], network.highest_m3[r]]))
        place = f"reservoirs.{network.names[r]}.level_curve"
        room_m3 = network.highest_m3[r] - network.lowest_m3[r]
        if high > HIGHEST_LEVEL_M or high - low > DEEPEST_M:
            yield f"{place}: runs from {low:,.6g} to {high:,.6g} m, as no reservoir's does. Is it in m?"
        elif high - low > 1 and room_m3 < SMALLEST_AREA_M2 * (high - low):
            yield f"{place}: {room_m3:,.4g} m3 raise the level by {high - low:,.4g} m. Are the volumes in m3?"
    for link, (head,) in zip(network.links, nominal_heads_m(line), strict=True):
        if link.machine.uses_head and head > HIGHEST_HEAD_M:
            yield f"plants.{link.name}: its head is {head:,.0f} m, more than any plant's. Check the levels."


def _machines(line: Timeline) -> Iterator[str]:
    heads = nominal_heads_m(line)
    for k, link in enumerate(line.network.links):
        curve, unit_m3s = link.machine.efficiency, link.design_flow_m3s / link.units
        load = np.array([line.min_flow_m3s[k, 0] / unit_m3s, 1])
        least, most = powers_mw(line, heads, load)[k, :, 0] / link.units
        for key in ("max_power_mw", "unit_max_power_mw"):
            if least > getattr(line, key)[k, 0]:
                yield (
                    f"{link.place}.{key}: is below the {least:.3g} MW of "
                    "`min_flow_m3s` with reservoirs half full, so the unit cannot run there. Check both."
                )
        if most < line.unit_min_power_mw[k, 0]:
            yield (
                f"{link.place}.unit_min_power_mw: is above the {most:.3g} MW of a unit's full flow with "
                "reservoirs half full, so it may be unable to run there. Check both."
            )
        if isinstance(curve, EfficiencyTable) and link.units > 1 and curve.flow_m3s[-1] > 1.5 * unit_m3s:
            yield (
                f"{link.place}.efficiency: runs to {curve.flow_m3s[-1]:g} m3/s, but is read over one "
                f"unit's flow, which is at most {unit_m3s:g} m3/s. Give the curve of one unit."
            )


def _targets(study: Study) -> Iterator[str]:
    for name, reservoir in plant(study).reservoirs.items():
        for key in ("guide_volume_m3", "final_volume_m3"):
            target = getattr(reservoir, key)
            if target is not None and 0 < extent(target)[1] < extent(reservoir.min_volume_m3)[0]:
                yield f"reservoirs.{name}.{key}: lies below the minimum volume, so never binds. Is it in m3?"
        turbines = [p for p in plant(study).plants.values() if p.source == name]
        minute_m3 = 60 * sum(extent(p.max_flow_m3s)[1] for p in turbines)
        if reservoir.daily_release_m3 is not None and 0 < extent(reservoir.daily_release_m3)[1] < minute_m3:
            yield f"reservoirs.{name}.daily_release_m3: is less than a minute of full flow. Is it in m3?"
        if _final_is_above_guide(study, reservoir):
            yield (
                f"reservoirs.{name}.final_volume_m3: is above the guide, and only plans that reach the last "
                "day see it, which may be too late. Raise the guide toward it, or remove it."
            )
        elif reservoir.final_volume_m3 is not None and (unguided := _unguided_policies(study, name)):
            yield (
                f"reservoirs.{name}.final_volume_m3: under {unguided[0]} only plans that reach the last day "
                "see it, which may be too late. Raise `min_volume_m3` toward it, or remove it."
            )


def rule_books(study: Study) -> list[RuleBook]:
    network = Network(plant(study))
    return [RuleBook(network, policy, water_values(study, policy)) for policy in policies(study).values()]


def _unguided_policies(study: Study, reservoir: str) -> list[str]:
    row, books = plant(study).row(reservoir), {book.policy.name: book for book in rule_books(study)}
    return [name for name, book in books.items() if not (book.guided | book.held_at_final)[row]]


def _final_is_above_guide(study: Study, reservoir: Reservoir) -> bool:
    final, guide = reservoir.final_volume_m3, reservoir.guide_volume_m3
    if final is None or guide is None:
        return False
    clock = Clock.of(study.market.steps(study.end), study.market.timezone)
    final_m3, guide_m3 = (sample(volume, clock, volume=True)[0][-1] for volume in (final, guide))
    return bool(final_m3 > guide_m3 * (1 + 1e-6))


def _inflow(study: Study) -> Iterator[str]:
    if study.inflow_forecast is None:
        return
    for name, reservoir in plant(study).reservoirs.items():
        inflow, two_days = reservoir.inflow_m3s, pd.Timedelta(days=2)
        measured = isinstance(inflow, pd.Series) and inflow.index.to_series().diff().median() < two_days
        if name not in study.inflow_forecast and not measured and any(extent(inflow)):
            yield (
                f"operation.inflow_forecast: the inflow of {name} is not a daily or finer series, so it is "
                "as good as known, and its error is not measured."
            )


def _values(study: Study) -> Iterator[str]:
    values = (water_values(study, policy) for policy in policies(study).values())
    if not any(isinstance(each, ComputedValues) for each in values):
        return
    system = plant(study)
    limits = [limit for r in system.reservoirs.values() for limit in (r.min_volume_m3, r.max_volume_m3)]
    limits += [p.max_flow_m3s for p in system.plants.values()]
    if any(low != high for low, high in map(extent, limits)):
        yield "The computed water values assume the widest limits: they foresee no outage or level rule."


def _given_values(study: Study) -> Iterator[str]:
    """Warn of values of water, and of their volumes, that seem to be in another unit."""
    network = Network(plant(study))
    table = None if study.water_values is None else GivenValues(plant(study), study.water_values).rows
    worth_eur_m3 = energy_equivalent_mwh_m3(network) * study.market.prices.abs().mean()
    for r, (name, reservoir) in enumerate(plant(study).reservoirs.items()):
        place = key_in(f"reservoirs.{name}.water_value_eur_m3", study.currency)
        own = reservoir.water_value_eur_m3
        volumes: ArrayLike = 0
        if table is not None and len(rows := table[table["reservoir"] == name]):
            place, volumes = f"operation.water_values, for {name}", rows["volume_m3"]
            value = rows["water_value_eur_m3"].median()
        elif isinstance(own, ValueCurve):
            volumes, value = own.volume_m3, np.median(np.diff(own.value_eur) / np.diff(own.volume_m3))
        else:
            value = 0.0 if own is None else extent(own)[1]
        if 0 < np.max(volumes) <= network.highest_m3[r] / 1000:
            yield f"{place}: the volumes reach only {np.max(volumes):,.6g}. Are they in m3?"
        elif value > 20 * worth_eur_m3[r] > 0:
            yield (
                f"{place}: {value:.4g} is far above the {worth_eur_m3[r]:.2g} {study.currency} that a m3 "
                f"earns at the mean price. Is it in {study.currency}/m3?"
            )
