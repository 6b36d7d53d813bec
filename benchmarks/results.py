"""The tables of docs/results.md, from real prices that the project may not ship.

python -m benchmarks.results FOLDER [paper] [models] [published] [recommended] [inputs] [earlier] [values]
    [hydraulics] [units]

FOLDER holds data/, studies/ and cases/, as the docs describe.
"""

import datetime as dt
import sys
import time
from dataclasses import replace
from itertools import product
from pathlib import Path

import pandas as pd

from benchmarks.forecast_markets import load_market, read_table
from flows import Study, backtest, load_study, load_system
from hydro_forecast import FileForecast, Market, make_model
from hydro_opt import Policy, System

FOLDER = Path(sys.argv[1])
COLUMNS = ["mae", "revenue", "total", "ratio", "captured", "fallback_days"]


def study(name, models=None, **changes):
    return replace(load_study(FOLDER / "studies" / f"{name}.toml", models=models), **changes)


def year(number):
    return {"start": dt.date(number, 1, 1), "end": dt.date(number, 12, 31)}


def show(title, chosen):
    start = time.perf_counter()
    run = backtest(chosen)
    print(f"\n{title} ({time.perf_counter() - start:.0f} s, less what was cached)")
    print(run.results[COLUMNS].round(4).to_string(), f"\nCeiling: {run.summary['ceiling']}", flush=True)
    for policy, figures in run.summary.get("policies", {}).items():
        table = pd.DataFrame(figures).T[["revenue", "total", "ratio", "spill_m3", "relaxed_days"]]
        print(policy, table.astype(float).round(4).to_string(), sep="\n", flush=True)
    return run


def vernago_on(inflow_year, first_year):
    """The flow record ends in 2020, so other periods borrow the years from `inflow_year` on."""
    system = load_system(FOLDER / "studies" / "vernago.toml")
    lake = system.reservoirs["vernago"]
    flow = lake.inflow_m3s[str(inflow_year) :]
    moved = flow.set_axis(pd.date_range(f"{first_year}-01-01", periods=len(flow)))
    return System(
        name=system.name,
        reservoirs={"vernago": lake.model_copy(update={"inflow_m3s": moved})},
        plants=system.plants,
    )


def paper():
    for name in ("vernago-2018", "monguelfo-2018"):
        ratio = show(name, study(name)).monthly.pivot(index="month", columns="strategy", values="ratio")
        gain = ratio["arimax"] / ratio["ar"] - 1
        print(
            f"Lowest month {ratio[['ar', 'arimax']].min().min():.2%};",
            f"best gain {gain.max():.2%} in {gain.idxmax()}",
        )


def recommended():
    show("Vernago 2018", study("vernago-2018", ["ensemble"], ceiling=False))


def inputs():
    """The pumped plant with and without the forecasts that are published after the gate."""
    chosen = study("pumped-de-2024", ["naive", "ar", "arimax", "ensemble"], ceiling=False)
    models = {**chosen.models, "at the gate": make_model("ensemble")}
    show("pumped-de-2024", replace(chosen, models=models, model_regressors={"at the gate": ["load", "gas"]}))


def earlier():
    """The pumped plant with the prices of EXAA's auction, which closes before the gate."""
    market = load_market(FOLDER / "data", "de_exaa")
    models = {name: make_model(name) for name in ("arimax", "ensemble")}
    models |= {"without": make_model("ensemble"), "exaa": FileForecast(market.regressors["exaa"].values)}
    chosen = study("pumped-de-2024", market=market, ceiling=False)
    show("With EXAA", replace(chosen, models=models, model_regressors={"without": ["load", "gas"]}))


def values():
    compare = {"water_value": Policy("water_value")}
    for number in (2017, 2018, 2019):
        chosen = study("vernago-2018", ["arimax"], compare=compare, ceiling=False, **year(number))
        if number == 2019:  # the later file continues the prices, but not the load and wind forecasts
            market = chosen.market
            later = read_table(FOLDER / "data" / "nord_2019_2025.csv")["price_eur_mwh"]
            fuels = {name: r for name, r in market.regressors.items() if r.lag_days}
            chosen = replace(
                chosen, market=Market(market.prices.combine_first(later), market.timezone, fuels, "IT")
            )
        run = show(f"Vernago {number}", chosen)
        volume = run.policy_reservoirs.query("strategy == 'arimax'").set_index("time")["volume_m3"] / 1e6
        print(f"Days within 1 % of empty: {(volume < 2.38).resample('D').max().sum()}")
        print(
            f"Mm3: lowest {volume.min():.1f} on {volume.idxmin():%m-%d},",
            f"highest {volume.max():.1f}, last {volume.iloc[-1]:.1f}",
        )
        print(f"End storage at {run.summary['storage_price_eur_mwh']:.2f} EUR/MWh")


def models():
    both = {name: make_model(name) for name in ("ar", "ensemble")}
    market = load_market(FOLDER / "data", "nord_2019_2025")
    show(
        "NORD 2022",
        Study(market=market, models=both, system=vernago_on(2018, 2022), ceiling=False, **year(2022)),
    )


def published():
    table = read_table(FOLDER / "data" / "epf_de_published.csv")
    theirs = {name: FileForecast(column) for name, column in table.items()}
    market = load_market(FOLDER / "data", "epf_de")
    chosen = Study(
        market=Market(market.prices, "UTC", market.regressors, holidays="DE"),
        models={name: make_model(name) for name in ("ar", "ensemble")} | theirs,
        system=load_system(FOLDER / "studies" / "vernago.toml"),
        start=table.index[0].date(),
        end=table.index[-1].date(),
        ceiling=False,
    )
    show("The German benchmark, on Vernago", chosen)


def hydraulics():
    show("pumped-nord-15min", study("pumped-nord-15min"))
    show(
        "The cascade, 2018", study("vernago-2018", system=load_system(FOLDER / "cases" / "korobeinikov.toml"))
    )


def units():
    for days, bid in product((7, 1), ("curve", "quantity")):
        models = ["naive", "ar"] if bid == "quantity" else ["ar"]
        chosen = study("cascade-15min", models, policy=Policy(lookahead_days=days, bid=bid), ceiling=False)
        show(f"cascade-15min, {days} days planned, bid as {bid}", chosen)


if __name__ == "__main__":
    for part in (paper, recommended, inputs, earlier, values, models, published, hydraulics, units):
        if part.__name__ in sys.argv[2:] or not sys.argv[2:]:
            part()
