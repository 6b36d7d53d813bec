"""The day after its bid: a bid that stands or is made again, real trades, readings, and the operator."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from flows import open_run
from flows.report.contents import document
from flows.store import folder as folders
from tests.flows.desk import contents, hydro
from tests.flows.trading_desk import GUIDE_M3, HOUR_M3, at, outage, running

UNITS = "unit.big = {{ min_flow_m3s = 3, {big} }}\nunit.small = {{ min_flow_m3s = 1, max_flow_m3s = 3 }}"
GAUGE = 'level_m.lake = "level.csv"'


def gauge(desk, readings):
    desk.write("level.csv", pd.Series({at(time): level for time, level in readings.items()}), "level_m")


def test_a_standing_bid_is_checked_against_the_plant_its_inputs_and_its_files(trading):
    trading.prices(21)
    trading.bid("22 10:15")
    assert "since the bid" not in trading.bid("22 10:20")
    trading.prices(22)
    assert "arrived or changed since the bid: market.prices" in trading.bid("22 10:30")
    with (trading.live / "bids/2024-10-23.csv").open("a") as file:
        file.write("a trader's change\n")
    trading.plant("max_flow_m3s = 5")
    said = trading.bid("22 10:40")
    assert "bids/2024-10-23.csv was edited" in said and "[actual] sold_mw" in said
    assert "540.0 MWh short, up to 45.0 MW, from 12:00 to 24:00. Bid again with --again." in said

    said = trading.bid("22 12:30", "--again")
    assert "Changed  market.prices, the plant" in said
    assert "made again after its gate" in said and "was edited" not in said
    assert "a trader's change" in (trading.live / "earlier/2024-10-23.1/bids.csv").read_text()
    trading.prices(23)
    assert "1 day bid after the gate (2024-10-23)" in trading.bid("23 10:15")
    assert "1 day bid after the gate" in " ".join(document(open_run(trading.live), "2024-10").lead)
    before = contents(trading.live)
    assert "is settled" in trading.bid("23 10:20", "--again", "--day", "2024-10-23", status=2)
    assert contents(trading.live) == before


def test_a_curve_waits_for_its_auction_and_may_not_sell_into_an_outage_outside_its_plan(trading):
    trading.study(operation='bid = "curve"')
    trading.prices(22, noise=25)
    trading.bid("22 10:15")
    plan, offer = trading.table("bids", 23), trading.table("offers", 23).groupby("step")["power_mw"].max()
    hour = next(step for step in offer.index[offer > 50] if plan["power_mw"][step - 1] == 0) - 1
    trading.plant(outage((f"23T{hour:02}:00", f"23T{hour + 1:02}:00")))
    assert f"more than the plant now can, from {hour:02}:00 to {hour + 1:02}:00" in trading.bid("22 11:00")
    assert "is not known yet" in trading.dispatch("22 13:15", status=2)
    assert "has no bid for 2024-10-25" in trading.dispatch("22 13:15", "--day", "2024-10-25", status=2)
    trading.plant()
    trading.prices(23, noise=25)
    assert "(our bid)" in trading.dispatch("22 13:15")
    schedule = trading.table("cleared", 23)
    trading.bid("23 10:15")
    sold = open_run(trading.live).trades.query("strategy == 'naive'")["sold_mw"]
    assert schedule["power_mw"].tolist() == pytest.approx(sold.tolist(), abs=1e-5)


def test_after_a_trip_the_other_unit_takes_what_it_can_and_earlier_steps_stand(trading):
    trading.study('[actual]\nsold_mw = "sold.csv"')
    trading.plant(UNITS.format(big="max_flow_m3s = 7"))
    trading.prices(26)
    trading.write("sold.csv", running(27, 0, mw=54))
    trading.bid("26 10:15")
    before = trading.table("cleared", 27, "-units")
    trading.plant(UNITS.format(big=outage(("27T00:00", "28T00:00"), flow=7)))
    said = trading.dispatch("27 03:00", "--at", "02:30+01:00")  # the second time that it is 02:30
    assert "594.0 MWh short, up to 27.0 MW, from 02:00+01:00 to 24:00" in said
    units = trading.table("cleared", 27, "-units")
    pd.testing.assert_frame_equal(units[:6], before[:6])
    assert units[6:].groupby("unit")["power_mw"].agg(set).to_dict() == {"big": {0}, "small": {27}}
    assert "is not a time" in trading.dispatch("27 03:00", "--at", "noon", status=2)

    trading.plant(UNITS.format(big="max_flow_m3s = 7"))
    assert "from 10:00 on" in trading.dispatch("27 10:20")  # what is over is not planned again
    assert trading.table("cleared", 27)["power_mw"].tolist() == [54] * 3 + [27] * 8 + [54] * 14
    trading.bid("27 10:30")
    assert trading.start_m3(28) == pytest.approx(GUIDE_M3 + (25 * 5 - 17 * 6 - 8 * 3) * 3600)


def test_a_new_reading_shows_that_the_water_will_not_last(trading):
    trading.study(GAUGE)
    system = trading.folder / "system.toml"
    system.write_text(system.read_text().replace("inflow_m3s", "min_volume_m3 = 12.9e6\ninflow_m3s"))
    trading.prices(23)
    gauge(trading, {"22 06:00": 1805})
    trading.bid("22 10:15")
    gauge(trading, {"22 06:00": 1805, "23 12:00": 1805.044})  # the plan has 1805.216
    said = trading.dispatch("23 12:05", "--at", "12:00")
    assert "lake at 1805.04 m, 13,044,000 m3 (from its reading of 2024-10-23 12:00)" in said
    assert "180.0 MWh short" in said  # 144,000 m3 and 216,000 of inflow last for ten hours of the twelve


def test_the_water_on_its_way_follows_the_real_trades(trading):
    trading.study('[actual]\nsold_mw = "sold.csv"')
    pond = "[reservoirs.pond]\nmax_volume_m3 = 9e6\ninitial_volume_m3 = 0"
    trading.plant(f'max_flow_m3s = 10\nto = "pond"\ndelay_h = 2\n{pond}')
    trading.prices(22)
    trading.write("sold.csv", running(23, 20, 23))
    trading.bid("22 10:15")
    trading.prices(23)
    trading.bid("23 10:15")
    pond = open_run(trading.live).reservoirs.query("strategy == 'naive' and reservoir == 'pond'")
    start = pond.set_index("time")["volume_m3"]
    arrived = trading.table("bids", 24)["flow_m3s"][:-2].sum() * 3600
    assert start[at("24 00:00")] == pytest.approx(3 * HOUR_M3)
    assert start[at("24 23:00")] == pytest.approx(3 * HOUR_M3 + arrived)


def test_trades_that_come_late_and_then_vanish_are_followed_and_kept(trading):
    trading.study('[actual]\nsold_mw = "sold*.csv"\npower_mw.station = "meter.csv"')
    trading.write("meter.csv", running(23, 14))
    for today in (22, 23):
        trading.prices(today)
        said = trading.bid(f"{today} 10:15")
    assert "no file matches" in " ".join(open_run(trading.live).notices["message"])
    assert "no file matches" not in said  # it was said on the first morning
    trading.write("sold.csv", running(23, 13))
    assert "the starting level of lake" in trading.bid("23 10:30")
    trading.write("sold.csv", running(24, 12))
    trading.prices(24)
    trading.bid("24 10:15")
    assert trading.start_m3(25) == pytest.approx(GUIDE_M3 + HOUR_M3)
    actual = open_run(trading.live).daily.query("strategy == 'actual'")
    assert actual["imbalance_cost"].tolist() == pytest.approx([0.25 * 66.37 * 90])


def test_a_reading_that_is_set_aside_can_be_confirmed(trading):
    trading.study(GAUGE)
    trading.prices(22)
    gauge(trading, {"22 06:00": 1805})
    trading.bid("22 10:15")
    gauge(trading, {"23 06:00": 1850})  # the file holds only the latest
    said = trading.bid("23 10:15")
    assert trading.start_m3(24) < GUIDE_M3 + HOUR_M3 * 12
    trading.study(f"{GAUGE}\n{said.partition('under [live] with ')[2].partition('.' + chr(10))[0]}")
    assert "set aside" not in trading.bid("23 10:20", "--again")
    assert trading.start_m3(24) == pytest.approx(58e6 - 3 * HOUR_M3)


def test_a_drifting_gauge_gives_the_desk_no_lead_over_the_bid_that_it_followed(trading):
    trading.study(f'{GAUGE}\n[actual]\npower_mw.station = "meter.csv"')
    metered, readings, volume = running(22, 12), {}, GUIDE_M3
    for today in (22, 23, 24, 25):
        readings[f"{today} 00:00"] = 1792 + (volume + (today - 22) * 50_000) / 1e6
        volume += (45 - metered[at(today) :]).sum() / 90 * HOUR_M3
        gauge(trading, readings)
        trading.write("meter.csv", metered)
        trading.prices(today)
        trading.bid(f"{today} 10:15")
        bid = trading.table("bids", today + 1)["power_mw"].set_axis(running(today + 1, 0).index)
        metered = pd.concat([metered, bid])
    run = open_run(trading.live)
    assert run.results["total"]["actual"] == pytest.approx(run.results["total"]["naive"], abs=0.01)
    assert "the gauges found water for 250 MWh" in " ".join(document(run, None).lead)


@pytest.mark.parametrize("command", [("day-ahead", "--again"), ("dispatch", "--at", "14:00")])
def test_a_kill_at_any_moment_leaves_a_whole_state_and_the_earlier_files(trading, monkeypatch, command):
    """The folder is copied before each change to a file, which is what a kill would leave."""
    trading.prices(22)
    trading.bid("22 10:15")
    trading.dispatch("22 11:00", "--day", "2024-10-23")
    before, left, whole = contents(trading.live), [], []
    trading.plant(outage(("23T14:00", "24T00:00")))

    def watch(owner, name, record):
        original = getattr(owner, name)

        def watched(*arguments, **more):
            result = original(*arguments, **more)
            record()
            return result

        patch.setattr(owner, name, watched)

    def copy():
        left.append(shutil.copytree(trading.live, trading.folder / f"killed{len(left)}"))

    with monkeypatch.context() as patch:
        for owner, name in ((Path, "replace"), (Path, "unlink"), (folders, "_write")):
            watch(owner, name, copy)
        watch(folders.Folder, "commit", lambda: whole.append(contents(trading.live)))
        trading.run(command[0], "22 11:30", "--day", "2024-10-23", *command[1:])
    assert len(left) > 8
    for killed in left:
        open_run(killed)
        found = {name: content for name, content in contents(killed).items() if not name.startswith(".stag")}
        assert found in (before, *whole)
        assert {before["bids/2024-10-23.csv"], before["cleared/2024-10-23.csv"]} <= set(found.values())
    hydro("day-ahead", trading.folder / "study.toml", "--direct", "--out", left[len(left) // 2])


def test_a_file_that_is_open_in_excel_waits_and_is_named(trading, monkeypatch):
    """This simulates Windows, which refuses to replace such a file. It has not been run there."""
    trading.prices(22)
    trading.bid("22 10:15")
    held, replace = {"report.xlsx", "daily.csv"}, Path.replace

    def refusing(path, target):
        if Path(target).relative_to(trading.live).as_posix() in held:
            raise PermissionError(13, "The process cannot access the file", str(target))
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refusing)
    workbook = (trading.live / "report.xlsx").read_bytes()
    for today in (23, 24):
        trading.prices(today)
        assert "report.xlsx is open in another program" in trading.bid(f"{today} 10:15")
    assert (trading.live / "report.xlsx").read_bytes() == workbook
    assert open_run(trading.live).daily["day"].nunique() == 2

    held.add("bids/2024-10-25.csv")
    trading.plant("max_flow_m3s = 5")
    said = trading.bid("24 10:30", "--again", status=1)
    assert "2024-10-25.csv is open in another program" in said and "Bid written" not in said
    held.clear()
    said = trading.bid("24 10:35")
    assert "another program" not in said and "edited" not in said
    assert trading.table("bids", 25)["power_mw"].max() == 45
    assert (trading.live / "report.xlsx").read_bytes() != workbook
    assert not (trading.live / ".waiting").exists()


def test_a_pond_with_minutes_of_water_above_its_guide_gets_no_warning(trading):
    """Its river is more than its turbine takes, so it never comes down to the guide."""
    pond = "max_volume_m3 = 250e3\ninitial_volume_m3 = 140e3\nguide_volume_m3 = 120e3\ninflow_m3s = 16"
    lower = 'from = "pond"\nmax_flow_m3s = 15\nenergy_kwh_m3 = 0.4'
    trading.plant(f"max_flow_m3s = 10\n[reservoirs.pond]\n{pond}\n[plants.lower]\n{lower}")
    trading.prices(22)
    assert "the guide" not in hydro("check", trading.folder / "study.toml")


def test_days_that_are_caught_up_follow_each_others_real_trades(trading):
    trading.study('[actual]\nsold_mw = "sold.csv"')
    trading.prices(24)
    trading.write("sold.csv", pd.concat([running(23, 12), running(24, 15)]))
    trading.bid("22 10:15")
    trading.bid("24 10:15", "--catch-up")
    assert trading.start_m3(25) == pytest.approx(GUIDE_M3 + 3 * HOUR_M3)


def test_a_reading_between_the_daily_ones_counts_as_it_is(trading):
    trading.study(GAUGE)
    trading.prices(23)
    (trading.folder / "level.csv").write_text("time,level_m\n2024-10-21 06:00,1805\n2024-10-22 06:00,1805\n")
    trading.bid("22 10:15")
    assert "lake at 1805.13 m, 13,126,000 m3" in trading.dispatch(
        "23 07:00", "--at", "07:00"
    )  # 7 h of inflow
    with (trading.folder / "level.csv").open("a") as file:
        file.write("2024-10-23 14:10,1805.1\n")
    assert "13,103,000 m3 (from its reading of 2024-10-23 14:10)" in trading.dispatch(
        "23 14:20", "--at", "14:20"
    )


def test_a_typo_in_the_very_first_reading_does_not_set_the_right_ones_aside(trading):
    trading.study(GAUGE)
    trading.prices(22)
    gauge(trading, {"22 06:00": 1850})
    trading.bid("22 10:15")
    gauge(trading, {"22 06:00": 1850, "23 06:00": 1805})
    assert "from its reading of 2024-10-23 06:00" in trading.bid("23 10:15")


def test_a_lake_is_not_spilled_past_its_broken_plant_to_deliver_from_the_next(trading):
    def plant(machines):
        pond = "[reservoirs.pond]\nmax_volume_m3 = 1e4\ninitial_volume_m3 = 0"
        lower = '[plants.lower]\nfrom = "pond"\nmax_flow_m3s = 10\nenergy_kwh_m3 = 0.3'
        trading.plant(f'{machines}\nto = "pond"\n{pond}\n{lower}')
        system = trading.folder / "system.toml"
        system.write_text(system.read_text().replace("inflow_m3s", 'spill_to = "pond"\ninflow_m3s'))

    plant("max_flow_m3s = 10")
    trading.prices(22)
    trading.bid("22 10:15")
    plant(outage(("23T00:00", "24T00:00")))
    assert "1,209.6 MWh short" in trading.dispatch("22 13:15")
    assert not trading.table("cleared", 23)["spill_m3s"].any()


def test_trades_in_shorter_steps_than_the_studys_get_a_warning(trading):
    trading.study('[actual]\nsold_mw = "sold.csv"')
    trading.prices(22)
    sold = pd.Series(0.0, pd.date_range(at(23), periods=96, freq="15min"))
    trading.write("sold.csv", sold.mask(sold.index == at("23 08:00"), 80))
    trading.bid("22 10:15")
    assert "changes within a step of the study, first at 2024-10-23 08:00" in trading.dispatch("22 13:15")
