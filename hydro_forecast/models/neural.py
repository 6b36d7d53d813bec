"""Small neural networks on the day's shape, one model for all hours."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from hydro_forecast.market.history import History
from hydro_forecast.market.steps import Floats
from hydro_forecast.models.features import squashed
from hydro_forecast.models.hour_table import Learnt, trained_by_hour
from hydro_forecast.models.kernel_ridge import Singles
from hydro_forecast.models.network import Network
from hydro_forecast.models.recursive import NextDay, Periodic
from hydro_forecast.models.window import Window

EPOCHS = 12
STEPS_PER_EPOCH = 128
HUBER_LIMIT = 1.5  # Errors are clipped at this many mean absolute errors.


@dataclass(frozen=True)
class Neural(Periodic):
    """The mean of `networks` small networks, each from its own fixed seed."""

    networks: int = 2

    def fitted(self, history: History, window: Window) -> NextDay:
        learn = partial(train_networks, count=self.networks)
        return self.trained(history, window, lambda then: trained_by_hour(then, [(1.0, learn)]))


def train_networks(features: Floats, target: Floats, count: int) -> Learnt:
    mean, spread = features.mean(axis=0), features.std(axis=0)
    spread[spread <= 1e-9 * (1 + np.abs(mean))] = np.inf

    def inputs(rows: Floats) -> Singles:
        hours = np.eye(24, dtype=np.float32)[rows[:, 0].astype(int)]
        return np.hstack([squashed((rows - mean) / spread), hours], dtype=np.float32)

    x, y = inputs(features), target.astype(np.float32)
    networks, low, high = [_network(x, y, seed) for seed in range(count)], y.min(), y.max()

    def predict(rows: Floats) -> Floats:
        known = inputs(rows)
        answer = np.mean([network.predict(known) for network in networks], axis=0)
        return np.asarray(np.clip(answer, low, high), float)

    return predict


def _network(x: Singles, y: Singles, seed: int) -> Network:
    """One network, trained toward Huber's loss, with its weights averaged over the later epochs."""
    network, target = Network(x.shape[1], seed), y
    snapshots: list[Singles] = []
    for _ in range(EPOCHS):
        if snapshots:
            fitted = network.predict(x)
            limit = HUBER_LIMIT * np.abs(y - fitted).mean()
            target = fitted + np.clip(y - fitted, -limit, limit)
        network.train(x, target, batch=max(len(y) // STEPS_PER_EPOCH, 32))
        snapshots.append(network.parameters.copy())
    network.parameters[:] = np.mean(snapshots[EPOCHS // 3 :], axis=0)
    return network
