"""What has come to be known of a day since its bid: prices of every kind, and measured inflow.

Each is read from the source that the day was bid under. So a corrected file settles the day again, but an
edit of the study does not.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from flows.live.ledger import Ledger
from flows.study.intraday import known_auctions
from flows.study.replay import PRICES
from flows.study.sources import Sources
from flows.study.study import Study, days, origin, plant
from flows.study.system_file import read_plant_series
from hydro_forecast.readers import SeriesSource
from hydro_opt.arrays import Floats
from hydro_opt.day import Terms
from hydro_opt.planning import on_steps
from hydro_opt.system import Clock, parse, sample, seconds

IMBALANCE = "market.imbalance_prices"
INFLOW, CAPACITY, AUCTION = "reservoirs.{}.inflow_m3s", "reserves.{}.prices", "intraday.{}.prices"


def _in_study(study: Study) -> dict[str, Any]:
    found: dict[str, Any] = {
        INFLOW.format(name): each.inflow_m3s for name, each in plant(study).reservoirs.items()
    }
    found |= {CAPACITY.format(name): each.prices for name, each in study.reserves.items()}
    found |= {AUCTION.format(name): each.prices for name, each in study.intraday.items()}
    return found | {IMBALANCE: study.imbalance_prices}


def sources_of(study: Study) -> dict[str, str]:
    """The series that a day which is bid now will be settled on."""
    named = origin(study).sources.named
    places = [x for x in _in_study(study) if getattr(study.policy, x.partition(".")[0], True)]
    return {place: named[place].model_dump_json(exclude_defaults=True) for place in places if place in named}


def with_series(terms: Terms, series: Mapping[str, Any]) -> Terms:
    """The terms with the inflow and the capacity prices that have arrived."""
    reservoirs = {
        name: each.model_copy(update={"inflow_m3s": series.get(INFLOW.format(name), each.inflow_m3s)})
        for name, each in terms.system.reservoirs.items()
    }
    reserves = {
        n: replace(x, prices=series.get(CAPACITY.format(n), x.prices)) for n, x in terms.reserves.items()
    }
    return replace(
        terms, system=terms.system.model_copy(update={"reservoirs": reservoirs}), reserves=reserves
    )


def with_auctions(study: Study, terms: Terms, day: dt.date, series: Mapping[str, Any] | None = None) -> Terms:
    """The terms with each auction's prices so far, and the forecast that is made at its gate."""
    auctions = {}
    for name, auction in terms.intraday.items():
        today = study.intraday.get(name, replace(auction, forecast=None))
        prices = (series or {}).get(AUCTION.format(name), today.prices)
        auctions[name] = replace(auction, prices=prices, forecast=today.forecast)
    return (
        replace(terms, intraday=known_auctions(study, auctions, day, day, live=True)) if auctions else terms
    )


class Arrivals:
    """This morning's data, on the steps of a live folder's days."""

    def __init__(self, study: Study, ledger: Ledger) -> None:
        self.study, self.ledger, market = study, ledger, study.market
        first, last = min(ledger.bids), max(ledger.bids)
        steps = [ledger.steps(day) if day in ledger.bids else market.steps(day) for day in days(first, last)]
        self.clock = Clock.of(steps[0].append(steps[1:]), market.timezone)
        prices = market.realised(first, last).prices
        self._prices = on_steps(seconds(prices.index), prices.to_numpy(dtype=float), self.clock.edges)
        self._today, self._sources = _in_study(study), sources_of(study)
        self._read = cache(self._read_once)
        self.moved = defaultdict[dt.date, list[str]](list)
        """The places at which `of` gave a day the study's new series, as its own lacked the day."""

    def of(self, day: dt.date) -> tuple[dict[str, Any], dict[str, Floats]]:
        """The series that the day can be settled on now, and its values of each and of the market's prices.

        A series that has lost values since the day was settled is left out, and the earlier values stand.
        """
        steps, settled = self.clock.days[day], self.ledger.settlements.get(day)
        series, values = {}, {PRICES: self._prices[steps]}
        for place, source in self.ledger.bids[day].sources.items():
            found, own = self._read(place, source)
            if settled is None and np.isnan(own[steps]).any() and self._today.get(place) is not None:
                found, own = self._read(place, None)  # the study has moved on to another source
                if source != self._sources.get(place) and not np.isnan(own[steps]).all():
                    self.moved[day].append(place)
            earlier = np.array(settled.realised[place]) if settled else own[steps]
            if found is None or (np.isnan(own[steps]) & ~np.isnan(earlier)).any():
                values[place] = earlier
            else:
                series[place], values[place] = found, own[steps]
        return series, values

    def _read_once(self, place: str, source: str | None) -> tuple[Any, Floats]:
        """A series and its value in each step. Without a source it is whatever the study has there now."""
        study, files, series = self.study, origin(self.study), self._today.get(place)
        is_inflow = place.startswith("reservoirs.")
        if source not in (None, self._sources.get(place)):
            sources, keys = (
                Sources(study.market.timezone, study.currency),
                SeriesSource.model_validate_json(str(source)),
            )
            if is_inflow:
                series = read_plant_series(files.system_file, place, keys, sources)
            else:
                series = sources.series(
                    files.file, place, keys, "capacity" if place.startswith("reserves.") else "price"
                )
        if series is None or (isinstance(series, pd.Series) and not series.notna().any()):
            return None, np.full(len(self.clock.hours), np.nan)
        values, filled = sample(parse(series), self.clock)
        return series, values if is_inflow else np.where(filled, np.nan, values)
