"""The versions that decide a result."""

import platform
from functools import cache
from importlib.metadata import PackageNotFoundError, version

_DISTRIBUTIONS = (
    "hydro-backtest highspy holidays numpy pandas pmdarima pyomo scikit-learn scipy statsmodels tzdata"
)


def installed(distribution: str) -> str:
    try:
        return version(distribution)
    except PackageNotFoundError:
        return "not installed"


@cache
def versions() -> dict[str, str]:
    return {name: installed(name) for name in _DISTRIBUTIONS.split()} | {"python": platform.python_version()}
