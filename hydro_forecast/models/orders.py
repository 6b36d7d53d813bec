"""Choose the order (p, d, q) of each regression's ARIMA errors."""

import warnings
from functools import partial

import numpy as np

from hydro_forecast.market.steps import Floats, Ints
from hydro_forecast.models.arma import Arima, Estimates, estimate, imperfect
from hydro_forecast.models.arma_filter import LONGEST_AR, LONGEST_MA

FINALISTS = 2


def select_orders(data: Floats) -> Arima:
    """For each model of `estimate`'s data, the order that pmdarima prefers, with its fast estimate.

    pmdarima's KPSS test picks d. The fast estimator then screens every (p, q), and pmdarima's ARIMA gives the
    exact likelihood of the best two, for their regression errors. The lower AIC wins.
    """
    from pmdarima.arima import ndiffs

    chosen = Arima(np.zeros((len(data), 3), int), np.zeros((len(data), LONGEST_AR + LONGEST_MA)))
    errors = estimate(data, chosen, max_steps=0).errors
    inexact = imperfect(data, errors)
    if not len(inexact):
        return chosen
    d = np.array([ndiffs(errors[model], alpha=0.05, test="kpss", max_d=1) for model in inexact])
    fits = _screen(data[inexact], d)
    ranks = np.argsort([fit.aic for fit in fits], axis=0, kind="stable")
    for row, model in enumerate(inexact):
        best = min((fits[i] for i in ranks[:FINALISTS, row]), key=partial(_exact_aic, model=row)).arima
        chosen.orders[model], chosen.weights[model] = best.orders[row], best.weights[row]
    return chosen


def _screen(data: Floats, d: Ints) -> list[Estimates]:
    """Each order starts from the better of the two orders just below it."""
    fits: dict[tuple[int, int], Estimates] = {}
    for p in range(LONGEST_AR + 1):
        for q in range(LONGEST_MA + 1):
            weights = np.zeros((len(data), LONGEST_AR + LONGEST_MA))
            if below := [fits[key] for key in ((p - 1, q), (p, q - 1)) if key in fits]:
                better = np.argmin([fit.aic for fit in below], axis=0)
                weights = np.choose(better[:, None], [fit.arima.weights for fit in below])
            orders = np.column_stack(np.broadcast_arrays(p, d, q))
            fits[p, q] = estimate(data, Arima(orders, weights), max_steps=25)
    return list(fits.values())


def _exact_aic(fit: Estimates, model: int) -> float:
    """pmdarima's AIC, or infinity if it cannot fit. If it can fit no order, the screening's stands."""
    from pmdarima.arima import ARIMA

    order = tuple(fit.arima.orders[model].tolist())
    exact = ARIMA(order, start_params=fit.parameters(model), with_intercept=False, method="nm")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pmdarima warns of a start that it finds doubtful.
        try:
            # The fast estimate is so near the likeliest that the search ends at its first look.
            aic = float(exact.fit(fit.errors[model], maxfun=1, cov_type="none", low_memory=True).aic())
        except (np.linalg.LinAlgError, ValueError):
            return np.inf
    return aic if np.isfinite(aic) else np.inf
