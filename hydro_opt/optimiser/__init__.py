"""The scheduling optimiser: a Pyomo model, solved on HiGHS by successive linearisation."""

from hydro_opt.optimiser.model.modes import modes_of
from hydro_opt.optimiser.problem import Effort

__all__ = ["Effort", "modes_of"]
