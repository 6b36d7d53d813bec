"""A day is settled on the terms that it was bid under, in new live folders and in older ones."""

import datetime as dt
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from flows import backtest, load_study, open_run
from flows.live.record_files import BidDay, decode_day, encode_day
from flows.store.stored_run import TABLES
from flows.store.summary import plain
from hydro_opt import Policy, System
from hydro_opt.day import Terms
from hydro_opt.system import EVERY_ARRAY, Clock, Network, Timeline
from tests.flows.desk import contents, hydro
from tests.hydro_opt.systems import lake, random_real_plant, series

HERE = Path(__file__).parent


class Case:
    """A copy of a folder of invented inputs, whose prices can be cut to what a morning knows."""

    def __init__(self, source, folder, study="study.toml", out="live"):
        self.folder = shutil.copytree(source, folder / "case")
        self.study, self.out = self.folder / study, self.folder / out
        self.prices = pd.read_csv(self.folder / "prices.csv", index_col=0, parse_dates=True)

    def bid(self, day, *, on_its_eve=False):
        known = self.prices.index < pd.Timestamp(
            f"2024-06-{day + (0 if on_its_eve else 9):02}", tz="Europe/Berlin"
        )
        self.prices[known].to_csv(self.folder / "prices.csv")
        return hydro("day-ahead", self.study, "--direct", "--out", self.out, "--day", f"2024-06-{day:02}")

    def edit(self, file, old, new):
        text = (self.folder / file).read_text()
        assert old in text
        (self.folder / file).write_text(text.replace(old, new))

    def correct_by_a_cent(self):
        self.prices.loc["2024-06-10 10:00Z", "price"] += 0.01

    def money(self, column="revenue", strategy=None):
        daily = open_run(self.out).daily
        return daily[daily["strategy"] == (strategy or daily["strategy"])][column].tolist()


def case_of(name, tmp_path, **more):
    return Case(HERE / "live" / name, tmp_path, **more)


@pytest.mark.parametrize("study", ["study.toml", "no-gauge.toml"])
def test_a_reading_is_moved_on_by_what_cleared(tmp_path, study):
    case = case_of("gauge-follows-plan-not-auction", tmp_path, study=study)
    case.bid(10)
    case.bid(11)
    run = open_run(case.out)
    first = run.reservoirs.merge(run.schedules).query("strategy == 'naive'").iloc[24]
    assert first["volume_m3"] - 3600 * (2 - first["flow_m3s"]) == pytest.approx(180_800)
    assert case.money(strategy="naive")[1] == pytest.approx(19_244, abs=0.5)


EDITS = {
    "a product's name": ("study.toml", "[reserves.up]", "[reserves.afrr]"),
    "a product's prices": ("study.toml", 'column = "up" }', 'column = "up", scale = 2 }'),
    "no reserves": ("study.toml", 'bid = "curve"', 'bid = "curve"\nreserves = false'),
    "the bid": ("study.toml", 'bid = "curve"', 'bid = "quantity"\nlookahead_days = 2'),
    "the turbine": ("system.toml", "max_flow_m3s = 40", "max_flow_m3s = 30"),
    "the inflow": ("system.toml", "inflow_m3s = 12", "inflow_m3s = 6"),
    "the start": ("system.toml", "initial_volume_m3 = 4000000.0", "initial_volume_m3 = 1e6"),
}


@pytest.fixture(scope="module")
def two_days(tmp_path_factory):
    """10 June is settled, and 11 June is not. With it comes what both days earn if nothing is edited."""
    case = case_of("live-history-rewritten", tmp_path_factory.mktemp("days"))
    case.bid(10, on_its_eve=True)
    case.bid(11, on_its_eve=True)
    case.prices.to_csv(case.folder / "prices.csv")
    settled = Case(case.folder, tmp_path_factory.mktemp("settled"))
    settled.bid(11)
    assert settled.money(strategy="naive") == pytest.approx([60_334, 51_958], abs=0.5)
    return case, settled


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("settled", [False, True], ids=["one day unsettled", "both settled"])
def test_no_edit_changes_a_day_that_was_bid_even_if_a_price_is_corrected(two_days, tmp_path, edit, settled):
    case, unedited = Case(two_days[settled].folder, tmp_path), two_days[1]
    case.correct_by_a_cent()
    case.edit(*EDITS[edit])
    assert "prices were corrected" in case.bid(11)
    assert case.money() == pytest.approx(unedited.money(), abs=1)
    assert case.money() != unedited.money()
    assert case.money("reserve_income") == pytest.approx(unedited.money("reserve_income"))
    assert contents(case.out / "cleared") == contents(unedited.out / "cleared")


def test_a_day_without_capacity_prices_is_not_scored_for_the_meters_either(tmp_path):
    case = case_of("live-history-rewritten", tmp_path)
    case.edit("study.toml", "[market]", '[actual.power_mw]\nstation = "meter.csv"\n[market]')
    (0 * case.prices["price"]).to_csv(case.folder / "meter.csv")
    case.bid(10, on_its_eve=True)
    case.bid(11, on_its_eve=True)
    case.prices.loc["2024-06-11 06:00Z":"2024-06-11 13:00Z", "up"] = np.nan
    assert "the day is not scored" in case.bid(12)
    days = open_run(case.out).daily.groupby("strategy")["day"].agg(lambda days: [day.day for day in days])
    assert days["actual"] == days["perfect"] == [10, 12]


def test_a_renamed_products_corrected_prices_settle_its_days_again(two_days, tmp_path):
    case = Case(two_days[1].folder, tmp_path)
    case.edit(*EDITS["a product's name"])
    case.prices["up"] *= 2
    assert "capacity prices were corrected" in case.bid(11)
    twice = [2 * income for income in two_days[1].money("reserve_income", "naive")]
    assert case.money("reserve_income", "naive") == pytest.approx(twice)


@pytest.mark.parametrize(
    "key", ["imbalance_spread = 1.0", 'imbalance_prices = { file = "prices.csv", column = "price" }']
)
def test_another_rule_for_imbalance_holds_only_for_later_days(tmp_path, key):
    case = case_of("live-spread-edit-unannounced", tmp_path)
    case.bid(10)
    case.bid(11)
    settled = case.money(strategy="naive")[0]
    assert case.money("imbalance_cost", "naive")[0] > 100  # so either rule would move it
    case.edit("study.toml", "[market]", f"[market]\n{key}")
    case.bid(11)
    assert case.money(strategy="naive")[0] == settled
    case.correct_by_a_cent()
    case.bid(11)
    assert case.money(strategy="naive")[0] == pytest.approx(settled, abs=1)


def test_imbalance_prices_that_come_late_settle_the_day_again(tmp_path):
    case = case_of("live-spread-edit-unannounced", tmp_path)
    case.edit("study.toml", "[market]", '[market]\nimbalance_prices = "late.csv"')
    case.prices["price"][:"2024-06-08"].to_csv(case.folder / "late.csv")
    case.bid(10)
    assert case.money("imbalance_cost", "naive")[0] > 100
    case.prices["price"].to_csv(case.folder / "late.csv")
    assert "corrected" not in case.bid(10)
    assert case.money("imbalance_cost", "naive") == pytest.approx([0], abs=1e-6)


def test_a_guide_that_is_missed_is_listed_as_in_a_backtest(tmp_path):
    case = case_of("plain-lake", tmp_path)
    case.edit("system.toml", "initial_volume_m3 = 13e6", "initial_volume_m3 = 12e6")
    case.edit("study.toml", '["ar"]', '["naive"]')
    case.edit("study.toml", "[operation]", '[operation]\nbid = "curve"')
    expected = backtest(load_study(case.study, end=dt.date(2024, 6, 5)), workers=1).relaxed
    case.bid(5, on_its_eve=True)
    case.bid(6, on_its_eve=True)
    found = open_run(case.out).relaxed.query("day == @dt.date(2024, 6, 5)")
    assert found.values.tolist() == expected.values.tolist()
    assert found.query("strategy == 'naive'")["rule"].tolist() == ["guide volume"]


def test_a_start_on_the_guide_follows_a_new_first_day_as_with_start(tmp_path):
    case = case_of("plain-lake", tmp_path)
    case.edit("system.toml", "initial_volume_m3 = 13e6", 'initial_volume_m3 = "guide"')
    case.edit("system.toml", "guide_volume_m3 = 13e6", f"guide_volume_m3 = {[10e6] * 6 + [40e6] * 6}")
    case.edit("study.toml", "[live]", "[compare.bigger]\nplants.station.max_flow_m3s = 20\n[live]")
    study, day = load_study(case.study), dt.date(2024, 6, 7)
    for moved in (replace(study, start=day), load_study(case.study, start=day)):
        for system in (moved.system, moved.compare_systems["bigger"]):
            assert system.reservoirs["lake"].initial_volume_m3 == pytest.approx(16e6)
    assert study.system.reservoirs["lake"].initial_volume_m3 == pytest.approx(14e6)
    assert replace(study, start=day, system=lake()).system.reservoirs["lake"].initial_volume_m3 == 360_000


def stored(system, steps):
    return decode_day(encode_day(BidDay(Terms(system, steps, "UTC", Policy()), {}))).terms.system


@pytest.mark.parametrize("seed", range(20))
def test_any_plant_is_kept_as_it_is(seed):
    system = random_real_plant(np.random.default_rng(seed))
    assert plain(stored(system, series([0] * 24).index)) == plain(system)


@pytest.mark.parametrize("step", ["15min", "h", "D", "7D", "MS"])
def test_of_a_long_series_the_days_and_the_extremes_are_kept(step):
    times = pd.date_range("2016-01-01", "2020-01-01", freq=step, tz="UTC" if step in ("15min", "h") else None)
    flow = pd.Series(np.random.default_rng(0).uniform(5, 9, len(times)), times)
    flow.iloc[3] = 10
    system, steps = lake({}, {"max_flow_m3s": flow}), series([0] * 48).index
    kept = stored(system, steps)
    assert isinstance(kept, System) and len(kept.plants["plant"].max_flow_m3s) < len(flow) / 3
    was, now = (Timeline.of(Network(each), Clock.of(steps, "UTC")) for each in (system, kept))
    assert all(np.allclose(getattr(was, key), getattr(now, key)) for key in EVERY_ARRAY)
    assert now.network.largest_flow_m3s == 10


def released(tmp_path, bid):
    return Case(HERE / "format_1_b88b235", tmp_path, f"{bid}.toml", f"live-{bid}")


@pytest.mark.parametrize("folder", ["backtest", "live-curves", "live-groups"])
def test_a_folder_of_b88b235_opens_whole(tmp_path, folder):
    path = shutil.copytree(HERE / "format_1_b88b235" / folder, tmp_path / "run")
    run, files = open_run(path), {file.name for file in path.iterdir() if file.is_file()} - {"summary.json"}
    assert {file for name, file in TABLES.items() if len(getattr(run, name).columns)} == files
    assert "simulated" in hydro("report", path, "--month", "2024-06")


@pytest.mark.parametrize(
    ("bid", "edit"),
    [
        ("curves", None),
        ("groups", None),
        ("curves", ("curves.toml", "[reserves.up]", "[reserves.afrr]")),
        (
            "groups",
            ("system.toml", "unit.small = { max_flow_m3s = 10 }", "unit.third = { max_flow_m3s = 5 }"),
        ),
    ],
)
def test_a_live_folder_of_b88b235_goes_on_as_that_release_did(tmp_path, bid, edit):
    case = released(tmp_path, bid)
    before, sent = open_run(case.out), {k: v for k, v in contents(case.out).items() if "2024-06" in k}
    if edit:
        case.edit(*edit)
    case.bid(12, on_its_eve=True)
    run, expected = open_run(case.out), pd.read_csv(case.folder / f"next-morning-{bid}.csv")
    pd.testing.assert_frame_equal(run.daily[: len(before.daily)], before.daily, check_dtype=False)
    # A new plan may leave water in the pond overnight where that earns the same.
    price = run.prices.groupby(run.prices["time"].dt.tz_convert("Europe/Berlin").dt.date)["price"].mean()
    price = run.daily["day"].map(price)
    own, theirs = (days["revenue"] + days["storage_change_mwh"] * price for days in (run.daily, expected))
    assert own.tolist() == pytest.approx(theirs.tolist(), rel=2e-3)
    assert contents(case.out).items() >= sent.items()
    assert (case.out / "cleared" / "2024-06-11.csv").exists() and (
        case.out / "offers" / "2024-06-12.csv"
    ).exists()

    case.edit("system.toml", "efficiency = 0.9", "efficiency = 0.5")
    case.correct_by_a_cent()
    assert "prices were corrected" in case.bid(12, on_its_eve=True)
    assert case.money() == pytest.approx(run.daily["revenue"].tolist(), rel=2e-3)


def test_an_older_day_whose_terms_are_lost_stays_as_it_was_settled(tmp_path):
    case = released(tmp_path, "curves")
    before = case.money()
    case.edit("live-curves/summary.json", '"efficiency": 0.9', '"efficiency": 0.5')
    case.correct_by_a_cent()
    assert "kept no terms" in case.bid(11, on_its_eve=True)
    assert "kept no terms" not in case.bid(11, on_its_eve=True)
    assert case.money() == before
    assert open_run(case.out).notices["message"].str.contains("kept no terms").any()


def test_a_damaged_record_is_named(two_days, tmp_path):
    case = Case(two_days[0].folder, tmp_path)
    (case.out / "ledger" / "days" / "2024-06-11.json").write_text("{")
    said = hydro("day-ahead", case.study, "--direct", "--out", case.out, "--day", "2024-06-11", status=2)
    assert "2024-06-11.json: is incomplete or damaged" in said
