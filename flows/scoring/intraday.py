"""The prices of a run's intraday auctions, beside what was expected of them."""

import pandas as pd

from flows.store.tables import stacked
from flows.study.intraday import known_auctions
from flows.study.study import Study
from hydro_opt.system import Clock, unfilled


def intraday_prices(study: Study, prices: pd.DataFrame) -> pd.DataFrame:
    """A row for each of an auction's steps that comes after its gate, and has a price or a forecast."""
    tables, timezone = {}, study.market.timezone
    for name, auction in known_auctions(study, study.intraday, study.start, study.end).items():
        assert auction.forecast is not None
        clock = Clock.of(auction.forecast.index, timezone)
        table = auction.forecast.rename("forecast").rename_axis("time").reset_index()
        table.insert(1, "price", unfilled(auction.prices, clock))
        table["day_ahead"] = unfilled(prices.set_index("time")["price"], clock)
        gates = pd.Series(clock.dates).map(
            {pd.Timestamp(day): auction.closes(day, timezone) for day in clock.days}
        )
        tables[name] = table[table["time"] > gates].dropna(subset=["price", "forecast"], how="all")
    return stacked("auction", tables)
