"""Bad input exits with 2, names the file and the place, and writes nothing."""

from dataclasses import replace

import pandas as pd
import pytest

from flows import InputError, backtest, load_study
from tests.flows.desk import INFLOW, MARKET, contents, hydro


def test_all_problems_come_in_one_message(desk, tmp_path):
    desk.write_study(top="modles = 1", market='regressors.load = { file = "market.csv", column = "lod" }')
    desk.edit(desk.study, "2023-03-21", "2022-11-04")
    desk.edit(desk.study, "2023-03-30", "2024-01-01")
    desk.edit(desk.system, "initial_volume_m3 = 1.5e6", "initial_volume_m3 = 4e6")
    desk.edit(desk.system, "inflow.csv", "inflows.csv")
    desk.edit(desk.system, "head_loss_m", "headloss_m")
    output = hydro("backtest", desk.study, "--out", tmp_path / "run", status=2)
    for expected in (
        'study.toml: modles: unknown key. Did you mean "models"?',
        "study.toml: market.regressors.load",
        "study.toml: end: 2024-01-01 is outside the prices",
        "study.toml: model ar:",
        "system.toml: reservoirs.lake.initial_volume_m3: 4,000,000 is outside",
        "Did you mean inflow.csv?",
        'system.toml: plants.station.headloss_m: unknown key. Did you mean "head_loss_m"?',
    ):
        assert expected in output
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("study", "2023-03-21", "2021-03-21", "start: 2021-03-21 is outside the prices"),
        ("study", "2023-03-21", "2023-04-21", "is before start"),
        ("study", "2023-03-21", '"March"', "start: 'March' is not a date"),
        ("study", "Europe/Rome", "Europe/Roma", 'Did you mean "Europe/Rome"?'),
        ("study", '"naive", ', '"niave", ', 'Did you mean "naive"?'),
        ("study", '"naive", ', '"ar", ', '"ar" is there twice'),
        ("study", '"naive", ', '"nowhere:Model", ', 'cannot import "nowhere"'),
        ("study", "[operation]", '[operation]\npolicy = "budget"', "needs `daily_release_m3`"),
        ("study", "[operation]", "[operation]\nlookahead_days = 8", "operation.lookahead_days: must be"),
        ("study", "[operation]", '[operation]\ninflow_forecast = "magic"', 'must be "persistence"'),
        (
            "study",
            "[operation]",
            '[live.level_m]\nsea = { file = "inflow.csv", unit = "m" }',
            "sea: there is no such reservoir",
        ),
        ("study", "[operation]", "[model.ar]\nwindow = 9", 'unknown option "window"'),
        ("study", "simulated", 'benchmark = "lear"\nsimulated', '"lear" is not among the models'),
        ("study", "system.toml", "plant.toml", "plant.toml: there is no such file"),
        ("study", 'timezone = "Europe/Rome"', "", "market.timezone: is missing"),
        ("system", "efficiency = 0.9", "efficiency = 90", "plants.station.efficiency: an efficiency lies"),
        ("system", "max_volume_m3 = 3e6", "", "reservoirs.lake.max_volume_m3: is missing"),
        ("system", "max_flow_m3s = 12", 'max_flow_m3s = "12 m3/s"', "plants.station.max_flow_m3s:"),
        ("system", "[200, 220]", "[220, 200]", "a level must rise with volume"),
        ("system", '"Test lake"', "Test lake", "line 1 is not valid TOML"),
    ],
)
def test_one_mistake_gives_one_problem(desk, file, old, new, message):
    desk.edit(getattr(desk, file), old, new)
    output = hydro("check", desk.study, status=2)
    assert message in output
    assert "problems" not in output


def test_an_inflow_that_ends_early_is_found_before_any_work(desk):
    desk.write_data(inflow=INFLOW[:"2023-03-25"])
    output = hydro("backtest", desk.study, status=2)
    assert "system.toml: reservoirs.lake.inflow_m3s: has no value at 2023-03-26 00:00" in output


@pytest.mark.parametrize("name", ["notes.txt", "summary.json"])
def test_a_folder_that_holds_something_else_is_left_alone(desk, tmp_path, name):
    out = tmp_path / "mine"
    out.mkdir()
    (out / name).write_text("{}")
    for arguments in (["backtest", desk.study], ["day-ahead", desk.study, "--day", "2023-03-22"], ["demo"]):
        assert "holds something that is not a run" in hydro(*arguments, "--out", out, status=2)
    assert "is a file" in hydro("backtest", desk.study, "--out", out / name / "run", status=2)
    assert contents(out) == {name: b"{}"}


def test_a_run_of_another_kind_is_left_alone(desk, tmp_path):
    hydro("day-ahead", desk.study, "--day", "2023-03-22", "--out", tmp_path / "live", "--direct")
    assert "holds daily operation" in hydro("backtest", desk.study, "--out", tmp_path / "live", status=2)


def test_a_study_saved_by_notepad_opens(desk):
    desk.study.write_text(desk.study.read_text(encoding="utf-8"), encoding="utf-16", newline="\r\n")
    assert "No problems" in hydro("check", desk.study)


@pytest.mark.parametrize(
    ("operation", "old", "new", "warning"),
    [
        ("", "guide_volume_m3 = 1.5e6", "guide_volume_m3 = 1.5", "Is it in m3?"),
        ('inflow_forecast = "persistence"', '{ file = "inflow.csv" }', "3", "as good as known"),
        (
            'policy = "water_value"',
            "max_flow_m3s = 12",
            f"max_flow_m3s = {[12] * 11 + [0]}",
            "foresee no outage",
        ),
    ],
)
def test_check_warns_of_a_study_that_may_not_do_what_is_meant(desk, operation, old, new, warning):
    desk.write_study(operation=operation)
    assert warning not in hydro("check", desk.study)
    desk.edit(desk.system, old, new)
    assert warning in hydro("check", desk.study)


def test_check_shows_gaps_and_warns_of_a_regressor_that_is_the_price(desk):
    desk.write_study(market='regressors.leak = { file = "market.csv", column = "price_eur_mwh" }')
    text = (desk.folder / "market.csv").read_text().splitlines()
    (desk.folder / "market.csv").write_text("\n".join(text[:100] + text[102:]))
    output = hydro("check", desk.study)
    assert "1 gap, filled by interpolation: 2022-11-05 03:00 (2 h)" in output
    assert "moves almost exactly with the price" in output


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"models": ["naive"]}, "models: is a list"),
        ({"policy": "guide"}, "policy: is a str"),
        ({"compare": {"other": "budget"}}, "no Policy"),
        ({"inflow_forecast": {"lake": MARKET["price_eur_mwh"].tz_localize(None)}}, "no time zone"),
        ({"inflow_forecast": {"lake": pd.concat([INFLOW, INFLOW])}}, "distinct times"),
    ],
)
def test_a_study_built_in_python_is_checked_too(desk, changes, words):
    with pytest.raises(InputError, match=words):
        backtest(replace(load_study(desk.study), **changes), workers=1)
