"""`vary` changes a study or its plant as a `[compare.NAME]` does."""

import datetime as dt
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from flows import InputError, load_study, vary
from flows.store.summary import plain
from tests.hydro_opt.systems import lake

SYSTEM = f"""
[reservoirs.lake]
min_level_m = 202
max_volume_m3 = {[3e6] * 12}
initial_volume_m3 = "guide"
guide_volume_m3 = {[1e6] * 3 + [2.55e6] * 9}
inflow_m3s = {{ file = "inflow.csv", scale = 2 }}
level_curve = {{ volume_m3 = [0, 3e6], level_m = [200, 220] }}

[plants.station]
from = "lake"
energy_kwh_m3 = 0.5
min_flow_m3s = 1
unit.a = {{ max_flow_m3s = 8 }}
unit.b = {{ max_flow_m3s = 4, min_flow_m3s = 2 }}
"""


@pytest.mark.parametrize(
    "changes",
    [
        {"lookahead_days": 3, "bid": "curve", "reserves": False},
        {"plants.station.unit.a.max_flow_m3s": 12},  # the plant's flow follows its units'
        {"plants.station.min_flow_m3s": 3},  # one unit inherits it
        {"reservoirs.lake.inflow_m3s.scale": 0.5},
        {"reservoirs.lake.inflow_m3s.file": "inflow.csv"},
        {"reservoirs.lake.guide_level_m": 215},  # the start follows it
        {"reservoirs.lake.initial_level_m": 210},
        {"reservoirs.lake.level_curve.polynomial": [201, 1e-5]},  # the least level stays
        {"system": "system.toml", "head_at": "end"},
    ],
    ids=str,
)
def test_it_gives_what_the_same_keys_give_under_compare(desk, changes):
    desk.system.write_text(SYSTEM)
    desk.write_study(
        top="[compare.other]\n" + "\n".join(f"{k} = {json.dumps(v)}" for k, v in changes.items())
    )
    study = load_study(desk.study)
    before = plain([study.system, study.policy])
    for start in (study.start, dt.date(2023, 3, 25)):
        varied, filed = replace(vary(study, changes), start=start), load_study(desk.study, start=start)
        expected = plain([filed.compare_systems.get("other", filed.system), filed.compare["other"]])
        assert plain([varied.system, varied.policy]) == expected != before
    assert plain([study.system, study.policy]) == before


def test_a_plant_alone_takes_numbers_series_and_nested_keys():
    inflow = pd.Series([1.0, 2.0], pd.date_range("2018-01-10", periods=2))
    varied = vary(lake(), {"reservoirs.lake.inflow_m3s": inflow, "plants": {"plant": {"max_flow_m3s": 7}}})
    assert varied.plants["plant"].max_flow_m3s == 7
    assert varied.reservoirs["lake"].inflow_m3s.equals(inflow)


def test_a_plant_alone_keeps_its_start_on_the_guide_and_cannot_be_given_one(desk):
    desk.system.write_text(SYSTEM)
    plant = load_study(desk.study).system
    for changes in ({"plants.station.min_flow_m3s": 2}, {"reservoirs.lake.guide_level_m": 215}):
        assert vary(plant, changes).reservoirs["lake"].initial_volume_m3 == pytest.approx(2e6, rel=1e-3)
    lower = vary(plant, {"reservoirs.lake.initial_level_m": 210})
    assert lower.reservoirs["lake"].initial_volume_m3 == pytest.approx(1.5e6)
    with pytest.raises(InputError, match='initial_volume_m3: is "guide", which needs a first day'):
        vary(plant, {"reservoirs.lake.initial_volume_m3": "guide"})


def test_numpys_numbers_and_arrays_count_as_pythons(desk):
    def varied(days, flow, guide, levels):
        lake = {"guide_volume_m3": guide, "level_curve": {"volume_m3": [0, 3e6], "level_m": levels}}
        changes = {"lookahead_days": days, "plants.station.max_flow_m3s": flow, "reservoirs.lake": lake}
        study = vary(load_study(desk.study), changes)
        return plain([study.system, study.policy])

    from_numpy = varied(np.int64(3), np.float32(7), np.full(12, 1e6), list(np.array([200, 230])))
    assert from_numpy == varied(3, 7, [1e6] * 12, [200, 230])


def test_money_keys_are_in_the_studys_currency(desk):
    study = replace(load_study(desk.study), currency="NOK")
    assert vary(study, {"plants.station.cost_nok_mwh": 30}).system.plants["station"].cost_eur_mwh == 30
    with pytest.raises(InputError, match="Give `cost_nok_mwh`"):
        vary(study, {"plants.station.cost_eur_mwh": 30})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lookahead": 3}, 'lookahead: unknown key. Did you mean "lookahead_days"'),
        ({"lookahead_days": 30}, "lookahead_days: must be less than or equal to 7"),
        (
            {"plants.staton.max_flow_m3s": 1},
            'plants.staton: the system has no such name. Did you mean "station"',
        ),
        ({"plants.station.max_flow_m3s": -1}, "plants.station.max_flow_m3s: must not be negative"),
        ({"plants": 3, "plants.station.max_flow_m3s": 1}, "plants is given a value too"),
        ({"system": "absent.toml"}, "absent.toml"),
    ],
)
def test_a_change_that_cannot_be_right_is_refused(desk, changes, message):
    with pytest.raises(InputError, match=message):
        vary(load_study(desk.study), changes)


def test_a_plant_has_no_policy():
    with pytest.raises(InputError, match="bid: is a key of a study"):
        vary(lake(), {"bid": "curve"})
