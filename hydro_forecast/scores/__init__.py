"""How good a forecast was."""

from hydro_forecast.scores.point import diebold_mariano, weekly_naive
from hydro_forecast.scores.quantiles import QuantileAccuracy, calibration, quantile_accuracy

__all__ = ["QuantileAccuracy", "calibration", "diebold_mariano", "quantile_accuracy", "weekly_naive"]
