"""The optimiser beside PyPSA and IPOPT, and how it scales. All prices and inflows are simulated.

python -m benchmarks.scheduling [pypsa] [ipopt] [cascades] [reservoirs]
"""

import datetime as dt
import logging
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from flows import load_system
from hydro_forecast import read_series
from hydro_forecast.simulated import simulate_market
from hydro_opt import Policy, System, operate, schedule
from hydro_opt.optimiser.problem import Problem
from hydro_opt.physics.state import Rules, State
from hydro_opt.planning import cash_flows
from hydro_opt.planning.checking import checked
from hydro_opt.planning.planner import Planner
from hydro_opt.planning.tables import tabulate
from tests.hydro_opt.ipopt import Exact
from tests.hydro_opt.systems import lake, random_network, random_prices

CASES = Path(__file__).parents[1] / "data" / "cases"
PRICES = simulate_market(dt.date(2023, 1, 1), dt.date(2023, 12, 31), timezone="UTC")["price_eur_mwh"]
PYPSA_DAYS = 14


def timed(work, repeats=1):
    """The result and the least CPU time, on one thread."""
    seconds = []
    for _ in range(repeats):
        with threadpool_limits(1):
            start = time.process_time()
            result = work()
            seconds.append(time.process_time() - start)
    return result, min(seconds)


def pypsa():
    """One reservoir of constant head that ends each day half full. One m3/s makes one MW."""
    import pypsa

    logging.disable(logging.WARNING)
    system = lake({"inflow_m3s": 3.3, "guide_volume_m3": 360_000})
    operate(system, PRICES[:24])  # imports
    run, ours = timed(lambda: operate(system, PRICES), 3)

    def peer(days):
        prices = PRICES[: 24 * days].tz_localize(None)
        network = pypsa.Network()
        network.set_snapshots(prices.index)
        network.add("Bus", "grid")
        network.add(
            "Generator", "market", bus="grid", p_nom=10, p_min_pu=-1, p_max_pu=0, marginal_cost=prices
        )
        guide = pd.Series(np.where(prices.index.hour == 23, 100, np.nan), prices.index)
        storage = {"max_hours": 20, "state_of_charge_initial": 100, "state_of_charge_set": guide}
        network.add("StorageUnit", "lake", bus="grid", p_nom=10, p_min_pu=0, inflow=3.3, **storage)
        network.optimize.optimize_with_rolling_horizon(horizon=24, solver_name="highs", output_flag=False)
        return network.storage_units_t.p["lake"] @ prices

    peer(1)
    revenue, theirs = timed(lambda: peer(PYPSA_DAYS))
    theirs *= 365 / PYPSA_DAYS
    own = cash_flows(run.schedules, PRICES)["revenue"][: 24 * PYPSA_DAYS].sum()
    print(
        f"A rolling year: ours {ours:.2f} s,",
        f"PyPSA {theirs:.0f} s (from {PYPSA_DAYS} days), {theirs / ours:.0f} times",
    )
    print(f"Revenue over those days: ours {own:.2f}, PyPSA {revenue:.2f} EUR")


def as_a_backtest(system, prices):
    """A backtest's search, on IPOPT's problem: without its regard for the days to come, which costs today."""
    planner = Planner(system, prices.index, "UTC", Policy())
    network = planner.network
    line = planner.window(*[prices.index[0].date()] * 2)
    rules = Rules.standing_alone(line, line.final_volume_m3[:, -1])
    problem = Problem(line, State.initial(network), prices.to_numpy(), rules)
    return tabulate(line, [checked(problem, planner.optimiser.solve(problem), len(line))])


def ipopt():
    system, prices = load_system(CASES / "korobeinikov.toml"), read_series(CASES / "bayon-prices.csv")
    operate(system, prices), Exact(system, prices).optimum()  # imports
    optimum, theirs = timed(lambda: Exact(system, prices).optimum(), 3)
    print(f"The cascade's day: IPOPT {theirs:.2f} s from one start, building included")
    for name, work in {"as in a backtest": operate, "with the restarts of `schedule`": schedule}.items():
        run, ours = timed(lambda work=work: work(system, prices), 3)
        share = cash_flows(run.schedules, prices)["revenue"].sum() / optimum
        print(f"  ours {name}: {ours:.2f} s, {theirs / ours:.2f} times as fast, {share:.5%} of its revenue")
    _, month = timed(lambda: operate(system, PRICES[: 24 * 30]))
    print(f"  ours over 30 days, with the model built once: {month / 30:.3f} s a day")


def cascades():
    gaps = {as_a_backtest: [], schedule: []}
    for seed in range(1000, 1020):
        rng = np.random.default_rng(seed)
        network, day = random_network(rng), random_prices(rng)
        optimum = Exact(network, day).optimum(3)
        for work, found in gaps.items():
            found.append(cash_flows(work(network, day).schedules, day)["revenue"].sum() / optimum - 1)
    for work, found in gaps.items():
        print(
            f"20 random cascades, {work.__name__} against IPOPT's best of 3:",
            f"{min(found):+.4%} to {max(found):+.4%}",
        )


def chain(length):
    """Head-dependent reservoirs in a row, an hour apart."""
    reservoirs, plants = {}, {}
    for i in range(length):
        below = {"to": f"r{i + 1}", "delay_h": 1} if i + 1 < length else {"tailwater_m": 0}
        reservoirs[f"r{i}"] = {
            "max_volume_m3": 4e6,
            "initial_volume_m3": 2e6,
            "guide_volume_m3": 2e6,
            "inflow_m3s": 1 if i else 15,
            "level_curve": {"polynomial": [80 * (length - i), 2e-6]},
        }
        plants[f"p{i}"] = {
            "from": f"r{i}",
            "max_flow_m3s": 50 + 3 * i,
            "efficiency": 0.9,
            "head_loss_m": 3,
            **below,
        }
    return System(reservoirs=reservoirs, plants=plants)


def reservoirs():
    operate(chain(1), PRICES[:24])
    seconds = {n: timed(lambda n=n: operate(chain(n), PRICES[: 24 * 30]))[1] for n in (1, 2, 10, 20)}
    for few in (1, 2):
        a, b = seconds[few], seconds[10 * few]
        print(f"30 days, {few} and {10 * few} reservoirs: {a:.2f} s and {b:.2f} s, {b / a:.1f} times")


if __name__ == "__main__":
    for benchmark in (pypsa, ipopt, cascades, reservoirs):
        if benchmark.__name__ in sys.argv[1:] or not sys.argv[1:]:
            benchmark()
