"""The docs' examples run, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from flows import load_study, load_system, open_run
from flows.cli import app
from hydro_opt import schedule
from tests.flows.desk import MARKET, hydro
from tests.hydro_opt.systems import series

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_tutorial_runs_on_simulated_prices(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("prices").mkdir()
    MARKET["price_eur_mwh"].to_csv("prices/2023.csv")
    system, study, *additions, guide = blocks("docs/own-plant.md", "toml")
    for text in (system, study):
        Path(text.split()[1]).write_text(text, encoding="utf-8")

    def run(commands):
        lines = commands.splitlines()
        return [hydro(*shlex.split(line)[1:], *["--workers", 1] * ("backtest" in line)) for line in lines]

    *_, first, following = blocks("docs/own-plant.md", "console")
    run(first)
    assert Path("runs/lago/report-2023-03.html").exists()

    before = open_run("runs/lago")
    before.schedules[before.schedules["strategy"] == "ar"].set_index("time")["power_mw"].to_csv("meter.csv")
    Path("lake.csv").write_text("date,volume_m3\n2023-03-01,4000000\n2023-03-08,4000000\n")
    Path("study.toml").write_text(study + "".join(additions), encoding="utf-8")
    Path("system.toml").write_text(system.replace("initial_volume_m3 = 4e6", guide), encoding="utf-8")
    _, day, compared = run(following)
    after = open_run("runs/lago-new")
    assert after.results["total"]["actual"] == pytest.approx(before.results["total"]["ar"], rel=1e-4)
    assert after.summary["policies"]["bigger"]["perfect"]["gain"] > 0
    assert "Saturday 4 March 2023\nThe plant earned" in day
    assert "lago-new earns the same as lago" in compared
    Path("study.toml").write_text(study, encoding="utf-8")
    exec(blocks("docs/own-plant.md", "python")[0], {})
    assert "captured" in capsys.readouterr().out

    models = "".join(
        text for text in blocks("docs/reference.md", "toml") if text.startswith("# in study.toml")
    )
    system, units = blocks("docs/plants.md", "toml")
    (MARKET["price_eur_mwh"] + 1).to_csv("vendor.csv")
    Path("study.toml").write_text(Path("study.toml").read_text(encoding="utf-8") + models, encoding="utf-8")
    assert load_study("study.toml", models=["short", "vendor"]).models["short"].window_days == 90
    Path("pumped.toml").write_text(system, encoding="utf-8")
    assert schedule(load_system("pumped.toml"), series([-10, 90])).schedules[
        "flow_m3s"
    ].tolist() == pytest.approx([-80, 100])
    Path("units.toml").write_text(units, encoding="utf-8")
    assert schedule(load_system("units.toml"), series([90, 90])).units["power_mw"].max() == pytest.approx(110)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_have_their_options_and_links_their_targets(page):
    text, commands = page.read_text(encoding="utf-8"), typer.main.get_command(app).commands
    for name, rest in re.findall(r"(?:^|`|bin/)hydro ([a-z][a-z-]+)([^`\n#]*)", text, re.MULTILINE):
        options = {option for parameter in commands[name].params for option in parameter.opts}
        assert set(re.findall(r"--[a-z-]+", rest)) <= options
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]
