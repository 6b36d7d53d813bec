"""Public holidays of a country ("IT") or of one of its regions ("DE-BY")."""

from datetime import date, timedelta
from functools import cache

import numpy as np

from hydro_forecast.market.steps import Flags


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
    return tuple(holidays.country_holidays(country.upper(), subdiv=region or None, years=year))
