"""Small neural networks on the day's shape, one model for all hours."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from hydro_forecast.market.history import History
from hydro_forecast.market.steps import Floats
from hydro_forecast.models.features import squashed
from hydro_forecast.models.hour_table import HourTable
from hydro_forecast.models.recursive import FEWEST_TRAINING_DAYS, NextDay, Periodic
from hydro_forecast.models.window import Window

EPOCHS = 12
STEPS_PER_EPOCH = 128
HUBER_LIMIT = 1.5  # in mean absolute errors


@dataclass(frozen=True)
class Neural(Periodic):
    """The mean of `networks` of scikit-learn's perceptrons, each from its own fixed seed."""

    networks: int = 2

    libraries: ClassVar[tuple[str, ...]] = ("sklearn.neural_network",)

    def fitted(self, history: History, window: Window) -> NextDay:
        return self.trained(history, window, self._train)

    def _train(self, window: Window) -> NextDay:
        rows = window.training_rows(FEWEST_TRAINING_DAYS)
        table = HourTable.of(window, rows)
        mean, spread = table.features.mean(axis=0), table.features.std(axis=0)
        spread[spread <= 1e-9 * (1 + np.abs(mean))] = np.inf

        def inputs(features: Floats) -> NDArray[np.float32]:
            hours = np.eye(24)[features[:, 0].astype(int)]
            return np.hstack([squashed((features - mean) / spread), hours]).astype(np.float32)

        x, y = inputs(table.features), table.target(window.prices[rows]).astype(np.float32)
        networks = [_network(x, y, seed) for seed in range(self.networks)]

        def next_day(recent: Window) -> Floats:
            day = HourTable.of(recent, np.array([recent.days]))
            known = inputs(day.features)
            target = np.mean([network.predict(known) for network in networks], axis=0)
            return day.prices(np.clip(target, y.min(), y.max()).astype(float)).ravel()

        return next_day


def _network(x: NDArray[np.float32], y: NDArray[np.float32], seed: int) -> Any:
    """Trained toward Huber's loss by clipping the errors, with its weights averaged over the later epochs."""
    from sklearn.neural_network import MLPRegressor

    batch = max(len(y) // STEPS_PER_EPOCH, 32)
    network = MLPRegressor(
        hidden_layer_sizes=(64, 32),
        alpha=0.1,
        learning_rate_init=0.003,
        batch_size=batch,
        random_state=np.random.RandomState(seed),
    )
    target, snapshots = y, []
    for _ in range(EPOCHS):
        network.partial_fit(x, target)
        snapshots.append([layer.copy() for layer in network.coefs_ + network.intercepts_])
        fitted = network.predict(x)
        limit = HUBER_LIMIT * np.abs(y - fitted).mean()
        target = fitted + np.clip(y - fitted, -limit, limit)
    layers = [np.mean(layer, axis=0) for layer in zip(*snapshots[EPOCHS // 3 :], strict=True)]
    network.coefs_, network.intercepts_ = layers[: len(layers) // 2], layers[len(layers) // 2 :]
    return network
