"""Other plants, runs side by side, and starts that leave no choice. All data is simulated."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from flows import backtest, load_study, open_run
from flows.report.contents import document
from flows.study.plausibility import warnings
from tests.flows.desk import SYSTEM, hydro
from tests.flows.test_actual import run_of, small_study
from tests.hydro_opt.systems import lake, series

SHORT = ["--models", "naive", "--direct", "--workers", 1]


def test_other_plants_gain_what_follows_by_hand_with_their_water_valued_as_their_own():
    """120 MWh a day, and six dear hours. The study's plant gives 10 MW."""
    guided = {"max_volume_m3": 2e6, "initial_volume_m3": 1e6, "guide_volume_m3": 1e6, "inflow_m3s": 5}
    others = {
        "bigger": lake(guided, {"max_flow_m3s": 20}),
        "fuller": lake(guided | {"initial_volume_m3": 1.036e6}, {"energy_kwh_m3": 2 / 3.6}),
    }
    prices = series(np.tile([40] * 18 + [80] * 6, 24))
    run = run_of(replace(small_study(lake(guided), prices, prices, 14, compare_systems=others), ceiling=True))
    bigger, fuller = (run.summary["policies"][name]["guess"] for name in others)
    assert [bigger[key] for key in ("gain_low", "gain", "gain_high")] == pytest.approx([14 * 60 * 40] * 3)
    # It earns double. Its 20 MWh more at the start are sold at 40, and charged at the mean price of 50.
    assert fuller["gain"] == pytest.approx(14 * 7200 + 20 * (40 - 50))
    assert fuller["total"] - run.results["total"]["guess"] == pytest.approx(fuller["gain"])
    assert run.summary["ceiling"]["total"] < 14 * 7200 + 2778  # at most a lake's room more, kept at 50 for 40
    [section] = [s for s in document(run, None).sections if s.title == "What another plant would earn"]
    assert section.blocks[0].startswith("bigger would have earned 33,600 EUR more (95 % interval: +33,600")
    assert section.blocks[0].endswith("plants.plant.max_flow_m3s: 10 → 20.")


def test_a_variant_names_a_system_or_changes_keys_and_its_files_lie_beside_what_names_them(desk):
    (other := desk.folder / "other").mkdir()
    (other / "system.toml").write_text(SYSTEM.replace('{ file = "inflow.csv" }', "3"))
    desk.write_study(
        operation="""
        [compare.big]
        plants.station.max_flow_m3s = 18
        reservoirs.lake = { max_level_m = 219, inflow_m3s.scale = 2 }
        [compare.other]
        system = "other/system.toml"
        lookahead_days = 2
        reservoirs.lake.min_spill_m3s = { file = "inflow.csv", scale = 0.1 }
        """
    )
    study = load_study(desk.study)
    inflow, (big, other) = study.system.reservoirs["lake"].inflow_m3s, study.compare_systems.values()
    assert (big.plants["station"].max_flow_m3s, big.plants["station"].efficiency) == (18, 0.9)
    assert big.reservoirs["lake"].max_volume_m3 == pytest.approx(2.85e6)
    assert big.reservoirs["lake"].inflow_m3s.tolist() == pytest.approx((2 * inflow).tolist())
    assert (other.reservoirs["lake"].inflow_m3s, study.compare["other"].lookahead_days) == (3, 2)
    assert other.reservoirs["lake"].min_spill_m3s.tolist() == pytest.approx((0.1 * inflow).tolist())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("plants.staton.max_flow_m3s = 18", "compare.x: plants.staton: the system has no such name. Did you"),
        ("plants.station.max_flow = 18", "compare.x: plants.station.max_flow: unknown key"),
        ('system = "absent.toml"', "absent.toml"),
    ],
)
def test_a_mistake_in_a_variant_is_named(desk, change, message):
    desk.write_study(operation=f"[compare.x]\n{change}")
    assert message in hydro("check", desk.study, status=2)


def test_a_start_far_above_the_guide_is_warned_of_and_can_be_put_on_it(desk):
    guide = "[30e6, 20e6, 10e6, 3.8e6, 5e6, 9e6, 20e6, 30e6, 30e6, 30e6, 30e6, 30e6]"
    desk.edit(desk.system, "guide_volume_m3 = 1.5e6", f"guide_volume_m3 = {guide}")
    desk.edit(desk.system, "3e6", "40e6")
    desk.edit(desk.system, "initial_volume_m3 = 1.5e6", "initial_volume_m3 = 30e6")
    study = load_study(desk.study, end=dt.date(2023, 3, 23), models=["naive"])
    run = backtest(replace(study, ceiling=False), workers=1)
    assert "is far above the guide, which is 6,000,000 on 2023-03-21" in " ".join(run.notices["message"])
    assert "The plant had no choice on 3 of 3 days" in " ".join(document(run, None).lead)

    desk.edit(desk.system, "initial_volume_m3 = 30e6", 'initial_volume_m3 = "guide"')
    for day, volume in ((1, 10e6), (21, 6e6)):
        study = load_study(desk.study, start=dt.date(2023, 3, day))
        assert study.system.reservoirs["lake"].initial_volume_m3 == pytest.approx(volume)
        assert warnings(study) == []
    assert "No problems" in hydro("check", desk.system)
    desk.edit(desk.system, "guide_volume_m3", "final_volume_m3")
    assert 'is "guide", but there is no `guide_volume_m3`' in hydro("check", desk.study, status=2)


def test_a_live_folder_keeps_the_start_that_the_guide_gave_its_first_day(desk):
    desk.edit(desk.system, "guide_volume_m3 = 1.5e6", f"guide_volume_m3 = {[1e6] * 3 + [2.5e6] * 9}")
    desk.edit(desk.system, "initial_volume_m3 = 1.5e6", 'initial_volume_m3 = "guide"')
    desk.edit(desk.study, '"naive", "ar"', '"naive"')
    market = (desk.folder / "market.csv").read_text()
    for day, known in ((21, market[: market.index("2023-03-20 23:00")]), (22, market)):
        (desk.folder / "market.csv").write_text(known)
        hydro("day-ahead", desk.study, "--out", desk.folder / "live", "--day", f"2023-03-{day}", "--direct")
    change = open_run(desk.folder / "live").daily["storage_change_mwh"]
    assert change.tolist() == pytest.approx([change.iloc[-1]] * 6, rel=1e-4)


def test_the_run_that_is_replaced_is_kept_and_compared_over_the_common_days(desk, monkeypatch):
    monkeypatch.chdir(desk.folder)
    desk.write_study(operation="ceiling = false")
    folder = Path("runs") / desk.folder.name
    hydro("backtest", "study.toml", "--end", "2023-03-23", *SHORT)
    assert "has no città è.previous beside it" in hydro("compare", folder, status=2)
    before = open_run(folder).daily.set_index(["strategy", "day"])["revenue"]
    desk.edit(desk.system, "efficiency = 0.9", "efficiency = 0.45")
    for _ in range(2):  # the same run again replaces nothing
        hydro("backtest", "study.toml", "--end", "2023-03-22", *SHORT)

    lines = [line.split() for line in hydro("compare", folder).splitlines()]
    earned = before["naive"].iloc[:2].sum()
    assert ["naive", f"{earned:,.0f}", f"{earned / 2:,.0f}"] in lines
    assert ["naive", f"{-earned / 2:,.0f}", "-50.00", "%"] in [line[:4] for line in lines]
    assert ["plants.station.efficiency", "0.9", "0.45"] in lines
    assert ["end", "2023-03-23", "2023-03-22"] in lines
    assert sum(line[:1] == ["system"] for line in lines) == 1
    assert not any(line[:1] == ["market.prices"] for line in lines)
    assert "The runs share 2 scored days" in (folder / "comparison.html").read_text(encoding="utf-8")
    Path("mine.html").write_text("mine")
    assert "is no comparison" in hydro("compare", folder, "--out", "mine.html", status=2)


def test_a_fleet_gets_the_page_and_other_money_is_not_set_beside_euros(desk):
    desk.write_study(operation="ceiling = false")
    (desk.folder / "north.toml").write_text(
        desk.study.read_text()
        .replace("[market]", '[market]\ncurrency = "NOK"')
        .replace("market.csv", "north.csv")
        .replace("price_eur_mwh", "price")
    )
    (desk.folder / "north.csv").write_text(
        (desk.folder / "market.csv").read_text().replace("price_eur_mwh", "price")
    )
    out = desk.folder / "fleet"
    hydro("backtest", desk.study, desk.folder / "north.toml", "--out", out, "--end", "2023-03-21", *SHORT)
    page = (out / "comparison.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("different currencies", "Revenue, NOK", "Revenue, EUR"))
    assert "Gain, " not in page
    hydro("compare", out)
    assert (out / "comparison.html").read_text(encoding="utf-8") == page


def test_a_variant_that_runs_out_of_time_says_so(desk):
    study = load_study(desk.study, models=["naive"])
    late = replace(study.policy, bid="curve", time_limit_s=1e-6)
    run = backtest(replace(study, compare={"hurried": late}, ceiling=False), workers=1, cache=False)
    said = run.notices["message"].str.startswith(
        "Under hurried, for naive, the plan is offered as a quantity"
    )
    assert said.sum() == (study.end - study.start).days + 1
