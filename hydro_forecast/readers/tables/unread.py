"""Tables that are turned on their side. They are not read, and the message says why."""

import re
from itertools import pairwise

from hydro_forecast.errors import DataError
from hydro_forecast.readers.opening.grids import Grid
from hydro_forecast.readers.values.hours import hour_label
from hydro_forecast.readers.values.numbers import is_number
from hydro_forecast.readers.values.stamps import is_date

_DAY_AND_MONTH = re.compile(r"(?:[^\W\d_]{2,10}\.?,? )?\d\d?(?:/\d\d?|\.\d\d?\.)")


def refuse_turned(grid: Grid) -> None:
    """Refuse a table with a column for each day, or with one day's hours across and its series down."""
    for row, (cells, below) in enumerate(pairwise(grid.head[:30])):
        days = [c for c, cell in enumerate(cells) if is_date(cell) or _DAY_AND_MONTH.fullmatch(cell)]
        if (
            len(days) > 1
            and all(is_number(below[c]) for c in days)
            and any(map(hour_label, below[: days[0]]))
        ):
            raise DataError(
                f"has a column for each day ({grid.place(row)}), which is not read. Transpose it, so that "
                "each row starts with a date such as 2024-01-31 and each hour has one column."
            )
        if days == [0] and cells[1:24] in ([str(n) for n in range(first, first + 23)] for first in (0, 1)):
            raise DataError(
                f"has one day's hours across {grid.place(row)} and its series below, which is not read. "
                "Keep the hours and the row that you need, and move the date to the start of that row."
            )
