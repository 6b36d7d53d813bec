"""Stochastic dynamic programming for one store of energy.

Each stage's revenue is concave and piecewise linear in its release, and so is the value of what is
left. The best split of the water between the two then needs no search: rank all their segments by
slope and fill them in turn.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hydro_opt.arrays import Floats, envelope_slopes

MOST_CYCLES = 30


@dataclass(frozen=True)
class Stage:
    """One week. Each segment is a way to use water: generating with it, or not pumping it up."""

    inflows_mwh: Floats
    """The inflows are equally likely, and known when the week's release is chosen."""
    segment_mwh: Floats
    segment_eur_mwh: Floats
    pumpable_mwh: float = 0.0
    pumping_cost_eur: float = 0.0
    """The cost of pumping all that can be pumped."""
    price_outcomes: tuple[tuple[float, float], ...] = ((1.0, 1.0),)
    """Each outcome's probability, and its factor on all of the week's prices."""


def step_back(grid_mwh: Floats, later_eur: Floats, stage: Stage, head_gain: Floats) -> Floats:
    """The expected value at the stage's start. `head_gain` scales its revenue by the storage there."""
    value = np.zeros_like(grid_mwh)
    for chance, factor in stage.price_outcomes:
        value += chance * factor * _best_split(grid_mwh, later_eur / factor, stage, head_gain)
    rises = envelope_slopes(grid_mwh, value) * np.diff(grid_mwh)
    return np.asarray(value[0] + np.concatenate([[0.0], np.cumsum(rises)]))


def _best_split(grid_mwh: Floats, later_eur: Floats, stage: Stage, head_gain: Floats) -> Floats:
    width = np.concatenate([np.diff(grid_mwh), stage.segment_mwh])
    slope = np.concatenate([np.diff(later_eur) / np.diff(grid_mwh), stage.segment_eur_mwh])
    order = np.argsort(-slope, kind="stable")
    order = order[slope[order] > 0]  # what is left after these is spilled
    used = np.concatenate([[0.0], np.cumsum(width[order])])
    water = grid_mwh[:, None] + stage.inflows_mwh + stage.pumpable_mwh

    def expected(gains: Floats) -> Floats:
        return np.asarray(np.interp(water, used, np.concatenate([[0.0], np.cumsum(gains)])).mean(axis=1))

    gains = (width * slope)[order]
    revenue = expected(gains * (order >= len(grid_mwh) - 1)) - stage.pumping_cost_eur
    value = later_eur[0] + expected(gains) - stage.pumping_cost_eur
    return np.asarray(value + (head_gain - 1) * np.maximum(revenue, 0))


def backward(grid_mwh: Floats, stages: Sequence[Stage], end_eur: Floats, head_gain: Floats) -> Floats:
    """The value at the start of each stage."""
    values = [end_eur]
    for stage in reversed(stages):
        values.append(step_back(grid_mwh, values[-1], stage, head_gain))
    return np.array(values[:0:-1])


def yearly_cycle(grid_mwh: Floats, stages: Sequence[Stage], head_gain: Floats) -> Floats:
    """Repeat the year until its end no longer matters. Values count from an empty store."""
    end = np.zeros_like(grid_mwh)
    for _ in range(MOST_CYCLES):
        values = backward(grid_mwh, stages, end, head_gain)
        values -= values[:, :1]
        if np.abs(values[0] - end).max() <= 1e-4 * values[0, -1]:
            break
        end = values[0]
    return values
