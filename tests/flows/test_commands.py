"""The smaller commands."""

import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from flows import load_study, open_run
from tests.flows.desk import contents, hydro

CASES = Path(__file__).parents[2] / "data" / "cases"


def test_help_imports_no_heavy_library():
    code = (
        "import sys, flows.cli; sys.exit(bool({'numpy', 'pandas', 'prefect', 'pydantic'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_init_writes_a_study_that_runs_and_never_overwrites(tmp_path):
    hydro("init", tmp_path)
    before = contents(tmp_path)
    assert "is there already" in hydro("init", tmp_path, status=2)
    assert contents(tmp_path) == before
    short = "--end", "2023-01-03", "--models", "ar", "--direct", "--workers", 1
    assert "simulated" in hydro("backtest", tmp_path / "study.toml", "--out", tmp_path / "run", *short)
    assert "Simulated data" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


def test_schedule_prints_and_stores_the_optimum(tmp_path):
    arguments = "schedule", CASES / "catalao.toml", "--prices", CASES / "bayon-prices.csv", "--out", tmp_path
    output = hydro(*arguments)
    assert "76,266.5" in output
    assert "Marginal water values" in output
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["strategies"]["perfect"]["revenue"] == pytest.approx(76_266.56, rel=1e-6)
    assert summary["search"]["converged"]
    assert list(open_run(tmp_path).figures()) == ["schedule", "plant"]
    hydro(*arguments, "--constant-head")
    assert open_run(tmp_path).results["revenue"]["perfect"] < 76_200


def test_schedule_explains_an_impossible_plant_and_a_gap_in_prices(desk, tmp_path):
    prices = "--prices", CASES / "bayon-prices.csv", "--out", tmp_path / "run"
    desk.edit(desk.system, '{ file = "inflow.csv" }', "0\nfinal_volume_m3 = 2.7e6")
    output = hydro("schedule", desk.system, *prices, status=2)
    assert "reservoir lake cannot reach its final volume: 1.2 Mm3 short at 2018-01-11 00:00" in output
    lines = (CASES / "bayon-prices.csv").read_text().splitlines()
    (tmp_path / "holed.csv").write_text("\n".join(lines[:5] + lines[12:]))
    output = hydro("schedule", CASES / "catalao.toml", "--prices", tmp_path / "holed.csv", status=2)
    assert "has no prices from 2018-01-10T04:00Z" in output


def test_computed_water_values_can_be_given_back_as_a_table(desk, tmp_path):
    hydro("water-values", desk.study, "--out", tmp_path / "values")
    table = pd.read_csv(tmp_path / "values" / "water_values.csv")
    table.to_csv(desk.folder / "values.csv", sep=";", decimal=",", index=False)
    desk.write_study(operation='policy = "water_value"\nwater_values = "values.csv"')
    assert load_study(desk.study).water_values["water_value_eur_m3"].tolist() == pytest.approx(
        table["water_value_eur_m3"].tolist()
    )
    (desk.folder / "values.csv").write_text("week,volume_m3,water_value_eur_m3\n1,0,high\n")
    assert "values.csv: data row 1: water_value_eur_m3 is 'high'" in hydro("check", desk.study, status=2)


def test_read_prints_utc(tmp_path):
    (tmp_path / "p.csv").write_text("Zeit;Preis [ct/kWh]\n13.01.2024 00:00;8,5\n13.01.2024 01:00;7,25\n")
    assert "timezone" in hydro("read", tmp_path / "p.csv", status=2)
    output = hydro("read", tmp_path / "p.csv", "--timezone", "Europe/Berlin")
    assert "time_utc,value\n2024-01-12T23:00Z,85.0\n2024-01-13T00:00Z,72.5\n" in output
