"""Choose the order (p, d, q) of a regression's ARIMA errors."""

import warnings

import numpy as np

from hydro_forecast.market.steps import Floats
from hydro_forecast.models.arma import LONGEST_AR, LONGEST_MA, Estimate, estimate

FINALISTS = 2


def select_order(y: Floats, x: Floats) -> Estimate:
    """The fast estimate of the order that pmdarima prefers.

    pmdarima's KPSS test picks d. The fast estimator then screens every (p, q), and pmdarima's ARIMA gives the
    exact likelihood of the best two, for their regression errors. The lower AIC wins.
    """
    from pmdarima.arima import ndiffs

    plain = estimate(y, x, 0, np.zeros(0), np.zeros(0), max_steps=0)
    if plain.errors.std() <= 1e-6 * (1 + np.abs(y).max()):
        return plain
    d = int(ndiffs(plain.errors, alpha=0.05, test="kpss", max_d=1))
    finalists = sorted(_screen(y, x, d), key=lambda candidate: candidate.aic)[:FINALISTS]
    return min(finalists, key=_exact_aic)


def _screen(y: Floats, x: Floats, d: int) -> list[Estimate]:
    """Each order starts from the better of the two orders just below it."""
    fits: dict[tuple[int, int], Estimate] = {}
    for p in range(LONGEST_AR + 1):
        for q in range(LONGEST_MA + 1):
            ar, ma = np.zeros(p), np.zeros(q)
            if below := [fits[key] for key in ((p - 1, q), (p, q - 1)) if key in fits]:
                start = min(below, key=lambda fit: fit.aic)
                ar[: len(start.ar)], ma[: len(start.ma)] = start.ar, start.ma
            fits[p, q] = estimate(y, x, d, ar, ma, max_steps=25)
    return list(fits.values())


def _exact_aic(candidate: Estimate) -> float:
    """Infinite where pmdarima cannot fit the candidate. If it can fit none, the screening's order stands."""
    from pmdarima.arima import ARIMA

    start = np.r_[candidate.ar, candidate.ma, np.mean(candidate.shocks**2)]
    model = ARIMA(candidate.order, start_params=start, with_intercept=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a start that it finds doubtful
        try:
            # The fast estimate is so near the likeliest that no step is taken from it.
            aic = float(model.fit(candidate.errors, pgtol=np.inf, cov_type="none", low_memory=True).aic())
        except (np.linalg.LinAlgError, ValueError):
            return np.inf
    return aic if np.isfinite(aic) else np.inf
