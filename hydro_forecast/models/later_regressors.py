"""What the regressors are expected to be after the day being bid."""

import numpy as np

from hydro_forecast.market.steps import Floats, Ints
from hydro_forecast.models.features import trailing_mean
from hydro_forecast.models.window import LONGEST_LAG_DAYS, Window

WINDOW_DAYS = 364
RIDGE = 0.01


def later_regressors(window: Window, days: int) -> Floats:
    """The regressors of the `days` days after the day being bid, as (days, regressors, 24).

    What was issued for them stands. Otherwise a daily regressor keeps its last value, and any other follows a
    regression, for each hour, on its own past and the calendar: load keeps its week and its holidays, while
    wind fades to its recent mean.
    """
    later = np.repeat(window.regressors[None, :, -1], days, axis=0)
    if days and not window.daily.all():
        later[:, ~window.daily] = _continued(window.tail(WINDOW_DAYS), days).reshape(days, -1, 24)
    return window.with_issued(later)


def _continued(window: Window, days: int) -> Floats:
    """The next days' values as (days, series), where each hour of each sub-daily regressor is a series."""
    values = np.hstack(list(window.hourly))
    rows = np.arange(LONGEST_LAG_DAYS, len(values))
    calendar = window.calendar(np.arange(len(values) + days))
    x, y = _columns(values, calendar, rows), values[rows].T
    x_mean, y_mean = x @ np.full(len(rows), 1 / len(rows)), y.mean(axis=1)
    x -= x_mean[..., None]
    gram = x @ x.mT
    diagonal = np.einsum("sii->si", gram)
    diagonal += RIDGE * diagonal.reshape(-1, 24, x.shape[1]).mean(axis=1).repeat(24, axis=0) + 1e-9
    slopes = np.linalg.solve(gram, x @ (y - y_mean[:, None])[..., None])[..., 0]
    low, high = values.min(axis=0), values.max(axis=0)
    for _ in range(days):
        columns = _columns(values, calendar, np.array([len(values)]))[..., 0]
        values = np.vstack([values, np.clip(np.vecdot(columns - x_mean, slopes) + y_mean, low, high)])
    return values[-days:]


def _columns(values: Floats, calendar: Floats, rows: Ints) -> Floats:
    """The inputs of each series' regression on its own past, as (series, columns, rows)."""
    own = [values[rows - 1], values[rows - 7], *(trailing_mean(values, days, rows) for days in (7, 28))]
    own.append(values[rows - 1, 23::24].repeat(24, axis=1))  # the last hour of the day before
    columns = np.empty((values.shape[1], len(own) + calendar.shape[1], len(rows)))
    for i, column in enumerate(own):
        columns[:, i] = column.T
    columns[:, len(own) :] = calendar[rows].T
    return columns
