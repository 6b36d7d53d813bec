"""Prices as the water values see them: a pattern over the year, times today's level."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydro_opt.arrays import Floats
from hydro_opt.planning.water_values.weeks import WEEKS, week_of

BLOCKS = 24
SEASON_YEARS = 6
SHAPE_YEARS = 2
NEIGHBOUR_WEEKS = 2
LEVEL_DAYS = (7, 56)
"""Half of a dear week is taken to last: on the long mean alone, its first days would empty the reservoir.

Chosen on seven years up to 2016 of the Italian, German and Nordic markets.
"""
LOWEST_LEVEL_EUR_MWH = 1.0


@dataclass(frozen=True)
class PricePattern:
    season: Floats
    """Each week's level, relative to the year's."""
    duration: Floats
    """Each week's prices in blocks of equal length, relative to the year's level."""

    @classmethod
    def of(cls, hourly: pd.Series) -> "PricePattern":
        """The pattern of hourly prices on local time, all of which are known."""
        hourly = hourly.iloc[-SEASON_YEARS * 8766 :]
        daily = hourly.abs().resample("D").mean().clip(lower=LOWEST_LEVEL_EUR_MWH)
        days = pd.DatetimeIndex(daily.index)

        relative = daily / daily.rolling(365, center=True, min_periods=182).mean()
        by_week = relative.groupby([week_of(days), days.year]).mean().dropna().groupby(level=0)
        # One year's cold spell is not a season: trust a week's factor by how many years stand behind it.
        season = 1 + (by_week.median() - 1) * by_week.count() / (by_week.count() + 1)
        factors = season.reindex(range(WEEKS), fill_value=1.0).to_numpy()
        near = range(-NEIGHBOUR_WEEKS, NEIGHBOUR_WEEKS + 1)
        smooth = np.mean([np.roll(factors, shift) for shift in near], axis=0)

        recent = hourly.iloc[-SHAPE_YEARS * 8766 :]
        hours = pd.DatetimeIndex(recent.index)
        level = daily.rolling(29, center=True, min_periods=1).mean()
        shape = recent.to_numpy() / level[hours.normalize()].to_numpy()
        weeks, blocks = week_of(hours), []
        for week in range(WEEKS):
            alike = shape[(weeks - week + NEIGHBOUR_WEEKS) % WEEKS <= 2 * NEIGHBOUR_WEEKS]
            ranked = np.sort(alike if len(alike) >= 168 else shape)
            blocks.append([block.mean() for block in np.array_split(ranked, BLOCKS)])
        return cls(smooth, smooth[:, None] * np.array(blocks))

    def level_eur_mwh(self, hourly: pd.Series) -> float:
        """The year's level that recent prices imply."""
        spans = (hourly.iloc[-days * 24 :] for days in LEVEL_DAYS)
        levels = [
            span.abs().mean() / self.season[week_of(pd.DatetimeIndex(span.index))].mean() for span in spans
        ]
        return max(float(np.mean(levels)), LOWEST_LEVEL_EUR_MWH)
