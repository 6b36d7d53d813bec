"""How good a forecast was."""

from hydro_forecast.scores.point import diebold_mariano, weekly_naive

__all__ = ["diebold_mariano", "weekly_naive"]
