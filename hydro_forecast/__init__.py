"""Prices in, forecasts out."""
