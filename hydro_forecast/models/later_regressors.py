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
    if days:
        window = window.tail(WINDOW_DAYS)
        for i in np.flatnonzero(~window.daily):
            later[:, i] = _continued(window.regressors[i], window, days)
    return window.with_issued(later)


def _continued(values: Floats, window: Window, days: int) -> Floats:
    rows = np.arange(LONGEST_LAG_DAYS, len(values))
    x, y = _columns(values, window, rows), values[rows].T
    x_mean, y_mean = x.mean(axis=2, keepdims=True), y.mean(axis=1, keepdims=True)
    x -= x_mean
    gram = x @ x.transpose(0, 2, 1)
    ridge = RIDGE * np.einsum("hii->i", gram) / 24 + 1e-9
    slopes = np.linalg.solve(gram + np.diag(ridge), x @ (y - y_mean)[..., None])
    low, high = values.min(axis=0), values.max(axis=0)
    for _ in range(days):
        columns = _columns(values, window, np.array([len(values)]))
        following = ((columns - x_mean) * slopes).sum(axis=1) + y_mean
        values = np.vstack([values, np.clip(following[:, 0], low, high)])
    return values[-days:]


def _columns(values: Floats, window: Window, rows: Ints) -> Floats:
    """As (24, columns, rows)."""
    hourly = [
        values[rows - 1],
        values[rows - 7],
        trailing_mean(values, 7, rows),
        trailing_mean(values, 28, rows),
    ]
    shared = np.column_stack([values[rows - 1, -1], window.calendar(rows)]).T
    return np.concatenate([np.array(hourly).transpose(2, 0, 1), np.tile(shared, (24, 1, 1))], axis=1)
