"""The outlook and forward prices on real data: agreement with a backtest, the band, money and speed.

python benchmarks/outlook.py SHARED [agree] [band] [drier] [forwards] [outage] [speed]
"""

import argparse
import datetime as dt
import time
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from flows import backtest, load_study, outlook, vary
from flows.outlook.runs import Request, runs_of
from hydro_forecast import Market, read_series
from hydro_opt import Policy

START = dt.date(2018, 1, 1)
ZONE = "Europe/Rome"
PLANTS = ("vernago", "monguelfo", "cascade")


def study_of(shared, plant, policy="guide", start=START, months=12):
    """The plant on Italy's northern prices of 2015 to 2025, with perfect and flat as all that matters."""
    study = load_study(shared / "studies" / "vernago-2018.toml", models=["naive"])
    files = [shared / "data" / f"nord_{years}.csv" for years in ("2015_2019", "2019_2025")]
    market = Market(read_series(files, column="price_eur_mwh"), ZONE)
    end = (start + pd.DateOffset(months=months)).date() - dt.timedelta(1)
    study = replace(study, market=market, start=start, end=end, policy=Policy(policy), ceiling=False)
    return vary(study, {"system": f"{plant}.toml"})


def true_means(study):
    """Each month's real mean price as a contract, which is quoted anew every week."""
    means = study.market.prices.tz_convert(ZONE).tz_localize(None).resample("MS").mean()
    months = pd.DataFrame({"delivery_start": means.index, "price": means.to_numpy()})
    months["delivery_end"] = months["delivery_start"] + pd.offsets.MonthEnd()
    closes = pd.DataFrame({"date": pd.date_range(study.start - dt.timedelta(2), study.end, freq="7D")})
    table = closes.merge(months, how="cross")
    return table[(table["delivery_end"] - table["date"]).dt.days.between(0, 2 * 365)]


def as_its_own_past(study):
    """The study with its own year as its only past: prices are moved back by 52 weeks, inflow by a year."""

    def twice(series, days):
        own = series[pd.Timestamp(START, tz=series.index.tz and ZONE) :]
        past = own.shift(-days, "D")
        return pd.concat([past[past.index < own.index[0]], own])

    rivers = {
        f"reservoirs.{name}.inflow_m3s": twice(each.inflow_m3s, 365)
        for name, each in study.system.reservoirs.items()
        if isinstance(each.inflow_m3s, pd.Series)
    }
    return vary(replace(study, market=Market(twice(study.market.prices, 364), ZONE)), rivers)


def with_years(study, years):
    river = study.system.reservoirs["vernago"].inflow_m3s
    return vary(study, {"reservoirs.vernago.inflow_m3s": river[str(START.year - years) :]})


def perfect(study):
    return backtest(study, workers=1).results.loc["perfect"]


def agree(shared, asked):
    """One study serves both: its outlook reads only the past, and its backtest runs through the real year."""
    print("Revenue from 2018-01-01 with that year as the only past, against the backtest's perfect")
    for told, plant, policy in product((True, False), PLANTS, ("guide", "water_value")):
        real = study_of(shared, plant, policy, months=asked.months)
        study = replace(as_its_own_past(real), forwards=true_means(real) if told else None)
        found = outlook(study, start=START, months=asked.months, workers=1).summary["revenue"]
        earned, basis = perfect(study)["revenue"], "its monthly means as forwards" if told else "no forwards"
        print(
            f"{plant}, {policy}, {basis}: {found:,.0f} against {earned:,.0f}, {found / earned - 1:+.2%}",
            flush=True,
        )


def band(shared, asked):
    """The runs are only prepared, as their inflow does not depend on the plant. So any prices will do."""
    for plant in ("vernago", "monguelfo"):
        study, held = study_of(shared, plant), []
        river, prices = study.system.reservoirs[plant].inflow_m3s, study.market.prices.iloc[: 60 * 24]
        for start in pd.date_range("2005-01-01", "2020-07-01", freq="QS"):
            earlier = pd.date_range(end=start - pd.Timedelta(days=1), periods=len(prices), freq="h", tz="UTC")
            moved = replace(study, market=Market(prices.set_axis(earlier), ZONE))
            runs = runs_of(moved, Request(start.date(), 6))
            hours = 24 * ((runs.study.end - start.date()).days + 1)
            low, high = np.quantile(
                [job.inflow_m3s[0, :hours].mean() for job in runs.jobs["base"]], [0.1, 0.9]
            )
            held.append(low <= river[start : str(runs.study.end)].mean() <= high)
        print(f"{plant}: the 80 % band of six months' inflow holds {sum(held)} of {len(held)}")


def drier(shared, asked):
    study = study_of(shared, "vernago", "water_value")
    river, days = study.system.reservoirs["vernago"].inflow_m3s, pd.date_range(START, periods=365)
    past = {year: river[str(year)].to_numpy()[:365] for year in range(1981, 2018)}
    for factor in (1.0, 0.8):
        found = outlook(
            replace(study, inflow_scenarios={"vernago": factor * pd.DataFrame(past, days)}),
            start=START,
            months=asked.months,
        )
        value, output = found.water_values["water_value_eur_mwh"].mean(), found.variants["generated_mwh"][0]
        print(f"{factor:.0%} of the past's inflow: mean water value {value:.2f} EUR/MWh, {output:,.0f} MWh")


def forwards(shared, asked):
    study = study_of(shared, "vernago", "water_value", dt.date(2016, 1, 1), 5 * asked.months)
    past, told = perfect(study), perfect(replace(study, forwards=true_means(study)))
    price = study.market.prices[: str(study.end)].iloc[-30 * 24 :].mean()
    total = [each["revenue"] + price * each["storage_change_mwh"] for each in (past, told)]
    print(f"Revenue on past prices {past['revenue']:,.0f}, on true monthly means {told['revenue']:,.0f}")
    print(f"With end storage valued: {total[0]:,.0f} and {total[1]:,.0f}, {total[1] / total[0] - 1:+.2%}")


def outage(shared, asked):
    """The search follows a run for a few weeks. A variant with the outage in its limits is run to the end."""
    for policy in ("guide", "water_value"):
        study, others = with_years(study_of(shared, "vernago", policy), min(asked.years, 6)), {}
        for week in range(2, 4 * asked.months, 9):
            first = START + dt.timedelta(7 * week)
            limit = {
                "default": 13.7,
                "periods": [{"from": first, "to": first + dt.timedelta(13), "value": 0}],
            }
            others[str(first)] = vary(study.system, {"plants.naturno.max_flow_m3s": limit})
        found = outlook(
            replace(study, compare_systems=others),
            start=START,
            months=asked.months,
            outage="naturno",
            days=14,
        )
        costs = found.outages.set_index(found.outages["start"].astype(str))["cost"]
        for name, gain in found.variants.set_index("variant")["gain"][1:].items():
            print(
                f"{policy}, 14 days from {name}: the search finds {costs[name]:,.0f}, a variant {-gain:,.0f}"
            )


def speed(shared, asked):
    for policy in ("guide", "water_value"):
        study = with_years(study_of(shared, "vernago", policy), asked.years)
        for more in ({}, {"outage": "naturno", "days": 14}):
            began, used = time.perf_counter(), time.process_time()
            found = outlook(
                study, start=START, months=asked.months, workers=asked.workers, cache=False, **more
            )
            took = (
                f"{time.perf_counter() - began:.0f} s, {time.process_time() - used:.0f} CPU-s in this process"
            )
            print(
                f"{found.summary['runs']} years, {policy}{', with an outage' if more else ''}: {took}",
                flush=True,
            )


CHECKS = {check.__name__: check for check in (agree, band, drier, forwards, outage, speed)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path)
    parser.add_argument("checks", nargs="*", default=list(CHECKS), help=", ".join(CHECKS))
    parser.add_argument("--months", type=int, default=12)
    parser.add_argument("--years", type=int, default=37, help="Of inflow, for the outage and the speed.")
    parser.add_argument("--workers", type=int, help="For the speed; by default one for each core.")
    arguments = parser.parse_args()
    for name in arguments.checks:
        CHECKS[name](arguments.shared, arguments)
