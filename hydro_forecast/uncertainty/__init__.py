"""How far off a forecast may be, from the same model's earlier errors."""

from hydro_forecast.uncertainty.distribution import price_quantiles, price_scenarios
from hydro_forecast.uncertainty.record import LEAST_ERROR_DAYS, first_error_day

__all__ = ["LEAST_ERROR_DAYS", "first_error_day", "price_quantiles", "price_scenarios"]
