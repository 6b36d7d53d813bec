"""How large an error to expect at each step of a day."""

import numpy as np

from hydro_forecast.market.steps import Floats
from hydro_forecast.uncertainty.record import Record

HALF_LIFE_DAYS = 7.0


def error_scale(record: Record) -> Floats:
    """The expected absolute error of each of the record's forecasts, shaped like them."""
    size = np.abs(record.errors) + 1e-9
    usual = np.nanmean(size, axis=0)
    relative = size[:, 0] / usual[0]
    age = np.arange(len(size) + 1)[:, None] - np.arange(len(size))
    weights = np.where(age > 0, 0.5 ** (np.abs(age) / HALF_LIFE_DAYS), 0.0)
    recent = (weights @ np.nan_to_num(relative) + 1) / (weights @ ~np.isnan(relative) + 1)
    return np.asarray(usual * ((recent + recent.mean(axis=1, keepdims=True)) / 2)[:, None])
