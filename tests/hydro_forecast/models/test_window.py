"""The rules for gaps, against pandas' forward fill."""

import numpy as np
import pandas as pd
import pytest

from hydro_forecast.models.window import _patched


@pytest.mark.parametrize("missing", [0, 0.02, 0.5, 0.97])
@pytest.mark.parametrize("weekly", [True, False])
def test_a_gap_takes_the_latest_week_or_else_the_latest_day(missing, weekly):
    random = np.random.default_rng(0)
    table = np.where(random.random((200, 24)) < missing, np.nan, random.random((200, 24)))
    expected = pd.DataFrame(table)
    if weekly:
        expected = expected.groupby(expected.index % 7).ffill()
    for start in (0, 150):
        np.testing.assert_array_equal(_patched(table, start, weekly=weekly), expected.ffill()[start:])
