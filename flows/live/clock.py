"""The time of day, which says whether a gate has closed."""

import datetime as dt

import pandas as pd

from hydro_forecast import Market


def now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


def last_auctioned_day(market: Market) -> dt.date:
    today = now().tz_convert(market.timezone).date()
    tomorrow = today + dt.timedelta(1)
    return tomorrow if now() >= market.gate_of(tomorrow) else today


def moment_within(market: Market, day: dt.date) -> pd.Timestamp | None:
    """The present, if it lies within the day."""
    moment = now().tz_convert(market.timezone)
    return moment if moment.date() == day else None


def last_priced_day(market: Market) -> dt.date:
    """Whatever a file holds for a day whose auction is still to come, it is not that day's price."""
    return min(market.last_day, last_auctioned_day(market))
