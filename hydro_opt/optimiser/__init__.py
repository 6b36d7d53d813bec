"""The scheduling optimiser: a Pyomo model, solved on HiGHS by successive linearisation."""

from hydro_opt.optimiser.model.modes import modes_of
from hydro_opt.optimiser.problem import Effort, Search
from hydro_opt.optimiser.search.optimiser import Models

__all__ = ["Effort", "Models", "Search", "modes_of"]
