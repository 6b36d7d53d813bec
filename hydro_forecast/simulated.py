"""A seeded, simulated market and river for the demo and the tests. They describe no real place."""

from datetime import date

import numpy as np
import pandas as pd

from hydro_forecast.market.public_holidays import holiday_flags
from hydro_forecast.market.steps import HOUR_S, Floats, midnights_s, utc_index


def simulate_market(start: date, end: date, *, seed: int = 0, timezone: str = "Europe/Rome") -> pd.DataFrame:
    """Simulated hourly prices and their regressors for the local days `start` to `end`, by UTC time.

    Gas plants set the price, and dearer ones run as load less solar rises. Load follows the clock, the week,
    Italian holidays and the weather. Outages last for days, and a few evenings spike.
    """
    days = (end - start).days + 1
    weather, cloud, fuel, outage, noise, spike, spike_size, tilt = np.random.default_rng(seed).spawn(8)
    midnights = midnights_s(start, days, timezone)
    seconds = np.arange(midnights[0], midnights[-1], HOUR_S)
    day = np.searchsorted(midnights, seconds, side="right") - 1
    time = utc_index(seconds)
    local = time.tz_convert(timezone)
    hour, weekday = local.hour.to_numpy() + 0.5, local.day_of_week.to_numpy()
    summer = -np.cos(2 * np.pi * (local.day_of_year.to_numpy() + 10) / 365.25)

    day_off = (weekday == 6) | holiday_flags("IT", start, days)[day]
    working = np.where(day_off, 0, np.where(weekday == 5, 0.35, 1))
    evening = _bump(hour, 19.3 + 1.3 * summer, 2.0)
    daytime = 1 / (1 + np.exp(-1.4 * (hour - 7))) / (1 + np.exp(0.8 * (hour - 21.5)))
    load_mw = 12_000 + 1_800 * working + daytime * (2_400 + 5_000 * working)
    load_mw += 1_900 * evening + 1_500 * working * _bump(hour, 9.5, 1.8)
    load_mw *= 1 + 0.05 * (2 * summer**2 - 1) + 0.035 * _wander(weather, days, 0.8)[day]

    sun = np.maximum(np.cos(np.pi * np.clip((hour - 12.7 - 0.5 * summer) / (12 + 3.3 * summer), -1, 1)), 0)
    clear = 0.25 + 0.75 / (1 + np.exp(-0.6 - 1.5 * _wander(cloud, days, 0.45)))
    solar_mw = (5_200 + 1_900 * summer) * sun**1.5 * clear[day]

    gas_eur_mwh = 22 * np.exp(0.16 * _wander(fuel, days, 0.992))[day] * (1 - 0.06 * summer)
    tightness = (load_mw - solar_mw - 16_000) / 5_000 + 0.22 * _wander(outage, days, 0.75)[day]
    daily_tilt = 0.14 * _wander(tilt, days, 0.4)[day] * np.cos(hour / 3.8)
    tightness += 0.13 * _wander(noise, len(time), 0.7) + daily_tilt
    price = 9 + gas_eur_mwh * (2.05 + 0.55 * tightness + 0.1 * np.maximum(tightness, 0) ** 2)
    price += ((spike.random(days) < 0.03) * spike_size.gamma(2, 22, days))[day] * evening**2 * working
    columns = {
        "price_eur_mwh": price,
        "load_forecast_mw": load_mw,
        "solar_forecast_mw": solar_mw,
        "gas_eur_mwh": gas_eur_mwh,
    }
    return pd.DataFrame(columns, time).round(2)


def simulate_inflow(start: date, end: date, *, seed: int = 0, mean_m3s: float = 3.5) -> pd.Series:
    """The simulated daily flow of a snow-fed alpine river, whose mean over the period is `mean_m3s`.

    Each year has its own snow pack and its own time of melt. Warm spells and summer storms come on top.
    """
    days = pd.date_range(start, end, name="day")
    snow, timing, warmth, storm, storm_size = np.random.default_rng(seed).spawn(5)
    year, day_of_year = days.year.to_numpy() - start.year, days.day_of_year.to_numpy().astype(float)
    pack = np.exp(0.17 * snow.standard_normal(year[-1] + 1))[year]
    season = day_of_year - 8 * timing.standard_normal(year[-1] + 1)[year]
    melt = pack * (_bump(season, 175, 30) + 0.65 * _bump(season, 228, 32))
    storms = (storm.random(len(days)) < 0.09) * storm_size.gamma(1.5, 0.2, len(days))
    rain = storms * _bump(day_of_year, 220, 65)
    runoff = np.convolve(rain, 0.6 ** np.arange(15))[: len(days)]
    flow = 0.04 + melt * np.exp(0.22 * _wander(warmth, len(days), 0.85)) + runoff
    return pd.Series(flow * mean_m3s / flow.mean(), days, name="inflow_m3s")


def _bump(x: Floats, centre: Floats | float, width: float) -> Floats:
    return np.exp(-0.5 * ((x - centre) / width) ** 2)


def _wander(random: np.random.Generator, length: int, memory: float) -> Floats:
    """An AR(1) series with unit variance."""
    values = random.standard_normal(length).tolist()
    for i in range(1, length):
        values[i] = memory * values[i - 1] + (1 - memory**2) ** 0.5 * values[i]
    return np.array(values)
