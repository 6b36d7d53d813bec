"""The earlier forecasts whose errors give a live run its scenarios and quantiles."""

import datetime as dt
from dataclasses import replace
from itertools import groupby

from flows.live.ledger import Ledger
from flows.scoring.uncertainty import error_days
from flows.study.study import Study, days, market_of
from hydro_forecast import Forecast, forecast


def earlier_forecasts(study: Study, ledger: Ledger, name: str) -> list[Forecast]:
    """A forecast for each day whose errors count at the study's start.

    A day that was bid keeps its own, if that looked far enough ahead. Others are made once, and then kept.
    """
    period, lookahead = error_days(study, name), study.policy.lookahead_days

    def is_kept(day: dt.date) -> bool:
        kept = ledger.forecasts.get((day, name))
        return kept is not None and kept.prices["lead_days"].iloc[-1] >= lookahead

    found = []
    for kept, group in groupby(days(*period) if period else [], is_kept):
        run = list(group)
        if kept:
            found += [ledger.forecasts[day, name] for day in run]
            continue
        made = forecast(market_of(study, name), study.models[name], run[0], run[-1], horizon_days=lookahead)
        found.append(made)
        for day, prices in made.prices.groupby("day"):
            if isinstance(day, dt.date) and day not in ledger.bids:
                own = made.fallbacks[made.fallbacks["day"] == day]
                ledger.forecasts[day, name] = replace(
                    made, prices=prices, fallbacks=own, orders=made.orders[:0]
                )
    return found
