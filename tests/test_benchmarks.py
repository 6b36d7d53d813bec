"""Each script that the manual names for its figures still runs, here on a day or two of a quick model."""

import os
import re
import runpy
import sys
from dataclasses import replace
from datetime import timedelta
from importlib import import_module
from pathlib import Path

import pytest

import hydro_forecast
from hydro_forecast import make_model

ROOT = Path(__file__).parents[1]
A_STUDY = "{shared}/faults/plants/drought-dries-river/study.toml"
QUICK = {  # the arguments, and something that is printed last
    "bids": ("{shared} pumped", "Against quantities"),
    "commands": ("help", "hydro --help: "),
    "forecast_accuracy": ("{shared}/data --cases de nord-15min --models ar --horizon-days 2", "day 2: MAE"),
    "forecast_speed": ("{shared}/data --peers SARIMAX.fit --every-days 365 --every-hours 24", "times arimax"),
    "forecast_uncertainty": ("{shared}/data --cases vernago-2018 --models naive", "pinball"),
    "intraday": ("{shared} --variants", "Hourly means"),
    "one_day": (A_STUDY, "at a gap of"),
    "outlook": ("{shared} speed --months 1 --years 1 --workers 1", "with an outage"),
    "reading": ("1", "ENTSO-E CSV"),
    "reserves": ("{shared}", "Days on which a rule gave way"),
    "results": ("{shared}", "The cascade, 2018"),
    "scheduling": ("ipopt", "with the model built once"),
    "units": ("{shared} days year --days 1", "at a gap of"),
}


def test_the_manual_names_no_other_script():
    pages = "".join(
        page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    )
    assert set(re.findall(r"python (?:-m )?benchmarks[./](\w+)", pages)) == set(QUICK)


@pytest.fixture
def shortened(monkeypatch):
    backtests = import_module("flows.backtest.running")
    run_studies, forecast = backtests.run_studies, hydro_forecast.forecast

    def short(study):
        models = dict.fromkeys(study.models, make_model("naive"))
        return replace(study, end=study.start + timedelta(1), models=models, model_regressors={})

    def first_days(market, model, first, last, **options):
        days = 1 if model != "naive" else (last - first).days
        return forecast(market, model, first, first + timedelta(days), **options)

    monkeypatch.setattr(
        backtests, "run_studies", lambda each, runner: run_studies([*map(short, each)], runner)
    )
    monkeypatch.setattr(backtests, "worker_count", lambda *_: 1)
    monkeypatch.setattr(hydro_forecast, "forecast", first_days)


@pytest.mark.filterwarnings("ignore::UserWarning")  # notes on the data
@pytest.mark.parametrize("script", QUICK)
def test_a_script_runs(script, shared, shortened, monkeypatch, capsys):
    arguments, printed = QUICK[script]
    monkeypatch.setattr(sys, "argv", [script, *(word.format(shared=shared) for word in arguments.split())])
    monkeypatch.setenv("HYDRO_CACHE_DIR", os.environ["HYDRO_CACHE_DIR"])  # a script may name its own
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    runpy.run_path(ROOT / "benchmarks" / f"{script}.py", run_name="__main__")
    assert printed in capsys.readouterr().out
