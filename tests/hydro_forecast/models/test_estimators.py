"""The project's own estimators against those of statsmodels and scikit-learn."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from sklearn.linear_model import Lasso
from sklearn.neural_network import MLPRegressor
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.arima_process import arma_generate_sample
from statsmodels.tsa.statespace.sarimax import SARIMAX

from hydro_forecast import Market, forecast, make_model
from hydro_forecast.models.arma import Arima, _is_stable, estimate
from hydro_forecast.models.arma_filter import block_of, shocks_of
from hydro_forecast.models.lasso import SharedLasso
from hydro_forecast.models.network import Network
from hydro_forecast.models.orders import _exact_aic, select_orders
from tests.hydro_forecast.markets import ZONE, local, market_of, series, three_hours_of


def arimax_series(ar, d, ma, seed=0, days=730):
    random = np.random.default_rng(seed)
    errors = arma_generate_sample(np.r_[1, -np.array(ar)], np.r_[1, ma], days, distrvs=random.standard_normal)
    x = np.vstack([np.ones(days), random.normal(size=(2, days))])
    return np.vstack([x, np.array([5, 2, -1]) @ x + (np.cumsum(errors) if d else errors)])


def test_ar_equals_autoreg_at_every_lead():
    prices, day = series()[0], date(2018, 10, 10)
    ours = forecast(Market(prices, ZONE), make_model("ar", window_days=100), day, day, horizon_days=7)
    table = prices[prices.index < local("2018-10-10")].to_numpy().reshape(-1, 24)[-100:]
    theirs = np.column_stack([AutoReg(hour, 7).fit().forecast(7) for hour in table.T])
    np.testing.assert_allclose(ours.prices["price"], theirs.ravel(), rtol=1e-9)


PROCESSES = [([0.7], 0, []), ([], 0, [0.5, 0.3]), ([0.9, -0.3], 0, [0.4]), ([0.4], 1, [0.3]), ([], 1, [-0.6])]


def estimated(processes):
    orders = np.array([(len(ar), d, len(ma)) for ar, d, ma in processes])
    data = np.array([arimax_series(*process) for process in processes])
    return estimate(data, Arima(orders, np.zeros((len(data), 5))), max_steps=25)


@pytest.mark.parametrize("model", range(len(PROCESSES)))
def test_the_fast_estimator_agrees_with_sarimax(model):
    ar, d, ma = PROCESSES[model]
    data, fast = arimax_series(ar, d, ma), estimated(PROCESSES)
    exact = SARIMAX(data[-1], data[d:-1].T, order=(len(ar), d, len(ma))).fit(disp=False, maxiter=200)
    np.testing.assert_allclose(np.r_[fast.beta[model, d:], fast.parameters(model)], exact.params, atol=0.03)
    future = np.vstack([np.ones(7), np.linspace(-1, 1, 14).reshape(2, 7)])
    expected = exact.forecast(7, exog=future[d:].T)
    np.testing.assert_allclose((fast.beta @ future + fast.future_errors(7))[model], expected, atol=0.05)


def test_a_model_is_estimated_the_same_alone_and_beside_others():
    alone = np.vstack([estimated([process]).future_errors(3) for process in PROCESSES])
    np.testing.assert_allclose(estimated(PROCESSES).future_errors(3), alone, atol=1e-9)


@pytest.mark.parametrize("days", [4, 19, 20, 100])
def test_the_filter_in_blocks_equals_scipys(days):
    random = np.random.default_rng(0)
    rows, ar, ma = random.normal(size=(2, 3, days)), *(random.uniform(-0.5, 0.5, (2, n)) for n in (3, 2))
    expected = [
        lfilter([1], np.r_[1, m], lfilter(np.r_[1, -a], [1], x)[:, 3:])
        for x, a, m in zip(rows, ar, ma, strict=True)
    ]
    np.testing.assert_allclose(shocks_of(rows, block_of(ar, ma)), expected, atol=1e-12)


def test_the_exact_option_gives_nearly_the_fast_forecast_but_not_the_same():
    prices, *regressors = series()
    market, day = market_of(three_hours_of(prices), *regressors), date(2018, 11, 20)
    fast, exact = (forecast(market, make_model("arimax", estimator=e), day, day) for e in ("fast", "exact"))
    assert exact.fallbacks.empty
    assert exact.orders.equals(fast.orders)
    assert 0 < (fast.day_ahead - exact.day_ahead).abs().max() < 0.05 * fast.day_ahead.max()


def test_selection_finds_the_structure_of_the_errors():
    data = np.array([arimax_series([], 1, [0.5]), arimax_series([0.5, -0.6], 0, [])])
    p, d, _ = select_orders(data).orders.T
    assert d.tolist() == [1, 0]
    assert p[1] >= 2


def test_pmdarima_scores_a_finalist_by_the_exact_likelihood_of_its_fast_estimate():
    fast = estimated(PROCESSES)
    for model, order in enumerate(fast.arima.orders.tolist()):
        expected = SARIMAX(fast.errors[model], order=order).filter(fast.parameters(model)).aic
        assert _exact_aic(fast, model) == pytest.approx(expected)


@given(st.lists(st.integers(-150, 150), min_size=1, max_size=3))
def test_stability_agrees_with_the_roots(hundredths):
    weights = np.array(hundredths) / 101
    assert _is_stable(weights, 0.995) == (np.abs(np.roots(np.r_[1, -weights])).max() < 0.995)


@pytest.mark.parametrize("days", [25, 40, 400])
def test_the_shared_lasso_equals_scikit_learns(days):
    random = np.random.default_rng(0)
    x = random.normal(size=(days, 60)) + random.normal(size=(days, 1))
    y = x[:, :5] @ random.normal(size=(5, 3)) + random.normal(size=(days, 3))
    x, y, penalties = x - x.mean(axis=0), y - y.mean(axis=0), np.array([0.05, 0.1, 0.3])
    expected = [Lasso(a, tol=1e-10, max_iter=10**5).fit(x, y[:, i]).coef_ for i, a in enumerate(penalties)]
    np.testing.assert_allclose(SharedLasso(x, y).solve(penalties, iterations=1000).T, expected, atol=1e-3)


def test_the_network_learns_what_scikit_learns_does():
    x = np.random.default_rng(0).normal(size=(500, 6)).astype(np.float32)
    y = np.tanh(x[:, 0] * x[:, 1]) + x[:, 2]
    settings = {"hidden_layer_sizes": (64, 32), "alpha": 0.1, "learning_rate_init": 0.003, "batch_size": 32}
    ours, theirs = Network(6, seed=1), MLPRegressor(**settings, random_state=np.random.RandomState(1))
    for _ in range(3):
        ours.train(x, y, batch=32)
        theirs.partial_fit(x, y)
    np.testing.assert_allclose(ours.predict(x), theirs.predict(x), atol=1e-3)
    assert np.corrcoef(ours.predict(x), y)[0, 1] > 0.8
