"""Studies that run, and are warned about."""

import datetime as dt

import pandas as pd
import pytest

from flows import backtest, load_study
from flows.study.plausibility import warnings
from tests.flows.desk import INFLOW, MARKET, hydro

PRICES = MARKET["price_eur_mwh"]


def only_warning(desk):
    [warning] = warnings(load_study(desk.study))
    return warning


def test_a_sound_study_has_none(desk):
    assert warnings(load_study(desk.study)) == []


@pytest.mark.parametrize(
    ("forecast", "words"),
    [(PRICES / 1000, "per kWh"), ((PRICES + 1).mask(PRICES.index.day == 23, 0), "zeros")],
)
def test_a_vendors_file_is_checked_like_prices(desk, forecast, words):
    forecast.rename("forecast").to_csv(desk.folder / "vendor.csv")
    desk.write_study(top='[model.vendor]\nfile = "vendor.csv"')
    desk.edit(desk.study, '"naive", "ar"', '"ar", "vendor"')
    assert only_warning(desk).startswith("model vendor:")
    assert words in only_warning(desk)


@pytest.mark.parametrize(("code", "words"), [(0, "zeros"), (9999, "first 9999 at 2023-03-22")])
def test_codes_for_missing_inflow(desk, code, words):
    inflow = INFLOW.copy()
    inflow["2023-03-22":"2023-03-25"] = code
    desk.write_data(inflow=inflow)
    assert words in only_warning(desk)


@pytest.mark.parametrize(
    ("after", "line", "words"),
    [
        ("efficiency = 0.9", "min_flow_m3s = 6\nmax_power_mw = 5", "cannot run"),
        ("guide_volume_m3 = 1.5e6", "daily_release_m3 = 0.6", "a minute of full flow"),
        ("guide_volume_m3 = 1.5e6", "final_volume_m3 = 2.5e6", "above the guide"),
        ("guide_volume_m3 = 1.5e6", "water_value_eur_m3 = 60", "Is it in EUR/m3?"),
    ],
)
def test_plants_that_cannot_be_meant(desk, after, line, words):
    desk.edit(desk.system, after, f"{after}\n{line}")
    assert words in only_warning(desk)


def test_an_efficiency_curve_over_the_flow_of_all_units(desk):
    desk.edit(
        desk.system, "efficiency = 0.9", "units = 2\nefficiency = { flow_m3s = [4, 12], values = [0.8, 0.9] }"
    )
    assert "one unit's flow, which is at most 6" in only_warning(desk)


def with_values(desk, rows, separator=","):
    header = separator.join(["week", "volume_m3", "water_value_eur_m3"])
    (desk.folder / "values.csv").write_text(f"{header}\n{rows}")
    desk.write_study(operation='policy = "water_value"\nwater_values = "values.csv"')


@pytest.mark.parametrize(
    ("separator", "rows"),
    [
        (";", "1;0;0,07\n1;300.000;0,06"),
        ("\t", "1\t0\t0.07\n1\t300,000\t0.06"),
        (",", '1,0,0.07\n1,"300,000",6e-2'),
    ],
)
def test_a_table_of_values_with_thousands_separators(desk, separator, rows):
    with_values(desk, rows, separator)
    study = load_study(desk.study)
    assert study.water_values.to_numpy().tolist() == [[1, 0, 0.07], [1, 300_000, 0.06]]
    assert warnings(study) == []


@pytest.mark.parametrize(
    ("rows", "words"), [("1;300.000;1", "thousands"), ("1;0;60 EUR/MWh", "plain number")]
)
def test_a_table_of_values_that_could_be_misread_is_refused(desk, rows, words):
    with_values(desk, rows, ";")
    assert words in hydro("check", desk.study, status=2)


@pytest.mark.parametrize(("rows", "words"), [("1,0,80", "in EUR/m3?"), ("1,0,0.07\n1,1.5,0.06", "in m3?")])
def test_a_table_of_values_in_other_units(desk, rows, words):
    with_values(desk, rows)
    assert words in only_warning(desk)


def test_a_final_volume_that_water_values_do_not_foresee(desk):
    with_values(desk, "1,0,0.06")
    desk.edit(desk.system, "guide_volume_m3", "final_volume_m3")
    assert "under water_value only plans that reach the last day" in only_warning(desk)


def test_a_value_dated_at_a_months_end_is_that_months(desk):
    ends = pd.date_range("2023-01-01", "2023-05-31", freq="ME", name="date")
    desk.write_data(inflow=pd.Series(ends.month * 1.0, ends, name="inflow"))
    run = backtest(desk.study, workers=1)
    assert set(run.reservoirs["inflow_m3s"]) == {3}
    assert "month ends" in run.notices["message"].item()


def test_a_schedule_of_local_days_in_utc(desk, tmp_path):
    local = PRICES.tz_convert("Europe/Rome")
    local[local.index.date == dt.date(2023, 3, 1)].rename_axis("time").to_csv(tmp_path / "prices.csv")
    arguments = "schedule", desk.system, "--prices", tmp_path / "prices.csv", "--out"
    assert "--timezone" in hydro(*arguments, tmp_path / "utc")
    assert "--timezone" not in hydro(*arguments, tmp_path / "local", "--timezone", "Europe/Rome")
