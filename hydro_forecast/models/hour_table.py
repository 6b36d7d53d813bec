"""One row for each hour of each day, for the learners that pool all 24 hours in one model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hydro_forecast.market.steps import Floats, Ints
from hydro_forecast.models.features import PriceScale, day_mean, season, shape, trailing_mean
from hydro_forecast.models.pressure import Pressure
from hydro_forecast.models.recursive import FEWEST_TRAINING_DAYS, NextDay
from hydro_forecast.models.supply_curve import SupplyCurve
from hydro_forecast.models.window import Window

Learnt = Callable[[Floats], Floats]  # A function from features to their target.
Learner = Callable[[Floats, Floats], Learnt]  # A function that learns one from examples of both.


@dataclass(frozen=True, eq=False)
class HourTable:
    """The features of some days. What is learnt is how a day departs from the days just before it."""

    features: Floats  # (days * 24, columns); the first column is the hour
    price_scale: PriceScale
    baseline: Floats  # (days, 24), relative to the price scale

    @classmethod
    def of(cls, window: Window, rows: Ints) -> "HourTable":
        price_scale = PriceScale.of(window, rows)
        baseline = (window.prices[rows - 1] + trailing_mean(window.prices, 7, rows)) / 2
        columns = [
            np.arange(24.0),
            *_price_columns(window, rows, price_scale),
            *_calendar_columns(window, rows),
            *_curve_columns(SupplyCurve.of(window, rows), window.prices[rows - 1], baseline, price_scale),
        ]
        if not window.daily.all():
            columns += _pressure_columns(Pressure.of(window, rows))
        for values, daily in zip(window.regressors, window.daily, strict=True):
            today, week = values[rows], trailing_mean(values, 7, rows)
            if daily:
                columns.append((today - week) / (trailing_mean(np.abs(values), 28, rows + 1) + 1e-9))
            else:
                change = today - values[rows - 1]
                columns += [today, change, today - week, shape(today), np.gradient(today, axis=1)]
                columns += [day_mean(today), day_mean(change)]
        features = np.empty((len(rows), 24, len(columns)))
        for i, column in enumerate(columns):
            features[..., i] = column
        return cls(features.reshape(-1, len(columns)), price_scale, price_scale.relative(baseline))

    def target(self, prices: Floats) -> Floats:
        return np.arcsinh(self.price_scale.relative(prices) - self.baseline).ravel()

    def prices(self, target: Floats) -> Floats:
        return self.price_scale.absolute(np.sinh(target).reshape(-1, 24) + self.baseline)


def trained_by_hour(window: Window, learners: Sequence[tuple[float, Learner]]) -> NextDay:
    """The weighted sum of the learners' prices. They share one table."""
    rows = window.training_rows(FEWEST_TRAINING_DAYS)
    table = HourTable.of(window, rows)
    fits = [(weight, learn(table.features, table.target(window.prices[rows]))) for weight, learn in learners]

    def next_day(recent: Window) -> Floats:
        day = HourTable.of(recent, np.array([recent.days]))
        return np.ravel(sum(weight * day.prices(fit(day.features)) for weight, fit in fits))

    return next_day


def _price_columns(window: Window, rows: Ints, price_scale: PriceScale) -> list[Floats]:
    prices = window.prices
    yesterday, week, month = prices[rows - 1], trailing_mean(prices, 7, rows), trailing_mean(prices, 28, rows)
    weeks_ago = [prices[np.where(rows >= lag, rows - lag, rows - 7)] for lag in (7, 14, 21, 28)]
    two_days_ago, week_ago, same_weekday = prices[rows - 2], prices[rows - 7], np.mean(weeks_ago, axis=0)
    shapes = [yesterday, *_neighbours(yesterday), two_days_ago, week_ago, week, month, same_weekday]
    levels = [yesterday, week_ago, week, day_mean(yesterday), day_mean(two_days_ago), day_mean(month)]
    levels += [yesterday[:, -1:], yesterday.min(axis=1, keepdims=True), yesterday.max(axis=1, keepdims=True)]
    columns = [shape(table) / price_scale.scale for table in shapes]
    columns += [price_scale.relative(table) for table in levels]
    return [*columns, price_scale.level / price_scale.scale]


def _calendar_columns(window: Window, rows: Ints) -> list[Floats]:
    columns = [window.weekday[rows], window.rest[rows], window.rest[rows - 1], *season(window, rows).T]
    return [column[:, None].astype(float) for column in columns]


def _curve_columns(
    curve: SupplyCurve, yesterday: Floats, baseline: Floats, price_scale: PriceScale
) -> list[Floats]:
    rise, miss = curve.today - baseline, yesterday - curve.yesterday
    columns = [rise, day_mean(rise), miss, day_mean(miss), curve.today - curve.yesterday, shape(curve.today)]
    return [column / price_scale.scale for column in columns]


def _pressure_columns(net: Pressure) -> list[Floats]:
    changes = [net.today - net.yesterday, net.today - net.week]
    columns = [shape(net.today), *changes, *map(shape, changes), *map(day_mean, changes)]
    others = [net.week_ago, net.yesterday[:, -1:], day_mean(net.month), *_neighbours(net.today)]
    return columns + [net.today - other for other in others]


def _neighbours(table: Floats) -> tuple[Floats, Floats]:
    hours = np.arange(24)
    return table[:, np.maximum(hours - 1, 0)], table[:, np.minimum(hours + 1, 23)]
