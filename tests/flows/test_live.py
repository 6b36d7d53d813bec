import datetime as dt

import pandas as pd
import pytest

from flows import backtest, open_run
from flows.errors import RunError
from flows.live import bidding, daily, inputs, settling
from hydro_forecast.simulated import simulate_market
from tests.flows.desk import INFLOW, MARKET, Desk, command, contents, hydro, running

FIRST = dt.date(2023, 3, 21)


def midnight(day):
    return pd.Timestamp(day, tz="Europe/Rome")


def morning(desk, day, *options, inflow_to=None, status=0):
    """Bid a day, with the prices known on its eve and inflow up to `inflow_to` days after it."""
    day = dt.date.fromisoformat(day) if isinstance(day, str) else day
    inflow = INFLOW if inflow_to is None else INFLOW[: str(day + dt.timedelta(inflow_to))]
    desk.write_data(MARKET[MARKET.index < midnight(day)], inflow)
    return bid(desk, day, *options, status=status)


def bid(desk, day, *options, status=0):
    return hydro(
        "day-ahead",
        desk.study,
        "--day",
        day,
        "--out",
        desk.folder / "live",
        "--direct",
        *options,
        status=status,
    )


def start_volume(desk, day):
    run = open_run(desk.folder / "live")
    step = run.reservoirs.merge(run.schedules).query("strategy == 'ar'").set_index("time").loc[midnight(day)]
    return step["volume_m3"] - 3600 * (step["inflow_m3s"] - step["flow_m3s"] - step["spill_m3s"])


@pytest.mark.parametrize(
    ("operation", "inflow_to"),
    [("", 0), ('policy = "water_value"\nlookahead_days = 3\ninflow_forecast = "persistence"', -2)],
)
def test_ten_mornings_across_a_clock_change_equal_the_backtest(desk, operation, inflow_to):
    desk.write_study(operation=f"ceiling = false\n{operation}")
    expected = backtest(desk.study, workers=1)
    for n in range(10):
        morning(desk, FIRST + dt.timedelta(n), inflow_to=inflow_to)
    desk.write_data()
    bid(desk, "2023-03-30")
    live = open_run(desk.folder / "live")
    for table in ("forecasts", "schedules", "reservoirs", "daily"):
        pd.testing.assert_frame_equal(
            getattr(live, table), getattr(expected, table), check_dtype=False, atol=1e-6
        )
    pd.testing.assert_frame_equal(live.results, expected.results, atol=1e-6)
    sheet = pd.read_csv(desk.folder / "live" / "bids" / "2023-03-26.csv")
    assert list(sheet["start"][:3]) == [
        f"2023-03-26 {t}" for t in ("00:00+01:00", "01:00+01:00", "03:00+02:00")
    ]
    assert len(sheet) == 23


def test_a_day_is_bid_once_and_settled_on_what_was_issued(desk):
    morning(desk, "2023-03-21")
    before, issued = contents(desk.folder / "live"), open_run(desk.folder / "live")
    assert "its bid stands" in bid(desk, "2023-03-21")
    assert contents(desk.folder / "live") == before
    desk.write_data(MARKET * 2)  # another history would give another forecast
    bid(desk, "2023-03-21")
    run = open_run(desk.folder / "live")
    assert run.forecasts.equals(issued.forecasts)
    power = issued.schedules.query("strategy == 'ar'").set_index("time")["power_mw"]
    assert run.results["revenue"]["ar"] == pytest.approx((power * 2 * MARKET["price_eur_mwh"]).sum())
    desk.write_data(MARKET)
    assert "prices were corrected" in bid(desk, "2023-03-21")
    assert open_run(desk.folder / "live").results["revenue"]["ar"] == pytest.approx(
        run.results["revenue"]["ar"] / 2
    )


def test_missed_days_are_reported_and_caught_up_without_selling_water_twice(desk):
    desk.edit(desk.system, "initial_volume_m3 = 1.5e6", "initial_volume_m3 = 2.9e6")
    morning(desk, "2023-03-21")
    assert "Missed 2 days: 2023-03-22, 2023-03-23" in morning(desk, "2023-03-24")
    sent = (desk.folder / "live" / "bids" / "2023-03-24.csv").read_bytes()
    assert "Missed" not in morning(desk, "2023-03-26", "--catch-up")
    run = open_run(desk.folder / "live")
    assert run.daily["day"].nunique() == 5
    steps = run.reservoirs.merge(run.schedules).query("strategy == 'ar'")[: 5 * 24]
    gained = 3600 * (steps["inflow_m3s"] - steps["flow_m3s"] - steps["spill_m3s"]).sum()
    assert steps["volume_m3"].iloc[-1] == pytest.approx(2.9e6 + gained)
    assert (desk.folder / "live" / "bids" / "2023-03-24.csv").read_bytes() == sent


def test_two_runs_at_once_leave_both_days(desk):
    options = "--out", desk.folder / "live", "--direct"
    first, second = (
        command("day-ahead", desk.study, "--day", f"2023-03-{day}", *options) for day in (21, 22)
    )
    with running(first) as one, running(second) as other:
        assert [one.wait(300), other.wait(300)] == [0, 0]
    assert len(open_run(desk.folder / "live").daily) == 2 * 4


def test_it_starts_from_the_measured_storage_moved_on_by_the_bid_then_from_the_schedule(desk):
    desk.write_study(top='[live.volume_m3]\nlake = "gauge.csv"')
    (desk.folder / "gauge.csv").write_text("date,volume_m3\n2023-03-20,900000\n2023-03-21,1000000\n")
    morning(desk, "2023-03-21")
    assert start_volume(desk, "2023-03-21") == pytest.approx(1e6)
    (desk.folder / "gauge.csv").write_text("date,volume_m3\n2023-03-20,900000\n2023-03-21,1100000\n")
    morning(desk, "2023-03-22")  # the 21st lay below the guide, so all its inflow was kept
    assert start_volume(desk, "2023-03-22") == pytest.approx(1.1e6 + INFLOW["2023-03-21"] * 86400)
    late = open_run(desk.folder / "live").notices.query("message.str.contains('later than the auction')")
    assert late["day"].astype(str).tolist() == ["2023-03-21"]
    assert "no reading in the last two days" in morning(desk, "2023-03-24", "--catch-up")
    assert start_volume(desk, "2023-03-24") == pytest.approx(1.5e6)
    (desk.folder / "gauge.csv").write_text("date,volume_m3\n2023-03-24,1.4\n2023-03-25,1.5\n")
    assert "Correct the reading" in morning(desk, "2023-03-25", status=2)


def test_a_measured_level_is_turned_into_a_volume(desk):
    desk.write_study(top='[live.level_m]\nlake = "gauge.csv"')
    (desk.folder / "gauge.csv").write_text("date,level\n2023-03-20,214\n2023-03-21,215\n")
    morning(desk, "2023-03-21")
    assert start_volume(desk, "2023-03-21") == pytest.approx(2.25e6)


def test_stale_inputs_give_a_declared_fallback_and_then_a_failure(desk):
    desk.write_data(MARKET[MARKET.index < midnight("2023-03-20")], INFLOW[:"2023-03-19"])
    output = bid(desk, "2023-03-21")
    assert "Prices end on 2023-03-19" in output
    assert "forecast from the latest measurement" in output
    before = contents(desk.folder / "live")
    assert "they end on 2023-03-19" in bid(desk, "2023-03-25", status=2)
    assert contents(desk.folder / "live") == before


def test_tomorrows_bid_waits_for_late_prices(desk, monkeypatch):
    today = pd.Timestamp.now("Europe/Rome").date()
    market = simulate_market(today - dt.timedelta(90), today).rename_axis("time_utc")
    desk.edit(desk.system, '{ file = "inflow.csv" }', "3")
    desk.write_data(market[market.index < midnight(today)])
    monkeypatch.setattr(inputs, "sleep", lambda seconds: desk.write_data(market))
    assert bid(desk, today + dt.timedelta(1)).count("Trying again") == 1
    assert not open_run(desk.folder / "live").notices["message"].str.contains("Prices end").any()


def test_the_first_quarter_hourly_day_is_settled_on_the_hours_that_were_bid(desk):
    morning(desk, "2023-03-21")
    hourly = MARKET["price_eur_mwh"]
    quarters = hourly[hourly.index >= midnight("2023-03-21")].resample("15min").interpolate()
    desk.write_data(pd.concat([hourly[hourly.index < midnight("2023-03-21")], quarters]))
    bid(desk, "2023-03-22")
    run = open_run(desk.folder / "live")
    power = run.schedules.query("strategy == 'ar'").set_index("time")["power_mw"]
    assert len(power) == 24 + 96
    earned = (power.resample("15min").ffill() * quarters).sum() / 4
    assert run.results["revenue"]["ar"] == pytest.approx(earned)


def test_a_bid_is_settled_on_its_own_terms_and_the_inflow_that_came_and_stays_its_models(desk):
    desk.write_study(top='[live]\nmodel = "naive"')
    morning(desk, "2023-03-21")
    issued = open_run(desk.folder / "live").schedules
    desk.edit(desk.system, "max_flow_m3s = 12", "max_flow_m3s = 2")
    desk.write_study()
    desk.write_data()
    output = bid(desk, "2023-03-21")
    assert all(text in output for text in ("changed after the bid", "on naive"))
    settled = open_run(desk.folder / "live").schedules
    pd.testing.assert_frame_equal(settled[: len(issued)], issued)
    assert settled.query("strategy == 'perfect'")["flow_m3s"].max() == pytest.approx(12)
    assert "scheduling on naive, the model that is bid" in hydro(
        "report", desk.folder / "live", "--month", "2023-03"
    )
    monthly = (desk.folder / "live" / "report-2023-03.html").read_bytes()
    desk.write_data(inflow=INFLOW / 2)
    assert "inflow was corrected" in bid(desk, "2023-03-21")
    assert open_run(desk.folder / "live").reservoirs["inflow_m3s"].max() == pytest.approx(
        INFLOW["2023-03-21"] / 2
    )
    assert (desk.folder / "live" / "report-2023-03.html").read_bytes() != monthly


def fail(*arguments):
    raise RunError("it broke")


def test_the_bid_is_written_before_any_other_strategy_is_planned(desk, monkeypatch):
    morning(desk, "2023-03-21")
    offer, written = bidding.steps.offer, []

    def watched(*arguments):
        written.append((desk.folder / "live" / "bids" / "2023-03-22.csv").exists())
        return offer(*arguments)

    monkeypatch.setattr(bidding.steps, "offer", watched)
    lines = morning(desk, "2023-03-22").splitlines()
    assert written == [False, True, True, True]  # ar, and then perfect, flat and naive
    assert [line for line in lines if not line.startswith("  ")][:8] == [
        "Settling 2023-03-21",
        "Bidding 2023-03-22 on ar",
        "Bid for 2023-03-22 on ar (simulated data)",
        "Before you send it: The bid was made after its gate, 2023-03-21 12:00, and so too late for the "
        "auction.",
        f"Bid written to {desk.folder / 'live' / 'bids' / '2023-03-22.csv'}",
        "Scoring the other strategies",
        "Scoring 2023-03-21",
        "Planning 2023-03-22 on naive",
    ]


@pytest.mark.parametrize(
    ("broken", "failing"), [((daily, "run_files"), [21]), ((settling, "_references"), [22, 23])]
)
def test_mornings_whose_scoring_fails_bid_the_same_and_are_scored_later(
    tmp_path, monkeypatch, broken, failing
):
    sound, frail = Desk(tmp_path / "sound"), Desk(tmp_path / "frail")
    for desk in (sound, frail):
        desk.write_study(operation='bid = "curve"\nlookahead_days = 2\ninflow_forecast = "persistence"')
    for day in range(21, 25):
        morning(sound, f"2023-03-{day}")
        with monkeypatch.context() as patch:
            if fails := day in failing:
                patch.setattr(*broken, fail)
            output = morning(frail, f"2023-03-{day}", status=int(fails))
        assert (f"2023-03-{day}.csv stands, but scoring did not finish" in output) == fails
        for part in ("bids", "offers", "cleared"):
            assert contents(frail.folder / "live" / part) == contents(sound.folder / "live" / part)
    pd.testing.assert_frame_equal(*(open_run(desk.folder / "live").daily for desk in (sound, frail)))


def test_a_first_bid_that_was_not_scored_stands_and_keeps_its_folder(desk, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(daily, "run_files", fail)
        morning(desk, "2023-03-21", status=1)
    out = desk.folder / "live"
    sent = contents(out / "bids")
    assert "holds daily operation" in hydro("backtest", desk.study, "--out", out, "--direct", status=2)
    desk.edit(desk.system, "max_flow_m3s = 12", "max_flow_m3s = 2")
    assert "its bid stands" in bid(desk, "2023-03-21")
    assert contents(out / "bids") == sent
    assert open_run(out).schedules.query("strategy == 'naive'")["flow_m3s"].max() > 11  # the terms of the bid


def test_a_day_that_its_own_inflow_file_lacks_is_settled_on_the_new_one_with_a_notice(desk):
    morning(desk, "2023-03-21", inflow_to=-2)
    (INFLOW / 2).to_csv(desk.folder / "other.csv")
    desk.edit(desk.system, "inflow.csv", "other.csv")
    output = morning(desk, "2023-03-22", inflow_to=-3)
    assert "2023-03-21: reservoirs.lake.inflow_m3s: the series that it was bid with does not" in output
    assert open_run(desk.folder / "live").reservoirs["inflow_m3s"][0] == INFLOW["2023-03-21"] / 2
    assert "it was bid with" not in morning(desk, "2023-03-23", inflow_to=-4)


def test_a_maximum_that_is_lowered_below_the_storage_gets_a_notice(desk):
    assert "above its maximum" not in morning(desk, "2023-03-21") + morning(desk, "2023-03-22")
    desk.edit(desk.system, "1.5e6", "1e6")
    desk.edit(desk.system, "max_volume_m3 = 3e6", "max_volume_m3 = 1.2e6")
    assert "Reservoir lake starts above its maximum" in morning(desk, "2023-03-23")


def test_a_folder_keeps_its_models(desk):
    morning(desk, "2023-03-21")
    desk.edit(desk.study, '"naive", ', "")
    assert "was started with the models ar, naive" in morning(desk, "2023-03-22", status=2)
