import numpy as np
import pandas as pd

from hydro_forecast.intraday import intraday_forecast

ZONE = "Europe/Berlin"
TIMES = pd.date_range("2024-09-01", "2024-11-01", freq="15min", tz=ZONE, inclusive="left").tz_convert("UTC")
RNG = np.random.default_rng(0)
HOURLY = RNG.normal(80, 20, len(TIMES) // 4)
DAY_AHEAD = pd.Series(HOURLY.repeat(4), TIMES)
SLOPED = DAY_AHEAD + np.outer(np.gradient(HOURLY), [-0.3, -0.1, 0.1, 0.3]).ravel() + 5


def test_it_learns_how_quarter_hours_follow_the_slope_between_hours():
    errors = (intraday_forecast(SLOPED, DAY_AHEAD, ZONE) - SLOPED)[-14 * 96 :].abs().tz_convert(ZONE)
    errors = errors.between_time("01:00", "22:45")  # the slope across midnight needs another day's price
    assert errors.mean() < 0.15 * (DAY_AHEAD + 5 - SLOPED).abs().mean()


def test_a_days_forecast_reads_none_of_its_own_prices_or_later_ones():
    midnight, next_one = (pd.Timestamp(day, tz=ZONE) for day in ("2024-10-27", "2024-10-28"))
    spoilt = SLOPED.mask(midnight <= TIMES, 999), DAY_AHEAD.mask(next_one <= TIMES, -5)
    one, other = (
        intraday_forecast(*given, ZONE)[next_one > TIMES] for given in ((SLOPED, DAY_AHEAD), spoilt)
    )
    assert one.equals(other) and one.notna().all()


def test_hours_that_the_auction_never_trades_have_no_forecast():
    afternoon = TIMES.tz_convert(ZONE).hour >= 12
    forecast = intraday_forecast(SLOPED.where(afternoon), DAY_AHEAD, ZONE)
    assert forecast.notna()[96:].tolist() == afternoon[96:].tolist()
