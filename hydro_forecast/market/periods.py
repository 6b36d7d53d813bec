"""Fixed calendar periods, on whose first days slow work is done again."""

from datetime import date, timedelta
from typing import Literal

Period = Literal["quarter", "month", "week", "day"]


def period_start(day: date, period: Period) -> date:
    """The first day of the period that holds `day`. Weeks start on Monday."""
    match period:
        case "quarter":
            return date(day.year, day.month - (day.month - 1) % 3, 1)
        case "month":
            return day.replace(day=1)
        case "week":
            return day - timedelta(day.weekday())
        case "day":
            return day
