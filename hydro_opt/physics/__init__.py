"""The simulator, its checks, the state that it carries on, and the energy in a cubic metre."""

from hydro_opt.physics.energy import energy_equivalent_mwh_m3, nominal_heads_m, powers_mw, ratings_mw
from hydro_opt.physics.limits import Breach
from hydro_opt.physics.reserves import range_mw
from hydro_opt.physics.state import Dispatch, EndValue, State

__all__ = [
    "Breach",
    "Dispatch",
    "EndValue",
    "State",
    "energy_equivalent_mwh_m3",
    "nominal_heads_m",
    "powers_mw",
    "range_mw",
    "ratings_mw",
]
