import datetime as dt
import json
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import cloudpickle
import numpy as np
import pandas as pd
import pytest
import threadpoolctl

from flows import InputError, backtest, load_study, open_run
from flows.report.closing import policy_table
from flows.work.pool import in_this_process
from hydro_forecast import FileForecast, Model, make_model
from hydro_forecast.models.base import Prediction
from hydro_forecast.simulated import simulate_market
from hydro_opt import Policy
from tests.flows.desk import INFLOW, MARKET, Desk, contents, hydro

DIRECT = ("--direct", "--workers", 1)


def test_the_run_folder_keeps_the_contract_and_its_figures_follow_from_its_files(desk, tmp_path):
    out = tmp_path / "run"
    output = hydro("backtest", desk.study, "--out", out, *DIRECT)
    assert "simulated" in output
    schedules, daily = pd.read_parquet(out / "schedules.parquet"), pd.read_csv(out / "daily.csv")
    assert list(pd.read_parquet(out / "forecasts.parquet")) == ["time", "model", "price"]
    assert list(schedules)[:5] == ["time", "strategy", "plant", "flow_m3s", "power_mw"]
    assert list(pd.read_parquet(out / "reservoirs.parquet"))[:5] == [
        *("time", "strategy", "reservoir", "volume_m3", "spill_m3s")
    ]
    assert list(daily)[:5] == ["day", "strategy", "revenue", "ratio", "captured"]
    assert list(pd.read_csv(out / "monthly.csv"))[:5] == ["month", "strategy", "revenue", "ratio", "captured"]
    assert str(schedules["time"].dt.tz) == "UTC"
    assert schedules["time"].nunique() == 10 * 24 - 1

    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    earned = schedules["power_mw"] * schedules["time"].map(MARKET["price_eur_mwh"])
    revenue, figures = earned.groupby(schedules["strategy"]).sum(), summary["strategies"]
    forecast = pd.read_parquet(out / "forecasts.parquet").query("model == 'ar'").set_index("time")["price"]
    assert {name: figures[name]["revenue"] for name in figures} == pytest.approx(revenue.to_dict())
    assert figures["ar"]["ratio"] == pytest.approx(revenue["ar"] / revenue["perfect"])
    assert figures["ar"]["mae"] == pytest.approx((forecast - MARKET["price_eur_mwh"]).abs().mean())
    assert figures["naive"]["rmae"] == 1
    assert summary["format_version"] == 1
    assert set(summary["inputs"]) == {"study", "system", "market.prices", "reservoirs.lake.inflow_m3s"}
    assert summary["ceiling"]["total"] > 1.001 * revenue["perfect"]
    assert (daily["ratio"] <= 1 + 1e-6).all()


def test_a_script_needs_no_guard_or_prefect_and_workers_change_nothing(desk, tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys, flows\nfrom flows.cli import app\n"
        "app(['backtest', sys.argv[1], '--out', sys.argv[2], '--direct', '--workers', '2', '--no-cache'],"
        " standalone_mode=False)\nassert 'prefect' not in sys.modules\n"
    )
    subprocess.run([sys.executable, script, desk.study, tmp_path / "two"], check=True, capture_output=True)
    hydro("backtest", desk.study, "--out", tmp_path / "one", *DIRECT, "--no-cache")
    assert contents(tmp_path / "one") == contents(tmp_path / "two")


def test_the_cache_reuses_forecasts_when_the_plant_changes_and_nothing_when_the_data_does(
    desk, tmp_path, monkeypatch
):
    monkeypatch.setenv("HYDRO_CACHE_DIR", str(tmp_path / "cache"))
    arguments = "backtest", desk.study, "--out", tmp_path / "run", *DIRECT
    assert "Reused" not in hydro(*arguments)
    before = open_run(tmp_path / "run").results["revenue"]
    assert "Reused 11 of 11" in hydro(*arguments)
    desk.edit(desk.system, "efficiency = 0.9", "efficiency = 0.45")
    assert "Reused 2 of 11" in hydro(*arguments)
    assert list(open_run(tmp_path / "run").results["revenue"]) == pytest.approx(list(before / 2), rel=1e-4)
    desk.write_data(MARKET.assign(price_eur_mwh=MARKET["price_eur_mwh"] + 1))
    assert "Reused" not in hydro(*arguments)
    for entry in (tmp_path / "cache" / "jobs").iterdir():
        entry.write_bytes(entry.read_bytes()[:-10])
    assert "Reused" not in hydro(*arguments)


def test_a_long_gap_leaves_its_day_out_for_all_and_a_short_one_is_listed(desk):
    prices = MARKET["price_eur_mwh"].copy()
    prices["2023-03-23 05:00":"2023-03-23 12:00"] = prices["2023-03-28 10:00":"2023-03-28 11:00"] = np.nan
    desk.write_data(prices)
    run = backtest(desk.study, workers=1)
    assert len(run.daily) == 9 * 4
    assert dt.date(2023, 3, 23) not in set(run.daily["day"])
    notices = dict(zip(run.notices["day"], run.notices["message"], strict=True))
    assert "left out of every score" in notices[dt.date(2023, 3, 23)]
    assert "interpolated: 2" in notices[dt.date(2023, 3, 28)]


def test_the_step_may_change_within_a_run(desk):
    hourly = MARKET["price_eur_mwh"]
    quarters = hourly["2023-03-24 23:00":].resample("15min").interpolate()
    desk.write_data(pd.concat([hourly[:"2023-03-24 22:00"], quarters]))
    run = backtest(desk.study, workers=1)
    perfect = run.schedules.query("strategy == 'perfect'").set_index("time")["power_mw"]
    assert len(perfect) == 4 * 24 + 6 * 96 - 4
    assert run.daily.query("strategy == 'perfect'")["revenue"].iloc[4:].sum() == pytest.approx(
        (perfect * quarters).sum() / 4
    )


def test_a_vendors_file_and_a_class_beside_the_study_are_scored_like_any_model(desk):
    (MARKET["price_eur_mwh"] * 2).to_csv(desk.folder / "vendor.csv")
    (desk.folder / "mine.py").write_text(
        "from hydro_forecast import Model\n\nclass Lagged(Model):\n"
        "    def __init__(self, days):\n        self.days = days\n"
        "    def predict(self, history):\n        return history.prices.iloc[-self.days]\n"
    )
    tables = '[model.vendor]\nfile = "vendor.csv"\n[model.weekly]\nkind = "mine:Lagged"\ndays = 7\n'
    desk.write_study(top=tables + '[model.short]\nkind = "ar"\nwindow_days = 60')
    study = load_study(desk.study, models=["naive", "ar", "short", "vendor", "weekly"])
    results = backtest(study, workers=2).results
    assert results["ratio"]["vendor"] == pytest.approx(1, abs=1e-6)  # the level is wrong, the shape is not
    assert results["revenue"]["weekly"] == pytest.approx(results["revenue"]["naive"])
    assert results["mae"]["short"] != results["mae"]["ar"]


def test_the_relative_mae_is_not_taken_from_a_users_model_that_is_called_naive(desk):
    class Dear(type(make_model("naive"))):
        def predict(self, history):
            return Prediction(super().predict(history).prices + 30)

    study = load_study(desk.study)
    run = backtest(replace(study, models={"naive": Dear(), "weekly": make_model("naive")}), workers=1)
    figures = run.summary["strategies"]
    assert figures["weekly"]["rmae"] == pytest.approx(1)
    assert figures["naive"]["rmae"] > 1.5


def test_a_job_in_this_process_gets_one_thread_as_in_a_worker():
    job = SimpleNamespace(run=lambda: {pool["num_threads"] for pool in threadpoolctl.threadpool_info()})
    with threadpoolctl.threadpool_limits(2):
        assert in_this_process("schedule", "threads", cloudpickle.dumps(job))() == {1}
        assert 2 in job.run()


def test_a_model_that_never_answers_is_not_scored_on_its_fallback(desk):
    class Broken(Model):
        def predict(self, history):
            raise KeyError("load")

    with pytest.raises(InputError, match=r"model mine: failed on every day.*KeyError"):
        backtest(replace(load_study(desk.study), models={"mine": Broken()}), workers=1)


def test_policies_are_compared_with_end_storage_valued_alike(desk):
    desk.write_study(top='[compare.week]\nlookahead_days = 7\n[compare.values]\npolicy = "water_value"')
    run = backtest(desk.study, workers=1)
    policies, price = run.summary["policies"], run.summary["storage_price_eur_mwh"]
    assert list(policies) == ["guide", "week", "values"]
    ends = run.policy_reservoirs.groupby(["policy", "strategy"])["volume_m3"].last()
    mwh_m3 = 9.81e-3 * 0.9 * (210.667 - 8) / 3600  # at full flow, half full
    for (policy, strategy), volume in ends.items():
        figures = policies[policy][strategy]
        assert figures["storage_value"] == pytest.approx(
            (volume - 1.5e6) * mwh_m3 * price, rel=1e-4, abs=0.01
        )
        assert figures["total"] <= run.summary["ceiling"]["total"]
    assert ends["week", "perfect"] != pytest.approx(1.5e6)
    assert "That is undecided" in policy_table(run).note  # ten days, and very different end storage
    assert {"policies", "water_values_lake"} <= set(run.figures())


@pytest.mark.parametrize("policy", [Policy("guide", 7), Policy("water_value", 3)])
def test_spoiling_the_future_changes_no_earlier_decision(desk, policy):
    def sold():
        study = replace(load_study(desk.study), policy=policy, inflow_forecast={}, ceiling=False)
        table = backtest(study, workers=1).trades
        return table[table["strategy"] == "ar"].set_index("time")["sold_mw"]

    before = sold()
    other = simulate_market(dt.date(2022, 11, 1), dt.date(2023, 5, 10), seed=9) * 3
    known = MARKET[:"2023-03-24 22:00"]  # when 2023-03-25 is bid
    desk.write_data(
        known.combine_first(other).rename_axis("time_utc"), INFLOW.where(INFLOW.index < "2023-03-24", 3)
    )
    after = sold()
    assert before[:"2023-03-25 22:00"].equals(after[:"2023-03-25 22:00"])
    assert not np.allclose(before, after)


def test_under_a_water_value_end_storage_counts_at_that_value_so_nothing_beats_perfect(desk):
    desk.edit(desk.system, "guide_volume_m3 = 1.5e6", "water_value_eur_m3 = 0.031")
    desk.write_study(operation='policy = "water_value"')
    run = backtest(desk.study, workers=1)
    ends = run.reservoirs.groupby("strategy")["volume_m3"].last()
    assert run.results["storage_value"]["ar"] == pytest.approx(
        0.031 * (ends["ar"] - ends["perfect"]), rel=0.01
    )
    assert (run.results["ratio"].drop("perfect") < 1).all()


def test_with_forecast_inflow_a_perfect_price_forecast_loses_only_the_inflow_error(desk):
    models = {"oracle": FileForecast(MARKET["price_eur_mwh"]), "ar": make_model("ar")}
    run = backtest(replace(load_study(desk.study), models=models, inflow_forecast={}), workers=1)
    total = run.results["total"]
    assert total["oracle"] == pytest.approx(total["perfect_price"])
    assert total["perfect_price"] != pytest.approx(total["perfect"])
    assert any("equal the realised prices" in message for message in run.notices["message"])


def test_a_fleet_ends_with_a_table_of_its_studies(tmp_path):
    north, south = Desk(tmp_path / "north"), Desk(tmp_path / "south")
    south.edit(south.system, "max_flow_m3s = 12", "max_flow_m3s = 6")
    output = hydro("backtest", north.study, south.study, "--out", tmp_path / "fleet", *DIRECT)
    table = pd.read_csv(tmp_path / "fleet" / "fleet.csv").set_index(["study", "strategy"])["revenue"]
    assert table["south-study", "ar"] == pytest.approx(
        open_run(tmp_path / "fleet/south-study").results["revenue"]["ar"]
    )
    assert table["south-study", "perfect"] < table["north-study", "perfect"]
    assert "The fleet" in output


def test_forecast_needs_no_plant(desk, tmp_path):
    desk.edit(desk.study, 'system = "system.toml"', "")
    hydro(
        "forecast",
        desk.study,
        "--out",
        tmp_path / "run",
        "--models",
        "ar",
        "--end",
        "2023-05-11",
        "--workers",
        1,
    )
    run = open_run(tmp_path / "run")
    assert run.forecasts["time"].max() == pd.Timestamp("2023-05-11 21:00Z")  # tomorrow, which has no prices
    assert run.results["mae"]["ar"] > 0
    assert "system: is missing" in hydro("backtest", desk.study, status=2)


def test_the_main_job_on_real_prices(shared):
    study = load_study(shared / "studies" / "vernago-2018.toml", models=["ar"])
    results = backtest(replace(study, ceiling=False), workers=1).results
    assert results["revenue"]["perfect"] == pytest.approx(20.90e6, rel=0.003)
    assert list(results["ratio"][["ar", "flat"]]) == pytest.approx([0.977, 0.892], abs=0.001)
    assert results["mae"]["ar"] == pytest.approx(6.11, abs=0.02)


def test_a_quarter_hour_filled_in_a_regressor_is_listed(desk):
    load = MARKET["load_forecast_mw"].resample("15min").interpolate()
    load.drop(pd.Timestamp("2023-03-23 10:15Z")).to_csv(desk.folder / "load.csv")
    desk.write_study(market='[market.regressors]\nload = { file = "load.csv" }')
    notices = backtest(desk.study, workers=1).notices
    assert notices.values.tolist() == [[dt.date(2023, 3, 23), "Regressor load has a gap of 0.25 h, filled."]]
