"""The outlook against hand-worked years and against the backtest, and forwards in a study."""

import datetime as dt
import json
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from flows import InputError, Study, backtest, load_study, load_system, open_run, outlook, vary
from hydro_forecast import Market, make_model
from hydro_opt import Meters, Policy
from hydro_opt.planning import PriceHistory
from hydro_opt.system import instants
from tests.flows.desk import INFLOW, MARKET, hydro
from tests.hydro_opt.systems import lake, random_network
from tests.hydro_opt.test_forwards import contracts

ZONE, START = "Europe/Rome", dt.date(2024, 2, 1)
HOURS = pd.date_range("2022-12-01", "2024-02-01", freq="h", tz=ZONE, inclusive="left")
DAYS = pd.date_range("2021-01-01", "2024-12-31")
RIVER = pd.Series(DAYS.year.map({2021: 2.0, 2022: 4.0, 2023: 12.0, 2024: 99.0}), DAYS)
CURVE = contracts({"2024-02": 50.0, "2024-03": 20.0, "2024Q2": 20.0})


def run_of_river(**changes):
    """1 MW for each m3/s up to 10, at flat prices, in years of 2, 4 and 12 m3/s."""
    system = lake({"guide_volume_m3": 720_000, "initial_volume_m3": 720_000, "inflow_m3s": RIVER})
    market = Market(pd.Series(40.0, HOURS), ZONE)
    study = Study(market=market, start=START, end=START, models={}, system=system, forwards=CURVE)
    return replace(study, **changes)


def ahead(study, months=1, **asked):
    return outlook(study, start=study.start, months=months, workers=1, **asked)


def test_a_hand_worked_outlook_across_a_leap_day_and_a_clock_change():
    found = ahead(run_of_river(), 2)
    year_mw = {2021: 2, 2022: 4, 2023: 10}
    money = 29 * 24 * 50 + (31 * 24 - 1) * 20
    assert found.monthly.groupby("year")["revenue"].sum().to_dict() == pytest.approx(
        {year: mw * money for year, mw in year_mw.items()}
    )
    assert found.monthly["spill_m3"].tolist() == pytest.approx([0, 0, 0, 0, 2 * 696 * 3600, 2 * 743 * 3600])
    assert [found.summary[f"revenue{x}"] / money for x in ("", "_low", "_high")] == pytest.approx(
        [16 / 3, 2.4, 8.8]
    )
    risk = found._document.tables()[0].frame.iloc[0]
    assert (risk["spills"], risk["spills_days"], risk["empty"]) == (pytest.approx(1 / 3), 20, 0)


def test_an_outage_costs_the_water_that_it_spills_and_a_variant_gains_what_it_saves():
    study = run_of_river()
    study = vary(study, {"plants.plant.units": 2})
    bigger = {"bigger": vary(study.system, {"plants.plant.max_flow_m3s": 15})}
    found = ahead(
        replace(study, compare_systems=bigger, compare={"curves": Policy(bid="curve")}),
        outage="plant",
        days=2,
    )
    assert found.outages["start"].tolist() == [START + dt.timedelta(7 * week) for week in range(5)]
    assert found.outages.iloc[1][["cost", "cost_low", "cost_high"]].tolist() == pytest.approx(
        [mw * 48 * 50 for mw in (16 / 3, 2.4, 8.8)]
    )
    assert found.outages["cost"].iloc[-1] == pytest.approx(16 / 3 * 24 * (50 + 20))  # it runs into March
    assert found.variants.set_index("variant")["gain"].to_dict() == pytest.approx(
        {"base": 0, "bigger": 2 / 3 * 696 * 50}
    )
    assert any("curves is left out" in text for text in found.summary["cautions"])
    one_unit = ahead(study, outage="plant/2", days=2).outages
    assert one_unit["cost"][1] == pytest.approx(5 / 3 * 48 * 50)


def test_water_that_an_outage_holds_back_is_sold_later_and_one_that_breaks_a_limit_is_marked():
    study = vary(run_of_river(), {"reservoirs.lake": {"max_volume_m3": 9e6, "inflow_m3s": 4}})
    costs = ahead(study, outage="plant", days=2).outages["cost"]
    assert costs.tolist() == pytest.approx([0, 0, 0, 0, 4 * 24 * (50 - 20)], abs=1)
    tight = vary(run_of_river(), {"reservoirs.lake": {"max_spill_m3s": 3}})
    assert ahead(tight, outage="plant", days=1).outages["limit_broken"][1] == pytest.approx(2 / 3)


def test_an_outage_that_outlasts_the_known_limits_is_not_taken_for_a_cheap_one():
    limit = pd.Series(10.0, pd.date_range(START, "2024-02-29"))
    found = ahead(vary(run_of_river(), {"plants.plant.max_flow_m3s": limit}), outage="plant", days=8)
    assert found.outages["cost"].tolist() == pytest.approx([16 / 3 * 8 * 24 * 50] * 4)
    assert any("ends too soon for the outage's last 1 start" in text for text in found.summary["cautions"])


def test_water_that_a_variant_keeps_counts_at_the_price_of_storage():
    study = vary(run_of_river(), {"reservoirs.lake": {"max_volume_m3": 9e6, "inflow_m3s": 4}})
    higher = {"higher": vary(study.system, {"reservoirs.lake.guide_volume_m3": 720_000 + 3600 * 100})}
    found = ahead(replace(study, compare_systems=higher)).variants.iloc[1]
    assert [found["storage_value"], found["gain"]] == pytest.approx([100 * 50, 0], abs=1e-3)


def test_metered_storage_starts_every_variant_and_an_old_reading_is_not_used():
    def first_day(date):
        meters = Meters(volume_m3={"lake": pd.Series([720_000 - 86_400.0], pd.DatetimeIndex([date]))})
        found = ahead(run_of_river(actual=meters, compare_systems={"same": run_of_river().system}))
        return found.monthly.query("year == 2022")["storage_change_mwh"].tolist(), found.summary["cautions"]

    assert first_day("2024-02-01")[0] == pytest.approx([24, 24])
    change, cautions = first_day("2023-12-01")
    assert change == pytest.approx([0, 0], abs=1e-6) and any("has no reading" in text for text in cautions)


def test_scenarios_take_the_place_of_earlier_years_as_far_as_they_reach():
    scenarios = pd.DataFrame({"wet": 9.0, "2021": 1.0}, pd.date_range(START, periods=10))
    storage = ahead(run_of_river(inflow_scenarios={"lake": scenarios})).storage
    inflows = storage.groupby("year", sort=False)["inflow_m3s"].agg(list).to_dict()
    assert inflows == {"wet": [9] * 10 + [12] * 19, "2021": [1] * 10 + [2] * 19}
    cautions = ahead(run_of_river(inflow_scenarios={"lake": 1000 * scenarios})).summary["cautions"]
    assert any("Is it in m3/s" in text for text in cautions)


def test_no_run_sees_its_own_future_nor_anything_from_the_start_on():
    def storage(river, prices):
        study = vary(run_of_river(), {"reservoirs.lake": {"max_volume_m3": 3e6, "inflow_m3s": river}})
        found = ahead(replace(study, market=Market(prices, ZONE), policy=Policy(lookahead_days=3)))
        return found.storage.pivot(index="day", columns="year", values="volume_m3")

    hours = pd.date_range(HOURS[0], periods=len(HOURS) + 999, freq="h")
    prices = pd.Series(np.random.default_rng(0).uniform(10, 90, len(hours)), hours)
    usual = storage(RIVER, prices)
    assert storage(RIVER.where(str(START) > DAYS, 0), prices.where(hours <= HOURS[-1], 999)).equals(usual)
    flooded = storage(RIVER.mask((DAYS >= "2022-02-20") & (DAYS < "2022-03"), 50), prices)
    assert flooded[2022].ne(usual[2022]).idxmax() >= dt.date(2024, 2, 18)
    assert not flooded.equals(usual)


@pytest.mark.parametrize(
    ("seed", "policy"),
    [(2, Policy("budget", 2)), (2, Policy("water_value")), (3, Policy(lookahead_days=2))],
)
def test_on_the_real_prices_a_cascade_earns_what_perfect_does(seed, policy):
    system = random_network(np.random.default_rng(seed), 2, pumps=False)
    rules = {
        name: {"final_volume_m3": None, "guide_volume_m3": each.initial_volume_m3, "daily_release_m3": 2e6}
        for name, each in system.reservoirs.items()
    }
    prices, first = MARKET["price_eur_mwh"], dt.date(2023, 3, 10)
    study = Study(
        market=Market(prices, ZONE),
        start=first,
        end=dt.date(2023, 4, 9),
        models={"naive": make_model("naive")},
        system=vary(system, {"reservoirs": rules}),
        policy=policy,
        ceiling=False,
    )
    with patch.object(
        PriceHistory, "paths", lambda _, clock, *__: prices[instants(clock.edges[:-1])].to_numpy()[None]
    ):
        found = ahead(study).monthly
    perfect = backtest(study, workers=1).results.loc["perfect"]
    for column in ("revenue", "generated_mwh"):
        assert found[column].sum() == pytest.approx(perfect[column], rel=0.02)


def test_the_command_starts_from_the_gauge_and_writes_a_guide_that_a_system_can_use(desk, tmp_path):
    desk.write_study(
        market='currency = "NOK"', operation='policy = "water_value"\n[live]\nlevel_m.lake = "level.csv"'
    )
    desk.write_data(MARKET.rename(columns={"price_eur_mwh": "price"}), INFLOW["2022-03":])
    desk.edit(desk.study, "price_eur_mwh", "price")
    desk.edit(desk.system, "Test lake", "=<b>Lake</b>")
    (desk.folder / "level.csv").write_text("date,level_m\n2023-05-05,216\n2023-05-09,2160\n2023-05-12,203\n")
    out = desk.folder / "ahead"
    printed = hydro("outlook", desk.study, "--out", out, "--direct", "--workers=1")
    assert "(simulated data)" in printed and "NOK from 2023-05-11 to 2024-05-10" in printed
    assert "lake starts with 2,400,000 m³" in printed and "which is 6 days old" in printed
    assert "the latest reading of lake is set aside" in printed
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "<b>Lake" not in page and "Simulated data." in page and "The spread of prices is the past" in page
    assert "water_value_nok_m3" in pd.read_csv(out / "water_values.csv")
    assert "By month" in pd.read_excel(out / "report.xlsx", sheet_name=None, engine="calamine")
    monthly, storage = (pd.read_csv(out / f"outlook{name}.csv") for name in ("", "_storage"))
    assert json.loads((out / "summary.json").read_text())["revenue"] == pytest.approx(
        monthly["revenue"].sum()
    )

    volumes = storage.set_index("day")["volume_m3"]
    written = (out / "guide.toml").read_text().splitlines()[-1]
    desk.edit(desk.system, "guide_volume_m3 = 1.5e6", written)
    assert load_system(desk.system).reservoirs["lake"].guide_volume_m3.values[0] == round(
        volumes["2023-12-31"]
    )
    may, june = load_system(desk.system).reservoirs["lake"].guide_volume_m3.values[4:6]
    assert may + (june - may) * 10 / 31 == pytest.approx(2_400_000, abs=1)
    assert f"year later the median is {volumes.iloc[-1]:,.0f} m3" in (out / "guide.toml").read_text()
    desk.edit(desk.system, written, 'guide_volume_m3 = { file = "ahead/guide.csv", column = "lake" }')
    assert load_system(desk.system).reservoirs["lake"].guide_volume_m3.tolist() == volumes.round().tolist()
    assert "holds an outlook" in hydro("report", out, status=2)
    assert "holds an outlook" in hydro("backtest", desk.study, "--out", out, "--direct", status=2)


HEAD = "delivery_start,delivery_end,price\n"
YEARS = "2023-01-01,2023-12-31,{0}\n2024-01-01,2024-12-31,{0}\n"


def with_forwards(desk, text, **keys):
    desk.write_study(market='forwards = "curve.csv"', **keys)
    (desk.folder / "curve.csv").write_text(text, encoding="utf-8")
    return desk.study


@pytest.mark.parametrize(
    "text",
    [
        HEAD + "2023-04-01,2023-04-30,80.5\n2023-05-01,2023-05-31,70\n",
        "Base load\n\nDelivery start;Delivery end;Price [ct/kWh]\n"
        "01.04.2023;30.04.2023;8,05\n01.05.2023;31.05.2023;7\n",
        "month,price\n2023-04,80.5\n2023-05,70\n",
        "date,price_eur_mwh\n2023-04-30,80.5\n2023-05-31,70\n",
    ],
)
def test_a_curve_is_read_as_desks_keep_it(desk, text):
    found = load_study(with_forwards(desk, text)).forwards.reset_index(drop=True)
    pd.testing.assert_frame_equal(found, contracts({"2023-04": 80.5, "2023-05": 70.0}), check_dtype=False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "2023-04-01,2023-05-01,80\n", "curve.csv, line 2 ends on the first of a later month"),
        (HEAD + "2023-04-01,2023-03-31,80\n", "line 2 ends before it starts"),
        (HEAD + "2023-04-01,2023-04-31,80\n", "line 2: delivery_end is '2023-04-31'"),
        (HEAD + "2023-04,2023-06,80\n", "line 2: delivery_end is '2023-06'"),
        (HEAD + "2023-04-01,2023-04-30,80,5\n", "line 2 has more values than the header"),
        (HEAD + YEARS.format(80) + YEARS.format(81), "line 4 gives a contract a second price"),
        (HEAD.replace("price", "price_nok_mwh") + YEARS.format(800), "money is counted in EUR"),
        (HEAD.replace("price", "peak_price") + YEARS.format(80), "is not for base load"),
        ("month,peak\n2023-04,80.5\n2023-05,70\n", "is not for base load"),
        (HEAD + YEARS.format(""), "needs one or more contracts"),
        ("date,price\n2023-04-01,80\n2023-07-01,70\n", "is not a series of consecutive months"),
        (HEAD + "2022-01-01,2022-12-31,80\n", "no contract that was known by then covers a day"),
    ],
)
def test_a_bad_curve_is_refused_in_words(desk, text, message):
    printed = hydro("outlook", with_forwards(desk, text), "--direct", "--out", desk.folder / "out", status=2)
    assert message in printed and "market.forwards" in printed


def test_a_stale_short_or_contradictory_curve_is_told_of(desk):
    quotes = {"2023Q2": 90.0, "2023-04": 70.0, "2023-05": 70.0, "2023-06": 70.0}
    printed = hydro("check", with_forwards(desk, contracts(quotes, "2023-03-17").to_csv(index=False)))
    assert "stale for 2023-03-30: its newest close is of 2023-03-17" in printed
    assert "on 5 earlier days too, from 2023-03-25" in printed
    assert "have no contract, the first being 2023-07-01" in printed
    assert "2023-04-01 to 2023-06-30 costs 90.00, but 70.00 with the shorter" in printed
    good = contracts({"2023": 90.0, "2024": 90.0}).merge(
        pd.Series(MARKET.index.date, name="date").drop_duplicates(), "cross"
    )
    assert "market.forwards" not in hydro("check", with_forwards(desk, good.to_csv(index=False)))


def test_todays_curve_and_scenarios_serve_a_bid_but_no_backtest(desk):
    def bid_mwh(price):
        study = with_forwards(desk, HEAD + YEARS.format(price), operation='policy = "water_value"')
        hydro("day-ahead", study, "--direct", "--out", desk.folder / str(price), "--day", "2023-03-21")
        return pd.read_csv(desk.folder / str(price) / "bids" / "2023-03-21.csv")["power_mw"].sum()

    assert bid_mwh(400) < 0.5 * bid_mwh(40)
    assert "has no trade dates" in hydro(
        "backtest", desk.study, "--direct", "--out", desk.folder / "x", status=2
    )
    with pytest.raises(InputError, match="has no trade dates"):
        backtest(load_study(desk.study))

    def values(command, scenarios):
        desk.write_study(operation=f'policy = "water_value"\nceiling = false\n{scenarios}')
        desk.edit(desk.study, "03-30", "03-21")
        if command == "backtest":
            return backtest(desk.study, workers=1).water_values["water_value_eur_m3"].mean()
        hydro(command, desk.study, "--out", desk.folder / "values")
        return open_run(desk.folder / "values").water_values["water_value_eur_m3"].mean()

    weeks = pd.date_range("2023-03-20", periods=53, freq="7D", name="date")
    pd.DataFrame({"1981": 0.5, "1982": 1.0}, weeks).to_csv(desk.folder / "dry.csv")
    dry = '[outlook.inflows]\nlake = "dry.csv"'
    assert values("water-values", dry) > 1.1 * values("water-values", "")
    assert values("backtest", dry) == values("backtest", "")


def test_spoiling_later_closes_changes_no_earlier_day(desk):
    def days(later):
        closes = [
            contracts({"2023": 70.0, "2024": 70.0}, "2023-03-17"),
            contracts({"2023": later}, "2023-03-24"),
        ]
        study = with_forwards(
            desk, pd.concat(closes).to_csv(index=False), operation='policy = "water_value"\nceiling = false'
        )
        daily = backtest(load_study(study, models=["naive"]), workers=1).daily
        return daily.pivot(index="day", columns="strategy", values="generated_mwh")

    assert days(70.0).ne(days(1.0)).any(axis=1).idxmax() == dt.date(2023, 3, 26)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"months": 0}, "choose 1 to 36"),
        ({"outage": "plant"}, "needs both its plant and its length"),
        ({"outage": "plnt", "days": 3}, 'no plant or unit "plnt"'),
        ({"start": dt.date(2022, 12, 9)}, "needs 28 days of prices before its start"),
        ({"months": 36, "start": dt.date(2023, 6, 1)}, "has no earlier year without gaps"),
    ],
)
def test_what_cannot_be_looked_at_is_refused_in_words(asked, message):
    with pytest.raises(InputError, match=message):
        outlook(run_of_river(), **asked)


@pytest.mark.parametrize(
    ("name", "table", "message"),
    [
        ("pond", pd.DataFrame({"a": 1.0}, DAYS), "there is no such reservoir"),
        ("lake", pd.DataFrame({"a": 1.0}, DAYS.delete(9)), "scenario a has no value on 2021-01-10"),
        ("lake", pd.DataFrame({"a": 1.0}, DAYS[:9]), "covers no day from 2024-02-01"),
    ],
)
def test_bad_scenarios_are_refused_in_words(name, table, message):
    with pytest.raises(InputError, match=f"outlook.inflows.{name}: {message}"):
        ahead(run_of_river(inflow_scenarios={name: table}))


def test_scenarios_that_are_numbered_like_hours_are_not_read_as_one_hourly_series(desk):
    desk.write_study(operation='[outlook.inflows]\nlake = { file = "members.csv", timezone = "UTC" }')
    pd.DataFrame(3.0, DAYS.rename("date"), range(1, 25)).to_csv(desk.folder / "members.csv")
    assert "members.csv: its columns are numbered like hours" in hydro("check", desk.study, status=2)


@pytest.mark.parametrize(
    ("column", "base", "peak"),
    [("load", "base", "Peak"), ("product", "Q2", "Off-Peak Apr"), ("is_peak", 0, 1)],
)
def test_peak_contracts_do_not_pass_for_base_load(desk, column, base, peak):
    table = contracts({"2023Q2": 60.0, "2023-04": 90.0}).assign(**{column: [base, peak]})
    study = with_forwards(desk, table.to_csv(index=False))
    assert load_study(study).forwards["price"].tolist() == [60]
    assert "left out 1 row(s) of peak or off-peak load, the first at line 3" in hydro("check", study)
    with pytest.raises(InputError, match="row 1 is for peak or off-peak load"):
        ahead(run_of_river(forwards=table))


def test_an_outlook_that_is_too_short_for_a_monthly_guide_says_so(tmp_path):
    study = vary(run_of_river(), {"reservoirs.lake.inflow_m3s": 4})
    assert "guide.toml is not written" in ahead(study, out=tmp_path).summary["notes"][-1]
    assert not (tmp_path / "guide.toml").exists()


def test_a_column_that_counts_is_no_scenario(desk):
    desk.write_study(operation='[outlook.inflows]\nlake = { file = "members.csv", scale = 1.1 }')
    days = pd.date_range("2023-03-20", periods=20, name="date")
    counting = {"lead_day": range(20), "hours": range(24, 504, 24), "month": days.month, "year": days.year}
    pd.DataFrame({**counting, "a": 3, "b": 4, "c": 90}, days).to_csv(desk.folder / "members.csv")
    assert load_study(desk.study).inflow_scenarios["lake"].mean().to_dict() == pytest.approx(
        {"a": 3.3, "b": 4.4, "c": 99}
    )
    printed = hydro("check", desk.study)
    assert "left out column 'lead_day'" in printed and "scenario c has a mean of 99, far from" in printed


def test_a_variant_of_the_inflow_that_scenarios_set_is_left_out():
    study = run_of_river(inflow_scenarios={"lake": pd.DataFrame({"wet": 9.0}, DAYS)})
    changes = {
        "diverted": {"reservoirs.lake.inflow_m3s": 2 * RIVER},
        "small": {"plants.plant.max_flow_m3s": 8},
    }
    found = ahead(replace(study, compare_systems={n: vary(study.system, x) for n, x in changes.items()}))
    gains = found.variants.set_index("variant")["gain"].to_dict()
    assert gains == pytest.approx({"base": 0, "small": -696 * 50}) and found.summary["scenarios"] == ["wet"]
    assert any("diverted is left out" in text for text in found.summary["cautions"])


def test_a_price_of_zero_a_close_that_is_too_new_and_a_single_run_are_told_as_they_are():
    prices = pd.Series(40.0, pd.date_range("2021-02-01", HOURS[-1].tz_localize(None), freq="h", tz=ZONE))
    study = run_of_river(market=Market(prices, ZONE), forwards=contracts({"2024-02": 50.0, "2024-03": 0.0}))
    summary = ahead(vary(study, {"reservoirs.lake.inflow_m3s": RIVER["2023":]})).summary
    assert any("The first is 0 for 2024-03-01" in text for text in summary["cautions"])
    assert "A spread needs more scenarios or years of inflow" in summary["basis"][1]
    with pytest.raises(InputError, match="closes after 2024-01-30 come too late"):
        ahead(run_of_river(forwards=contracts({"2024": 50.0}, "2024-01-31")))
