import subprocess
import sys

import numpy as np
import pytest

from hydro_forecast import DataError, FileForecast, Model, make_model
from tests.hydro_forecast.markets import counting


class Constant(Model):
    def __init__(self, price):
        self.price = price

    def predict(self, history):
        return np.full(24, self.price)


def test_a_users_class_is_found_and_given_its_options():
    assert make_model(f"{__name__}:Constant", price=7).predict(None)[0] == 7


def test_repr_holds_all_that_makes_a_model():
    assert (
        repr(make_model("arimax", reselect="month"))
        == "ARIMAX(window_days=730, estimator='fast', reselect='month')"
    )
    prices = counting("2018-06-01", "2018-06-03")
    assert repr(FileForecast(prices)) == repr(FileForecast(prices.copy())) != repr(FileForecast(prices + 1))


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("arimx", {}, 'Did you mean "arimax"'),
        ("ar", {"window": 100}, 'Did you mean "window_days"'),
        ("naive", {"window_days": 100}, "It has none"),
        ("ar", {"window_days": 5}, "at least 35"),
        ("ar", {"window_days": "730"}, "whole number"),
        ("arimax", {"estimator": "quick"}, "one of fast, exact"),
        ("ensemble", {"retrain": "year"}, "one of quarter"),
        ("boosted", {"trees": 0}, "at least 1"),
        ("no_such_module:Thing", {}, "cannot import"),
        (f"{__name__}:Constent", {}, 'Did you mean "Constant"'),
        (f"{__name__}:Constant", {}, "price"),
        ("pathlib:Path", {}, "subclass"),
    ],
)
def test_mistakes_are_named(kind, options, message):
    with pytest.raises(DataError, match=message):
        make_model(kind, **options)


def test_heavy_libraries_wait_until_they_are_needed():
    code = "import sys, hydro_forecast as h; h.make_model('ensemble'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"statsmodels", "pmdarima", "sklearn", "scipy.signal", "holidays"} & set(loaded.split())
