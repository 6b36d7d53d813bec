"""The terms under which a study bids its days."""

import datetime as dt

from flows.study.intraday import known_auctions, trades_intraday
from flows.study.reserves import known_reserves
from flows.study.study import Study, plant, steps, water_values
from hydro_opt.day import Terms


def terms_of(study: Study, first: dt.date, last: dt.date, planned_to: dt.date) -> Terms:
    """The terms of the days from `first` to `last`, whose plans look no further than `planned_to`."""
    market = study.market
    return Terms(
        system=plant(study),
        steps=steps(market, first, planned_to),
        timezone=market.timezone,
        policy=study.policy,
        imbalance=study.imbalance,
        price_limits=market.history(first).price_limits,
        gate=market.gate,
        reserves=known_reserves(study, first, last) if study.policy.reserves else {},
        values=water_values(study, study.policy),
        intraday=known_auctions(study, study.intraday, first, last) if trades_intraday(study) else {},
    )
