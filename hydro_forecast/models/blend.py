"""Blend a model with outside forecasts: regressors that have themselves been good forecasts of the price.

A model that learns from such a regressor as from any other adds its own noise to it, and can end up worse
than the regressor alone. So each is weighed by how it did on earlier days, as they were forecast at the time.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from typing import NamedTuple

import numpy as np

from hydro_forecast.market.history import History
from hydro_forecast.market.steps import Floats, whole_days
from hydro_forecast.models.arimax import ARIMAX
from hydro_forecast.models.base import CannotForecast, Prediction
from hydro_forecast.models.recursive import Recursive
from hydro_forecast.models.window import usable_regressors

RECORD_DAYS = 182
FEWEST_DAYS = 7
GOOD = 0.9  # An outside forecast has less than this share of the median error of repeating the day before.
STRAY = 10.0  # A day is not learnt from if the forecasts were this many times further apart than usual.
GUESS_HOURS = 24  # The first guess, half the model and half the others, counts as much as so many hours.
FADING = 0.7 ** np.arange(24)  # How much the last price of the day before still tells of each hour.

TakesRegressors = Recursive | ARIMAX


def outside_forecasts(history: History) -> tuple[str, ...]:
    """The names of the regressors that cover the day being bid, and have been close to the prices.

    Each must also have beaten the day before on its last few days, so that a broken feed soon drops out.
    """
    prices, names = history._prices[-RECORD_DAYS:], []
    moves = np.abs(np.diff(prices, axis=0)).sum(axis=1)
    for name, table in history._regressors.items():
        if table.daily or np.isnan(table.values[-1]).any():
            continue
        errors = np.abs(table.values[-len(prices) : -1] - prices[1:]).sum(axis=1)
        days = np.flatnonzero(~np.isnan(errors + moves))
        if len(days) >= FEWEST_DAYS and all(
            np.median(errors[some]) < share * np.median(moves[some])
            for some, share in ((days, GOOD), (days[-FEWEST_DAYS:], 1.0))
        ):
            names.append(name)
    return tuple(names)


@dataclass(frozen=True, eq=False)
class Blend:
    """A model with its outside forecasts, as weighed for one day's bid.

    Where one of them ends, the model's guess at its later days would only add errors. So the `later` blend
    goes on without it, from the days that are forecast by then.
    """

    model: TakesRegressors
    names: tuple[str, ...]
    weights: Floats  # One for each of the `_corrections`.
    usual_error: float
    later: "Blend | None"

    @classmethod
    def fit(cls, model: TakesRegressors, history: History, names: tuple[str, ...]) -> "Blend":
        """Find the weights that would have given the least absolute error on the earlier days."""
        if not names:
            return cls(model, (), np.empty(0), 0.0, None)
        weights, usual_error = np.r_[np.full(len(names), 0.5 / len(names)), np.zeros(len(names) + 4)], 1.0
        if record := _record(model, history, names):
            apart = np.array([np.abs(others - own).max() for own, others, *_ in record])
            usual = apart <= STRAY * np.median(apart)
            own, others, last, prices = (np.array(column)[usual] for column in zip(*record, strict=True))
            usual_error = float(np.abs(prices - others.mean(axis=1)).mean()) + 1e-9
            x = _corrections(own, others, last, usual_error).reshape(-1, len(weights))
            weights += _least_absolute(x, (prices - own).ravel() - x @ weights)
        reach, later = {name: len(history._regressors[name].coming) for name in names}, None
        if (days := min(reach.values())) < history.horizon_days:
            ended = [name for name in names if reach[name] == days]
            later = cls.fit(model, _without(history, ended), tuple(n for n in names if n not in ended))
        return cls(model, names, weights, usual_error, later)

    def predict(self, history: History, first_days: Sequence[Floats] = ()) -> Prediction:
        """The blended prices. `first_days` are the days that are forecast already."""
        if not self.names:
            return self.model.predict(history, first_days)
        coming = [history._regressors[name].coming for name in self.names]
        reach = min(history.horizon_days, *map(len, coming))
        own, days = self.model.predict(replace(history, horizon_days=reach), first_days), list(first_days)
        for lead in range(len(days), reach):
            others = np.array([each[lead] for each in coming])
            last = days[-1][-1] if days else history._prices[-1, -1]
            prices = np.asarray(own.prices[lead])
            days.append(prices + _corrections(prices, others, last, self.usual_error) @ self.weights)
        if self.later is not None:
            ended = set(self.names) - set(self.later.names)
            days = list(self.later.predict(_without(history, ended), days).prices)
        unused = [f"without {name}" for name in self.names]  # Too short to learn from, yet in the blend.
        return Prediction(np.array(days), tuple(n for n in own.notes if n.how not in unused), own.orders)


class _Bid(NamedTuple):
    """The model's own forecast of an earlier day, and the regressors that it had and that it used."""

    own: Floats
    regressors: dict[str, Floats]
    used: set[str]


def _bid(model: TakesRegressors, then: History) -> _Bid:
    try:
        own = np.asarray(model.predict(replace(then, horizon_days=1)).prices[0])
    except (CannotForecast, np.linalg.LinAlgError):
        own = np.full(24, np.nan)
    regressors = {name: table.values[-1].copy() for name, table in then._regressors.items()}
    return _Bid(own, regressors, set(usable_regressors(then, model.window_days)[0]))


def _record(model: TakesRegressors, history: History, names: tuple[str, ...]) -> list[tuple[Floats, ...]]:
    """The model's forecast, the others, the last price before and the prices, for each earlier day.

    A day counts if all are known, and if the model then learnt from the same outside forecasts as today.
    """
    prices = history._prices
    record: list[tuple[Floats, ...]] = []
    used = set(usable_regressors(history, model.window_days)[0]).intersection(names)
    known = np.flatnonzero(whole_days(prices + sum(history._regressors[name].values[:-1] for name in names)))
    for row in known[known >= max(len(prices) - RECORD_DAYS, model.min_history_days)].tolist():
        day = history.day - timedelta(len(prices) - row)
        bid = history.fitted_on(day, (model, tuple(history._regressors), day), partial(_bid, model))
        others = np.array([bid.regressors[name] for name in names])
        if bid.used.intersection(names) == used and np.isfinite(bid.own + others).all():
            record.append((bid.own, others, prices[row - 1, -1], prices[row]))
    return record


def _corrections(own: Floats, others: Floats, last: Floats, usual_error: float) -> Floats:
    """The ways in which the model's prices may be moved, as (..., 24, corrections).

    For each outside forecast these are its distance from the model, and the part of that distance which the
    neighbouring hours do not share. Their mean gives four more. Two take out a bias in its level and in its
    size, one joins the day to the `last` price, and one draws small prices to zero, where many clear.
    """
    hours, mean = np.arange(24), others.mean(axis=-2, keepdims=True)
    apart = others - own[..., None, :]
    jagged = apart - (apart[..., np.maximum(hours - 1, 0)] + apart[..., np.minimum(hours + 1, 23)]) / 2
    step = np.nan_to_num(last[..., None, None] - mean[..., :1]) * FADING
    small = mean * np.exp(-np.abs(mean) / usual_error)
    return np.concatenate([apart, jagged, np.full_like(mean, usual_error), mean, step, small], axis=-2).mT


def _least_absolute(x: Floats, y: Floats) -> Floats:
    """The slopes with the least absolute error, drawn toward zero, by repeated weighted least squares."""
    usual = np.abs(y).mean() + 1e-9
    slopes, ridge = np.zeros(x.shape[1]), GUESS_HOURS * usual * np.eye(x.shape[1])
    for _ in range(10):
        weighted = x.T / np.maximum(np.abs(y - x @ slopes), usual / 10)
        slopes = np.asarray(np.linalg.solve(weighted @ x + ridge, weighted @ y), float)
    return slopes


def _without(history: History, names: Collection[str]) -> History:
    return replace(history, _regressors={n: t for n, t in history._regressors.items() if n not in names})
