"""An ordinary plant on quarter-hours: the time and the money of choosing its units.

python benchmarks/units.py FOLDER [days] [yardstick] [year] [--days N]

FOLDER holds studies/cascade-15min.toml and its data. `days` and `year` use the public API alone, so
PYTHONPATH may name the checkout of an earlier release.
"""

import argparse
import datetime as dt
import time
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from flows import load_study
from hydro_opt import operate, schedule, settle

WEEKS = (dt.date(2025, 10, 1), dt.date(2026, 1, 12), dt.date(2026, 3, 16))


def period(folder, first, days):
    file = folder / "studies" / "cascade-15min.toml"
    study = load_study(file, start=first, end=first + dt.timedelta(days - 1))
    return study, study.market.realised(study.start, study.end).prices


def days(folder, count):
    """Each strategy's CPU time, with the model's building, and its money with storage valued."""
    for first in WEEKS:
        study, prices = period(folder, first, count)
        for name, forecast in (("perfect", None), ("flat", "flat")):
            start = time.process_time()
            run = operate(study.system, prices, study.market.timezone, study.policy, forecast=forecast)
            seconds = (time.process_time() - start) / count
            daily = settle({"perfect": run}, prices, study.market.timezone)
            total = daily["revenue"].sum() + daily["storage_change_mwh"].sum() * prices.mean()
            print(f"From {first}, {name}: {seconds:.2f} s a day, {total:,.0f} EUR", flush=True)


def yardstick(folder, count):
    """Each day's plan, against HiGHS's own branch and bound on every quarter-hour of the day and its tail."""
    from hydro_opt.day import Operator, Terms
    from hydro_opt.optimiser.problem import Effort
    from hydro_opt.optimiser.search.optimiser import Optimiser
    from hydro_opt.planning.expected_prices import Foresight

    for first in WEEKS:
        study, prices = period(folder, first, count)
        operator = Operator(Terms(study.system, prices.index, study.market.timezone, study.policy), prices)
        operator.coarsened = lambda line: line
        whole = Optimiser(operator.network, Effort(time_limit_s=120, mip_gap=1e-4, tolerance=1e-6))
        state, short, sales = operator.initial_state(first), 0.0, 0.0
        for day in operator.days:
            problem, _ = operator.problem(day, state, Foresight(prices), None)
            plan, best = operator.solve(problem), whole.solve(replace(problem, kept_steps=None))
            short += best.objective_eur - plan.solution.objective_eur
            played = plan.first_day.simulation
            sold_mwh = played.power_mw.sum(axis=0) * played.timeline.hours
            sales += sold_mwh @ problem.price_eur_mwh[: len(sold_mwh)]
            state = played.end
        print(f"From {first}: {short / sales:.3%} of the sales short of branch and bound", flush=True)


def year(folder, count):
    study, prices = period(folder, dt.date(2024, 1, 1), count)
    start = time.perf_counter()
    found = schedule(study.system, prices, timezone=study.market.timezone)
    seconds, gap = time.perf_counter() - start, found.days["mip_gap"].iloc[0]
    print(f"{len(prices)} hours: {seconds:.0f} s, {found.revenue_eur:,.0f} EUR, at a gap of {gap:.2%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--days", type=int)
    given = parser.parse_args()
    with threadpool_limits(1):
        for part, usual in ((days, 7), (yardstick, 3), (year, 366)):
            if part.__name__ in given.parts or not given.parts:
                part(given.folder, given.days or usual)
