"""A study in other money than the euro."""

import json
import re
from dataclasses import replace

import pandas as pd
import pytest

from flows import backtest, load_study, open_run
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
