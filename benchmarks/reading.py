"""Time the reader on twenty years of quarter-hours: python benchmarks/reading.py [YEARS]"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from hydro_forecast.readers import read_series

ZONE = "Europe/Rome"


def spellings(prices: pd.Series) -> dict[str, list[str]]:
    """The same prices as three kinds of file."""
    utc = np.datetime_as_string(prices.index.tz_convert(None).to_numpy(), unit="m").tolist()
    wall = np.datetime_as_string(prices.index.tz_localize(None).to_numpy(), unit="m").tolist()
    local = [f"{t[8:10]}.{t[5:7]}.{t[:4]} {t[11:]}" for t in wall]
    points = [f"{price:.2f}" for price in prices]
    commas = [price.replace(".", ",") for price in points]
    return {
        "ISO, UTC": ["time_utc,price_eur_mwh", *map("{}Z,{}".format, utc, points)],
        "European, local time": ["Zeit;Preis [€/MWh]", *map("{};{}".format, local, commas)],
        "ENTSO-E CSV": [
            '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)"',
            *map(
                '"{} - {}","BZN|IT-North","Without Sequence","{}"'.format,
                local,
                local[1:] + local[-1:],
                points,
            ),
        ],
    }


def main(years: int = 20) -> None:
    index = pd.date_range(f"{2025 - years}-01-01", "2025-01-01", freq="15min", tz=ZONE, inclusive="left")
    prices = pd.Series(np.random.default_rng(0).normal(80, 60, len(index)).round(2), index)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        for name, lines in spellings(prices).items():
            path.write_text("\n".join(lines), encoding="utf-8")
            clock, processor = time.perf_counter(), time.process_time()
            series = read_series(path, timezone=ZONE)
            clock, processor = time.perf_counter() - clock, time.process_time() - processor
            if not ((series.index == index).all() and np.allclose(series, prices)):
                raise SystemExit(f"{name}: misread")
            megabytes = path.stat().st_size / 1e6
            print(
                f"{name:22}{len(series):,} rows, {megabytes:.0f} MB: {clock:.1f} s ({processor:.1f} s of CPU)"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
