"""What is wrong with a reserve product: in its prices, or in the plants that should hold it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from hydro_opt.arrays import Bools
from hydro_opt.errors import PlantError
from hydro_opt.physics.energy import nominal_heads_m
from hydro_opt.physics.reserves import range_mw
from hydro_opt.physics.simulator import simulate
from hydro_opt.physics.state import Dispatch, State
from hydro_opt.system import Clock, Network, System, Timeline, sample
from hydro_opt.system.quantities import parse
from hydro_opt.system.reserves import Product, Reserve, capacity_prices

SAME_PRICE = 0.005
"""Prices within a block may differ by their rounding, which is so many EUR per MW and hour."""


def reserve_problems(
    reserves: Mapping[str, Reserve], system: System, clock: Clock, *, need_prices: bool = True
) -> list[str]:
    """All that stops these products from being sold and settled in the steps of `clock`."""
    network, found = Network(system), list[str]()
    for name, reserve in reserves.items():
        try:
            product = Product.of(name, reserve, network)
        except PlantError as error:
            found += error.problems
            continue
        found += [f"reserves.{name}: {problem}" for problem in _plant_problems(product, network)]
        try:
            series = _series_problems(reserve, product, clock, need_prices)
            found += [f"reserves.{name}.{problem}" for problem in series]
        except PlantError as error:
            found += [f"reserves.{name}: {problem}" for problem in error.problems]
    return found


def _series_problems(reserve: Reserve, product: Product, clock: Clock, need_prices: bool) -> Iterator[str]:
    def where(steps: Bools) -> str:
        return f"{steps.sum():,} steps, the first at {clock.label(clock.edges[steps.argmax()])}"

    if (gaps := np.isnan(sample(parse(reserve.obligation_mw), clock)[0])).any():
        yield f"obligation_mw: has no value in {where(gaps)}: extend the series, with 0 where nothing is sold"
    prices = capacity_prices(reserve.prices, clock)
    if reserve.prices is not None and need_prices and (gaps := np.isnan(prices)).any():
        yield (
            f"prices: there is none in {where(gaps)}. Capacity prices are never interpolated: fill the gap, "
            "with 0 where nothing was bought, or choose a period that they cover"
        )
    high, low = (product.through_blocks(pick, prices, clock) for pick in (np.fmax, np.fmin))
    if (changing := high - low > SAME_PRICE).any():
        t = changing.argmax()
        yield (
            f"prices: change inside the block of {product.block_h:g} hours that starts at "
            f"{clock.label(clock.edges[t])}, between {low[t]:g} and {high[t]:g}: check block_h, and the time "
            "zone of the file"
        )


def _plant_problems(product: Product, network: Network) -> Iterator[str]:
    """The plants are judged at the widest limits that they ever have, with the reservoirs half full."""
    line = Timeline.nominal(network)
    idle = Dispatch(0 * line.max_flow_m3s, np.zeros(line.max_flow_m3s.shape, np.int64), line.min_spill_m3s)
    simulation = replace(simulate(line, State.initial(network), idle), head_m=nominal_heads_m(line))
    least, most = range_mw(simulation, np.array([[link.units] for link in network.links]))
    least *= [[not (product.standstill and not product.down and x.generates)] for x in network.links]
    ranged = [x for x, span in zip(network.links, most - least, strict=True) if span[0] > 1e-6]
    ranged = [link for link in ranged if link.row in product.plants]
    fixed = network.highest_m3 <= network.lowest_m3
    stuck = {network.names[r] for x in ranged for r in (x.upper, x.lower) if r is not None and fixed[r]}
    if not product.plants:
        yield "no plant can hold it, since `plants` is empty: name one, or remove the product"
    elif not ranged:
        names = ", ".join(network.plant_names[p] for p in product.plants)
        yield (
            f"no plant can hold it, since the units of {names} have no range between their least and their "
            "most power: check min_flow_m3s and `plants`, or remove the product"
        )
    elif product.hold_h and all(fixed[x.upper] or (x.lower is not None and fixed[x.lower]) for x in ranged):
        yield (
            f"no plant can hold it for hold_h, since the volume of {', '.join(sorted(stuck))} cannot change: "
            "set hold_h = 0, or remove the product"
        )
