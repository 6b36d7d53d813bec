"""The scheduling optimiser: a Pyomo model, solved on HiGHS by successive linearisation."""
