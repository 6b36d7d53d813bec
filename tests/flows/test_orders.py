"""Files that an exchange would take: Nord Pool's orders, and capacity in lots before its gate."""

import datetime as dt
import json
from itertools import pairwise
from types import SimpleNamespace

import pandas as pd
import pytest

from flows import backtest, load_study, open_run
from flows.exchanges.nord_pool import NoOrder, order_of
from flows.orchestration import server
from flows.orchestration.deployments import checked_deployments
from tests.flows.desk import hydro
from tests.flows.trading_desk import at, hours, running

DAY = dt.date(2024, 10, 27)  # of 25 hours
NORD_POOL = 'nord_pool = {{ product = "NOR_QH_DA_1", area = "NO2", portfolio = "Ours"{} }}'
RESERVE = """
[reserves.up]
direction = "up"
prices = { file = "prices.csv", column = "up" }
block_h = 4
max_mw = 27.5
hold_h = 0
gate = "08:00"
"""


def order(desk, rows, more="", **keys):
    desk.study(NORD_POOL.format(more), **keys)
    desk.prices(27)
    return order_of(load_study(desk.folder / "study.toml"), DAY, rows)


def quantities(times=None):
    times = hours(27, 28) if times is None else times
    return pd.DataFrame({"time": times, "price_eur_mwh": -600.0, "power_mw": 50.0 * (times.hour == 18)})


def describe(desk, minutes=15, currency="NOK", day=27):
    edges = pd.date_range(at(day), at(day + 1), freq=f"{minutes}min").tz_convert("UTC")
    contracts = [
        {"id": f"C{n}", "deliveryStart": start.isoformat(), "deliveryEnd": end.isoformat()}
        for n, (start, end) in enumerate(pairwise(edges), 1)
    ]
    reply = {
        "id": f"NOR_QH_DA_1-202410{day - 1}",
        "currencies": [{"currencyCode": "NOK", "minPrice": -6500, "maxPrice": 52000}],
        "contracts": [{"areaCode": "NO2", "contracts": contracts}],
        "portfolios": [{"name": "Ours", "currency": currency}],
    }
    (desk.folder / "auction.json").write_text(json.dumps(reply))


def selling(curves):
    return [curve["contractId"] for curve in curves if curve["curvePoints"][0]["volume"] == -50]


def test_an_hour_is_sold_in_its_own_four_quarter_hours(trading):
    curves = order(trading, quantities())[0]["curves"]
    assert len(curves) == 100
    assert selling(curves) == [f"NOR_QH_DA_1-20241027-{n}" for n in (77, 78, 79, 80)]  # after 19 hours


def test_contracts_and_limits_come_from_the_saved_description(trading):
    keys = {"more": ', auction = "auction.json"', "market": 'currency = "NOK"'}
    describe(trading)
    written, notices = order(trading, quantities(), **keys)
    assert (selling(written["curves"]), notices) == (["C77", "C78", "C79", "C80"], [])
    assert [point["price"] for point in written["curves"][0]["curvePoints"]] == [-6500, 52000]
    describe(trading, day=20)
    written, [notice] = order(trading, quantities(), **keys)
    assert (
        selling(written["curves"])[0] == "NOR_QH_DA_1-20241027-77"
        and "no description of 2024-10-27" in notice
    )
    describe(trading, minutes=60)
    with pytest.raises(NoOrder, match="longer than the study's steps"):
        order(trading, quantities(pd.date_range(at(27), periods=100, freq="15min")), **keys)
    describe(trading, currency="EUR")
    with pytest.raises(NoOrder, match="trades in EUR"):
        order(trading, quantities(), **keys)
    (trading.folder / "auction.json").write_text("{}")
    with pytest.raises(NoOrder, match=r"auction\.json: cannot be read"):
        order(trading, quantities(), **keys)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [({"zone": "Europe/Helsinki"}, "midnight CET"), ({"market": 'currency = "NOK"'}, "market.price_limits")],
)
def test_an_order_that_would_be_misread_is_refused_and_the_bid_goes_on(trading, keys, reason):
    trading.study(NORD_POOL.format(""), **keys)
    trading.prices(22)
    assert reason in hydro("check", trading.folder / "study.toml")
    assert reason in trading.bid("22 10:15")
    assert [path.name for path in (trading.live / "offers").iterdir()] == ["2024-10-23.csv"]


def test_a_group_becomes_blocks_with_a_price_for_each_mwh(trading):
    def group(*profiles):
        tables = [power.rename("power_mw").reset_index().assign(limit_eur=limit) for power, limit in profiles]
        return pd.concat([table.assign(profile=n) for n, table in enumerate(tables, 1)])

    sells, buys = running(27, 18, 20, 10), running(27, 4, 5, -30)
    first, second = order(trading, group((sells, 1080), (buys, -600), (0 * sells, 0)))[0]["blocks"]
    assert (first["price"], second["price"]) == (54, 20)
    assert first["exclusiveGroup"] == second["exclusiveGroup"] is not None
    assert [period["volume"] for period in first["periods"] + second["periods"]] == [-10] * 8 + [30] * 4
    assert second["periods"][0]["contractId"] == "NOR_QH_DA_1-20241027-21"
    with pytest.raises(NoOrder, match="no exchange"):
        order(trading, group((sells + buys, 0)))


def test_check_and_the_report_say_that_no_exchange_takes_profiles_that_buy_and_sell(trading):
    trading.study(operation='bid = "group"\nmax_profiles = 2')
    trading.plant("max_flow_m3s = 10\npump = { max_flow_m3s = 10, energy_kwh_m3 = 2.8 }")
    trading.prices(22, noise=5)
    assert "we know of no exchange that takes them" in hydro("check", trading.folder / "study.toml")
    backtest(load_study(trading.folder / "study.toml", start=at(22).date()), trading.live, workers=1)
    assert "In the groups, profiles that both buy and sell" in (trading.live / "report.html").read_text(
        "utf-8"
    )


def test_capacity_is_offered_in_lots_and_its_award_binds_the_energy_and_pays_actual(trading):
    keys = '[actual]\npower_mw.station = "meter.csv"\nreserves_mw.up = "award*.csv"'
    trading.study(f"{keys}{RESERVE}lot_mw = 5")
    trading.write("meter.csv", running(23, 12, mw=80))
    trading.prices(22)
    assert "too late" not in trading.bid("22 07:15")
    assert trading.table("reserves", 23)["offered_mw"].tolist() == [25] * 6
    assert trading.table("bids", 23)["power_mw"].max() == 65
    assert "holds what was offered there" in trading.bid("22 08:10", "--again")

    trading.write("award.csv", pd.Series([25, 25, 25, 10, 0, 10], hours(23, 24)[::4]))
    assert "the reserves that were awarded" in trading.bid("22 09:00")
    trading.bid("22 10:15", "--again")
    assert trading.table("bids", 23)["power_mw"][12::4].tolist() == [80, 90, 80]
    trading.dispatch("22 13:15")
    assert trading.table("cleared", 23)["held_up_mw"][::4].tolist() == [25, 25, 25, 10, 0, 10]
    trading.prices(23)
    assert "The capacity offer of up was made after its gate, 2024-10-23 08:00" in trading.bid("23 10:15")
    assert open_run(trading.live).results["reserve_income"]["actual"] == pytest.approx(95 * 4 * 60)


def test_in_a_backtest_actual_pays_its_imbalance_at_its_real_price(trading):
    market = 'imbalance_prices = { file = "prices.csv", column = "up" }'
    trading.study('[actual]\npower_mw.station = "meter.csv"\nsold_mw = "sold.csv"', market=market)
    trading.prices(23)
    trading.write("meter.csv", pd.concat([running(22, 22), running(23, 22)]))
    trading.write("sold.csv", running(22, 23))
    run = backtest(load_study(trading.folder / "study.toml", start=at(22).date()), workers=1)
    actual = run.daily.query("strategy == 'actual'")
    assert actual["revenue"].tolist() == pytest.approx([90 * (60 + 86.37), 90 * (84.37 + 86.37)])
    assert "lacks some or all steps of 1 of the 2 metered days (2024-10-23)" in " ".join(
        run.notices["message"]
    )


def test_a_backtest_warns_of_inputs_that_are_due_after_the_capacity_gate(trading):
    trading.prices(22, since="2024-06-01")
    for lag_days, warned in ((0, True), (1, False)):
        load = f'regressors.load = {{ file = "prices.csv", column = "up", lag_days = {lag_days} }}'
        trading.study(RESERVE, market=load)
        study = trading.folder / "study.toml"
        study.write_text(study.read_text().replace('["naive"]', '["arimax"]'))
        assert (
            "closes at 08:00, but its offer is planned on regressor load" in hydro("check", study)
        ) == warned


def test_serve_runs_before_the_capacity_gate_and_dispatches_after_the_auction(trading):
    trading.prices(22)
    for cron, expected in (("15 10", ["15 7 * * *", "15 10 * * *"]), ("30 7", ["30 7 * * *"])):
        trading.study(f'cron = "{cron} * * *"{RESERVE}')
        planned = {
            x.flow_name: x.schedules for x in checked_deployments(trading.folder / "study.toml", trading.live)
        }
        assert [each.schedule.cron for each in planned["hydro-day-ahead"]] == expected
        assert [x.parameters for x in planned["hydro-day-ahead"][1:]] == [{"again": True}] * (
            len(expected) - 1
        )
        assert planned["hydro-dispatch"][0].schedule.cron == "15 13 * * *"


def test_on_windows_our_server_gets_a_process_group_that_ctrl_c_does_not_reach(monkeypatch):
    """This simulates Windows. It has not been run there."""

    def started(*arguments, creationflags, **more):
        raise InterruptedError(creationflags)

    monkeypatch.setattr(server.subprocess, "Popen", started)
    monkeypatch.setattr(server, "sys", SimpleNamespace(platform="win32", executable="python"))
    with pytest.raises(InterruptedError, match="512"), server._own_server(1, scheduling=False):
        pass


def test_capacity_prices_of_the_other_direction_get_a_warning(trading):
    trading.study(RESERVE.replace('direction = "up"', 'direction = "down"'))
    trading.prices(22)
    assert "'up' seems to be for the other direction than down" in hydro(
        "check", trading.folder / "study.toml"
    )
