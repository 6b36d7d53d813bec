"""One row for each day, for the learner that compares whole days."""

from dataclasses import dataclass

import numpy as np

from hydro_forecast.market.steps import Floats, Ints
from hydro_forecast.models.features import PriceScale, day_mean, season, squashed, trailing_mean, unsquashed
from hydro_forecast.models.pressure import Pressure
from hydro_forecast.models.supply_curve import SupplyCurve
from hydro_forecast.models.window import Window


@dataclass(frozen=True, eq=False)
class _Block:
    """Columns that describe each day, and their weight in the distance between two days."""

    weight: float
    values: Floats
    standardise: bool = False

    def factors(self) -> Floats:
        spread = float(self.values.std()) if self.standardise else 1.0
        varies = spread > 1e-9 * (1 + np.abs(self.values).max())
        return np.full(self.values.shape[1], self.weight / spread if varies else 0.0)


@dataclass(frozen=True, eq=False)
class DayTable:
    """How some days began. What is learnt is their prices, by `price_scale`."""

    blocks: list[_Block]
    price_scale: PriceScale

    @classmethod
    def pair(cls, window: Window, rows: Ints) -> list["DayTable"]:
        """The same days by the quick price scale and by the slow one."""
        curve = SupplyCurve.of(window, rows)
        others = _calendar_blocks(window, rows) + _regressor_blocks(window, rows)
        return [
            cls(_price_blocks(window.prices, rows, curve, price_scale) + others, price_scale)
            for price_scale in (PriceScale.of(window, rows), PriceScale.slow(window, rows))
        ]

    @property
    def features(self) -> Floats:
        return np.hstack([block.values for block in self.blocks])

    def factors(self) -> Floats:
        """Each column's factor: its block's weight, scaled so that the columns' variances add up to 1."""
        factors = np.concatenate([block.factors() for block in self.blocks])
        return np.asarray(factors / (np.sqrt(self.features.var(axis=0) @ factors**2) + 1e-12))

    def target(self, prices: Floats) -> Floats:
        return squashed(self.price_scale.relative(prices))

    def prices(self, target: Floats) -> Floats:
        return self.price_scale.absolute(unsquashed(target))


def _price_blocks(prices: Floats, rows: Ints, curve: SupplyCurve, price_scale: PriceScale) -> list[_Block]:
    def measured(table: Floats) -> Floats:
        return squashed(price_scale.relative(table))

    yesterday = measured(prices[rows - 1])
    return [
        _Block(1.0, yesterday),
        _Block(3.0, yesterday[:, -1:]),
        _Block(0.5, measured(prices[rows - 2])),
        _Block(0.5, measured(prices[rows - 7])),
        _Block(1.0, measured(trailing_mean(prices, 7, rows))),
        _Block(0.5, measured(trailing_mean(prices, 28, rows))),
        _Block(1.5, measured(curve.today)),
        _Block(1.0, yesterday - measured(curve.yesterday)),
        _Block(2.0, np.log(price_scale.scale)),
        _Block(1.75, squashed(price_scale.level / price_scale.scale / 3)),
    ]


def _calendar_blocks(window: Window, rows: Ints) -> list[_Block]:
    return [
        _Block(2.0, window.calendar(rows)),
        _Block(2.0, season(window, rows)),
        _Block(1.5, season(window, rows, cycles=2)),
        _Block(1.0, (window.first_day.toordinal() + rows[:, None]) / 365),
    ]


def _regressor_blocks(window: Window, rows: Ints) -> list[_Block]:
    net = Pressure.of(window, rows)
    changes = np.hstack([net.today - other for other in (day_mean(net.week), net.yesterday, net.week)])
    blocks = [_Block(1.15, changes, standardise=True)]
    for values, daily in zip(window.regressors, window.daily, strict=True):
        size = trailing_mean(day_mean(np.abs(values)), 28, rows + 1) + 1e-9
        blocks += _daily_blocks(values[:, :1], size, rows) if daily else _hourly_blocks(values, size, rows)
    return blocks


def _daily_blocks(values: Floats, size: Floats, rows: Ints) -> list[_Block]:
    changes = np.hstack([values[rows] - values[rows - 2], values[rows] - trailing_mean(values, 7, rows)])
    return [_Block(0.75, squashed(changes / size, 0.1), standardise=True)]


def _hourly_blocks(values: Floats, size: Floats, rows: Ints) -> list[_Block]:
    today, level = values[rows], trailing_mean(day_mean(values), 7, rows)
    return [
        _Block(0.5, np.hstack([today - level, today - values[rows - 1]]), standardise=True),
        _Block(1.5, level, standardise=True),
        _Block(0.4, np.diff(today), standardise=True),
        _Block(0.45, squashed(today / size, 0.2), standardise=True),
    ]
