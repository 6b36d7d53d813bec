"""`[actual]`: what was metered at the plant. It is read, checked, and never refused for a gap or a breach."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from flows.study.gauges import gauge_of
from flows.study.keys import StudyKeys
from flows.study.sources import Sources
from flows.study.study import Study, clock_of, origin, plant
from flows.study.trades import read_trades
from hydro_forecast.market import Floats
from hydro_forecast.readers import Quantity
from hydro_opt import System
from hydro_opt.day import ACTUAL, Meters, links_of
from hydro_opt.physics import nominal_heads_m, powers_mw
from hydro_opt.system import Network, Timeline, sample

_QUANTITIES: dict[str, Quantity] = {
    "power_mw": "power",
    "flow_m3s": "flow",
    "volume_m3": "volume",
    "level_m": "level",
}
_MISTAKES = {
    "power_mw": {"GW were read as MW": 1e-3, "kW were read as MW": 1e3, "W were read as MW": 1e6},
    "flow_m3s": {
        f"{unit} were read as m3/s": n for unit, n in (("cfs", 35.3), ("l/s", 1e3), ("m3/h", 3_600))
    },
}
"""The factor by which each mistake makes a meter too high."""
HOUR = pd.Timedelta(hours=1)
FAR, OWN_USE = 2, 0.1
"""As multiples of a plant's size: no true reading is above the first, and no idle plant draws the second."""


def read_meters(file: Path, keys: StudyKeys, sources: Sources, system: System) -> Meters | None:
    """The study's meters. A reservoir that `[actual]` does not measure takes the readings of `[live]`."""
    if keys.actual is None:
        return None
    found: dict[str, dict[str, pd.Series]] = {key: {} for key in _QUANTITIES}
    measured = {*keys.actual.volume_m3, *keys.actual.level_m}
    for key, quantity in _QUANTITIES.items():
        live = {n: s for n, s in getattr(keys.live, key, {}).items() if n not in measured}
        for table, named in (("live", live), ("actual", getattr(keys.actual, key))):
            for name, source in named.items():
                place = f"{table}.{key}.{name}"
                read = sources.readings.get(place)
                series = read.series if read else sources.series(file, place, source, quantity)
                if series is not None and quantity in ("power", "flow"):
                    if (wild := _wild(Network(system), key, name, series)).any():
                        advice = (
                            "They are taken as gaps. If that is a code for no reading, set `missing` to it."
                        )
                        sources.note(place, f"{_of_wild(series[wild], sources.timezone)} {advice}")
                    series = _to_whole_days(place, series.mask(wild), sources)
                if series is not None and quantity in ("volume", "level"):
                    series = _volumes(file, place, series, system, name, keys, sources)
                if series is not None:
                    found[key][name] = series
    twice = set(keys.actual.volume_m3) & set(keys.actual.level_m)
    sources.blame(file, (f"actual.level_m.{name}: is in actual.volume_m3 too: keep one" for name in twice))
    volumes, trades = found["volume_m3"] | found["level_m"], read_trades(file, keys.actual, sources)
    return Meters(found["power_mw"], found["flow_m3s"], volumes, **vars(trades))


def _size(network: Network, key: str, name: str) -> float:
    """The full power or flow of all the machines behind a meter."""
    nominal = Timeline.nominal(network)
    full = np.array([link.design_flow_m3s for link in network.links])
    if key == "power_mw":
        full = powers_mw(nominal, nominal_heads_m(nominal), np.ones(1))[:, 0, 0]
    return float(np.abs(full[links_of(network, name)]).sum())


def _wild(network: Network, key: str, name: str, meter: pd.Series) -> pd.Series:
    """Where the meter is far beyond its plant, if that is too seldom to come from a wrong unit or sign."""
    if not (rows := links_of(network, name)):
        return pd.Series(False, meter.index)
    size = _size(network, key, name)
    lowest = -FAR * size if any(network.links[k].pumping for k in rows) else -OWN_USE * size
    beyond = (meter < lowest) | (meter > FAR * size)
    running = ~beyond & (meter.abs() > OWN_USE * size)
    are_codes = all(re.fullmatch(r"-?(9\.?){3,}", f"{value:.9g}") for value in meter[beyond].unique())
    are_few = beyond.sum() <= max(running.sum() / 4, 1)
    return beyond & (are_codes or are_few) & (meter.count() > beyond.sum())


def _of_wild(wild: pd.Series, timezone: str | None) -> str:
    first = wild.index[0].tz_convert(timezone) if wild.index[0].tz else wild.index[0]
    return (
        f"{len(wild):,} reading(s) lie far beyond what the plant can do, the first being "
        f"{wild.iloc[0]:,.6g} at {first:%Y-%m-%d %H:%M}."
    )


def _to_whole_days(place: str, meter: pd.Series, sources: Sources) -> pd.Series:
    """The meter with its first and last value held for up to an hour, where that completes their days."""
    known = pd.DatetimeIndex(meter.dropna().index)
    if known.tz is None or len(meter) < 2:
        return meter
    first, last = known[[0, -1]].tz_convert(sources.timezone or "UTC")
    for edge, step in ((first, meter.index[0] - meter.index[1]), (last, meter.index[-1] - meter.index[-2])):
        beyond = [edge + step * count for count in range(1, HOUR // abs(step) + 2)]
        lacking = sorted(time for time in beyond if time.date() == edge.date())
        if 0 < len(lacking) < len(beyond):
            since = f"{lacking[0]:%Y-%m-%d %H:%M}"
            sources.note(place, f"lacks {len(lacking)} step(s) from {since}, and its nearest value is held")
            meter = meter.combine_first(pd.Series(meter[edge], pd.to_datetime(lacking, utc=True)))
    return meter


def _volumes(
    file: Path, place: str, readings: pd.Series, system: System, name: str, keys: StudyKeys, sources: Sources
) -> pd.Series | None:
    """The readings that are accepted, in m3. A reservoir that is not there is left to the checks."""
    reservoir, timezone = system.reservoirs.get(name), sources.timezone or "UTC"
    if ".level_m." in place and (reservoir is None or reservoir.level_curve is None):
        if place.startswith("actual"):
            sources.blame(file, [f"{place}: needs a reservoir of that name with a `level_curve`"])
        return None
    if reservoir is None:
        return readings
    gauge = gauge_of(place, readings, system, name, timezone, keys.live.confirmed_readings.get(name, ()))
    if len(aside := gauge.given.index[~gauge.explained]):
        sources.notes.append(
            f"actual: {len(aside):,} of the {len(gauge.given):,} readings of {name} are set aside. The last: "
            f"{gauge.why_set_aside(aside[-1], timezone)}"
        )
    return gauge.accepted


def _meters(meters: Meters) -> Iterator[tuple[str, str, pd.Series]]:
    for key in ("power_mw", "flow_m3s"):
        yield from ((f"actual.{key}.{name}", name, series) for name, series in getattr(meters, key).items())


def meter_problems(study: Study, *, complete: bool) -> Iterator[str]:
    if (meters := study.actual) is None:
        return
    network = Network(plant(study))
    if ACTUAL in study.models:
        yield f'models: "{ACTUAL}" is the name of the metered operation: give the model another'
    for place, name, series in _meters(meters):
        if not links_of(network, name):
            yield f"{place}: there is no such plant: choose from {', '.join(network.plant_names)}"
        elif not isinstance(series, pd.Series) or not isinstance(series.index, pd.DatetimeIndex):
            yield f"{place}: must be a Series on times with a time zone"
        elif series.index.tz is None:
            yield f"{place}: has one value a day, which cannot be priced: give each hour or quarter-hour"
        elif (wild := _wild(network, place.split(".")[1], name, series)).any():
            yield f"{place}: {_of_wild(series[wild], study.market.timezone)} Correct them, or make them NaN."
    for name in set(meters.volume_m3) - set(network.names):
        yield f"actual.volume_m3.{name}: there is no such reservoir: choose from {', '.join(network.names)}"
    names = {name for _, name, _ in _meters(meters)}
    for link in network.links:
        if link.unit is not None and {link.name, link.key} <= names:
            yield f"actual: has meters of both {link.name} and {link.key}: keep the plant's or its units'"
    by_unit = {link.name for link in network.links if link.key in names}
    unmetered = [x.key if x.name in by_unit else x.name for x in network.links if not {x.name, x.key} & names]
    given = origin(study).keys.actual
    only_trades = (
        not names and given is not None and (given.sold_mw or given.reserves_mw or given.intraday_mw)
    )
    if complete and unmetered and not only_trades:
        yield (
            f"actual: has no meter of {', '.join(dict.fromkeys(unmetered))}. Every plant needs one under "
            '[actual.power_mw] or [actual.flow_m3s], as in NAME = { file = "meter.csv" }'
        )


def _unit_doubt(key: str, meter: pd.Series, peak: float, most: float, *, stated: bool) -> str | None:
    """What to say of a meter far from its plant's size. As a plant may idle, low means low on all days."""
    step_h = meter.index.to_series().diff().median() / HOUR
    mistakes, low = dict(_MISTAKES[key]), 0.01
    if key == "power_mw" and step_h < 1 and stated:
        mistakes["MW were read as MWh in each step"] = 1 / step_h
    elif key == "power_mw" and step_h < 1:
        energies = {"MWh": step_h, "kWh": 1e3 * step_h, "Wh": 1e6 * step_h}
        mistakes |= {f"{unit} in each step were read as MW": factor for unit, factor in energies.items()}
        low = 1.1 * step_h
    if peak > FAR * most:
        peak = meter.abs()[meter.abs() > FAR * most].quantile(0.9, "lower")  # A few spikes do not count.
    elif not 0 < (peak := meter.abs().max()) < low * most:
        return None
    fitting = [mistake for mistake, factor in mistakes.items() if 0.1 < peak / factor / most <= 1.2]
    likely = f", as if {min(fitting, key=mistakes.__getitem__)}" if fitting else ""
    return f"reaches {peak:,.6g}, but the plant about {most:,.4g}{likely}. Check its unit, and set `unit`."


def _sign_doubt(values: Floats, prices: Floats, size: float, *, pumps: bool) -> str | None:
    """What to say of a meter that may count output as negative. A station's own use is no such sign."""
    known = np.isfinite(values + prices)
    values, prices = values[known], prices[known]
    if not values.any():
        return None
    draws, delivers = values < -OWN_USE * max(size, np.abs(values).max()), values > OWN_USE * size
    if not pumps and draws.any():
        return f"falls to {values.min():,.6g}, though the plant has no pump. Output must be positive."
    if pumps and values.min() >= 0:
        return "is never negative, though the plant has a pump. Pumping must be negative."
    if draws.any() and delivers.any() and prices[draws].mean() > prices[delivers].mean():
        return "pumps at higher prices than it generates at. Pumping must be negative."
    return None


def meter_warnings(study: Study) -> Iterator[str]:
    if study.actual is None:
        return
    network = Network(plant(study))
    clock = clock_of(study)
    prices = sample(study.market.prices, clock)[0]
    for place, name, series in _meters(study.actual):
        values, filled = sample(series, clock)
        if lacking := [day for day, own in clock.days.items() if np.isnan(values[own]).any()]:
            when = f"{lacking[0]} to {lacking[-1]}" if len(lacking) > 1 else str(lacking[0])
            yield (
                f"{place}: has long gaps on {len(lacking)} of the {len(clock.days)} days ({when}). "
                f"Those are left out for {ACTUAL}, which is compared with the others on the rest."
            )
        if filled.any():
            first = clock.label(clock.edges[filled.argmax()])
            yield f"{place}: {filled.sum()} steps in short gaps were interpolated, the first at {first}."
        rows, peak = links_of(network, name), np.abs(np.nan_to_num(values)).max()
        key, read = place.split(".")[1], origin(study).sources.readings.get(place)
        size, pumps = _size(network, key, name), any(network.links[k].pumping for k in rows)
        if doubt := _unit_doubt(key, series, peak, size, stated=bool(read and read.unit)):
            yield f"{place}: {doubt}"
        if doubt := _sign_doubt(values, prices, size, pumps=pumps):
            yield f"{place}: {doubt} If its sign is the opposite, set `scale = -1`."
        if series.index.to_series().diff().median() > pd.Timedelta(seconds=np.median(np.diff(clock.edges))):
            yield f"{place}: has longer steps than the prices, so what was earned within them is not seen."
