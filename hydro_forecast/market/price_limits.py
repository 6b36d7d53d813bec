"""The lowest and the highest price that an auction can give."""

import math
from numbers import Real

from hydro_forecast.market.steps import Floats

Limits = tuple[float, float]

EUROPEAN_LIMITS_EUR_MWH: Limits = (-600.0, 4_000.0)


def default_limits(prices: Floats) -> Limits:
    """Europe's limits. Prices beyond one show another market, so that limit becomes twice their extreme."""
    low, high = EUROPEAN_LIMITS_EUR_MWH
    least, most = float(prices.min(initial=0)), float(prices.max(initial=0))
    return (2 * least if least < low else low, 2 * most if most > high else high)


def limit_problems(limits: object) -> list[str]:
    if limits is None:
        return []
    if isinstance(limits, tuple | list) and len(limits) == 2:
        numbers = all(isinstance(x, Real) and not isinstance(x, bool) and math.isfinite(x) for x in limits)
        if numbers and limits[0] < limits[1]:
            return []
    return [f"price_limits: must be the lowest price and the highest, such as [-600, 4000], not {limits!r}."]
