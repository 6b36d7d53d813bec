"""Losses of head that several units share, in a tunnel, a penstock or the tailrace.

Each unit's curve is drawn at the loss of the schedule in hand. What a change of the waterway's whole flow
then adds to that loss is a curve of its own, so the programme sees what a further unit costs the others.
"""

from dataclasses import dataclass

import numpy as np

from hydro_opt.arrays import Floats
from hydro_opt.optimiser.model.power import lake_m
from hydro_opt.physics.state import Dispatch
from hydro_opt.system.network import Waterway
from hydro_opt.system.timeline import Timeline

PROBE_M3S = 1e-4


@dataclass(frozen=True)
class SharedLoss:
    """One waterway at a schedule. Arrays have the steps on their last axis."""

    line: Timeline
    waterway: Waterway
    flow_m3s: Floats
    spill_m3s: Floats
    lake_m: Floats

    @classmethod
    def at(cls, line: Timeline, dispatch: Dispatch, stored_m3: Floats) -> list["SharedLoss"]:
        links = line.network.links
        return [
            cls(
                line,
                way,
                dispatch.flow_m3s[list(way.links)].sum(axis=0),
                dispatch.spill_m3s[links[way.links[0]].upper],
                lake_m(line, links[way.links[0]], stored_m3),
            )
            for way in line.network.waterways
        ]

    def head_m(self, flow: Floats) -> Floats:
        """What it adds to its links' head at this flow: negative for turbines, positive for pumps."""
        k = self.waterway.links[0]
        link, friction = self.line.network.links[k], self.waterway.loss_s2_m5 * flow * flow
        if link.pumping:
            return friction
        if not self.waterway.tailrace:
            return -friction
        if (curve := link.plant.tailwater_curve) is None:
            return np.asarray(-friction - self.line.tailwater_rise_m_per_m3s[k] * flow)
        at_rest = np.maximum(curve.at(0.0), self.lake_m)
        return np.asarray(at_rest - np.maximum(curve.at(flow + self.spill_m3s), self.lake_m) - friction)

    def head_per_m3s(self, flow: Floats) -> Floats:
        return (self.head_m(flow + PROBE_M3S) - self.head_m(flow - PROBE_M3S)) / (2 * PROBE_M3S)

    def tailwater(self) -> tuple[Floats, Floats] | None:
        """With a curve: its rise for each m3/s of spill, and 1 where the lower lake stands above it."""
        curve = self.line.network.links[self.waterway.links[0]].plant.tailwater_curve
        if curve is None or not self.waterway.tailrace:
            return None
        outflow = self.flow_m3s + self.spill_m3s
        drowned = self.lake_m > curve.at(outflow)
        return (curve.at(outflow + PROBE_M3S) - curve.at(outflow)) / PROBE_M3S * ~drowned, drowned.astype(
            float
        )
