"""A study in other money than the euro."""

import json
import re
from dataclasses import replace

import pandas as pd
import pytest

from flows import backtest, load_study, load_system, open_run, vary
from tests.flows.desk import MARKET, Desk, hydro

COSTS = "head_loss_m = 8\nmin_flow_m3s = 3\nstart_cost_{} = {}"


def in_kroner(desk, operation=""):
    desk.write_study(market='currency = "NOK"', operation=operation)
    desk.edit(desk.study, "price_eur_mwh", "price_nok_mwh")
    desk.write_data((11 * MARKET[["price_eur_mwh"]]).set_axis(["price_nok_mwh"], axis=1))


def test_vernago_at_eleven_times_the_prices_earns_eleven_times_as_much(shared, tmp_path):
    study = load_study(
        shared / "studies" / "vernago-2018.toml", end=pd.Timestamp("2018-01-14").date(), models=["ar"]
    )
    (11 * study.market.prices).rename("price_nok_mwh").to_csv(tmp_path / "prices.csv")
    (tmp_path / "study.toml").write_text(
        f"system = {json.dumps(str(shared / 'studies' / 'vernago.toml'))}\n"
        "start = 2018-01-01\nend = 2018-01-14\n"
        'models = ["ar"]\n[market]\ntimezone = "Europe/Rome"\ncurrency = "NOK"\nprices = "prices.csv"',
        encoding="utf-8",
    )
    euros, kroner = (backtest(each, workers=1).results["total"] for each in (study, tmp_path / "study.toml"))
    assert kroner.to_numpy() == pytest.approx(11 * euros.to_numpy(), rel=1e-6)


def test_no_file_or_message_speaks_of_euros(desk):
    in_kroner(desk, 'ceiling = false\n[compare.curves]\nbid = "curve"')
    desk.edit(desk.system, "head_loss_m = 8", COSTS.format("nok", 500))
    out = desk.folder / "out"
    said = hydro("backtest", desk.study, "--direct", "--workers", 1, "--end", "2023-03-22", "--out", out)
    said += hydro("report", out, "--month", "2023-03")
    desk.edit(desk.study, "ceiling = false", 'bid = "curve"')
    said += hydro("day-ahead", desk.study, "--direct", "--day", "2023-03-22", "--out", desk.folder / "live")
    run = open_run(out)
    assert run.summary["settings"]["system"]["plants"]["station"]["start_cost_nok"] == 500
    assert {"start_cost_nok", "break_even_nok_mwh"} <= set(run.schedules)

    texts = [said, repr(run), *(str(list(table)) for table in vars(run).values())]
    texts += [
        str(sheet)
        for sheet in pd.read_excel(
            out / "report.xlsx", sheet_name=None, header=None, engine="calamine"
        ).values()
    ]
    for path in [*out.iterdir(), *(desk.folder / "live").glob("*/*")]:
        if path.suffix in (".html", ".csv", ".json") and path.parent.name != "ledger":
            texts.append(
                re.sub(r"<script>.*?</script>", "", path.read_text(encoding="utf-8"), flags=re.DOTALL)
            )
    assert [found for text in texts for found in re.findall(r".{0,30}(?:EUR|_eur).{0,30}", text)] == []
    assert "NOK/MWh" in (out / "report.html").read_text(encoding="utf-8")
    replace(run).save(desk.folder / "copy")
    assert (desk.folder / "copy" / "report.html").read_bytes() == (out / "report.html").read_bytes()


def sheets_of(workbook):
    sheets = pd.read_excel(workbook, sheet_name=None, header=None, engine="calamine")
    return "\n".join(sheet.to_csv() for sheet in sheets.values())


@pytest.mark.parametrize("name", ["EUR", "cost_eur fund"])
def test_a_users_names_are_never_rewritten(desk, name):
    model, plant, variant, study = (f"{name} {kind}" for kind in ("model", "plant", "variant", "study"))
    in_kroner(desk, f'[compare."{variant}"]\nplants."{plant}".start_cost_nok = 900')
    desk.edit(desk.study, '["naive", "ar"]', f'["{model}"]\nname = "{study}"\nmodel."{model}".kind = "ar"')
    desk.edit(desk.system, "[plants.station]", f'[plants."{plant}"]')
    desk.edit(desk.system, "head_loss_m = 8", COSTS.format("nok", 500))
    desk.edit(desk.system, "Test lake", name)
    out = desk.folder / "out"
    said = hydro("backtest", desk.study, "--direct", "--workers", 1, "--end", "2023-03-22", "--out", out)
    said += hydro("report", out) + hydro("check", desk.study)
    page = re.sub(r"<script>.*?</script>", "", (out / "report.html").read_text("utf-8"), flags=re.DOTALL)
    for text in (said, page, sheets_of(out / "report.xlsx")):
        assert f"{name}, 2023-03-21 to 2023-03-22" in text
        assert all(own in text for own in (model, plant, variant, study))
        assert not re.search(r"(NOK|cost_nok fund) (model|plant|variant|study)", text)
    assert f"It changes plants.{plant}.start_cost_nok: 500 → 900." in page
    assert list(open_run(out).summary["settings"]["models"]) == [model]


def test_a_comparison_labels_each_run_with_its_own_currency(desk, tmp_path):
    def run(name):
        out = tmp_path / name
        hydro("backtest", desk.study, "--direct", "--workers", 1, "--end", "2023-03-22", "--out", out)
        return f"{open_run(out).results['revenue']['perfect']:,.0f}"

    desk.edit(desk.system, "head_loss_m = 8", COSTS.format("eur", 50))
    euros = run("south")
    in_kroner(desk)
    desk.edit(desk.system, "start_cost_eur = 50", "start_cost_nok = 550")
    kroner = run("north")
    said = hydro("compare", tmp_path / "south", tmp_path / "north")
    assert re.search(rf"Revenue, EUR\s+Strategy +south\s[^R]*perfect +{euros}\s", said)
    assert re.search(rf"Revenue, NOK\s+Strategy +north\s[^R]*perfect +{kroner}\s", said)
    assert re.search(r"start_cost_eur +50 +not set", said)
    assert re.search(r"start_cost_nok +not set +550", said)


def test_warnings_name_the_studys_currency_and_its_keys(desk):
    in_kroner(desk)
    prices = (MARKET["price_eur_mwh"] / 1000).rename("price_nok_mwh")
    desk.write_data(prices)
    prices.iloc[:24].to_csv(desk.folder / "day.csv")
    given = "--prices", desk.folder / "day.csv", "--currency", "NOK", "--out", desk.folder / "out"
    scheduled = hydro("schedule", desk.system, *given)
    assert "nor `water_value_nok_m3`" in scheduled

    costs = pd.Series(5.0, MARKET.index, name="cost")
    costs.mask(costs.index == "2023-03-22 12:00Z").to_csv(desk.folder / "cost.csv")
    desk.edit(desk.system, "head_loss_m = 8", COSTS.format("nok", '{ file = "cost.csv" }'))
    desk.edit(desk.system, "guide_volume_m3 = 1.5e6", "guide_volume_m3 = 1.5e6\nwater_value_nok_m3 = 30")
    checked = hydro("check", desk.study)
    assert re.search(r"water_value_nok_m3: 30 is far above .* NOK that .* Is it in NOK/m3\?", checked)
    assert "start_cost_nok: 1 steps in short gaps were filled" in checked
    for said in (scheduled, checked):
        assert 'all are below 2 NOK/MWh. If they are per kWh, set `unit` = "NOK/kWh"' in said
        assert "EUR" not in said


def test_notes_on_a_series_spell_its_key_in_the_currency(desk):
    in_kroner(desk)
    costs = pd.Series(5.0, pd.date_range("2022-12-31", "2023-12-31", freq="ME", name="date"), name="cost")
    (desk.folder / "cost.csv").write_text(costs.to_csv() + "Total,65\n", encoding="utf-8")
    desk.edit(desk.system, "head_loss_m = 8", COSTS.format("nok", '{ file = "cost.csv" }'))
    with pytest.warns(UserWarning) as caught:
        load_system(desk.system, currency="NOK")
    warned = "\n".join(str(warning.message) for warning in caught)
    for said in (warned, hydro("check", desk.system), hydro("check", desk.study)):
        assert "plants.station.start_cost_nok: its dates are month ends" in said
        assert "plants.station.start_cost_nok: cost.csv: " in said
        assert "_eur" not in said


@pytest.mark.parametrize("name", ["cost_low", "cost_eur", "cost_nok"])
def test_a_name_that_looks_like_a_key_is_only_a_name(desk, name):
    in_kroner(desk, f"ceiling = false\n[compare.{name}]\nplants.{name}.start_cost_nok = 900")
    desk.edit(desk.study, '["naive", "ar"]', f'["{name}"]\nmodel.{name}.kind = "naive"')
    desk.edit(desk.system, "[plants.station]", f"[plants.{name}]")
    desk.edit(desk.system, "head_loss_m = 8", COSTS.format("nok", 500))
    study = load_study(desk.study, end=pd.Timestamp("2023-03-21").date())
    assert vary(study, {f"plants.{name}.start_cost_nok": 7}).system.plants[name].start_cost_eur == 7
    backtest(study, workers=1).save(desk.folder / "out")
    summary = open_run(desk.folder / "out").summary
    assert summary["settings"]["compare_systems"][name]["plants"][name]["start_cost_nok"] == 900
    assert name in summary["strategies"]
    assert name in summary["policies"][name]
    desk.edit(desk.system, "start_cost_nok", "start_cost_sek")
    assert f"plants.{name}.start_cost_sek: is in SEK" in hydro("check", desk.study, status=2)


def test_other_money_than_the_studys_is_refused(tmp_path):
    desk = Desk(tmp_path)
    desk.edit(desk.system, "head_loss_m = 8", COSTS.format("nok", 500))
    assert "start_cost_nok: is in NOK, but money is counted in EUR" in hydro("check", desk.study, status=2)
    desk.write_study(market='currency = "NOK"')
    assert "money is counted in NOK" in hydro("check", desk.study, status=2)  # the prices are in euros
    in_kroner(desk)
    desk.edit(desk.system, "start_cost_nok = 500", "start_cost_nok = -5")
    assert "start_cost_nok: must not be negative" in hydro("check", desk.study, status=2)
    desk.edit(desk.system, "start_cost_nok", "start_cost_eur")
    assert "Give `start_cost_nok`" in hydro("check", desk.study, status=2)
