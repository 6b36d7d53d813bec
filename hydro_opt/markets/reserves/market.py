"""Capacity once it is sold: what was not held, what it earns, and what energy may be offered beside it."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats
from hydro_opt.physics.limits import Breach
from hydro_opt.physics.reserves import backed_mw, headroom_for, needed_mw
from hydro_opt.physics.simulator import Simulation, simulate
from hydro_opt.planning.checking import NOTABLE_MW, RESERVE_RULE
from hydro_opt.planning.reserves import ReserveMarkets
from hydro_opt.planning.tables import CheckedSchedule, Operation
from hydro_opt.system.reserves import Product
from hydro_opt.system.sampling import Clock, instants, seconds

NEARLY = 0.02
"""Of a plant's power: the headroom that a quick schedule may lack, since its heads are those of the plan."""


def held_mw(markets: ReserveMarkets, result: CheckedSchedule) -> Floats:
    """By product, plant and step."""
    shape = len(markets.products), len(markets.network.plant_names), len(result.simulation.timeline)
    return np.zeros(shape) if result.held_mw is None else result.held_mw


def promised_mw(markets: ReserveMarkets, plan: CheckedSchedule) -> Floats:
    """By product and step: what a plan offered, with the obligation."""
    owed = markets.obligation_mw(plan.simulation.timeline.clock)
    return np.asarray(np.maximum(held_mw(markets, plan).sum(axis=1), owed))


def unheld(markets: ReserveMarkets, result: CheckedSchedule, sold_mw: Floats) -> list[Breach]:
    clock, found = result.simulation.timeline.clock, []
    for product, short in zip(markets.products, sold_mw - held_mw(markets, result).sum(axis=1), strict=True):
        if len(steps := np.flatnonzero(short > NOTABLE_MW)):
            since, until = (clock.label(clock.edges[t]) for t in (steps[0], steps[-1] + 1))
            message = (
                f"reserve {product.name} cannot be held as sold: up to {short.max():,.2f} MW short between "
                f"{since} and {until}, which is not paid"
            )
            found.append(Breach(RESERVE_RULE, message, may_give_way=True))
    return found


def holding(simulation: Simulation, products: Sequence[Product], held: Floats) -> Simulation | None:
    """The day of a quick schedule, with its power moved to where the capacity fits; None if that is far."""
    line, steps = simulation.timeline, held.shape[-1]
    day = simulate(line.window(slice(0, steps)), simulation.start, simulation.dispatch.head(steps))
    needed = needed_mw(products, held)
    short = (needed - headroom_for(day, needed)).clip(min=0)
    size = max(float(np.abs(day.power_mw).max()), float(needed.max()))
    if (held - backed_mw(day, products, held)).max() > NEARLY * size:
        return None
    power = simulation.power_mw.copy()
    for p, k in {link.row: k for k, link in enumerate(line.network.links)}.items():
        power[k, :steps] += short[1, p] - short[::2, p].max(axis=0)
    return replace(simulation, power_mw=power)


def reserve_table(markets: ReserveMarkets, results: Sequence[CheckedSchedule]) -> pd.DataFrame:
    """Of consecutive days, with a row for each step, product and plant that may hold it."""
    time = instants(np.concatenate([result.simulation.timeline.clock.edges[:-1] for result in results]))
    held = np.concatenate([held_mw(markets, result) for result in results], axis=-1)
    pairs = [(q, p) for q, product in enumerate(markets.products) for p in product.plants]
    table = {
        "time": time.repeat(len(pairs)),
        "product": [markets.products[q].name for q, _ in pairs] * len(time),
        "plant": [markets.network.plant_names[p] for _, p in pairs] * len(time),
        "held_mw": np.array([held[pair] for pair in pairs]).T.ravel(),
    }
    return pd.DataFrame(table)


def held_in(markets: ReserveMarkets, table: pd.DataFrame, clock: Clock) -> Floats | None:
    """A table's `held_mw` by product, plant and step. Products that the study no longer has are left out."""
    if not markets or table.empty:
        return None
    names, plants = [product.name for product in markets.products], markets.network.plant_names
    held, rows = (
        np.zeros((len(names), len(plants), len(clock.edges) - 1)),
        table[table["product"].isin(names)],
    )
    steps = np.searchsorted(clock.edges, seconds(pd.Index(rows["time"])))
    q, p = rows["product"].map(names.index), rows["plant"].map(plants.index)
    held[q.to_numpy(int), p.to_numpy(int), steps] = rows["held_mw"]
    return held


def income_by_day(run: Operation, timezone: str) -> dict[dt.date, float]:
    """A run's reserve income, in EUR. Steps without a price count as nothing."""
    if run.reserves.empty:
        return {}
    days = pd.DatetimeIndex(run.reserves["time"]).tz_convert(timezone).date
    return cast(dict[dt.date, float], run.reserves["income_eur"].groupby(days).sum().to_dict())


def paid(markets: ReserveMarkets, table: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    """The table with `income_eur`: what is held beyond the obligation, at the realised price.

    It is NaN where that price is not known.
    """
    if (held := held_in(markets, table, clock)) is None:
        return pd.DataFrame()
    total = held.sum(axis=1)
    offered = (total - markets.obligation_mw(clock)).clip(min=0)
    share = np.divide(offered, total, out=np.zeros_like(total), where=offered > 1e-6)
    per_mw = np.where(share > 0, share * markets.realised(clock) * np.diff(clock.edges) / 3600, 0.0)
    names = pd.Index([product.name for product in markets.products])
    rows = table[table["product"].isin(names)]
    steps = np.searchsorted(clock.edges, seconds(pd.Index(rows["time"])))
    return rows.assign(
        income_eur=rows["held_mw"] * per_mw[names.get_indexer(pd.Index(rows["product"])), steps]
    )
