"""From `hydro init --zone` to a bid, against a mock service on loopback with simulated prices."""

import datetime as dt
import tomllib

import pandas as pd
import pytest

from flows import load_study, open_run
from hydro_forecast.simulated import simulate_market
from tests.flows.desk import hydro
from tests.hydro_forecast.downloads.conftest import mock  # noqa: F401 - a fixture


@pytest.mark.parametrize(
    ("zone", "source", "gate", "cron"),
    [
        ("ES", "entsoe", "12:00", "15 10 * * *"),
        ("NO2", "energy-charts", "12:00", "15 10 * * *"),
        ("CH", "energy-charts", "11:00", "15 9 * * *"),
    ],
)
def test_a_new_study_keeps_to_the_licence_and_to_its_gate(tmp_path, zone, source, gate, cron):
    assert ("forbids commercial use" in hydro("init", tmp_path, "--zone", zone)) == (source == "entsoe")
    study = tomllib.loads((tmp_path / "study.toml").read_text(encoding="utf-8"))
    market = study["market"]
    assert (market["download"]["source"], market["gate"], study["live"]["cron"]) == (source, gate, cron)
    assert list(market["regressors"]) == ["load"] * (source == "entsoe")


def test_a_zones_study_is_one_fetch_from_a_backtest_and_the_daily_flow_refreshes_it(mock, tmp_path):  # noqa: F811
    today, study = pd.Timestamp.now("Europe/Rome").date(), tmp_path / "study.toml"
    prices = simulate_market(today - dt.timedelta(600), today)["price_eur_mwh"]
    mock.series["A44"] = prices[prices.index < pd.Timestamp(today, tz="Europe/Rome")]
    hydro("init", tmp_path, "--zone", "IT-North")
    assert "run `hydro fetch`" in hydro("check", study, status=2)
    text = study.read_text(encoding="utf-8").replace(
        'zone = "IT-North"', f'zone = "IT-North", url = "{mock.url}"'
    )
    study.write_text(text.replace(', "arimax"]', "]"), encoding="utf-8")
    hydro("fetch", study)
    start = load_study(study).start
    hydro("backtest", study, "--end", start, "--out", tmp_path / "run", "--direct", "--workers", 1)
    assert 0 < open_run(tmp_path / "run").results["ratio"]["ar"] <= 1

    mock.series["A44"] = prices
    assert "Fetched 2" in hydro("day-ahead", study, "--out", tmp_path / "live", "--direct")
    assert (tmp_path / "live" / "bids" / f"{today + dt.timedelta(1)}.csv").exists()
    mock.script += [(503, {}, "down")] * 5
    assert "503" in hydro("fetch", study, status=1)
