"""The features, crossed in pairs on simulated data. A new feature adds a line to FEATURES, and to the audit.

The audit reads only the tables of a run, and does its own arithmetic.
"""

import datetime as dt
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from flows import backtest, open_run
from flows.store.stored_run import COLUMNS, internal
from hydro_opt.optimiser.search.optimiser import Optimiser
from tests.flows.desk import hydro

FEATURES = {
    "bid": ["quantity", "curve", "group"],
    "policy": ["guide", "budget", "water_value", "forwards"],  # the last computes its water values
    "lookahead": [1, 2],
    "reserves": [False, True],
    "units": [False, True],
    "river": [False, True],
    "delay_h": [0, 2],
    "inflow_forecast": [False, True],
    "gauge": [False, True],
    "minutes": [60, 15],
    "first": [dt.date(2024, 3, 30), dt.date(2024, 10, 26)],  # the clocks change on the second day
    "intraday": [False, True],  # an auction of quarter-hours on the eve, and one of hours on the day
    "lots": [False, True],
    "desk": [False, True],  # the day of the clock change is bid twice, dispatched, and traded as it was bid
    "currency": ["EUR", "NOK"],
}
ZONE, DAYS = "Europe/Berlin", 3
MW_PER_M3S = {"upper": 3.6 * 0.5, "lower": 3.6 * 0.1}
UNITS = {"big": (6, 24, 60.0), "small": (0, 12, 0.0)}  # the least and the most flow, and the cost of a start
LEAST_OUTFLOW, RAMP_PER_H, SPREAD, LEAST_CHARGE = 2, 20, 0.3, 8
AUCTIONS = {"eve": ('gate = "15:00"', 8, 0.5), "day": ('gate = "10:00"\nsame_day = true\nmax_mw = 20', 30, 0)}
"""Each auction's keys, its impact and its fee."""


def pairs_in(case):
    return set(combinations(case.items(), 2))


def effort(case):
    """Roughly how long a case takes."""
    bid = 1 if case["bid"] == "quantity" else 1.5
    return (
        bid * (1 + 2 * case["intraday"]) * (1 + 0.5 * (case["minutes"] == 15)) * (1 + 0.3 * case["lookahead"])
    )


def covering():
    """Few and quick cases, in which each value of each feature meets each value of every other."""
    rng = np.random.default_rng(0)
    drawn = [
        {key: values[rng.integers(len(values))] for key, values in FEATURES.items()} for _ in range(3000)
    ]
    left, cases = set().union(*map(pairs_in, drawn)), []
    while left:
        cases.append(max(drawn, key=lambda case: len(pairs_in(case) & left) / effort(case)))
        left -= pairs_in(cases[-1])
    return cases


def name_of(case):
    return "-".join(key if value is True else str(value) for key, value in case.items() if value is not False)


def system_file(case):
    money = case.currency.lower()
    units = "".join(
        f"unit.{name} = {{ min_flow_m3s = {least}, max_flow_m3s = {most}, start_cost_{money} = {cost} }}\n"
        for name, (least, most, cost) in UNITS.items()
    )
    rule = {
        "guide": "guide_volume_m3 = 3e6",
        "budget": "daily_release_m3 = 1e6",
        "water_value": f"water_value_{money}_m3 = 0.04",
        "forwards": "",
    }[case.policy]
    river = f"min_outflow_m3s = {LEAST_OUTFLOW}\nmax_outflow_ramp_m3s_per_h = {RAMP_PER_H}"
    return f"""
[reservoirs.lake]
min_volume_m3 = 0.5e6
max_volume_m3 = 6e6
initial_volume_m3 = 3e6
inflow_m3s = {{ file = "inflow.csv" }}
spill_to = "pond"
{rule}

[reservoirs.pond]
max_volume_m3 = 6e5
initial_volume_m3 = 3e5
guide_volume_m3 = 3e5
{river if case.river else ""}

[plants.upper]
from = "lake"
to = "pond"
delay_h = {case.delay_h}
energy_kwh_m3 = 0.5
{units if case.units else "max_flow_m3s = 36"}

[plants.lower]
from = "pond"
max_flow_m3s = 30
energy_kwh_m3 = 0.1
"""


def study_file(case):
    # A gauge corrects a wrong forecast of inflow, which a backtest cannot. So there the forecast is right.
    forecast = '{ lake = "runoff.csv" }' if case.gauge else '"persistence"'
    product = 'direction = "up"\nblock_h = 4\nmax_mw = 10\nhold_h = 1\nplants = ["upper"]'
    product += '\nlot_mw = 3\ngate = "12:00"' if case.lots else ""
    money = case.currency.lower()
    auctions = "".join(
        f'[intraday.{name}]\nprices = "{name}.csv"\n{keys}\n'
        f"impact_{money}_mwh_per_100mw = {impact}\nfee_{money}_mwh = {fee}\n"
        for name, (keys, impact, fee) in AUCTIONS.items()
    )
    return f"""
simulated = true
system = "system.toml"
start = {case.first}
end = {case.first + dt.timedelta(DAYS - 1)}
models = ["naive"]

[market]
timezone = "{ZONE}"
currency = "{case.currency}"
prices = {{ file = "market.csv", column = "price" }}
{'forwards = "forwards.csv"' if case.policy == "forwards" else ""}
imbalance_spread = {SPREAD}
imbalance_least_{case.currency.lower()}_mwh = {LEAST_CHARGE}

[operation]
ceiling = false
bid = "{case.bid}"
max_profiles = 4
policy = "{case.policy.replace("forwards", "water_value")}"
lookahead_days = {case.lookahead}
{f"inflow_forecast = {forecast}" if case.inflow_forecast else ""}

[live]
retries = 0
{'volume_m3.lake = "gauge.csv"' if case.gauge else ""}
{auctions if case.intraday else ""}
""" + (
        f'[reserves.up]\nprices = {{ file = "market.csv", column = "up" }}\n{product}'
        if case.reserves
        else ""
    )


def data_of(case, rng):
    # Computed water values need a month of prices and a year of inflow before their quarter.
    history, earlier_inflow = (120, 365) if case.policy == "forwards" else (42, 0)
    first, last = (pd.Timestamp(case.first + dt.timedelta(n), tz=ZONE) for n in (-history, DAYS + 2))
    times = pd.date_range(first, last, freq=f"{case.minutes}min", inclusive="left", name="time")
    day, hour = pd.factorize(times.date)[0], times.hour + times.minute / 60
    price = 70 + 25 * np.sin((hour - 4) * np.pi / 6) + rng.normal(0, 12, history + 18)[day]
    price += rng.normal(0, 4, len(times))
    up = rng.uniform(2, 25, (history + 18, 6))[day, times.hour // 4]
    dates = pd.date_range(times.date[0] - dt.timedelta(earlier_inflow), times.date[-1], name="date")
    inflow = pd.Series(rng.uniform(8, 15, len(dates)), dates, name="inflow_m3s").round(2)
    return pd.DataFrame({"price": price, "up": up}, times.tz_convert("UTC")).round(2), inflow


def closes(case):
    """Each day's close of one long contract, which moves so much that a close seen too soon would show."""
    dates = pd.date_range(case.first - dt.timedelta(2), periods=DAYS + 2, name="date")
    table = pd.DataFrame({"delivery_start": "2024-01-01", "delivery_end": "2025-12-31"}, dates)
    return table.assign(price=70 + 20 * (-1) ** np.arange(len(dates)))


def auctions_of(market, rng):
    times = pd.date_range(
        market.index[0], market.index[-1].floor("h") + pd.Timedelta("45min"), freq="15min", name="time"
    )
    eve = (
        market["price"].reindex(times, method="ffill")
        + 12 * np.cos(times.minute / 9)
        + rng.normal(0, 4, len(times))
    )
    day = eve.resample("h").mean()
    return {"eve": eve.round(2), "day": (day + 6 * np.sin(day.index.hour)).round(2)}


def write_until(folder, market, auctions, day):
    """The prices of the days before this one."""
    for name, table in ({"market": market} | auctions).items():
        table[table.index < pd.Timestamp(day, tz=ZONE)].to_csv(folder / f"{name}.csv")


def on_plant_steps(run, series):
    return series.reindex(pd.DatetimeIndex(run.schedules["time"].unique(), name="time"), method="ffill")


def by(table, strategy, key, column):
    return table[table["strategy"] == strategy].pivot(index="time", columns=key, values=column)


def audit(case, run, market, auctions, inflow, *, gauged):
    hours, market = 0.25 if case.intraday else case.minutes / 60, on_plant_steps(run, market)
    price = on_plant_steps(run, run.prices.set_index("time")["price"])
    day = pd.Series(price.index.tz_convert(ZONE).date, price.index)
    assert len(price) * hours == DAYS * 24 + (1 if case.first.month == 10 else -1)
    assert price.tolist() == market["price"][price.index].tolist()
    for strategy, daily in run.daily.groupby("strategy"):
        flow, power = (by(run.schedules, strategy, "plant", column) for column in ("flow_m3s", "power_mw"))
        volume, spill = (by(run.reservoirs, strategy, "reservoir", x) for x in ("volume_m3", "spill_m3s"))

        # Water. A gauge starts every strategy from the level that the model's own days led to.
        before = volume.shift().fillna({"lake": 3e6, "pond": 3e5})
        if gauged:
            measured = by(run.reservoirs, "naive", "reservoir", "volume_m3")["lake"].shift(fill_value=3e6)
            before["lake"] = before["lake"].where(day.duplicated(), measured)
        natural = inflow[pd.DatetimeIndex(day)].to_numpy()
        arriving = flow["upper"].shift(round(case.delay_h / hours), fill_value=0) + spill["lake"]
        outflow = flow["lower"] + spill["pond"]
        gained = {"lake": natural - flow["upper"] - spill["lake"], "pond": arriving - outflow}
        assert np.allclose(volume - before, pd.DataFrame(gained) * hours * 3600, atol=0.01)
        assert np.allclose(power, flow * pd.Series(MW_PER_M3S)[flow.columns])

        # Limits.
        assert volume["lake"].between(0.5e6 - 1, 6e6 + 1).all() and volume["pond"].between(-1, 6e5 + 1).all()
        assert flow["upper"].between(0, 36.001).all() and flow["lower"].between(0, 30.001).all()
        if case.river:
            assert outflow.min() > LEAST_OUTFLOW - 1e-3
            assert outflow.diff().abs().max() < RAMP_PER_H * hours + 1e-3
        costs = 0 * price
        for name, (least, most, cost) in UNITS.items() if case.units else ():
            own = by(run.units, strategy, "unit", "flow_m3s")[name]
            assert own[own > 0].between(least - 1e-3, most + 1e-3).all()
            costs += cost * ((own > 0) & ~(own.shift(fill_value=0) > 0))

        # Clearing.
        delivered = power.sum(axis=1)
        sold = cleared(run, strategy, delivered)
        traded = (
            by(run.intraday, strategy, "auction", "traded_mw")
            if case.intraday
            else pd.DataFrame(index=price.index)
        )

        # Money.
        excess = (delivered - sold - traded.sum(axis=1)) * hours
        if (
            case.bid == "group"
            and not case.inflow_forecast
            and not gauged
            and not (case.intraday and strategy == "flat")
        ):
            assert excess.abs().sum() < 1e-3
        cash = sold * hours * price + excess * price - costs
        cash -= excess.abs() * np.maximum(SPREAD * price.abs(), LEAST_CHARGE)
        for name, mw in traded.items():
            _, impact, fee = AUCTIONS[name]
            cash += (mw * (on_plant_steps(run, auctions[name]) - impact * mw / 100) - mw.abs() * fee) * hours
            assert mw.any() == (strategy != "flat") or name == "day"
        if case.intraday:
            late, local = traded["day"], price.index.tz_convert(ZONE)
            assert not late[local.hour <= 10].any() and late.abs().max() <= 20 + 1e-6
            assert late.groupby(price.index.floor("h")).nunique().max() == 1
        if case.reserves:
            held = by(run.reserves, strategy, "plant", "held_mw")["upper"]
            assert (held <= np.minimum(10, 36 * MW_PER_M3S["upper"] - power["upper"]) + 1e-3).all()
            blocks = held.groupby([day, price.index.tz_convert(ZONE).hour // 4])
            assert (blocks.max() - blocks.min()).max() < 1e-6
            assert not case.lots or np.allclose(held, (held / 3).round() * 3, atol=1e-4)
            assert held.any() == (strategy != "flat")
            cash += held * hours * market["up"][price.index]
        assert daily["revenue"].tolist() == pytest.approx(cash.groupby(day).sum().tolist(), abs=0.005)
        assert run.summary["strategies"][strategy]["revenue"] == pytest.approx(cash.sum(), abs=0.005)
    parts = run.daily.filter(["timing_loss", "water_moved", "inflow_loss", "imbalance_cost", "intraday_loss"])
    assert parts.sum(axis=1, skipna=False).tolist() == pytest.approx(
        run.daily["shortfall"].tolist(), abs=1e-4
    )


def cleared(run, strategy, delivered):
    """What the run says that it sold day-ahead, once that is found to be what its offers give."""
    if run.trades.empty:
        return delivered
    sold = run.trades[run.trades["strategy"] == strategy].set_index("time")["sold_mw"]
    if len(run.intraday):
        sold -= by(run.intraday, strategy, "auction", "traded_mw").sum(axis=1)
    price = run.prices.set_index("time")["price"]
    hours = (price.index[1] - price.index[0]) / pd.Timedelta(hours=1)
    assert np.allclose(sold, on_plant_steps(run, sold[price.index]))
    for time, points in run.offers.groupby("time") if len(run.offers) and strategy == "naive" else ():
        assert points["power_mw"].is_monotonic_increasing
        assert sold[time] == pytest.approx(
            np.interp(price[time], points["price_eur_mwh"], points["power_mw"]), abs=1e-9
        )
    for _, rows in run.profiles.groupby("day") if len(run.profiles) and strategy == "naive" else ():
        profiles = rows.pivot(index="profile", columns="time", values="power_mw")
        surplus = profiles @ price[profiles.columns] * hours - rows.groupby("profile")["limit_eur"].first()
        taken = profiles.loc[surplus.idxmax()] * (surplus.max() >= 0)
        assert sold[profiles.columns].tolist() == pytest.approx(taken.tolist(), abs=1e-9)
    return sold


def mornings(case, folder, market, auctions, inflow, tested):
    """Bid each day on what is known on its eve, and at last settle them all."""
    lake = by(tested.reservoirs, "naive", "reservoir", "volume_m3")["lake"]
    gauge = lake.set_axis(lake.index + (lake.index[1] - lake.index[0])).rename("volume_m3")
    gauge = pd.concat([pd.Series(3e6, [lake.index[0] - pd.Timedelta(hours=18)], name="volume_m3"), gauge])
    for day in (case.first + dt.timedelta(n) for n in range(DAYS)):
        midnight = pd.Timestamp(day, tz=ZONE)
        closes(case)[: str(day - dt.timedelta(2))].to_csv(folder / "forwards.csv")
        write_until(folder, market, auctions, day)
        inflow[: str(day - dt.timedelta(2)) if case.inflow_forecast else None].to_csv(folder / "inflow.csv")
        gauge[gauge.index <= midnight - pd.Timedelta(hours=18)].rename_axis("time").to_csv(
            folder / "gauge.csv"
        )
        arguments = folder / "study.toml", "--direct", "--out", folder / "live", "--day", day
        hydro("day-ahead", *arguments)
        if case.desk and day == case.first + dt.timedelta(1):
            hydro("day-ahead", *arguments, "--again")
            write_until(folder, market, auctions, day + dt.timedelta(1))
            hydro("dispatch", *arguments)
    write_until(folder, market, auctions, "2025")
    inflow.to_csv(folder / "inflow.csv")
    hydro("day-ahead", folder / "study.toml", "--direct", "--out", folder / "live", "--day", day)
    return internal(open_run(folder / "live"))


def as_traded(case, folder, live):
    """A desk that sells what the model sold, and delivers what it delivered, earns what it earned."""
    power = by(live.schedules, "naive", "plant", "power_mw")
    power["sold"] = cleared(live, "naive", power.sum(axis=1))
    keys = {"sold_mw": "sold", "power_mw.upper": "upper", "power_mw.lower": "lower"}
    if case.reserves:
        power["up"], keys["reserves_mw.up"] = by(live.reserves, "naive", "plant", "held_mw")["upper"], "up"
    for name in AUCTIONS if case.intraday else ():
        power[name], keys[f"intraday_mw.{name}"] = (
            by(live.intraday, "naive", "auction", "traded_mw")[name],
            name,
        )
    power.to_csv(folder / "desk.csv")
    with (folder / "study.toml").open("a") as file:
        file.write("\n[actual]\n")
        file.writelines(f'{key} = {{ file = "desk.csv", column = "{name}" }}\n' for key, name in keys.items())
    last = case.first + dt.timedelta(DAYS - 1)
    hydro("day-ahead", folder / "study.toml", "--direct", "--out", folder / "live", "--day", last)
    schedule = pd.read_csv(folder / "live" / "cleared" / f"{last}.csv").groupby("step")
    sold = power.filter(["sold", *AUCTIONS]).sum(axis=1)[-len(schedule) :].to_numpy()
    assert np.allclose(schedule["power_mw"].sum() + schedule["undelivered_mw"].first(), sold, atol=1e-4)
    # Which units ran behind a plant's meter is inferred, and so is the cost of their starts.
    earned = [
        run.daily.set_index("strategy").eval("revenue + start_cost")
        for run in (open_run(folder / "live"), live)
    ]
    # The prices that came hold the impact of real trades already.
    impact = sum(power.get(name, 0 * power["sold"]) ** 2 * x[1] / 400 for name, x in AUCTIONS.items())
    expected = (
        earned[1]["naive"].to_numpy() + impact.groupby(power.index.tz_convert(ZONE).date).sum().to_numpy()
    )
    assert earned[0]["actual"].tolist() == pytest.approx(expected.tolist(), abs=0.01)


def comparable(case, run, name):
    """A table, less what the manual says that only one kind of run has."""
    table = getattr(run, name).drop(columns=["reserve_cost", "intraday_gain"], errors="ignore")
    if name == "notices" and len(table):
        table = table[~table["message"].str.contains("after its gate|no schedule covers|No order for")]
    if name == "water_values":  # a live folder has those of its last bid, and a backtest of its first
        table = table.filter(["week", "reservoir", "volume_m3"])
    if case.gauge and "strategy" in table:  # in a live folder the references start from the gauge too
        against = ["ratio", "captured", "shortfall", "water_moved", "inflow_loss", "intraday_loss"]
        table = table[table["strategy"] == "naive"].drop(columns=against, errors="ignore")
    return table.reset_index(drop=True)


@pytest.fixture(autouse=True)
def _models_built_once(monkeypatch):
    """A case runs many commands on one plant, and building its models would take most of their time."""
    models, made = {}, Optimiser.__init__
    monkeypatch.setattr(
        Optimiser, "__init__", lambda self, network, effort, _=None: made(self, network, effort, models)
    )


@pytest.mark.parametrize(
    ("seed", "features"),
    list(enumerate(covering())),
    ids=lambda x: name_of(x) if isinstance(x, dict) else None,
)
def test_water_limits_clearing_and_money_hold_and_a_live_folder_equals_the_backtest(tmp_path, seed, features):
    case = SimpleNamespace(**features)
    market, inflow = data_of(case, np.random.default_rng(seed))
    (tmp_path / "study.toml").write_text(study_file(case))
    (tmp_path / "system.toml").write_text(system_file(case))
    closes(case).to_csv(tmp_path / "forwards.csv")
    auctions = auctions_of(market, np.random.default_rng(seed))
    write_until(tmp_path, market, auctions, "2025")
    for name in ("inflow", "runoff"):
        inflow.to_csv(tmp_path / f"{name}.csv")
    (tmp_path / "gauge.csv").write_text("date,volume_m3\n2024-01-01,3000000\n")

    published = backtest(tmp_path / "study.toml", tmp_path / "backtest", workers=1, cache=False)
    assert f"water_value_{case.currency.lower()}_m3" in published.reservoirs
    tested = internal(open_run(tmp_path / "backtest"))
    assert (len(tested.offers) > 0, len(tested.profiles) > 0) == (case.bid == "curve", case.bid == "group")
    audit(case, tested, market, auctions, inflow, gauged=False)
    live = mornings(case, tmp_path, market, auctions, inflow, tested)
    audit(case, live, market, auctions, inflow, gauged=case.gauge)
    for name, declared in COLUMNS.items():
        assert set(getattr(tested, name)) <= set(declared)
        own, expected = (comparable(case, run, name) for run in (live, tested))
        pd.testing.assert_frame_equal(own, expected, check_dtype=False, rtol=1e-6, atol=1e-3, obj=name)
    if case.desk:
        as_traded(case, tmp_path, live)
