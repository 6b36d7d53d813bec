"""A plant of named units with costs, through the commands."""

import pandas as pd
import pytest

from tests.flows.desk import hydro

SYSTEM = """
[reservoirs."<lake>"]
max_volume_m3 = 1e6
initial_volume_m3 = 5e5

[plants.mill]
from = "<lake>"
energy_kwh_m3 = 1
cost_eur_mwh = 5
unit.big = { max_flow_m3s = 10, min_flow_m3s = 2, stop_cost_eur = 7 }
unit.small = { max_flow_m3s = 5 }
"""


def test_a_system_file_is_checked_and_its_run_has_units_costs_and_a_diagram(tmp_path):
    system, prices, out = tmp_path / "system.toml", tmp_path / "prices.csv", tmp_path / "run"
    system.write_text(SYSTEM)
    prices.write_text("time,price\n2030-01-01T00:00Z,50\n2030-01-01T01:00Z,1\n")
    assert "mill (54 MW in 2 units, 1 kWh/m3, 18.5 h of storage)" in hydro("check", system)
    hydro("schedule", system, "--prices", prices, "--out", out)
    units = pd.read_parquet(out / "units.parquet")
    assert list(units) == ["time", "strategy", "plant", "unit", "flow_m3s", "power_mw"]
    assert list(units["power_mw"]) == pytest.approx([36, 18, 0, 0])
    day = pd.read_csv(out / "daily.csv").iloc[0]
    assert list(day[["revenue", "energy_cost", "stop_cost"]]) == pytest.approx([2700 - 277, 270, 7])
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "Sales and costs" in page and "Reservoirs and plants" in page and "<lake>" not in page
