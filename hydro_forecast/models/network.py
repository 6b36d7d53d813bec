"""A small neural network with ReLU layers, trained by Adam in single precision.

It takes the same steps as scikit-learn's `MLPRegressor`, whose checks and bookkeeping cost as much as the
sums of so small a network.
"""

from itertools import pairwise

import numpy as np

from hydro_forecast.models.kernel_ridge import Singles

HIDDEN_UNITS = (64, 32)
PENALTY = 0.1  # The penalty on the squared weights.
LEARNING_RATE = 0.003
GRADIENT_MEMORY, SQUARE_MEMORY = 0.9, 0.999  # Adam's two betas


class Network:
    """`parameters` holds all weights and biases, so that Adam moves them at once."""

    def __init__(self, inputs: int, seed: int) -> None:
        self._random = np.random.RandomState(seed)
        self._sizes = list(pairwise((inputs, *HIDDEN_UNITS, 1)))
        limits = np.concatenate([np.full((n + 1) * m, np.sqrt(6 / (n + m))) for n, m in self._sizes])
        self.parameters = self._random.uniform(-limits, limits).astype(np.float32)
        self._penalty, self._gradient, self._mean, self._square = np.zeros((4, len(limits)), np.float32)
        for layer in self._by_layer(self._penalty):
            layer[:-1] = PENALTY
        self._layers, self._gradients = self._by_layer(self.parameters), self._by_layer(self._gradient)
        self._steps = 0

    def predict(self, x: Singles) -> Singles:
        return self._activations(x)[-1][:, 0]

    def train(self, x: Singles, y: Singles, batch: int) -> None:
        """Pass once over the examples in random order, `batch` at a time, to lower the squared error."""
        order = self._random.permutation(len(y))
        for first in range(0, len(y), batch):
            rows = order[first : first + batch]
            self._find_gradient(x.take(rows, axis=0), y[rows])
            self._step()

    def _by_layer(self, flat: Singles) -> list[Singles]:
        """Views with a row for each input of a layer, and the biases last."""
        parts = np.split(flat, np.cumsum([(n + 1) * m for n, m in self._sizes[:-1]]))
        return [part.reshape(n + 1, m) for part, (n, m) in zip(parts, self._sizes, strict=True)]

    def _activations(self, x: Singles) -> list[Singles]:
        activations = [x]
        for layer in self._layers:
            output = activations[-1] @ layer[:-1]
            output += layer[-1]
            if layer is not self._layers[-1]:
                output *= output > 0
            activations.append(output)
        return activations

    def _find_gradient(self, x: Singles, y: Singles) -> None:
        *inputs, output = self._activations(x)
        error, ones = output - y[:, None], np.ones_like(y)
        for i in reversed(range(len(inputs))):
            self._gradients[i][:-1], self._gradients[i][-1] = inputs[i].T @ error, ones @ error
            if i:
                error = np.dot(error, self._layers[i][:-1].T)
                error *= inputs[i] > 0
        self._gradient += self._penalty * self.parameters
        self._gradient /= len(y)

    def _step(self) -> None:
        self._steps += 1
        self._mean += (1 - GRADIENT_MEMORY) * (self._gradient - self._mean)
        self._square += (1 - SQUARE_MEMORY) * (self._gradient**2 - self._square)
        rate = LEARNING_RATE * (1 - SQUARE_MEMORY**self._steps) ** 0.5 / (1 - GRADIENT_MEMORY**self._steps)
        self.parameters -= rate * self._mean / (np.sqrt(self._square) + 1e-8)
