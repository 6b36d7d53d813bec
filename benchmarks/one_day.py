"""The CPU time of one strategy on a study's first day, with the model's building and Pyomo's import.

python benchmarks/one_day.py STUDY

It uses the public API alone, so PYTHONPATH may name the checkout of an earlier release.
"""

import sys
import time

from threadpoolctl import threadpool_limits

from flows import load_study
from hydro_opt import operate


def main(file):
    study = load_study(file)
    prices = study.market.realised(study.start, study.start).prices
    start = time.process_time()
    with threadpool_limits(1):
        run = operate(study.system, prices, study.market.timezone, study.policy)
    print(f"{time.process_time() - start:.1f} s, at a gap of {run.days['mip_gap'].item():.3%}")


if __name__ == "__main__":
    main(sys.argv[1])
