"""A figure rests only on what was known at the gate. The folders in inputs/ hold invented data."""

import datetime as dt
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from flows import InputError, backtest, load_study, open_run
from flows.live import clock
from hydro_forecast import forecast
from tests.flows.desk import INFLOW, MARKET, hydro
from tests.flows.test_live import bid, midnight, morning

INPUTS = Path(__file__).with_name("inputs")
PRICES = MARKET["price_eur_mwh"]
LOAD = '[market.regressors]\nload = { file = "market.csv", column = "load_forecast_mw" }\n'


def page(run, folder):
    return run.save(folder).read_text(encoding="utf-8")


def at(monkeypatch, time):
    monkeypatch.setattr(clock, "now", lambda: pd.Timestamp(time, tz="Europe/Rome"))


def write_issues(file, values, hour, added, days=3):
    """At `hour` on each day: the real values of the next `days` days, plus `added` times the lead."""
    rows = []
    for day in pd.date_range("2023-03-18", "2023-03-31"):
        for lead in range(1, days + 1):
            first, after = (day + pd.Timedelta(days=lead + n) for n in (0, 1))
            if values.index.tz:
                first, after = midnight(first), midnight(after)
            part = values[(values.index >= first) & (values.index < after)] + added * lead
            issued = pd.Timestamp(f"{day:%F} {hour}", tz="Europe/Rome")
            rows.append(part.rename_axis("time").rename("value").reset_index().assign(issued=issued))
    pd.concat(rows).to_csv(file, index=False)


def test_a_vendors_daily_files_are_scored_by_issue_date_at_every_lead(tmp_path):
    folder = INPUTS / "vendor-same-day-leak"
    run = backtest(folder / "study.toml", workers=1)
    real = pd.read_csv(folder / "prices.csv", index_col=0)["price"]
    files = [pd.read_csv(file, index_col=0)["price"] for file in sorted(folder.glob("vendor/*"))[:7]]
    for lead in (1, 3):
        errors = pd.concat((file - real)[file.index[24 * lead : 24 * lead + 24]] for file in files)
        expected = errors[errors.index < "2024-02-08"].abs().mean()
        assert run.summary["mae_by_lead"]["vendor"][lead - 1] == pytest.approx(expected)
    assert run.results["mae"]["vendor"] == pytest.approx(10.96, abs=0.01)
    assert "cautions" not in run.summary
    assert run.fallbacks.empty
    assert "MAE by lead" in page(run, tmp_path)


def test_the_same_files_without_their_issue_dates_are_too_good_to_be_true(tmp_path):
    study = shutil.copytree(INPUTS / "vendor-same-day-leak", tmp_path / "study") / "study.toml"
    study.write_text(study.read_text().replace("issued_in_name = true", 'duplicates = "last"'))
    assert "equal the realised prices on 7 of 7 days" in hydro("check", study)
    assert "Caution: model vendor: its forecasts equal" in page(backtest(study, workers=1), tmp_path / "run")


@pytest.mark.parametrize(("noise", "warned"), [(0.3, True), (6, False)])
def test_a_forecast_that_is_nearly_the_price_is_warned_of(desk, noise, warned):
    (PRICES + np.random.default_rng(0).normal(0, noise, len(PRICES))).to_csv(desk.folder / "vendor.csv")
    desk.write_study(top='[model.vendor]\nfile = "vendor.csv"')
    desk.edit(desk.study, '"ar"]', '"vendor"]')
    assert ("too good to be true" in hydro("check", desk.study)) == warned
    desk.write_study(market='[market.regressors]\nvendor = { file = "vendor.csv" }')
    assert ("regressor vendor: its forecasts are too good" in hydro("check", desk.study)) == warned


@pytest.mark.parametrize(("gate", "errors"), [("12:00", [10, 20]), ("11:00", [20, 30])])
def test_the_gate_decides_which_issue_drives_the_look_ahead(desk, gate, errors):
    write_issues(desk.folder / "vendor.csv", PRICES, "11:00", 10)
    top, ahead = (
        '[model.vendor]\nfile = "vendor.csv"\nissued = "issued"',
        "lookahead_days = 2\nceiling = false",
    )
    desk.write_study(top=top, market=f'gate = "{gate}"', operation=ahead)
    run = backtest(load_study(desk.study, models=["vendor"]), workers=1)
    assert run.summary["mae_by_lead"]["vendor"][:2] == pytest.approx(errors)
    assert run.fallbacks.empty


def test_forecasts_that_all_came_after_the_gate_are_refused(desk):
    write_issues(desk.folder / "vendor.csv", PRICES, "18:00", 10, days=1)
    desk.write_study(top='[model.vendor]\nfile = "vendor.csv"\nissued = "issued"')
    with pytest.raises(InputError, match="was issued before the gate, 12:00"):
        load_study(desk.study, models=["vendor"])


@pytest.mark.parametrize(("hour", "added"), [("09:00", 0.5), ("15:00", 1.0)])
def test_a_day_is_planned_on_the_inflow_that_was_issued_before_its_gate(desk, hour, added):
    write_issues(desk.folder / "runoff.csv", INFLOW, hour, 0.5)
    desk.write_study(operation='inflow_forecast = { lake = { file = "runoff.csv", issued = "issued" } }')
    morning(desk, "2023-03-21", inflow_to=-2)
    planned = open_run(desk.folder / "live").reservoirs["inflow_m3s"]
    assert planned.to_numpy() == pytest.approx(INFLOW["2023-03-21"] + added)


def test_issued_inflow_is_used_at_every_lead(desk):
    def earned(operation):
        desk.write_study(operation=f"ceiling = false\nlookahead_days = 3\n{operation}")
        return backtest(load_study(desk.study, models=["naive"], end=dt.date(2023, 3, 24)), workers=1).results

    inflow = INFLOW + 4 * (INFLOW.index.day % 2)
    desk.write_data(inflow=inflow)
    write_issues(desk.folder / "runoff.csv", inflow, "09:00", 0)
    issued = earned('inflow_forecast = { lake = { file = "runoff.csv", issued = "issued" } }')["revenue"]
    undated = earned('inflow_forecast = { lake = "inflow.csv" }')["revenue"]
    assert issued["perfect_price"] == pytest.approx(issued["perfect"])
    assert undated["perfect_price"] != pytest.approx(undated["perfect"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"price_eur_mwh" }', '"price_eur_mwh", issued_in_name = true }', "market.prices: has issue times"),
        ("[market]", '[market]\ngate = "noon"', "market.gate: must be a local time"),
        ("[market]", "[market]\nprice_limits = [4000, -600]", "market.price_limits: must be the lowest"),
        ("[market]", '[model.ar]\nregressors = ["lod"]\n[market]', 'no regressor "lod". Did you mean "load"'),
        ("[market]", '[model.ar]\nregressors = "load"\n[market]', "must be a list of names"),
        ("[market]", 'replay = "nowhere"\n[market]', "has no readable ledger/inputs.parquet"),
    ],
)
def test_keys_that_cannot_be_used_are_refused(desk, old, new, message):
    desk.write_study(market=LOAD)
    desk.edit(desk.study, old, new)
    assert message in hydro("check", desk.study, status=2)


@pytest.mark.parametrize(("keys", "warned"), [("", True), (", lag_days = 1", False)])
def test_wind_and_solar_forecasts_with_no_lag_are_warned_of(desk, keys, warned):
    regressor = f'[market.regressors]\nsun = {{ file = "market.csv", column = "solar_forecast_mw"{keys} }}'
    desk.write_study(market=regressor, operation="ceiling = false")
    assert ("six hours after" in hydro("check", desk.study)) == warned
    run = backtest(load_study(desk.study, end=dt.date(2023, 3, 21)), workers=1)
    assert ("Caution: Regressor sun" in page(run, desk.folder / "run")) == warned


def test_one_run_shows_what_a_regressor_is_worth(desk):
    def run(models):
        return backtest(load_study(desk.study, models=models, end=dt.date(2023, 3, 23)), workers=1)

    top = '[model.blind]\nkind = "lear"\nregressors = []'
    desk.write_study(top=top, operation="ceiling = false")
    without = run(["lear"]).results
    desk.write_study(top=top, market=LOAD, operation="ceiling = false")
    both = run(["lear", "blind"])
    assert both.results["mae"]["blind"] == without["mae"]["lear"] != both.results["mae"]["lear"]
    both.save(desk.folder / "run")
    table = pd.read_excel(desk.folder / "run" / "report.xlsx", "Inputs", header=None, engine="openpyxl")
    row = table[table[0] == "load"].iloc[0].tolist()
    assert row[1:3] == ["lear", "blind"]
    assert row[4] == pytest.approx(both.results["total"]["lear"] - both.results["total"]["blind"], abs=0.5)


@pytest.mark.parametrize("folder", ["spike-forecast-beyond-limits", "regressor-leaves-its-range"])
def test_forecasts_stay_near_the_usual_prices_and_say_so(folder):
    study = load_study(INPUTS / folder / "study.toml")
    for model in ("ar", "arimax"):
        made = forecast(study.market, model, study.start, study.end, horizon_days=3)
        assert made.prices["price"].between(25, 105).all()
    assert made.fallbacks["used"][0] == "arimax guarded"


def day_ahead(folder, out):
    return hydro("day-ahead", INPUTS / folder / "study.toml", "--day", "2026-12-22", "--out", out, "--direct")


def test_zeros_at_the_end_are_not_bid_on(tmp_path):
    assert "not yet published" in day_ahead("zeros-at-end-no-warning", tmp_path)
    sheet = pd.read_csv(tmp_path / "bids" / "2026-12-22.csv")
    assert sheet["power_mw"][17:21].tolist() == [36] * 4
    assert load_study(INPUTS / "zeros-at-end-no-warning" / "study.toml").end == dt.date(2026, 12, 20)


def test_zeros_for_tomorrow_do_not_settle_it(tmp_path, monkeypatch):
    at(monkeypatch, "2026-12-21 12:30")
    day_ahead("zeros-tomorrow-settled", tmp_path)
    assert open_run(tmp_path).daily.empty


def test_no_day_is_settled_before_its_auction_and_a_late_bid_says_so(desk, monkeypatch):
    at(monkeypatch, "2023-03-20 11:59")
    assert "after its gate" not in bid(desk, "2023-03-21")
    run = open_run(desk.folder / "live")
    assert run.daily.empty
    assert run.notices["message"].str.contains("auction has not been held").any()
    at(monkeypatch, "2023-03-21 12:00")
    assert "after its gate, 2023-03-21 12:00" in bid(desk, "2023-03-22")
    assert open_run(desk.folder / "live").daily["day"].nunique() == 2


def test_a_backtest_replays_what_each_bid_saw(desk):
    def study(top=""):
        vendor, inflow = '[model.vendor]\nfile = "vendor.csv"', 'inflow_forecast = { lake = "runoff.csv" }'
        desk.write_study(top=f"{top}\n{vendor}", market=LOAD, operation=f"ceiling = false\n{inflow}")
        desk.edit(desk.study, '"naive", "ar"]', '"lear", "vendor"]')
        desk.edit(desk.study, "end = 2023-03-30\n", "")

    study()
    for n, day in enumerate(["2023-03-21", "2023-03-23", "2023-03-22"]):
        market = MARKET.copy()
        market.loc[midnight("2023-03-19") :] *= 1 + 0.1 * (n % 2)  # revised, and revised back
        market.loc[midnight("2023-03-21" if n == 1 else day) :, "price_eur_mwh"] = np.nan  # once, a day late
        desk.write_data(market)
        (PRICES + 20 + n).to_csv(desk.folder / "vendor.csv")
        (INFLOW + n).to_csv(desk.folder / "runoff.csv")
        bid(desk, day)
    desk.write_data()
    live = open_run(desk.folder / "live").forecasts
    assert not np.allclose(
        backtest(load_study(desk.study, end=dt.date(2023, 3, 23)), workers=1).forecasts["price"],
        live["price"],
    )
    study('replay = "live"')
    replayed = backtest(desk.study, workers=1)
    pd.testing.assert_frame_equal(replayed.forecasts, live, check_dtype=False)
    first = pd.read_csv(desk.folder / "live" / "bids" / "2023-03-21.csv")["power_mw"]
    assert replayed.schedules.query("strategy == 'vendor'")["power_mw"][:24].to_numpy() == pytest.approx(
        first, abs=1e-5
    )
