"""Each page's examples run, from top to bottom, and print what the page says."""

import datetime as dt
import inspect
import json
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import typer
import yaml

import flows
import hydro_forecast
import hydro_opt
from flows import backtest, load_study
from flows.cli import app
from flows.store.stored_run import COLUMNS, TABLES
from tests.flows.desk import INFLOW, MARKET, Desk, hydro
from tests.flows.test_shop import CASE

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = typer.main.get_command(app).commands
FIRST_DAY = dt.date(2023, 3, 21)

# Lines that need an install, a server or a long run: the file that runs them, and how it does so.
ELSEWHERE = {
    r"make test|pytest$": (".ci/run", "make test"),
    r"make demo": (".ci/run", "make demo"),
    r"hydro demo|python -m venv|\. \.venv/|pip install": (".ci/installs", 'bin/hydro" demo'),
    r"hydro serve": ("tests/flows/test_prefect.py", '"serve"'),
    r"prefect worker start": ("tests/flows/test_prefect.py", '"start", "--pool", "hydro", "--type"'),
    r"prefect deploy --all": ("tests/flows/test_prefect.py", '"deploy", "--all"'),
    r"pytest tests/hydro_opt/test_bids.py -k worked_day": ("tests/hydro_opt/test_bids.py", "worked_day"),
}


def examples(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A study of two days, and a simulated file for each that the pages name."""
    monkeypatch.chdir(tmp_path)
    desk, prices = Desk(tmp_path), MARKET["price_eur_mwh"]
    add(
        desk.study,
        {
            "end": FIRST_DAY + dt.timedelta(1),
            "market": {
                "regressors": {
                    "load": {"file": "market.csv", "column": "load_forecast_mw"},
                    "gas": {"file": "market.csv", "column": "gas_eur_mwh", "lag_days": 2},
                    "wind": {"file": "market.csv", "column": "solar_forecast_mw", "lag_days": 1},
                }
            },
        },
    )
    for name in ("north.toml", "south.toml"):
        Path(name).write_bytes(desk.study.read_bytes())
    for name in ("prices", "zones", "vendor", "runoff"):
        Path(name).mkdir()
    shutil.copytree(ROOT / "data" / "cases", "data/cases")
    prices.to_csv("prices/2023.csv")
    prices["2023-03-21"].to_csv("one-day.csv")
    zones = pd.DataFrame({"NORD": prices, "SUD": prices - 3})
    zones[:"2022-11-07"].tz_localize(None).to_excel("old-prices.xlsx")
    zones["2022-11-08":].to_csv("zones/2023.csv")
    vendor = prices.shift(24).dropna()
    vendor.to_csv("vendor.csv")
    for day in pd.date_range("2023-03-20", periods=2):
        vendor[f"{day:%F}" :].head(9 * 24).to_csv(f"vendor/issued_{day:%F}.csv")
        INFLOW[f"{day:%F}" :].head(9).to_csv(f"runoff/{day:%F}.csv")
    wind = pd.DataFrame({"mw": MARKET["solar_forecast_mw"], "run_time": MARKET.index - pd.Timedelta(days=2)})
    wind.to_csv("wind.csv")
    INFLOW.rename("Abfluss").to_csv("gauge.csv")
    Path("model.yaml").write_text(yaml.safe_dump(CASE), encoding="utf-8")
    Path("water_values.yaml").write_text(yaml.safe_dump({"model": {"reservoir": CASE["model"]["reservoir"]}}))
    pd.Series(5.0, prices.index, name="power_mw").to_csv("meter.csv")
    pd.Series(12.0, prices.index, name="afrr_up_eur_mw_h").to_csv("capacity.csv")
    (prices.resample("15min").ffill() + 3).to_csv("intraday.csv")
    Path("lake.csv").write_text("date,volume_m3\n2023-03-01,4000000\n2023-03-08,4000000\n")
    Path("forwards.csv").write_text(
        "date,delivery_start,delivery_end,price\n2023-03-17,2023-04-01,2023-06-30,105\n"
        "2023-03-17,2023-07-01,2024-06-30,120\n"
    )
    spring = pd.date_range("2023-03-20", periods=20, freq="7D", name="date")
    pd.DataFrame({"dry": 2.5, "wet": 5.0}, spring).to_csv("ensemble.csv")
    Path("level.csv").write_text("date,level_m\n2023-03-20,210\n")


def inline(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {inline(each)}' for key, each in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(inline, value)) + "]"
    return value.isoformat() if isinstance(value, dt.date) else json.dumps(value)


def merged(old, new):
    """A series is replaced whole, and any other table key by key."""
    if isinstance(old, dict) and isinstance(new, dict) and "file" not in new:
        return old | {key: merged(old.get(key), value) for key, value in new.items()}
    return new


def add(file, keys):
    tables = merged(tomllib.loads(file.read_text(encoding="utf-8")), keys)
    file.write_text("".join(f"{key} = {inline(value)}\n" for key, value in tables.items()), encoding="utf-8")


def write(text):
    """A TOML example names its file in its first line."""
    named = re.match(r"# (in )?([\w-]+\.toml)\b", text)
    assert named, f"start this example with '# FILE.toml' or '# in FILE.toml':\n{text}"
    file = Path(named[2])
    if named[1]:
        add(file, tomllib.loads(text))
    else:
        file.write_text(text, encoding="utf-8")
    return file


def run_file(file, text):
    if "in " not in text.partition("\n")[0] and "reservoirs" in tomllib.loads(text):
        assert "Report" in hydro("schedule", file, "--prices", "one-day.csv", "--out", f"runs/{file.stem}")
        return
    added = list(tomllib.loads(text).get("model", {}))
    models = list(dict.fromkeys([*load_study("study.toml").models, *added]))
    results = backtest(load_study("study.toml", models=models), workers=1).results
    assert results.loc[models, "revenue"].notna().all()
    assert not results.loc[models, "fallback_days"].any()
    if "live" in tomllib.loads(text):
        hydro("day-ahead", "study.toml", "--out", "runs/example", "--direct", f"--day={FIRST_DAY}")
        assert Path(f"runs/example/bids/{FIRST_DAY}.csv").stat().st_size


def run_line(line, monkeypatch):
    words = shlex.split(line, comments=True)
    for pattern, (file, how) in ELSEWHERE.items():
        if re.match(pattern, shlex.join(words)):
            assert how in (ROOT / file).read_text(encoding="utf-8")
            return ""
    if words[0] == "cd":
        for name in ("prices", "meter.csv", "lake.csv", "one-day.csv"):
            shutil.move(name, words[1])
        monkeypatch.chdir(words[1])
        return ""
    assert words[0] == "hydro", f"no test runs this line: {line}"
    options = {option for parameter in getattr(COMMANDS[words[1]], "params", []) for option in parameter.opts}
    quick = [option for option in ("--direct", "--workers=1") if option.partition("=")[0] in options]
    if words[1] in ("day-ahead", "dispatch") and "--day" not in words:
        quick.append(f"--day={FIRST_DAY}")  # the simulated prices do not reach tomorrow
    return hydro(*words[1:], *quick)


def assert_printed(expected, printed):
    """Each line is among those printed, in order. Numbers may differ a little, as on another machine."""

    def cells(line):
        return [
            float(cell.replace(",", "")) if re.fullmatch(r"[+-]?\d[\d,]*\.?\d*", cell) else cell
            for cell in line.split()
        ]

    lines = (cells(line) for line in printed.splitlines())
    for line in expected.splitlines():
        wanted = cells(line)
        slack = 2e-4 * max((abs(cell) for cell in wanted if isinstance(cell, float)), default=0)
        close = [
            pytest.approx(cell, abs=min(slack, 0.01 * abs(cell))) if isinstance(cell, float) else cell
            for cell in wanted
        ]
        assert close in lines, f"the page says\n{line}\nbut this was printed:\n{printed}"


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_a_pages_examples_run(page, folder, monkeypatch, capsys):
    blocks, printed, names = examples(page), "", {}
    for number, (language, text) in enumerate(blocks):
        if language == "toml":
            file = write(text)
            if not any(re.search("hydro (backtest|day-ahead) study", later) for _, later in blocks[number:]):
                run_file(file, text)
        elif language == "console":
            printed = "".join(run_line(line, monkeypatch) for line in text.splitlines())
        elif language == "python":
            exec(text, names)
            printed = capsys.readouterr().out
        else:
            assert language == "text", f"no test runs a block of {language!r}"
            assert_printed(text, printed)


def test_a_figure_that_has_gone_stale_is_noticed():
    assert_printed("ar 1,000,000 18,000", "Strategy\nar   1,000,050   17,950\n")
    for printed in ("ar 1,001,000 18,000", "ar 1,000,000 18,500", "arimax 1,000,000 18,000", ""):
        with pytest.raises(AssertionError, match="the page says"):
            assert_printed("ar 1,000,000 18,000", printed)


def test_the_manual_names_every_command_and_every_public_name():
    commands, api = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("commands.md", "api.md"))
    assert [name for name in COMMANDS if f"| `hydro {name}" not in commands] == []
    public = [name for package in (flows, hydro_forecast, hydro_opt) for name in package.__all__]
    assert [name for name in public if f"`{name}`" not in api] == []


@pytest.mark.parametrize("package", [flows, hydro_forecast, hydro_opt], ids=lambda package: package.__name__)
def test_a_public_docstring_explains_each_argument(package):
    lacking = []
    for name in set(package.__all__) - {"Run", "SolverError"}:  # a Run's fields are the run folder's files
        thing = getattr(package, name)
        text = "".join(each.__doc__ or "" for each in getattr(thing, "__mro__", [thing]))
        arguments = [argument for argument in inspect.signature(thing).parameters if argument[0] != "_"]
        lacking += [f"{name}({argument})" for argument in arguments if f"    {argument}: " not in text]
    assert lacking == []


EVERYTHING = """
quantiles = true
actual.power_mw.station = { file = "meter.csv" }
market.imbalance_prices = { file = "vendor.csv" }
operation = { bid = "curve", lookahead_days = 2, inflow_forecast = "persistence", ceiling = true }
reserves.fcr = { direction = "up", prices = "capacity.csv", block_h = 4, max_mw = 3, hold_h = 1 }
intraday.ida = { prices = "vendor.csv", gate = "15:00", impact_eur_mwh_per_100mw = 5 }
compare.groups = { bid = "group", max_profiles = 2, lookahead_days = 1 }
compare.bigger = { bid = "quantity", plants.station.unit.one.max_flow_m3s = 14 }
"""
UNIT = """
plants.station.cost_eur_mwh = 1
plants.station.unit.one = { max_flow_m3s = 12, min_flow_m3s = 2, stop_cost_eur = 10 }
"""


def test_the_run_folder_page_names_every_file_and_column(folder):
    add(Path("study.toml"), tomllib.loads(EVERYTHING) | {"models": ["naive"], "end": FIRST_DAY})
    add(Path("system.toml"), tomllib.loads(UNIT))
    hydro("backtest", "study.toml", "--out", "run", "--direct", "--workers=1")
    hydro("day-ahead", "study.toml", "--out", "live", "--direct", f"--day={FIRST_DAY}")
    names = {*TABLES.values(), *(column for columns in COLUMNS.values() for column in columns)}
    declared = {file: COLUMNS[name] for name, file in TABLES.items()}
    for file in [*Path("run").iterdir(), *Path("live").glob("[!l]*/*"), *Path("live").iterdir()]:
        name = "/".join(file.parts[1:]).replace(str(FIRST_DAY), "DAY").replace("-ida", "-NAME")
        if file.suffix in (".csv", ".parquet"):
            columns = set((pd.read_csv if file.suffix == ".csv" else pd.read_parquet)(file))
            assert columns <= set(declared.get(name, columns))
            names |= {name, *columns}
        elif file.name == "summary.json":
            summary = json.loads(file.read_text(encoding="utf-8"))
            names |= {*summary, *summary["strategies"]["naive"]}
    assert {"timing_loss", "held_mw", "cleared/DAY.csv", "stop_cost", "limit_eur"} <= names
    page = (ROOT / "docs" / "run-folder.md").read_text(encoding="utf-8")
    assert sorted(name for name in names if not re.search(rf"`{re.escape(name)}[`.]", page)) == []
