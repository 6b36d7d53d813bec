"""A series that is written in a random layout and unit comes back as it was, or is refused."""

import gzip
import itertools
import json
import random

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError

# What one of each unit is worth in the study's; None for a unit that must be refused.
UNITS = {
    "flow": {
        "m3/s": 1,
        "l/s": 1e-3,
        "cfs": 0.028316846592,
        "kcfs": 28.316846592,
        "ML/d": 1 / 86.4,
        "mm/d": None,
    },
    "volume": {"m³": 1, "Mm3": 1e6, "acre-feet": 1233.48183754752, "1000 m3": 1e3, "firkins": None},
    "level": {"m": 1, "cm": 0.01, "ft": 0.3048, "mm": 1e-3, "fathoms": None},
    "price": {"EUR/MWh": 1, "ct/kWh": 10, "€/kWh": 1e3, "R$/MWh": None, "øre/kWh": None},
}
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%Y"]
ZONE = "Europe/Vienna"


def times_as_cells(chance, index):
    date = chance.choice(DATES)
    if index.tz is None:
        forms = [{"date": date}, {"year": "%Y", "month": "%m", "day": "%d"}, {"month": "%Y%m", "day": "%d"}]
    else:
        forms = [{"time": f"{date} %H:%M"}, {"date": date, "time": "%H:%M"}, {"time": "%Y-%m-%dT%H:%M%z"}]
        forms += [] if index.minute.any() else [{"date": date, "hour": "%H"}]
    return {name: list(index.strftime(form)) for name, form in chance.choice(forms).items()}


def written(chance, index, numbers, unit):
    """The file's content, and the keys that its writer would know to give."""
    separator = chance.choice([",", ";", "\t", " ", "   ", "json"])
    mark = "." if separator in (",", "json") else chance.choice(".,")
    gap = chance.choice(["NA", "Lücke", "-9999", "-999.000"])
    columns, title, name = times_as_cells(chance, index), [], "value"
    where = chance.choice(["name", "comment", "declaration", "column"])
    if where == "name":
        name = chance.choice(["value [{}]", "value ({})"]).format(unit)
    elif where == "column":
        columns["unit"] = [f'"{unit}"' if separator != "json" else unit] * len(index)
    else:
        title.append(f"# Unit: {unit}" if where == "declaration" else f"# Readings of the station [{unit}]")
    columns[name] = [gap if np.isnan(number) else f"{number:.3f}".replace(".", mark) for number in numbers]
    keys = {"missing": gap, **({"decimal": mark} if chance.random() < 0.7 else {})}
    if separator == "json":
        records = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        about = {"unit": unit} if title else {}
        return json.dumps(about | chance.choice([{"data": records}, {"series": columns}])), keys
    if chance.random() < 0.3:
        title = ["Station:;Musterau", "valid since:;Zero [m]:", "01.01.1980;512,30", *title, ""]
        title = [line.replace(",", ".").replace(";", separator) for line in title]
    rows = [separator.join(row) for row in [columns, *zip(*columns.values(), strict=True)]]
    below = chance.choice([[], ["", "Source: our own"], ["", "# Floods", f"mean{separator}310"]])
    return "\n".join([*title, *rows, *below]), keys


def test_a_meter_comes_back_in_mw_from_every_unit_and_step(read):
    chance, watts, read_back = random.Random(28), {"W": 1, "kW": 1e3, "MW": 1e6, "GW": 1e9}, set()
    cases = list(itertools.product([*watts, "Wh", "kWh", "MWh", "GWh"], [5, 10, 15, 30, 60], [False, True]))
    for unit, minutes, at_ends in cases * 2:
        start = pd.Timestamp(chance.choice(["2024-03-31", "2024-10-27", "2024-06-20"]), tz=ZONE)
        index = pd.date_range(start, periods=chance.randrange(50, 90), freq=f"{minutes}min")
        numbers = np.array([round(chance.uniform(-200, 900), 3) for _ in index])
        numbers[chance.randrange(1, len(index) - 1)] = np.nan
        text, keys = written(chance, index + pd.Timedelta(minutes=minutes * at_ends), numbers, unit)
        try:
            keys |= {"hours": "1-24"} if at_ends else {}
            series = read(text, quantity="power", timezone=ZONE, **keys).series
        except DataError as error:
            assert "decimal mark" in str(error) or "has hour 0" in str(error), text
            continue
        joules = numbers * watts[unit.removesuffix("h")] * (3600 if unit.endswith("h") else 60 * minutes)
        assert list(series.index) == list(index), text
        np.testing.assert_allclose(series, joules / (60 * minutes) / 1e6, rtol=1e-9, err_msg=text)
        read_back.add((unit, minutes))
    assert len(read_back) == len(cases) // 2


def test_a_series_comes_back_or_is_refused(read):
    chance, read_back, refused = random.Random(15), 0, []
    for _ in range(250):
        quantity = chance.choice(list(UNITS))
        unit, factor = chance.choice(list(UNITS[quantity].items()))
        start = chance.choice(["2024-03-30", "2024-10-26", "2024-01-02", "2024-06-20"])
        step, zone = chance.choice([("D", None), ("h", ZONE)])
        index = pd.date_range(start, periods=chance.randrange(5, 70), freq=step, tz=zone)
        numbers = np.array([round(chance.uniform(0, chance.choice([2, 900])), 3) for _ in index])
        numbers[chance.randrange(1, len(index) - 1)] = np.nan
        text, keys = written(chance, index, numbers, unit)
        content = chance.choice([bytes, gzip.compress])(text.encode(chance.choice(["utf-8", "utf-16"])))
        try:
            series = read(content, quantity=quantity, timezone=ZONE, **keys).series
        except DataError as error:
            refused += [(str(error)[-250:], text[:250])] if factor else []
            continue
        assert factor, text
        assert list(series.index) == list(index), text
        np.testing.assert_allclose(series, numbers * factor, rtol=1e-9, err_msg=text)
        read_back += 1
    assert read_back > 4 * len(refused), refused
