"""Intraday auctions, on the plant of trading_desk.py, which sells 90 MW day-ahead from 12:00 to 24:00."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, minimize

from flows import backtest, load_study, open_run, vary
from flows.orchestration.deployments import checked_deployments
from flows.report.contents import document
from tests.flows.desk import hydro
from tests.flows.trading_desk import GUIDE_M3, HOUR_M3, ZONE, at, outage, running

AUCTION = '\n[intraday.ida]\nprices = "ida.csv"\ngate = "15:00"\nimpact_eur_mwh_per_100mw = 5\n'
LIMITED = f"{AUCTION}fee_eur_mwh = 1\nmax_mw = 40\n"


def quarters(last_day=23, odd=True):
    """The day-ahead price, but for 100 EUR/MWh at 06:00 and 10 at 12:00."""
    times = pd.date_range(at(10), at(last_day + 1), freq="15min", inclusive="left")
    prices = pd.Series(40.37 + 2 * times.hour, times)
    for hour, price in {6: 100, 12: 10}.items() if odd else ():
        prices[(times.hour == hour) & (times.minute == 0)] = price
    return prices


def study_of(desk, keys=LIMITED, prices=None, day=23, first=None, **more):
    desk.study(keys, **more)
    desk.prices(day)
    desk.write("ida.csv", quarters(day) if prices is None else prices, "price")
    return load_study(desk.folder / "study.toml", start=at(first or day).date())


def run_of(study):
    return backtest(study, workers=1, cache=False)


def traded(run, strategy="naive"):
    rows = run.intraday.query("strategy == @strategy and traded_mw != 0")
    return dict(
        zip(rows["time"].dt.tz_convert(ZONE).dt.strftime("%H:%M"), rows["traded_mw"].round(6), strict=True)
    )


def test_a_worked_day_settles_to_the_cent(trading):
    """10 MWh are sold at 100 - 2 - 1, and bought back at 10 + 2 + 1."""
    run = run_of(study_of(trading, f"{LIMITED}[compare.deep]\nintraday.ida.impact_eur_mwh_per_100mw = 0"))
    assert traded(run) == traded(run, "perfect") == {"06:00": 40, "12:00": -40}
    assert traded(run, "flat") == {}
    own = run.results.loc["naive"]
    assert own[["intraday_income", "intraday_gain", "revenue"]].tolist() == pytest.approx(
        [840, 840, 82_239.60], abs=0.005
    )
    assert run.summary["policies"]["deep"]["naive"]["revenue"] == pytest.approx(82_279.60, abs=0.005)
    assert run.schedules.query("strategy == 'naive'")["power_mw"].tolist()[48:50] == pytest.approx([50, 90])
    assert run.summary["intraday_accuracy"]["ida"] == pytest.approx(
        {"mae": 0, "day_ahead_mae": 102 / 96}, abs=1e-6
    )
    tables = {table.title: table.rows() for table in document(run, None).tables()}
    assert tables["Income by auction"][0] == ["naive", "81,400", "840", "82,240"]
    assert tables["What a forecast is worth with intraday"][0][:3] == ["naive", "81,400", "82,240"]


@pytest.mark.parametrize("impact", [2, 60])
def test_perfect_is_close_to_the_optimum_of_a_quadratic_programme(trading, impact):
    prices = quarters(odd=False) + np.random.default_rng(0).normal(0, 15, 14 * 96)
    study = vary(study_of(trading, AUCTION, prices), {"intraday.ida.impact_eur_mwh_per_100mw": impact})
    price, sold = prices[-96:].to_numpy(), running(23, 12).to_numpy().repeat(4)
    best = minimize(
        lambda x: (-(x @ (price - impact * x / 100)) / 4, (2 * impact * x / 100 - price) / 4),
        np.zeros(96),
        jac=True,
        bounds=list(zip(-sold, 90 - sold, strict=True)),
        constraints=LinearConstraint(np.ones(96), ub=0),
        options={"maxiter": 500},
    )
    assert 0.997 < run_of(study).results["intraday_income"]["perfect"] / -best.fun < 1 + 1e-5


def test_spoiling_an_auctions_prices_leaves_its_trades_as_they_were(trading):
    later = (
        '[intraday.late]\nprices = "ida.csv"\ngate = "10:00"\nsame_day = true\nimpact_eur_mwh_per_100mw = 20'
    )
    prices = quarters() + np.random.default_rng(0).normal(0, 9, 14 * 96)
    trading.write("first.csv", prices + 3, "price")
    keys = AUCTION.replace("ida.csv", "first.csv") + later
    runs = [
        run_of(study_of(trading, keys, x))
        for x in (prices, prices.mask(prices.index >= at(23), 170 - prices))
    ]
    first, spoilt = (run.intraday.query("strategy == 'naive'") for run in runs)
    assert first["traded_mw"].tolist() == spoilt["traded_mw"].tolist()
    late = first.query("auction == 'late' and traded_mw != 0")
    assert late["time"].min() > at("23 10:00")
    assert first["income_eur"].sum() != spoilt["income_eur"].sum()


@pytest.mark.parametrize(("premium", "bought_mwh"), [(5, 270), (40, 0)])
def test_what_a_newer_inflow_forecast_leaves_short_is_bought_if_that_is_cheaper(trading, premium, bought_mwh):
    """The lake is empty but for its inflow, of which a quarter fails. Imbalance costs 16 to 22 more."""
    issues = pd.DataFrame(
        {"time": "2024-10-23", "issued": [at("22 08:00"), at("22 14:00")], "m3s": [5, 3.75]}
    )
    issues.to_csv(trading.folder / "runoff.csv", index=False)
    operation = 'inflow_forecast.lake = { file = "runoff.csv", issued = "issued", column = "m3s" }'
    system = trading.folder / "system.toml"
    system.write_text(system.read_text().replace("inflow_m3s = 5", "min_volume_m3 = 13e6\ninflow_m3s = 3.75"))
    keys = AUCTION.replace("= 5", "= 0") + f"fee_eur_mwh = {premium}"
    own = run_of(study_of(trading, keys, quarters(odd=False), operation=operation)).daily.set_index(
        "strategy"
    )
    assert own["imbalance_mwh"]["naive"] == pytest.approx(270 - bought_mwh, abs=1e-3)
    assert own["intraday_income"]["naive"] == pytest.approx(-bought_mwh * (66.37 + premium), abs=0.01)


def test_steps_without_a_price_are_not_traded_and_a_vendors_issue_after_the_gate_is_not_seen(trading):
    times = quarters()[-96:].index
    issues = [
        quarters(odd=odd)[-96:].to_frame("price").assign(issued=at(when))
        for odd, when in ((False, "22 14:00"), (True, "22 16:00"))
    ]
    pd.concat(issues).rename_axis("time").to_csv(trading.folder / "vendor.csv")
    keys = f'{LIMITED}forecast = {{ file = "vendor.csv", issued = "issued" }}'
    run = run_of(study_of(trading, keys, quarters().drop(times[24])))
    assert traded(run) == {}
    assert "06:00" not in traded(run, "perfect") and traded(run, "perfect")["12:00"] == -40
    assert "none in 1 of its steps, first at 2024-10-23 06:00" in " ".join(run.notices["message"])


@pytest.mark.parametrize(
    ("keys", "prices", "status", "message"),
    [
        (AUCTION.replace("15:00", "10:00"), quarters(), 2, "gate: 10:00 is not after the day-ahead gate"),
        (
            AUCTION + AUCTION.replace(".ida]", ".other]"),
            quarters(),
            2,
            "intraday.other.gate: is that of ida too",
        ),
        (AUCTION.rpartition("impact")[0], quarters(), 2, "impact_eur_mwh_per_100mw: is missing"),
        (
            f"{AUCTION}[compare.x]\nintraday.idb.max_mw = 3",
            quarters(),
            2,
            "compare.x.intraday.idb: there is no such",
        ),
        (
            f"{AUCTION}[compare.x]\nintraday.ida.max_mw = -3",
            quarters(),
            2,
            "compare.x.intraday.ida.max_mw: must be",
        ),
        (AUCTION, quarters()[::16], 2, "intraday.ida.prices: "),
        (
            AUCTION,
            quarters().shift(2, freq="h"),
            0,
            "far better 2 h earlier, so their times may be in another zone",
        ),
        (AUCTION, quarters() / 10, 0, "Check their unit"),
    ],
    ids=range(8),
)
def test_a_mistake_gets_a_clear_message(trading, keys, prices, status, message):
    trading.study(keys)
    trading.prices(23)
    trading.write("ida.csv", prices, "price")
    assert message in hydro("check", trading.folder / "study.toml", status=status)


def test_a_backtest_scores_the_days_after_the_auctions_last_price_without_it(trading):
    run = run_of(study_of(trading, prices=quarters(22), first=22))
    assert run.daily.query("strategy == 'naive'")["revenue"].tolist() == pytest.approx([82_239.60, 81_399.60])
    assert "intraday.ida.prices: end on 2024-10-22" in " ".join(run.notices["message"])


def test_the_desk_gets_each_order_and_delivers_its_real_net_position(trading):
    actual = '[actual]\nsold_mw = "sold.csv"\nintraday_mw.ida = "ida-*.csv"\npower_mw.station = "meter.csv"'
    study_of(trading, day=22)
    trading.write("meter.csv", running(22, 12))
    trading.write("sold.csv", running(23, 12, 22))
    trading.study(actual + LIMITED)
    trading.bid("22 10:15")
    assert len(trading.table("bids", 23)) == 24
    trading.prices(23)
    said = trading.dispatch("22 13:15")
    assert "Order for ida, to sell" in said and "Dispatch again after that" in said
    assert trading.table("cleared", 23)["power_mw"].tolist() == list(running(23, 12, 22).repeat(4))
    assert trading.table("intraday", 23, "-ida")["traded_mw"].sum() == pytest.approx(
        0, abs=1e-4
    )  # what was kept stays

    trading.plant(outage(("23T20:00", "23T20:15")))
    trading.dispatch("22 14:30")
    order = trading.table("intraday", 23, "-ida")["traded_mw"]
    assert (trading.live / "earlier/2024-10-23.1/intraday-ida.csv").exists()
    assert order[[24, 48, 80]].tolist() == [40, -40, -40]
    assert "12.5 MWh short, up to 50.0 MW, from 20:00 to 20:15" in trading.dispatch("22 15:30")
    assert trading.table("intraday", 23, "-ida")["traded_mw"].equals(order)

    real = 0 * quarters()[-96:]
    real.iloc[80] = -90
    trading.write("ida-23.csv", real)
    assert "cannot be delivered" not in trading.dispatch("22 15:40")
    trading.write("meter.csv", real + running(23, 12, 22).repeat(4).to_numpy())
    trading.write("ida.csv", quarters(), "price")
    trading.bid("23 10:15")
    assert trading.start_m3(24) == pytest.approx(GUIDE_M3 + 2.25 * HOUR_M3)
    results = open_run(trading.live).results
    assert results["intraday_income"][["actual", "naive"]].tolist() == pytest.approx([-22.5 * 81.37, 840])
    assert results["revenue"]["actual"] == pytest.approx(90 * 733.7 - 22.5 * 81.37)


def test_serve_dispatches_before_and_after_each_gate(trading):
    study_of(trading, AUCTION.replace('"15:00"', '"10:00"\nsame_day = true'))
    [own] = [
        x
        for x in checked_deployments(trading.folder / "study.toml", trading.live)
        if x.flow_name == "hydro-dispatch"
    ]
    found = [(each.schedule.cron, each.parameters) for each in own.schedules[1:]]
    assert found == [("30 9 * * *", {"at": "09:30"}), ("30 10 * * *", {"at": "10:30"})]
