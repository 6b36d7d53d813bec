"""A meter's unit and times, ENTSO-E's balancing prices, and the units of a plant's series, in a study."""

import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from flows import InputError, backtest, load_study, load_system
from hydro_opt import Meters, System
from tests.flows.desk import hydro

METERS = Path(__file__).with_name("meters")


def revenue(folder, strategy="actual"):
    daily = backtest(load_study(folder / "study.toml"), workers=1).daily
    return daily.loc[daily["strategy"] == strategy, "revenue"].tolist()


@pytest.fixture
def folder(tmp_path):
    """A study whose plant of 10 MW is metered in kW, by the quarter-hour."""
    return Path(shutil.copytree(METERS / "meter-in-kw", tmp_path / "study"))


@pytest.mark.parametrize(
    ("name", "strategy", "expected"),
    [
        ("meter-mwh-per-quarter-hour", "actual", [5400, 5400]),
        ("meter-in-kw", "actual", [5400, 5400]),
        ("reserve-xml-quantity-as-price", "naive", [5670]),
        ("imbalance-xml-dead-end", "naive", [6240]),
    ],
)
def test_the_money_is_right(name, strategy, expected):
    assert revenue(METERS / name, strategy) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "said", "status"),
    [
        ("meter-counter", "counter's running total", 2),
        ("meter-end-stamps-with-offset", '`hours` = "1-24"', 0),
    ],
)
def test_a_counter_and_the_ends_of_steps_are_named(name, said, status):
    assert said in hydro("check", METERS / name / "study.toml", status=status)


@pytest.mark.parametrize("lacking", [slice(0, 4), slice(8, 12), slice(188, 192)])
def test_a_meter_that_lacks_an_hour_keeps_its_day(folder, lacking):
    meter = pd.read_csv(folder / "meter.csv")
    meter.drop(meter.index[lacking]).to_csv(folder / "meter.csv", index=False)
    assert revenue(folder) == pytest.approx([5400, 5400])
    said = hydro("check", folder / "study.toml")
    assert "lacks 4 step(s)" in said or "1 steps in short gaps" in said


@pytest.mark.parametrize(
    ("header", "factor", "likely"),
    [
        ("value", 1, "kW were read as MW"),
        ("value", 1000, " W were read as MW"),
        ("value", 1 / 4, "kWh in each step were read as MW"),
        ("value", 1 / 4000, "MWh in each step were read as MW"),
        ("value", 1e-6, "GW were read as MW"),
        ("MWh", 1e-3, "MW were read as MWh in each step"),
        ("value", 1e-3, None),
        ("MW", 1 / 4000, None),
    ],
)
def test_a_meter_far_from_the_plants_size_is_told_its_likely_unit(folder, header, factor, likely):
    kw = pd.read_csv(folder / "meter.csv", index_col=0).iloc[:, 0]
    (kw * factor).rename(header).to_csv(folder / "meter.csv")
    said = hydro("check", folder / "study.toml")
    assert likely in said if likely else "Check its unit" not in said


def test_imbalance_prices_do_not_pass_for_the_auctions(folder):
    shutil.copy(METERS / "imbalance-xml-dead-end/imbalance.xml", folder / "prices.csv")
    assert "holds imbalance prices" in hydro("check", folder / "study.toml", status=2)


@pytest.mark.filterwarnings("ignore:plants.station")
@pytest.mark.parametrize(
    ("key", "header", "expected"),
    [
        ("max_power_mw", "Limit (kW)", 0.002),
        ("cost_eur_mwh", "Fee (ct/kWh)", 20),
        ("start_cost_eur", "Start (EUR)", 2),
        ("cost_eur_mwh", "Fee (NOK/MWh)", None),
        ("start_cost_eur", "Start (NOK)", None),
        ("max_ramp_m3s_per_h", "Ramp (l/s)", None),
    ],
)
def test_the_unit_of_a_plants_series_is_converted_or_refused(folder, key, header, expected):
    (folder / "key.csv").write_text(f"date,{header}\n2024-03-04,2\n2024-03-05,2\n")
    file = folder / "system.toml"
    file.write_text(f'{file.read_text()}min_flow_m3s = 1\n{key} = {{ file = "key.csv" }}\n')
    if expected is None:
        with pytest.raises(InputError, match=f"{key}: key.csv is in"):
            load_system(file)
    else:
        assert getattr(load_system(file).plants["station"], key).tolist() == [expected] * 2


@pytest.mark.parametrize(
    ("count", "keys", "message"),
    [
        (1000, {}, "reservoirs: there are 1,000, and the limit is 200"),
        (1, {"units": 10**6}, "units: 1,000,000 units are above the limit of 100"),
        (1, {"pump": {"max_flow_m3s": 1, "energy_kwh_m3": 1, "units": 101}}, "pump.units: 101 units"),
    ],
)
def test_a_system_beyond_any_real_one_is_refused(count, keys, message):
    plants = {"p": {"from": "0", "max_flow_m3s": 40, "energy_kwh_m3": 0.5} | keys}
    with pytest.raises(ValueError, match=message):
        System(reservoirs={str(n): {"max_volume_m3": 0} for n in range(count)}, plants=plants)


@pytest.mark.parametrize(("factor", "own_use_kw", "warned"), [(-1, 0, True), (1, 50, False), (0, 50, False)])
def test_the_opposite_sign_is_told_from_a_stations_own_use(folder, factor, own_use_kw, warned):
    kw = pd.read_csv(folder / "meter.csv", index_col=0)
    (kw * factor - own_use_kw).to_csv(folder / "meter.csv")
    assert ("`scale = -1`" in hydro("check", folder / "study.toml")) == warned


@pytest.mark.parametrize("wild_kw", [9_999_000, -9_999_000, -9_999])
def test_a_reading_far_beyond_the_plant_is_a_gap_and_no_money(folder, wild_kw):
    kw = pd.read_csv(folder / "meter.csv", index_col=0)
    kw.iloc[5] = wild_kw
    kw.to_csv(folder / "meter.csv")
    assert revenue(folder) == pytest.approx([5400, 5400])
    said = hydro("check", folder / "study.toml")
    assert "01:15" in said and "`missing`" in said and "`unit`" not in said
    study = load_study(folder / "study.toml")
    given = study.actual.power_mw["station"].fillna(wild_kw / 1000)
    with pytest.raises(InputError, match="far beyond what the plant can do"):
        backtest(replace(study, actual=Meters({"station": given})), workers=1)
