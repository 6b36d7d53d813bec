"""Modes from flows that were found with the on/off decisions relaxed: a quick schedule, often the best."""

import numpy as np

from hydro_opt.arrays import Bools, Floats
from hydro_opt.optimiser.model.modes import Mode, twins_of
from hydro_opt.system.timeline import Timeline

GOLDEN = 0.618034


def rounded(
    line: Timeline, modes: list[Mode], flow: Floats, on: Floats, reach: tuple[Floats, Floats]
) -> Bools:
    """The mode of each plant in each step. `flow`, `on` and the ends of `reach` have a row for each mode."""
    links = line.network.links
    in_mode = np.zeros(flow.shape, dtype=bool)
    totals = np.array([flow[[mode.link == k for mode in modes]].sum(axis=0) for k in range(len(links))])
    opposed = line.network.opposed
    for k in range(len(links)):
        # Pumps and turbines that may not run together are netted, and the larger side shares the rest.
        against, alongside = opposed[k] @ totals, opposed[opposed[k]].any(axis=0) @ totals
        wanted = totals[k] * np.maximum(1 - against / np.maximum(alongside, 1e-30), 0)
        own = np.flatnonzero([mode.link == k for mode in modes])
        low, high = reach[0][own], reach[1][own]
        least = np.where(low <= high + 1e-12, low, np.inf).min(axis=0)
        running = _running(line, k, wanted, least)
        # The mode whose range is nearest; among those that reach the flow, the one that was most on.
        distance = np.where(low <= high + 1e-12, np.maximum(low - wanted, wanted - high).clip(min=0), np.inf)
        in_mode[own[np.argmin(distance - 1e-9 * on[own], axis=0)], np.arange(len(line))] = running
    twins = twins_of(line.network)
    for pair in twins * len(twins):
        first, second = (np.array([mode.link == k for mode in modes]) for k in pair)
        swapped = ~in_mode[first].any(axis=0)
        in_mode[first], in_mode[second] = (
            np.where(swapped, in_mode[second], in_mode[first]),
            in_mode[second] & ~swapped,
        )
    return in_mode


def block_start(line: Timeline) -> float:
    """Where a block of steps begins, as a share. It moves from day to day, so `flat` gains nothing by it."""
    return float(line.clock.edges[0] // 86400 * GOLDEN % 1)


def _running(line: Timeline, k: int, wanted: Floats, least: Floats) -> Bools:
    """Flows below the technical minimum are gathered into as many steps as they can fill."""
    running: Bools = (wanted > 1e-9) & (wanted >= least - 1e-9)
    short = np.flatnonzero((wanted > 1e-9) & ~running & np.isfinite(least))
    filled = np.floor(np.cumsum(wanted[short] / least[short]) + 1e-9).astype(int)
    if len(short) == len(line) and line.start_cost_eur[k].any():
        first = int(block_start(line) * len(line))  # it is one block, so as to start only once
        running[(first + np.arange(filled[-1])) % len(line)] = True
    else:
        running[short[np.diff(filled, prepend=0) > 0]] = True
    return running
