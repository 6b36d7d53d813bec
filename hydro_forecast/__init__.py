"""Prices in, forecasts out. The names listed here are the public API."""

from hydro_forecast.errors import DataError
from hydro_forecast.market.history import History
from hydro_forecast.market.market import Market
from hydro_forecast.market.regressors import Regressor
from hydro_forecast.models import FileForecast, Model, make_model
from hydro_forecast.readers import read_series
from hydro_forecast.scores.point import accuracy
from hydro_forecast.walk.forward import Forecast, forecast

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
