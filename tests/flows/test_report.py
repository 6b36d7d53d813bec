import datetime as dt
import json
import re
import shutil
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from flows import backtest, load_study
from flows.report import page as pages
from flows.report.bootstrap import interval_of_sum
from flows.report.contents import document
from tests.conftest import lacking
from tests.flows.desk import Desk, hydro

HOSTILE = "</script><script>alert(1)</script>"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Simulated, from 27 February to 2 April, with names that a page or a spreadsheet could act on."""
    desk = Desk(tmp_path_factory.mktemp("report"))
    desk.write_study(top='[model."=1+1"]\nkind = "ar"\nwindow_days = 40', operation="lookahead_days = 2")
    desk.edit(desk.system, "Test lake", HOSTILE)
    desk.edit(desk.system, "[reservoirs.lake]", '[reservoirs."<b>x"]')
    desk.edit(desk.system, 'from = "lake"', 'from = "<b>x"')
    study = load_study(desk.study, start=dt.date(2023, 2, 27), end=dt.date(2023, 4, 2), models=["ar", "=1+1"])
    return backtest(replace(study, ceiling=False), desk.folder / "run", workers=1), desk.folder / "run"


def test_a_months_answer_is_that_of_monthly_csv(stored):
    run, folder = stored
    output = hydro("report", folder, "--month", "last")
    table = run.monthly.set_index(["month", "strategy"])
    report = document(run, "2023-03")
    best = report.cards[0].label.removeprefix("Earned on ")
    earned, perfect = table["revenue"]["2023-03", best], table["revenue"]["2023-03", "perfect"]
    assert "In March 2023" in output
    assert f"earned {earned:,.0f} EUR" in output
    assert f"{abs(perfect - earned):,.0f} EUR" in output
    assert f"was {100 * table['ratio']['2023-02', best]:.2f} % in 2 days of February 2023" in output
    assert "Change in storage, MWh" in [table.title for table in report.tables()]
    assert "choose from 2023-02 to 2023-04" in hydro("report", folder, "--month", "2023-05", status=2)


def test_the_cumulative_shortfall_ends_at_the_shortfall(stored):
    run, _ = stored
    total = run.results["total"]
    assert run.figures()["shortfall"].data[0].y[-1] == pytest.approx(total["perfect"] - total["ar"], rel=1e-4)


def test_the_workbook_has_the_pages_tables_and_names_stay_text(stored):
    run, folder = stored
    book = openpyxl.load_workbook(folder / "report.xlsx")
    assert len(book.sheetnames) == 1 + len(document(run, None).tables())
    rows = {row[0]: row for row in book["Results"].iter_rows(min_row=3, values_only=True)}
    assert rows["=1+1"][1] == pytest.approx(run.results["revenue"]["=1+1"])
    assert all(cell.data_type != "f" for sheet in book for row in sheet.iter_rows() for cell in row)
    assert "'=1+1" in set(pd.read_csv(folder / "daily.csv")["strategy"])


def test_a_browser_draws_every_chart_offline_at_any_width(stored):
    run, folder = stored
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        lacking("Chromium on the PATH")
    trouble, requests = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(
            viewport={"width": 375, "height": 700}
        )
        page.on("console", lambda message: trouble.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((folder / "report.html").as_uri(), timeout=120_000)
        drawn = page.eval_on_selector_all(
            ".chart", "all => all.map(c => c.querySelectorAll('.js-line').length)"
        )
        assert len(drawn) == len(run.figures())
        assert min(drawn) >= 2
        assert page.inner_text("h1").startswith(HOSTILE)
        assert "Storage in <b>x" in page.inner_text("main")
        ratio = page.locator("th", has_text="Ratio").first.bounding_box()
        assert ratio["x"] + ratio["width"] < 375

        page.click("[data-day='2023-03-26']")
        page.wait_for_selector("#day h3:has-text('Sunday 26 March 2023')")
        page.wait_for_selector("#day .js-line")
        price, *_ = traces = page.evaluate("document.querySelector('.day-chart').data")
        realised = run.prices.set_index("time")["price"].tz_convert("Europe/Rome")["2023-03-26"]
        assert price["x"][:3] == ["00:00", "01:00", "03:00"]
        assert price["y"][:-1] == pytest.approx(realised.tolist(), abs=1e-3)
        own = run.reservoirs[run.reservoirs["strategy"] == "ar"].set_index("time")["volume_m3"]
        [volume] = [trace["y"] for trace in traces if (trace["name"], trace["yaxis"]) == ("ar", "y3")]
        assert volume[1:] == pytest.approx((own[realised.index] / 1e6).tolist(), abs=1e-4)
        assert all(text in page.inner_text("#day") for text in ("Storage in <b>x, million m³", "=1+1"))
        page.click("[data-move='1']")
        page.wait_for_selector("#day h3:has-text('Monday 27 March 2023')")
        assert page.evaluate("document.documentElement.scrollWidth") == 375
    assert trouble == []
    assert requests == [(folder / "report.html").as_uri()]


def test_a_day_has_its_own_report_and_a_months_workbook_its_steps(stored):
    run, folder = stored
    assert "Tuesday 14 March 2023" in hydro("report", folder, "--day", "2023-03-14")
    assert (folder / "report-2023-03-14.html").exists()
    assert "choose from 2023-02-27" in hydro("report", folder, "--day", "2023-05-01", status=2)
    [steps] = [table for table in document(run, "2023-03").tables() if table.title == "Steps"]
    table = pd.DataFrame(steps.values(), columns=[column.title for column in steps.columns])
    assert len(table) == 31 * 24 - 1
    earned = run.monthly.set_index(["month", "strategy"])["revenue"]["2023-03", "ar"]
    assert table["Price, EUR/MWh"] @ table["ar: station, MW"] == pytest.approx(earned)


def test_a_page_without_room_for_all_days_keeps_the_costliest(stored, monkeypatch):
    report = document(stored[0], None)
    monkeypatch.setattr(pages, "MOST_BYTES", len(pages.page(report).encode()) - 20_000)
    text = pages.page(report)
    kept = json.loads(re.search('id="days">(.*?)</script>', text)[1])
    assert len(text.encode()) <= pages.MOST_BYTES
    assert 5 < len(kept) < 35
    [table] = [table for table in report.tables() if table.title == "Costliest days"]
    best = report.cards[0].label.removeprefix("Earned on ")
    assert list(kept)[:3] == [row[1] for row in table.rows() if row[0] == best]


def test_the_bootstrap_interval_covers_the_truth_for_days_that_come_in_spells():
    rng = np.random.default_rng(0)
    spells = [pd.Series(rng.normal(1, 5, 367)).rolling(3).mean().dropna() for _ in range(100)]
    intervals = np.array([interval_of_sum(daily) for daily in spells])
    assert 0.86 <= np.mean((intervals[:, 0] < 365) & (intervals[:, 1] > 365)) < 1
    assert np.mean(intervals[:, 1] - intervals[:, 0]) == pytest.approx(2 * 1.96 * 5 * 365**0.5, rel=0.15)
