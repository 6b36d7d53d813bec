"""Prices in, forecasts out. The names listed here are the public API."""

from hydro_forecast.accuracy import accuracy
from hydro_forecast.errors import DataError
from hydro_forecast.history import History
from hydro_forecast.market import Market, Regressor
from hydro_forecast.models import FileForecast, Model, make_model
from hydro_forecast.readers import read_series
from hydro_forecast.walk import Forecast, forecast

__all__ = [
    "DataError",
    "FileForecast",
    "Forecast",
    "History",
    "Market",
    "Model",
    "Regressor",
    "accuracy",
    "forecast",
    "make_model",
    "read_series",
]
