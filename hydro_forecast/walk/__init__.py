"""Walking a model forward through a market, one bidding day at a time."""

from hydro_forecast.walk.forward import chunks, history_problems

__all__ = ["chunks", "history_problems"]
