"""Curves and groups, from the study file to the report and the desk's files."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest

from flows import backtest, load_study, open_run
from tests.flows.desk import INFLOW, MARKET, Desk, hydro

COMPARED = '[compare.curves]\nbid = "curve"\n[compare.groups]\nbid = "group"\nmax_profiles = 5'
FIRST, LAST = dt.date(2023, 3, 24), dt.date(2023, 3, 27)  # the clocks change on the 26th


def run(desk, start=FIRST, end=LAST, **options):
    return backtest(load_study(desk.study, start=start, end=end), workers=1, **options)


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("bids"))
    desk.write_study(operation=f"ceiling = false\n{COMPARED}")
    run(desk, out=desk.folder / "out")
    return desk, open_run(desk.folder / "out")


def test_a_study_compares_kinds_of_bid(compared):
    desk, found = compared
    assert list(found.policy_offers) == ["time", "policy", "strategy", "price_eur_mwh", "power_mw"]
    assert set(found.policy_profiles) == {
        "day",
        "policy",
        "strategy",
        "profile",
        "limit_eur",
        "time",
        "power_mw",
    }
    assert found.policy_profiles["profile"].max() <= 5
    totals = found.summary["policies"]
    assert totals["curves"]["perfect"]["total"] == totals["guide"]["perfect"]["total"]
    assert totals["curves"]["ar"]["total"] != totals["guide"]["ar"]["total"]
    assert {"curves", "profiles", "fan", "calibration"} <= set(found.figures())
    assert "Gain of curves" in (desk.folder / "out" / "report.html").read_text(encoding="utf-8")


def test_quantiles_are_stored_and_scored(compared):
    found = compared[1]
    own = found.quantiles[found.quantiles["model"] == "ar"].merge(
        found.prices, on="time", suffixes=("", "_real")
    )
    excess = own["price_real"] - own["price"]
    pinball = np.maximum(own["quantile"] * excess, (own["quantile"] - 1) * excess).mean()
    assert own["quantile"].nunique() == 99
    assert found.summary["strategies"]["ar"]["pinball"] == pytest.approx(pinball)
    assert 0 <= found.results["coverage_50"]["ar"] <= found.results["coverage_90"]["ar"] <= 1


def test_a_study_without_the_new_keys_gets_none_of_their_files(desk):
    run(desk, out=desk.folder / "out")
    assert not {path.stem for path in (desk.folder / "out").iterdir()} & {"quantiles", "offers", "trades"}


def test_an_offer_depends_on_neither_the_first_day_nor_its_own_prices(desk):
    desk.edit(desk.system, "guide_volume_m3 = 1.5e6", "water_value_eur_m3 = 0.05")
    desk.edit(desk.system, "[200, 220]", "[200, 200]")
    desk.edit(desk.system, "3e6", "3e8")
    desk.edit(desk.system, "initial_volume_m3 = 1.5e6", "initial_volume_m3 = 1.5e8")
    desk.write_study(operation='policy = "water_value"\nbid = "curve"\nceiling = false')
    whole = run(desk)
    desk.write_data(
        MARKET.assign(price_eur_mwh=MARKET["price_eur_mwh"].mask(MARKET.index >= "2023-03-26T22:00Z", 900))
    )
    alone = run(desk, start=LAST)
    for table in ("offers", "quantiles"):
        late = getattr(whole, table).query("time >= '2023-03-26T22:00Z'").reset_index(drop=True)
        pd.testing.assert_frame_equal(late, getattr(alone, table), atol=0.011)


def test_with_too_few_errors_the_bid_is_a_quantity_and_that_is_said(desk):
    desk.write_study(operation='bid = "curve"\nceiling = false')
    desk.edit(desk.study, '"naive", "ar"', '"naive"')
    found = run(desk, dt.date(2022, 11, 12), dt.date(2022, 11, 13))
    assert found.offers.empty
    assert found.notices["message"].str.contains("naive has under .* so it bids a quantity").any()


def test_imbalance_prices_settle_what_is_missed_and_change_no_plan(desk):
    desk.edit(desk.system, "min_volume_m3 = 0.2e6", "min_volume_m3 = 1.5e6")
    (INFLOW + 1).to_csv(desk.folder / "expected.csv")
    pd.Series(300.0, MARKET.index, name="price")[:"2023-03-27T09:00Z"].to_csv(desk.folder / "imbalance.csv")
    runs = []
    for market in ("", 'imbalance_prices = "imbalance.csv"'):
        desk.write_study(
            market=market, operation='ceiling = false\ninflow_forecast = { lake = "expected.csv" }'
        )
        runs.append(run(desk))
    pd.testing.assert_frame_equal(runs[0].schedules, runs[1].schedules)
    for found in runs:
        steps = found.trades.query("strategy == 'ar'").merge(found.prices, on="time")
        excess = steps["delivered_mw"] - steps["sold_mw"]
        expected = excess * steps["price"] - excess.abs() * np.maximum(0.25 * steps["price"].abs(), 10)
        expected = expected.mask((steps["time"] <= "2023-03-27T09:00Z") & (found is runs[1]), excess * 300)
        assert excess.sum() < -50
        assert steps["imbalance_eur"].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-6)
        assert found.results["revenue"]["ar"] == pytest.approx(
            steps["sold_mw"] @ steps["price"] + expected.sum()
        )
    assert runs[1].notices["message"].str.startswith("market.imbalance_prices: 12 steps").any()


@pytest.mark.parametrize(
    "operation", ['bid = "curve"\ninflow_forecast = "persistence"', 'bid = "group"\nmax_profiles = 4']
)
def test_live_equals_backtest_and_writes_the_offer_and_the_cleared_schedule(desk, operation):
    desk.write_study(operation=f'{operation}\n[live]\nnord_pool = {{ product = "P", area = "NO2" }}')
    desk.edit(desk.study, '"naive", "ar"', '"ar"')
    expected, out = run(desk, end=LAST - dt.timedelta(1)), desk.folder / "live"
    for day in pd.date_range(FIRST, LAST).date:
        midnight = pd.Timestamp(day, tz="Europe/Rome")
        desk.write_data(MARKET[MARKET.index < midnight])
        hydro("day-ahead", desk.study, "--day", day, "--out", out, "--direct")
        assert not (out / "cleared" / f"{day}.csv").exists()
    found = open_run(out)
    pd.testing.assert_frame_equal(found.daily, expected.daily, atol=1e-3)

    cleared, offer = (pd.read_csv(out / kind / "2023-03-26.csv") for kind in ("cleared", "offers"))
    sold = expected.trades.query("strategy == 'ar'")["sold_mw"][-23:]
    assert cleared["sold_mw"].tolist() == pytest.approx(sold.tolist(), abs=1e-5)
    assert cleared["power_mw"].tolist() == pytest.approx(sold.tolist(), abs=0.05)
    assert offer["start"].unique()[1:3].tolist() == ["2023-03-26 01:00+01:00", "2023-03-26 03:00+02:00"]
    if "curve" in operation:
        order = json.loads((out / "offers" / "2023-03-26.json").read_text(encoding="utf-8"))
        assert (order["auctionId"], order["curves"][-1]["contractId"]) == ("P-20230325", "P-20230326-23")
        for curve, price, own in zip(order["curves"], expected.prices["price"][-23:], sold, strict=True):
            points = pd.DataFrame(curve["curvePoints"])
            assert points["price"].iloc[[0, -1]].tolist() == [-600, 4000]
            assert points["volume"].equals(points["volume"].round(1))
            assert -np.interp(price, points["price"], points["volume"]) == pytest.approx(own, abs=0.1)
