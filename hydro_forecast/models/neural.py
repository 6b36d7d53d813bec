"""Small neural networks on the day's shape, one model for all hours."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from hydro_forecast.market.history import History
from hydro_forecast.market.steps import Floats
from hydro_forecast.models.features import squashed
from hydro_forecast.models.hour_table import Learnt, trained_by_hour
from hydro_forecast.models.recursive import NextDay, Periodic
from hydro_forecast.models.window import Window

EPOCHS = 8
ROUNDS_PER_EPOCH = 2
STEPS_PER_ROUND = 48
HUBER_LIMIT = 1.5  # in mean absolute errors


@dataclass(frozen=True)
class Neural(Periodic):
    """The mean of `networks` of scikit-learn's perceptrons, each from its own fixed seed."""

    networks: int = 2

    libraries: ClassVar[tuple[str, ...]] = ("sklearn.neural_network",)

    def fitted(self, history: History, window: Window) -> NextDay:
        learn = partial(train_networks, count=self.networks)
        return self.trained(history, window, lambda then: trained_by_hour(then, [(1.0, learn)]))


def train_networks(features: Floats, target: Floats, count: int) -> Learnt:
    mean, spread = features.mean(axis=0), features.std(axis=0)
    spread[spread <= 1e-9 * (1 + np.abs(mean))] = np.inf

    def inputs(rows: Floats) -> NDArray[np.float32]:
        hours = np.eye(24, dtype=np.float32)[rows[:, 0].astype(int)]
        return np.hstack([squashed((rows - mean) / spread), hours], dtype=np.float32)

    x, y = inputs(features), target.astype(np.float32)
    networks, low, high = [_network(x, y, seed) for seed in range(count)], y.min(), y.max()

    def predict(rows: Floats) -> Floats:
        known = inputs(rows)
        answer = np.mean([network.predict(known) for network in networks], axis=0)
        return np.asarray(np.clip(answer, low, high), float)

    return predict


def _network(x: NDArray[np.float32], y: NDArray[np.float32], seed: int) -> Any:
    """Trained toward Huber's loss by clipping the errors, with its weights averaged over the later rounds."""
    from sklearn.neural_network import MLPRegressor

    random = np.random.RandomState(seed)
    network = MLPRegressor(
        hidden_layer_sizes=(64, 32),
        alpha=0.15,
        learning_rate_init=0.005,
        batch_size=max(len(y) // (ROUNDS_PER_EPOCH * STEPS_PER_ROUND), 32),
        shuffle=False,
        random_state=random,
    )
    snapshots: list[list[NDArray[np.float32]]] = []
    for _ in range(EPOCHS):
        for rows in random.permutation(len(y)).reshape(-1, ROUNDS_PER_EPOCH).T:
            inputs, target = x[rows], y[rows]
            if snapshots:
                fitted = network.predict(inputs)
                limit = HUBER_LIMIT * np.abs(target - fitted).mean()
                target = fitted + np.clip(target - fitted, -limit, limit)
            network.partial_fit(inputs, target)
            snapshots.append([layer.copy() for layer in network.coefs_ + network.intercepts_])
    layers = [np.mean(layer, axis=0) for layer in zip(*snapshots[len(snapshots) // 3 :], strict=True)]
    network.coefs_, network.intercepts_ = layers[: len(layers) // 2], layers[len(layers) // 2 :]
    return network
