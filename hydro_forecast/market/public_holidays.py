"""Public holidays of a country ("IT") or of one of its regions ("DE-BY"), and other days of low demand."""

from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd

from hydro_forecast.market.steps import Flags

# Days on which most work stops, although no law of the whole country says so. Each is a date as (month, day),
# or a number of days from Easter Sunday.
_EVES = ((12, 24), (12, 31))
_DAYS_OFF: dict[str, tuple[tuple[int, int] | int, ...]] = {
    "CH": ((1, 2), -2, 0, 1, 49, 50, (12, 26)),
    "DK": _EVES,
    "NO": _EVES,
    "SE": _EVES,
}


def holiday_problems(place: str | None) -> list[str]:
    if place is None:
        return []
    try:
        _holidays_of(str(place), 2020)
    except NotImplementedError:
        return [f'holidays: {place!r} is not a known country code such as "IT", or region such as "DE-BY".']
    return []


def holiday_flags(place: str | None, first: date, days: int) -> Flags:
    """Whether each of `days` days from `first` is a public holiday."""
    flags = np.zeros(days, bool)
    if place is not None:
        years = range(first.year, (first + timedelta(days)).year + 1)
        rows = [(day - first).days for year in years for day in _holidays_of(place, year)]
        flags[[row for row in rows if 0 <= row < days]] = True
    return flags


@cache
def _holidays_of(place: str, year: int) -> tuple[date, ...]:
    import holidays

    country, _, region = place.partition("-")
    if not (country.isalpha() and len(country) in (2, 3)):
        raise NotImplementedError(place)
    by_law = holidays.country_holidays(country.upper(), subdiv=region or None, years=year)
    return (*by_law, *_days_off(by_law.country, year))


def _days_off(country: str, year: int) -> list[date]:
    easter = (pd.Timestamp(year, 1, 1) + pd.offsets.Easter()).date()
    days_off = _DAYS_OFF.get(country, ())
    days = [easter + timedelta(day) if isinstance(day, int) else date(year, *day) for day in days_off]
    if country == "SE":  # Midsummer Eve is the Friday from 19 to 25 June
        days.append(date(year, 6, 19) + timedelta((4 - date(year, 6, 19).weekday()) % 7))
    return days
