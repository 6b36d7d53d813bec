"""The importer, on SHOP's own example and on an invented pumped plant."""

import copy
import datetime as dt
from pathlib import Path

import pandas as pd
import pytest
import yaml

from flows import InputError
from flows.importers.shop import import_shop
from flows.report.diagram import diagram_lines
from flows.store.summary import plain
from flows.study.layout import layout
from flows.study.plant_warnings import system_warnings
from hydro_opt import schedule, simulate
from tests.hydro_opt.systems import lake

SHOP = Path(__file__).with_name("shop")


def prices_in(folder):
    return pd.read_csv(folder / "prices.csv", index_col=0, parse_dates=True)["price"]


def test_shops_example_replays_and_is_scheduled_at_least_as_well(shared, tmp_path):
    system, prices = (
        import_shop([shared / "data/shop/basic_model.yaml"], tmp_path).system,
        prices_in(tmp_path),
    )
    shop = yaml.load((shared / "data/shop/basic_model_results.yaml").read_bytes(), yaml.CSafeLoader)["model"]

    def result(key):
        series = {f"{n[:6]}/{n}": pd.Series(g[key]).tz_localize("UTC") for n, g in shop["generator"].items()}
        return pd.DataFrame({name: s.reindex(prices.index, method="ffill") for name, s in series.items()})

    def total(run):
        end = run.reservoirs.groupby("reservoir")["volume_m3"].last()
        return run.revenue_eur + sum(
            end[name] * r.water_value_eur_m3 for name, r in system.reservoirs.items()
        )

    for name, reservoir in system.reservoirs.items():
        assert reservoir.water_value_eur_m3 * 1e6 == pytest.approx(
            shop["reservoir"][name]["calc_global_water_value"], rel=1e-8
        )
    replayed = simulate(system, prices, result("discharge"))
    power = replayed.units.pivot(index="time", columns="unit", values="power_mw")
    assert power.to_numpy() == pytest.approx(result("production").to_numpy(), abs=0.05)
    assert replayed.schedules["start_cost_eur"].sum() == 5800

    best = schedule(system, prices, mip_gap=0.003)
    assert total(best) >= 1_208_745.21
    for name, mw in best.units[best.units["flow_m3s"] > 0].groupby("unit")["power_mw"]:
        assert mw.between(
            shop["generator"][name]["p_min"] - 1e-4, shop["generator"][name]["p_max"] + 1e-4
        ).all()


def hours(*values):
    return {dt.datetime(2030, 6, 1, hour): value for hour, value in enumerate(values)}


def reservoir(low_m):
    curve = {"ref": 0, "x": [0, 100], "y": [low_m, low_m + 10]}
    return {"max_vol": 100, "lrl": low_m, "hrl": low_m + 10, "vol_head": curve, "start_head": low_m + 5}


CASE = {
    "time": {"starttime": dt.datetime(2030, 6, 1), "endtime": dt.datetime(2030, 6, 1, 4), "timeunit": "hour"},
    "model": {
        "reservoir": {
            'Øvre "A"': reservoir(300) | {"inflow": hours(1, 2), "energy_value_input": 40},
            "No": reservoir(100) | {"water_value_input": [{"ref": 0, "x": [0, 60], "y": [900, 500]}]},
        },
        "plant": {
            "P": {"outlet_line": 100, "main_loss": [0.001], "penstock_loss": [0.003], "consumption_fee": 2}
        },
        "generator": {
            "G": {
                "p_min": 20,
                "p_max": 70,
                "turb_eff_curves": [{"ref": 200, "x": [10, 50], "y": [90, 90]}],
                "maintenance_flag": hours(0, 0, 0, 1),
                "production_schedule": hours(30),
            }
        },
        "pump": {
            "U": {"turb_eff_curves": [{"ref": 190, "x": [36], "y": [88]}, {"ref": 210, "x": [24], "y": [88]}]}
        },
        "market": {"M": {"sale_price": hours(10, 40, 90, 90), "buy_price": hours(11, 41, 91, 91)}},
    },
    "connections": [
        {"from": a, "to": b} for a, b in [('Øvre "A"', "P"), ("P", "No"), ("G", "P"), ("P", "U")]
    ],
}


def imported(folder, *more):
    files = [folder / f"{i}.yaml" for i in range(1 + len(more))]
    for file, content in zip(files, [copy.deepcopy(CASE), *more], strict=True):
        file.write_text(content if isinstance(content, str) else yaml.safe_dump(content), encoding="utf-8")
    return import_shop(files, folder / "out", "Europe/Oslo")


def test_a_pumped_plant_keeps_its_names_its_fees_and_its_fixed_speed(tmp_path):
    found, prices = imported(tmp_path), prices_in(tmp_path / "out")
    assert set(found.system.reservoirs) == {'Øvre "A"', "No"}
    assert str(prices.index[0]) == "2030-05-31 22:00:00+00:00"
    assert found.system.reservoirs["No"].water_value_eur_m3.value_eur == (0, 54_000, 84_000)
    assert found.left_out[0].startswith("generator G: production_schedule: left out")
    best = schedule(found.system, prices)
    flow = (-1 + (1 + 4 * 0.0024 * 30) ** 0.5) / (2 * 0.0024)  # u = 30 - 0.6 · 0.004 u²
    pumped_mw = 9.81e-3 * flow * (200 + 0.004 * flow**2) / 0.88
    assert list(best.schedules["power_mw"][[0, 2, 3]]) == pytest.approx([-pumped_mw, 70, 0])
    assert best.schedules["energy_cost_eur"][0] == pytest.approx(3 * pumped_mw)
    with pytest.raises(InputError, match="exists already"):
        imported(tmp_path)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"model": {"tunnel": {"T": {"loss_factor": 1}}}}, "tunnel T: its flow follows the levels"),
        ({"connections": [{"from": "No", "to": "P"}]}, "plant P: must be connected from one reservoir"),
        ({"connections": [{"from": "X", "to": "P"}]}, "X is not in the model"),
        ({"model": {"plant": {"P": {"ownership": 50}}}}, "plant P: ownership"),
        ({"model": {"generator": {"G": {"penstock": 2}}}}, "has 1 in penstock_loss"),
        ({"model": {"generator": {"G": {"p_max": "much"}}}}, "p_max: must be a number, not 'much'"),
        ({"model": {"reservoir": {"No": {"inflow": hours([1, 2])}}}}, "has several scenarios"),
        ({"model": {"reservoir": {"No": {"max_vol": 200}}}}, "as a system file, reservoirs.No.level_curve"),
        ("model: !!python/name:math.pi", "is not plain YAML"),
        ("- a list", "is not a SHOP case"),
        ({"commands": ["set time_delay_unit WEEK"]}, "must be HOUR, MINUTE or TIME_STEP_LENGTH"),
        (
            {"time": {"timeresolution": hours(1, 1, 2)}, "model": {"plant": {"P": {"time_delay": 1}}}},
            "counts steps, and those differ",
        ),
        (
            "model: [&0 [x, x]" + "".join(f", &{n + 1} [*{n}, *{n}]" for n in range(40)) + "]",
            "aliases .* more than the limit",
        ),
        ({"model": {"gate": {n: {} for n in range(2001)}}}, "the limit is 2,000"),
    ],
)
def test_what_would_come_out_wrong_is_refused_and_nothing_is_written(tmp_path, more, message):
    with pytest.raises(InputError, match=message):
        imported(tmp_path, more)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("file", "delay_h"), [("eight-steps", 2), ("two-hours", 2), ("ninety-minutes", 1.5)])
def test_a_delay_counts_steps_unless_a_command_says_otherwise(tmp_path, file, delay_h):
    assert import_shop([SHOP / f"{file}.yaml"], tmp_path).system.plants["Station"].delay_h == delay_h


def with_settings(model=None, **settings):
    return {"model": {"global_settings": {"global_settings": settings}} | (model or {})}


@pytest.mark.parametrize(
    ("more", "delay_h"),
    [
        ({"time": {"timeresolution": 2}}, 6),
        (with_settings(time_delay_unit="MINUTE"), 0.05),
        (with_settings(time_delay_unit="MINUTE") | {"commands": ["set time_delay_unit hour"]}, 3),
    ],
)
def test_a_delay_follows_shops_own_steps_and_its_last_setting(tmp_path, more, delay_h):
    system = imported(tmp_path, {"model": {"plant": {"P": {"time_delay": 3}}}}, more).system
    assert system.plants["P"].delay_h == pytest.approx(delay_h)


def test_a_wave_is_in_hours_whatever_the_unit_of_time(tmp_path):
    wave = {"plant": {"P": {"shape_discharge": {"ref": 0, "x": [1, 2], "y": [0.25, 0.75]}}}}
    time = {"time": {"timeunit": "minute", "timeresolution": 15}}
    system = imported(tmp_path, with_settings(wave, time_delay_unit="MINUTE"), time).system
    assert tuple(system.plants["P"].delay_h.hours) == (1, 2)


@pytest.mark.parametrize(
    ("more", "volume_m3", "note"),
    [
        ({"commands": []}, 0, "It starts empty"),
        ({"commands": ["set initial_reservoir /head"]}, 50e6, "It starts from start_head"),
        (with_settings(prefer_start_vol=0), 50e6, "It starts from start_head"),
        (with_settings(gravity=9.82), 0, "power differs by +0.10 %"),
        ({"commands": ["set universal_mip /off"]}, 0, "p_min and start costs always hold"),
    ],
)
def test_two_starts_that_disagree_and_other_settings_are_named(tmp_path, more, volume_m3, note):
    found = imported(tmp_path, {"model": {"reservoir": {"No": {"start_vol": 0}}}}, more)
    assert found.system.reservoirs["No"].initial_volume_m3 == volume_m3
    assert any(note in text for text in found.left_out)


@pytest.mark.parametrize("on", [0, 1])
def test_a_stop_costs_as_a_start_where_the_settings_say_so(tmp_path, on):
    model = {"generator": {"G": {"startcost": 70}}}
    system = imported(tmp_path, with_settings(model, stop_cost_from_start_cost=on)).system
    assert system.plants["P"].unit["G"].stop_cost_eur == 70 * on


def test_cuts_are_listed_as_left_out(tmp_path):
    found = import_shop([SHOP / "model.yaml", SHOP / "cuts.yaml"], tmp_path)
    assert found.system.reservoirs["Lake"].water_value_eur_m3 is None
    assert "cut_group Cuts: is left out, with rhs" in found.left_out
    assert any("water_value_input: left out" in note for note in found.left_out)


def test_the_diagram_gives_each_plants_power_yield_and_hours_of_storage():
    lines = diagram_lines(plain(layout(lake(plant={"units": 2, "unit_max_power_mw": 4}))))
    assert lines[:2] == [
        "[lake] 0.72 Mm3",
        "  |== plant (8 MW in 2 units, 0.278 kWh/m3, 20 h of storage) ==> out of the system",
    ]


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"inflow_m3s": 5, "level_curve": {"polynomial": [900, 1e-5]}}, None),
        ({"inflow_m3s": 5000}, "500 times the 10 m3/s"),
        ({"inflow_m3s": 0.005}, "only 1/2,000 of"),
        ({"level_curve": {"polynomial": [90_000, 1e-3]}}, "as no reservoir's does"),
        (
            {"max_volume_m3": 7, "initial_volume_m3": 3, "level_curve": {"polynomial": [900, 1]}},
            "volumes in m3",
        ),
    ],
)
def test_an_inflow_or_a_level_out_of_all_proportion_is_pointed_out(keys, warning):
    assert [warning in found for found in system_warnings(lake(keys))] == [True] * (warning is not None)
