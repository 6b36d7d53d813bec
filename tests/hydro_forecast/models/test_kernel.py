from datetime import date

import numpy as np
import pytest
from sklearn.gaussian_process.kernels import DotProduct, Matern
from sklearn.kernel_ridge import KernelRidge as ScikitRidge

from hydro_forecast import Market, forecast, make_model
from hydro_forecast.models import kernel_ridge
from hydro_forecast.models.kernel_ridge import DECAY, LINEAR_SHARE, NOISE, KernelRidge
from tests.hydro_forecast.markets import ZONE, local, series


def examples():
    random = np.random.default_rng(0)
    x = random.normal(size=(130, 4)) / 2
    return x, np.sin(x @ random.normal(size=(4, 3))) + random.normal(0, 0.1, (130, 3))


@pytest.mark.parametrize("first", [60, 120])
def test_examples_taken_in_later_give_scikit_learns_fit_on_all(first, monkeypatch):
    monkeypatch.setattr(kernel_ridge, "NOISE_FACTORS", (1, 1))
    x, y = examples()
    ours = KernelRidge(x[:first], y[:first]).with_more(x[first:120], y[first:120])(x[120:])
    kernel, mean = Matern(3**0.5 / DECAY, nu=1.5) + LINEAR_SHARE * DotProduct(0), y[:first].mean(axis=0)
    theirs = ScikitRidge(NOISE, kernel="precomputed").fit(kernel(x[:120]), y[:120] - mean)
    np.testing.assert_allclose(ours, mean + theirs.predict(kernel(x[120:], x[:120])), atol=1e-3)


@pytest.mark.parametrize("spike", [10, 100])
def test_a_spike_early_or_late_barely_moves_the_fit(spike):
    x, y = examples()
    spiked = y + 8 * (np.arange(len(y)) == spike)[:, None]
    calm, moved = (KernelRidge(x[:90], v[:90]).with_more(x[90:], v[90:])(x[[spike]]) for v in (y, spiked))
    assert np.abs(moved - calm).max() < 0.5


def test_it_learns_a_pattern_that_began_after_its_training():
    prices = series()[0]
    times = prices.index.tz_convert(ZONE)
    dear_tuesdays = prices + 40 * ((times >= local("2018-10-01")) & (times.day_of_week == 1))
    day = date(2018, 11, 27)
    usual, dear = (forecast(Market(p, ZONE), make_model("kernel"), day, day) for p in (prices, dear_tuesdays))
    assert (dear.day_ahead - usual.day_ahead).mean() > 20
