"""Invented files in the layouts of gauges and markets. files/expected.csv has their right values."""

import csv
from pathlib import Path

import pytest
from typer.testing import CliRunner

from flows.cli import app

FILES = Path(__file__).parent / "files"
EXPECTED = list(csv.DictReader((FILES / "expected.csv").read_text(encoding="utf-8").splitlines()))


def hydro_read(file, *options):
    result = CliRunner().invoke(app, ["read", str(FILES / file), *options], catch_exceptions=False)
    return dict(line.split(",") for line in result.stdout.splitlines()[1:])


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: row["file"])
def test_every_right_value_through_the_command(row):
    options = [f"--{key}={row[key]}" for key in ("column", "timezone") if row[key]]
    printed = hydro_read(
        row["file"], *options, *([] if row["kind"] == "regressor" else ["--as", row["kind"]])
    )
    value = printed[row["time"] if "T" in row["time"] else f"{row['time']}T00:00Z"]
    assert float(value or "nan") == pytest.approx(float(row["value"] or "nan"), rel=2e-6, nan_ok=True)
