"""A schedule around which the model is linearised."""

from dataclasses import dataclass

from hydro_opt.arrays import Floats
from hydro_opt.optimiser.model.parameters import Scales
from hydro_opt.optimiser.model.waterways import SharedLoss
from hydro_opt.physics.state import Dispatch


@dataclass(frozen=True)
class Point:
    """A schedule, with what the true equations make of it."""

    dispatch: Dispatch
    stored_m3: Floats
    """The volumes at which levels are taken."""
    volume_m3: Floats
    head_m: Floats
    working_m: Floats
    """Each link's head with the rise of the tailwater with spill, and the losses that it shares."""
    valued_m: Floats
    """The working head at which its power is paid."""
    shared: list[SharedLoss]
    revenue: float
    power_mw: Floats
    """The system's, in each step."""
    excess: Floats
    """How far each link's flow is above its limits, in the model's unit of flow."""

    def scaled(self, scales: Scales) -> tuple[Floats, Floats]:
        """The stored volumes and the spill in the model's units."""
        stored = (self.stored_m3 - scales.initial_m3) / scales.volume_m3
        return stored, self.dispatch.spill_m3s / scales.flow_m3s
