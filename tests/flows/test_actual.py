"""The metered operation as a strategy, and the parts of the shortfall. All data is simulated."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from flows import Study, backtest, load_study, open_run
from flows.report.contents import document
from hydro_forecast import FileForecast, Market
from hydro_opt import Meters, Policy, System, schedule
from tests.flows.desk import MARKET, hydro
from tests.hydro_opt.systems import lake, random_network, random_prices, series

FIRST = dt.date(2018, 1, 20)


def small_study(system, prices, forecast, days, **more):
    """The prices begin ten days before the first."""
    models, last = {"guess": FileForecast(forecast)}, FIRST + dt.timedelta(days - 1)
    market = Market(prices, "UTC")
    return Study(market=market, start=FIRST, end=last, models=models, system=system, ceiling=False, **more)


def random_study(seed, system=None, days=2, **more):
    rng = np.random.default_rng(seed)
    system = system or random_network(rng, size=2)
    prices = random_prices(rng, 15, negative=seed % 4 == 3)
    return small_study(system, prices, prices + rng.normal(0, 12, len(prices)), days, **more)


def run_of(study):
    return backtest(study, workers=1)


def columns_of(table, strategy, key, column):
    rows = table[table["strategy"] == strategy]
    return dict(rows.pivot(index="time", columns=key, values=column).items())


@pytest.mark.parametrize(("seed", "meter"), [(0, "flow_m3s"), (1, "power_mw"), (3, "power_mw")])
def test_a_strategys_own_meter_earns_its_total(seed, meter):
    study = random_study(seed, policy=Policy("guide", 1 + seed % 2))
    meters = Meters(**{meter: columns_of(run_of(study).schedules, "guess", "plant", meter)})
    run = run_of(replace(study, actual=meters))
    assert run.results["total"]["actual"] == pytest.approx(run.results["total"]["guess"], rel=1e-4)
    assert "actual" not in set(run.relaxed["strategy"])


@pytest.mark.parametrize("named", [False, True])
def test_the_units_that_ran_and_their_starts_follow_from_the_power(named):
    unit = {
        "min_flow_m3s": 2,
        "start_cost_eur": 30,
        "efficiency": {"flow_m3s": [2, 4, 5], "values": [0.7, 0.9, 0.88]},
    }
    units = {"unit": {name: unit | {"max_flow_m3s": 5} for name in "ab"}, "max_flow_m3s": None}
    system = lake(
        {"guide_volume_m3": 360_000, "inflow_m3s": 4, "level_curve": {"polynomial": [100, 1e-5]}},
        {"energy_kwh_m3": None, "tailwater_m": 0} | (units if named else unit | {"units": 2}),
    )
    study = random_study(0, system, days=1)
    meters = Meters(columns_of(run_of(study).schedules, "guess", "plant", "power_mw"))
    results = run_of(replace(study, actual=meters)).results[["total", "start_cost"]]
    assert results["start_cost"]["guess"] >= 60
    assert results.loc["actual"].tolist() == pytest.approx(results.loc["guess"].tolist(), rel=1e-4)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_the_parts_add_up_to_the_shortfall_on_every_day(seed):
    study = random_study(seed, policy=Policy("guide", 1 + seed % 2))
    if seed < 2:
        days, rng = pd.date_range("2018-01-01", periods=30), np.random.default_rng(seed)
        reservoirs = study.system.reservoirs
        wrong = {
            name: pd.Series(r.inflow_m3s * rng.uniform(0.2, 2, 30), days) for name, r in reservoirs.items()
        }
        study = replace(study, inflow_forecast=wrong)
    daily = run_of(study).daily
    perfect = daily["day"].map(daily[daily["strategy"] == "perfect"].set_index("day")["revenue"])
    parts = daily.filter(["timing_loss", "water_moved", "inflow_loss", "imbalance_cost"])
    assert parts.shape[1] == (4 if seed < 2 else 2)
    assert parts.sum(axis=1, skipna=False).tolist() == pytest.approx(
        (perfect - daily["revenue"]).tolist(), abs=1e-5
    )
    assert daily["timing_loss"].min() == 0
    assert (daily.loc[daily["strategy"] == "guess", "timing_loss"] > 0).all()


def test_the_timing_loss_is_what_a_schedule_between_the_same_volumes_adds():
    system = random_network(np.random.default_rng(5), size=2, pumps=False, delays=False)
    study = random_study(1, system, days=3, policy=Policy("guide", 3))
    run = run_of(study)
    volumes = pd.DataFrame(columns_of(run.reservoirs, "guess", "reservoir", "volume_m3"))
    reservoirs = {
        name: own.model_copy(
            update={"initial_volume_m3": volumes[name].iloc[23], "final_volume_m3": volumes[name].iloc[47]}
        )
        for name, own in system.reservoirs.items()
    }
    day = system.model_copy(update={"reservoirs": reservoirs})
    best = schedule(day, run.prices.set_index("time")["price"].iloc[24:48]).revenue_eur
    second = run.daily[run.daily["strategy"] == "guess"].iloc[1]
    assert abs(second["water_moved"]) > 0.01 * best
    assert second["timing_loss"] == pytest.approx(best - second["revenue"], abs=1e-4 * best)


def test_the_timing_loss_leaves_water_in_transit_on_its_way():
    """The upper plant runs in the last, dearest hour. Running it earlier would feed the lower one today."""
    plant = {"max_flow_m3s": 10, "energy_kwh_m3": 1 / 3.6}
    system = System(
        reservoirs={
            "upper": {"max_volume_m3": 1e6, "initial_volume_m3": 5e5, "guide_volume_m3": 4e5},
            "lower": {"max_volume_m3": 0},
        },
        plants={"a": plant | {"from": "upper", "to": "lower", "delay_h": 2}, "b": plant | {"from": "lower"}},
    )
    prices = series(np.tile([50] * 23 + [60], 11))
    meters = Meters({"a": 10.0 * (prices == 60), "b": 0 * prices})
    daily = run_of(small_study(system, prices, prices, 1, actual=meters)).daily.set_index("strategy")
    assert daily.loc["actual", ["revenue", "timing_loss"]].tolist() == pytest.approx([600, 0], abs=1e-6)


def test_a_ratio_above_one_is_explained_by_water_moved_between_days():
    """A forecast of -1 holds back 120 MWh from a day at 10, and sells it on a day at 100."""
    system = lake({"max_volume_m3": 2e6, "guide_volume_m3": 360_000, "inflow_m3s": 5})
    prices = series([10] * 24 * 11 + [100] * 24)
    run = run_of(small_study(system, prices, prices.where(prices > 10, -1), 2))
    own = run.daily[run.daily["strategy"] == "guess"]
    assert own["water_moved"].tolist() == pytest.approx([1200, -12000])
    assert own["timing_loss"].tolist() == pytest.approx([0, 0], abs=1e-6)
    lead = " ".join(document(run, None).lead)
    assert "a ratio of 181.82 %" in lead
    assert "It gained 10,800 EUR by water moved between days." in lead


def metered_lake(power, **more):
    """Over three days at 50 EUR/MWh. The lake gains 5 m3/s, and a m3/s makes a MW."""
    prices = series([50] * 24 * 13)
    system = lake({"max_volume_m3": 2e6, "guide_volume_m3": 360_000, "inflow_m3s": 5})
    return small_study(
        system, prices, prices, 3, actual=Meters({"plant": series(power, "2018-01-20")}, **more)
    )


def test_water_that_a_gauge_loses_stands_apart_and_the_report_says_how_far_the_simulator_is_off():
    readings = pd.Series(
        [500_000, 464_000, 428_000.0], pd.to_datetime(["2018-01-20", "2018-01-21", "2018-01-23"])
    )
    run = run_of(metered_lake([5] * 72, volume_m3={"lake": readings}))
    own = run.daily[run.daily["strategy"] == "actual"]
    assert own["storage_change_mwh"].tolist() == pytest.approx([0, 0, 0], abs=1e-4)
    assert run.results["total"]["actual"] == pytest.approx(360 * 50)
    assert "the gauges lost water for 20 MWh, worth 1,000 EUR" in " ".join(document(run, None).lead)
    assert run.measured_storage["simulated_m3"].tolist() == pytest.approx([500_000, 464_000])
    [table] = [table for table in document(run, None).tables() if table.title == "Measured storage"]
    assert table.rows()[0][:3] == ["lake", "-72,000", "-0.278"]


def test_a_meter_with_a_gap_and_a_breach_is_listed_and_compared_on_its_own_days():
    run = run_of(metered_lake([12] + [4] * 23 + [np.nan] * 10 + [4] * 38))
    days = run.daily.groupby("strategy")["day"].nunique()
    assert (days["actual"], days["perfect"]) == (2, 3)
    assert run.results["revenue"]["actual"] == pytest.approx(200 * 50)
    assert run.results["ratio"]["actual"] == pytest.approx(1)  # it kept the rest, which is worth as much
    assert run.monthly.set_index("strategy")["ratio"]["actual"] == pytest.approx(200 / 240)
    assert run.relaxed[["strategy", "rule"]].to_numpy().tolist() == [["actual", "maximum flow"]]
    assert any("long gaps on 1 of the 3 days (2018-01-21)" in text for text in run.notices["message"])
    assert "The meters cover 2 of the 3 days" in " ".join(document(run, None).lead)


def test_a_live_folder_and_its_month_lead_with_the_meter_and_follow_its_correction(desk):
    backtested = backtest(load_study(desk.study, end=dt.date(2023, 3, 22), models=["ar"]), workers=1)
    power = columns_of(backtested.schedules, "ar", "plant", "power_mw")["station"]
    desk.write_study(operation='[actual.power_mw]\nstation = "meter.csv"')
    out = desk.folder / "live"
    for day, share in ((21, 0.5), (22, 1)):
        (share * power).to_csv(desk.folder / "meter.csv")
        said = hydro("day-ahead", desk.study, "--out", out, "--day", f"2023-03-{day}", "--direct")
        assert ("2023-03-21: The meters now read otherwise" in said) == (day == 22)
    output = hydro("report", out, "--month", "2023-03")
    daily = open_run(out).daily.set_index("strategy")[["revenue", "timing_loss"]]
    expected = backtested.daily.set_index("strategy").loc["ar", ["revenue", "timing_loss"]].to_numpy()
    assert daily.loc["ar"].to_numpy() == pytest.approx(expected, abs=0.5)
    assert daily.loc["actual"].to_numpy() == pytest.approx(expected, abs=0.5)
    assert f"the plant earned {expected[:, 0].sum():,.0f} EUR" in output


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('[actual.power_mw]\nstaton = "meter.csv"', "actual.power_mw.staton: there is no such plant"),
        ('[actual.volume_m3]\nlake = "meter.csv"', "actual: has no meter of station"),
        ('[actual.flow_m3s]\nstation = "inflow.csv"', "actual.flow_m3s.station: has one value a day"),
    ],
)
def test_a_meter_that_cannot_be_used_is_named(desk, keys, message):
    MARKET["price_eur_mwh"].rename("value").to_csv(desk.folder / "meter.csv")
    desk.write_study(operation=keys)
    assert message in hydro("check", desk.study, status=2)
