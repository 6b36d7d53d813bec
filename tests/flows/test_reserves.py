"""Reserves, from the study file to the report and the desk's files, on simulated data."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from flows import InputError, backtest, load_study, open_run
from tests.flows.desk import MARKET, Desk, hydro

FIRST, LAST = dt.date(2023, 3, 25), dt.date(2023, 3, 27)  # the clocks change on the 26th
PRODUCT = """
[reserves.up]
direction = "up"
prices = { file = "capacity.csv", column = "up" }
block_h = 4
max_mw = 8
hold_h = 1
"""
TIMES = pd.date_range("2023-03-15", "2023-04-02", freq="h", tz="Europe/Rome", inclusive="left", name="time")
CAPACITY = pd.DataFrame(
    {"up": np.random.default_rng(0).uniform(2, 40, (32, 6)).round(2)[TIMES.day, TIMES.hour // 4]},
    TIMES.tz_convert("UTC"),
)


def make(folder, more="", operation="", capacity=CAPACITY):
    desk = Desk(folder)
    desk.write_study(operation=f"{operation}\n{PRODUCT}{more}")
    desk.edit(desk.study, '["naive", "ar"]', '["naive"]')
    capacity.to_csv(folder / "capacity.csv")
    return desk


def run(desk, **options):
    return backtest(load_study(desk.study, start=FIRST, end=LAST), workers=1, **options)


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    desk = make(tmp_path_factory.mktemp("reserves"), "[compare.energy]\nreserves = false")
    run(desk, out=desk.folder / "out")
    return desk, open_run(desk.folder / "out")


def test_revenue_is_energy_and_capacity_at_their_realised_prices(compared):
    found = compared[1]
    assert list(found.reserves) == ["time", "strategy", "product", "plant", "held_mw", "income_eur"]
    held, rows = found.reserves, found.schedules
    income = (held["held_mw"] * held["time"].map(CAPACITY["up"])).groupby(held["strategy"]).sum()
    energy = (rows["power_mw"] * rows["time"].map(MARKET["price_eur_mwh"])).groupby(rows["strategy"]).sum()
    assert income["flat"] == 0 and income["naive"] > 0
    assert found.results["reserve_income"].to_dict() == pytest.approx(income.to_dict())
    assert found.results["revenue"].to_dict() == pytest.approx((income + energy).to_dict())
    assert 0 < found.results["captured"]["naive"] < 1
    assert found.daily["water_moved"].abs().max() < 1e-3 * found.daily["revenue"].max()


def test_what_reserves_cost_is_measured_against_the_same_study_without_them(compared, tmp_path):
    desk, found = compared
    without = {name: own["total"] for name, own in found.summary["policies"]["energy"].items()}
    results = found.results
    assert (
        results["total"] - results["reserve_income"] + results["reserve_cost"]
    ).to_dict() == pytest.approx(without)
    assert results["reserve_cost"]["perfect"] > 0
    assert run(make(tmp_path)).results["reserve_cost"].to_dict() == pytest.approx(
        results["reserve_cost"].to_dict()
    )
    page = (desk.folder / "out" / "report.html").read_text(encoding="utf-8")
    assert "Energy given up" in page and "does not include reserves" in page
    assert "reserves" in found.figures() and "reserves" in found.figures("2023-03")


@pytest.mark.parametrize("operation", ["", 'bid = "group"\nmax_profiles = 3'], ids=["quantity", "group"])
def test_the_daily_flow_writes_the_offer_and_equals_the_backtest(tmp_path, operation):
    desk, out = make(tmp_path, "obligation_mw = 1", operation), tmp_path / "live"
    tested = run(desk)
    for day in pd.date_range(FIRST, LAST + dt.timedelta(1), tz="Europe/Rome"):
        desk.write_data(MARKET[MARKET.index < day])
        CAPACITY[CAPACITY.index < day].to_csv(tmp_path / "capacity.csv")
        assert "Capacity offer" in hydro(
            "day-ahead", desk.study, "--out", out, "--direct", "--day", day.date()
        )
    live = open_run(out)
    for column in ("revenue", "reserve_income", "timing_loss"):
        assert live.daily[column].to_numpy() == pytest.approx(tested.daily[column].to_numpy(), abs=0.01)
    offer = pd.read_csv(out / "reserves/2023-03-26.csv")
    assert list(offer["end"][:2]) == ["2023-03-26 04:00+02:00", "2023-03-26 08:00+02:00"]
    own = tested.reserves.query("strategy == 'naive'").set_index("time")["held_mw"]
    assert offer["offered_mw"].to_numpy() == pytest.approx(
        own[pd.to_datetime(offer["start"], utc=True)] - 1, abs=1e-3
    )

    (2 * CAPACITY).to_csv(tmp_path / "capacity.csv")
    hydro("day-ahead", desk.study, "--out", out, "--direct", "--day", LAST + dt.timedelta(1))
    corrected = open_run(out)
    assert corrected.results["reserve_income"]["naive"] == pytest.approx(
        2 * live.results["reserve_income"]["naive"]
    )
    assert corrected.notices["message"].str.contains("capacity prices were corrected").any()


def test_only_what_a_vendor_issued_before_the_gate_is_planned_on(tmp_path):
    desk = make(tmp_path, 'forecast = { file = "vendor.csv", column = "up", issued = "issued" }')
    early = CAPACITY.assign(up=30.0 * (TIMES.hour < 4), issued="2023-03-14T08:00Z")
    late = CAPACITY.assign(up=99.0, issued="2023-03-26T20:00Z")["2023-03-26 22:00":]
    pd.concat([early, late]).to_csv(tmp_path / "vendor.csv")
    held = run(desk).reserves.query("strategy == 'naive' and held_mw > 0")
    assert set(held["time"].dt.tz_convert("Europe/Rome").dt.hour) == {0, 1, 2, 3}


@pytest.mark.parametrize(
    ("capacity", "more", "message"),
    [
        (CAPACITY.drop(CAPACITY.index[245:247]), "", "reserves.up.prices: there is none in 2 steps"),
        (CAPACITY.shift(1), "", "reserves.up.prices: change inside the block of 4 hours"),
        (CAPACITY, "plants = []", "reserves.up: no plant can hold it"),
        (CAPACITY, 'obligation_mw = "5"', "reserves.up.obligation_mw: '5' is not a number"),
        (CAPACITY, "standstil = true", "reserves.up.standstil: unknown key"),
    ],
)
def test_a_product_that_cannot_be_right_is_refused(tmp_path, capacity, more, message):
    with pytest.raises(InputError, match=message):
        run(make(tmp_path, more, capacity=capacity))


@pytest.mark.parametrize("factor", [1e-3, 24])
def test_prices_of_an_unlikely_size_get_a_warning(tmp_path, factor):
    assert "if it is per kW" in " ".join(
        hydro("check", make(tmp_path, capacity=CAPACITY * factor).study).split()
    )
