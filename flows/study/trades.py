"""What a desk really traded, under `[actual]`: read, checked, and compared with the metered days."""

import datetime as dt
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from flows.study.keys import ActualKeys
from flows.study.sources import Sources
from flows.study.study import Study, plant
from hydro_forecast.readers import SeriesSource
from hydro_opt.markets import DayAheadMarket, ReserveMarket, Sales, Trades
from hydro_opt.physics import nominal_heads_m, powers_mw
from hydro_opt.system import Network, Timeline, seconds

SOLD, AWARDED, INTRADAY = "actual.sold_mw", "actual.reserves_mw.{}", "actual.intraday_mw.{}"


def read_trades(file: Path, keys: ActualKeys, sources: Sources) -> Trades:
    def read(place: str, source: SeriesSource) -> pd.Series | None:
        before = len(sources.problems)
        series = sources.series(file, place, source, "power")
        if any("no file matches" in problem for problem in sources.problems[before:]):
            del sources.problems[before:]  # before the first auction there is none
            sources.note(place, f"no file matches {source.file} yet, so no real trades are known.")
        return series

    awards = {name: read(AWARDED.format(name), source) for name, source in keys.reserves_mw.items()}
    later = {name: read(INTRADAY.format(name), source) for name, source in keys.intraday_mw.items()}
    return Trades(
        sold_mw=read(SOLD, keys.sold_mw) if keys.sold_mw else None,
        reserves_mw={name: series for name, series in awards.items() if series is not None},
        intraday_mw={name: series for name, series in later.items() if series is not None},
    )


def named_trades(trades: Trades) -> dict[str, pd.Series]:
    """Each series by its key."""
    found = {AWARDED.format(name): series for name, series in trades.reserves_mw.items()}
    found |= {INTRADAY.format(name): series for name, series in trades.intraday_mw.items()}
    return found if trades.sold_mw is None else {SOLD: trades.sold_mw, **found}


def trade_problems(study: Study, *, complete: bool) -> Iterator[str]:
    if (trades := study.actual) is None:
        return
    awards = list(map(AWARDED.format, trades.reserves_mw))
    for place, series in named_trades(trades).items():
        if not isinstance(series, pd.Series) or not isinstance(series.index, pd.DatetimeIndex):
            yield f"{place}: must be a Series on times with a time zone"
        elif place not in awards and series.index.tz is None:
            yield f"{place}: has one value a day, which cannot be priced: give each hour or quarter-hour"
        elif place in awards and (series < 0).any():
            yield (
                f"{place}: is negative at {series.idxmin()}: give the MW as a positive number, also downward"
            )
    for key, kind, known in (
        ("reserves", "product", study.reserves),
        ("intraday", "auction", study.intraday),
    ):
        for name in sorted(set(getattr(trades, f"{key}_mw")) - set(known)) if complete else ():
            choice = f"choose from {', '.join(known)}" if known else f"add [{key}.{name}]"
            yield f"actual.{key}_mw.{name}: there is no such {kind}: {choice}"


def doubtful_trades(study: Study) -> Iterator[str]:
    """Trades that may not mean what they are taken to."""
    if (trades := study.actual) is None:
        return
    line = Timeline.nominal(Network(plant(study)))
    most_mw = powers_mw(line, nominal_heads_m(line), np.ones(1)).sum()
    for place, series in named_trades(trades).items():
        if (peak := series.abs().max()) > 2 * most_mw:
            yield f"{place}: reaches {peak:,.6g} MW, but the plant only about {most_mw:,.3g}. Check its unit."
        if place == SOLD and (first := _first_averaged(study, series)) is not None:
            yield (
                f"{place}: changes within a step of the study, first at {first:%Y-%m-%d %H:%M}. The "
                "schedule and the imbalance take its mean over each step. To follow it, give the prices in "
                "its own steps."
            )
    sold, pumps = trades.sold_mw, any(link.pumping for link in line.network.links)
    if sold is not None and not pumps and sold.sum() < 0:
        yield (
            f"{SOLD}: is mostly negative, though the plant has no pump. Selling is positive: set scale = -1."
        )


def _first_averaged(study: Study, sold: pd.Series) -> pd.Timestamp | None:
    market, found = study.market, []
    auctions = [x.step_s for x in study.intraday.values()] if study.policy.intraday else []
    local = sold.dropna().tz_convert(market.timezone)[str(study.start) : str(study.end)]
    for _, own in local.groupby(pd.DatetimeIndex(local.index).date):
        by_step = own.groupby(seconds(own.index) // min([market.step_s(own.index[0].date()), *auctions]))
        found += list(own.index[by_step.transform("max") - by_step.transform("min") > 1e-6][:1])
    return min(found, default=None)


def trade_warnings(study: Study) -> Iterator[str]:
    if (trades := study.actual) is None:
        return
    yield from doubtful_trades(study)
    if not (trades.power_mw or trades.flow_m3s):
        yield "actual: has trades but no meters, so it is not scored. Name those under [actual.power_mw]."
    lacking = [
        name for name, x in study.reserves.items() if x.prices is not None and name not in trades.reserves_mw
    ]
    if lacking and study.policy.reserves and (trades.power_mw or trades.flow_m3s):
        yield (
            f"actual: meters do not show reserves, so it has no reserve income from {', '.join(lacking)}, "
            "while the other strategies have. Name the awards under [actual.reserves_mw], or set "
            "`reserves = false` under [operation] to compare energy alone."
        )
    lacking = [name for name in study.intraday if name not in trades.intraday_mw]
    if lacking and study.policy.intraday and (trades.power_mw or trades.flow_m3s):
        yield (
            f"actual: has no trades of the auction {', '.join(lacking)}, so it earns nothing there, while "
            "the models do. Name them under [actual.intraday_mw]."
        )


def untraded_days(study: Study, reported: Mapping[dt.date, Sales]) -> Iterator[str]:
    """A notice for each series of trades that lacks some of the metered days, or a part of them."""
    assert study.actual is not None
    products = list(study.reserves) if study.policy.reserves else []

    def covers(sales: Sales, place: str) -> bool:
        if place == SOLD:
            return DayAheadMarket.name in sales
        if place.startswith(INTRADAY.format("")):
            return f"intraday.{place.removeprefix(INTRADAY.format(''))}" in sales
        awards = dict(zip(map(AWARDED.format, products), sales.get(ReserveMarket.name, []), strict=False))
        return place in awards and not np.isnan(awards[place]).any()

    for place in named_trades(study.actual):
        if lacking := [day for day, sales in reported.items() if not covers(sales, place)]:
            when = f"{lacking[0]} to {lacking[-1]}" if len(lacking) > 1 else str(lacking[0])
            fate = "all that was metered counts as sold" if place == SOLD else "actual earns nothing from it"
            yield (
                f"{place}: lacks some or all steps of {len(lacking)} of the {len(reported)} metered days "
                f"({when}). There {fate}. Write 0 where nothing was traded."
            )
