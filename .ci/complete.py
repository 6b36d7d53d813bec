"""Check an install against the clone that it was made from: its files, its modules and its commands."""

import subprocess
import sys
from importlib import import_module
from importlib.resources import files
from pathlib import Path

import typer

from flows.cli import app

PACKAGES = {
    "flows": "flows",
    "hydro_forecast": "hydro_forecast",
    "hydro_opt": "hydro_opt",
    "data": "hydro_data",
}
SHOP_CASE = """
time: {starttime: 2030-06-01 00:00:00, endtime: 2030-06-01 02:00:00, timeunit: hour}
model:
  reservoir:
    Lake:
      {max_vol: 100, lrl: 300, hrl: 310, start_head: 305, energy_value_input: 40,
       vol_head: {ref: 0, x: [0, 100], y: [300, 310]}}
  plant:
    Station: {outlet_line: 100, main_loss: [0.001], penstock_loss: [0.003]}
  generator:
    Unit: {p_min: 20, p_max: 70, turb_eff_curves: [{ref: 200, x: [10, 50], y: [90, 90]}]}
  market:
    Spot: {sale_price: {2030-06-01 00:00:00: 10, 2030-06-01 01:00:00: 90}}
connections: [{from: Lake, to: Station}, {from: Unit, to: Station}]
"""


def check_files(clone: Path) -> None:
    for folder, package in PACKAGES.items():
        installed = Path(str(files(package)))
        assert installed.is_relative_to(sys.prefix), f"{package} comes from {installed}"
        listed = subprocess.check_output(["git", "ls-files"], cwd=clone / folder, text=True).splitlines()
        assert listed, f"the clone has no files in {folder}"
        for path in map(Path, listed):
            assert (installed / path).is_file(), f"{folder}/{path} is not installed"
            if path.suffix == ".py" and path.stem != "__main__":
                import_module(".".join([package, *path.with_suffix("").parts]).removesuffix(".__init__"))


def hydro(*arguments: str) -> None:
    subprocess.run(
        [Path(sys.executable).with_name("hydro"), *arguments], check=True, stdout=subprocess.DEVNULL
    )


def check_commands() -> None:
    subprocess.run([sys.executable, "-m", "flows", "--version"], check=True)
    for name in typer.main.get_command(app).commands:
        hydro(name, "--help")
    Path("case.yaml").write_text(SHOP_CASE, encoding="utf-8")
    hydro("import", "shop", "case.yaml", "--out", "imported")
    hydro("check", "imported/system.toml")


check_files(Path(sys.argv[1]))
check_commands()
