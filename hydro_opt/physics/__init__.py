"""The simulator, its checks, the state that it carries on, and the energy in a cubic metre."""

from hydro_opt.physics.energy import energy_equivalent_mwh_m3, nominal_heads_m, powers_mw, ratings_mw
from hydro_opt.physics.simulator import Simulation
from hydro_opt.physics.state import State

__all__ = ["Simulation", "State", "energy_equivalent_mwh_m3", "nominal_heads_m", "powers_mw", "ratings_mw"]
