"""The docs' commands exist, and their links lead somewhere. test_manual.py runs their examples."""

import re
from pathlib import Path

import pytest
import typer

from flows import load_system
from flows.cli import app
from hydro_opt import schedule
from tests.hydro_opt.systems import series

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_example_plants_pump_and_keep_their_units_limits(tmp_path):
    for name, text in zip(("pumped", "units"), blocks("docs/plants.md", "toml"), strict=True):
        (tmp_path / f"{name}.toml").write_text(text, encoding="utf-8")
    pumped = schedule(load_system(tmp_path / "pumped.toml"), series([-10, 90]))
    assert pumped.schedules["flow_m3s"].tolist() == pytest.approx([-80, 100])
    units = schedule(load_system(tmp_path / "units.toml"), series([90, 90])).units
    assert units["power_mw"].max() == pytest.approx(110)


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
