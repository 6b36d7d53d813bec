"""No wild number reaches a bid, and ordinary days are left alone."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from hydro_forecast import FileForecast, Market, Model, forecast
from hydro_forecast.market import unpublished_from
from hydro_forecast.walk.guard import _quantiles
from tests.hydro_forecast.markets import ZONE, local, series

PRICES = series()[0].clip(upper=100)
DAY = date(2018, 11, 14)


class Doubling(Model):
    def predict(self, history):
        return 2 * history.prices.iloc[-1] - history.prices.iloc[-2]


def spiked(first, last, price):
    return PRICES.mask((PRICES.index >= local(first)) & (PRICES.index <= local(last)), price)


@pytest.mark.parametrize("scale", [1, 1000])
@pytest.mark.parametrize("price", [3000, -590])
@pytest.mark.parametrize("model", ["ar", Doubling()])
def test_a_spike_does_not_carry_into_the_next_days(model, price, scale):
    market = Market(spiked("2018-11-13 18:00", "2018-11-13 19:00", price) * scale, ZONE)
    made = forecast(market, model, DAY, DAY + timedelta(8))
    clean = forecast(Market(PRICES, ZONE), model, DAY, DAY + timedelta(8))
    assert (made.day_ahead / scale - clean.day_ahead).abs().max() < 100
    assert made.fallbacks["used"][0].endswith(" guarded")
    assert clean.fallbacks.empty


def test_a_whole_day_at_the_cap_is_followed_for_a_day_at_most():
    market = Market(spiked("2018-11-13 00:00", "2018-11-13 23:00", 4000), ZONE)
    made = forecast(market, "ar", DAY, DAY + timedelta(8)).prices
    assert made["price"].between(0, 4000).all()
    assert made["price"][24:].max() < 1.2 * PRICES.max()


def test_the_day_being_bid_does_not_depend_on_the_horizon():
    market = Market(spiked("2018-11-11 18:00", "2018-11-11 18:00", 3000), ZONE)
    one, seven = (forecast(market, "ar", DAY, DAY + timedelta(9), horizon_days=n) for n in (1, 7))
    assert one.day_ahead.equals(seven.day_ahead)


@pytest.mark.parametrize(("limits", "highest"), [(None, 4000), ((-1000, 17500), 9999), ((0, 180), 180)])
def test_a_vendors_spike_stands_within_the_markets_limits(limits, highest):
    vendor = FileForecast(spiked("2018-11-14 18:00", "2018-11-14 18:00", 9999))
    made = forecast(Market(PRICES, ZONE, price_limits=limits), vendor, DAY, DAY)
    assert made.day_ahead.max() == highest
    assert made.fallbacks["used"].tolist() == ["file clipped"] * (highest < 9999)


def test_default_limits_make_room_for_real_prices_once_those_are_known():
    market = Market(spiked("2018-11-14 18:00", "2018-11-14 18:00", 17500), ZONE)
    assert market.history(DAY).price_limits == (-600, 4000)
    assert market.history(DAY + timedelta(1)).price_limits == market.price_limits == (-600, 35000)


def test_on_german_prices_it_acts_after_the_spikes_of_2024_and_not_in_2022(shared):
    prices = pd.read_csv(shared / "data" / "de_lu_2022_2024.csv", index_col=0, parse_dates=True)
    market = Market(prices["price_eur_mwh"], "Europe/Berlin")
    made = forecast(market, "ar", date(2024, 11, 1), date(2024, 12, 20)).fallbacks
    assert made["day"].tolist() == [date(2024, 11, 7), date(2024, 12, 13)]
    assert forecast(market, "ar", date(2022, 8, 15), date(2022, 9, 15)).fallbacks.empty


ORDINARY = [60] * 7 + [90] * 12 + [120] * 3 + [70] * 2
SUNNY = [40] * 9 + [0] * 9 + [60] * 6
WET = [3, 2, 2, 1] * 5 + [0.8, 0.5, 0.2, 0.02]


@pytest.mark.parametrize(
    ("usual", "last", "zeros"),
    [
        (ORDINARY, [0] * 24, 24),
        (ORDINARY, ORDINARY[:22] + [0] * 2, 2),
        (ORDINARY, ORDINARY[:23] + [4] + [0] * 48, 48),
        (SUNNY, [0] * 24, 24),
        (SUNNY, SUNNY[:12] + [0] * 12, 15),
        (SUNNY, SUNNY, 0),
        (SUNNY, SUNNY[:16], 0),
        (ORDINARY, ORDINARY[:16] + [30, 8, 1] + [0] * 5, 0),
        (ORDINARY, WET + [0] * 24, 0),
        (WET, WET + [0] * 24, 0),
    ],
)
@pytest.mark.parametrize("scale", [1, 11])
def test_zeros_at_the_end_are_unpublished_unless_they_may_be_real(usual, last, zeros, scale):
    values = np.array(usual * 20 + last, float) * scale
    prices = pd.Series(values, pd.date_range(local("2024-05-01"), periods=len(values), freq="h"))
    assert unpublished_from(prices, ZONE) == (prices.index[-zeros] if zeros else None)


@pytest.mark.parametrize("count", [1, 2, 24, 671])
def test_the_guards_quantiles_equal_numpys(count):
    values, shares = np.random.default_rng(count).normal(size=count), (0.1, 0.5, 0.9)
    assert _quantiles(values, *shares) == pytest.approx(np.quantile(values, shares), abs=1e-14)
