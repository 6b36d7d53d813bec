"""The markets in which a day is sold, and what it costs to deliver something else."""

from hydro_opt.markets.reserves.checks import reserve_problems

__all__ = ["reserve_problems"]
