"""`vary` changes a study or its plant as a `[compare.NAME]` does."""

import datetime as dt
import json
from dataclasses import replace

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
