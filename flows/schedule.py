"""One optimal schedule over a file of prices, as a run."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from flows.currency import EUR, currency_problems, key_in
from flows.errors import InputError
from flows.run import Run
from flows.scoring.scores import Notice, notice_table, strategy_tables
from flows.store.folder import Folder
from flows.store.summary import summary
from flows.study.guide import on_guide
from flows.study.layout import layout
from flows.study.plant_warnings import system_warnings
from flows.study.sources import Sources
from flows.study.system_file import read_system
from hydro_forecast import DataError
from hydro_forecast.market import describe, price_suspicions, timezone_problems
from hydro_forecast.readers import SeriesSource, load_series
from hydro_opt import PlantError, System, schedule, settle
from hydro_opt.day import PERFECT, by_month
from hydro_opt.optimiser import Effort


def schedule_file(
    system_file: Path, source: SeriesSource, out: Path, *, constant_head: bool, effort: Effort, currency: str
) -> Run:
    """The best schedule as a run. `source.timezone` is also that of the system's dates and of its days."""
    timezone = source.timezone or "UTC"
    sources = Sources(source.timezone, currency)
    sources.problems += [f"--{p}" for p in timezone_problems(timezone) + currency_problems(currency)]
    sources.raise_problems()
    system = read_system(system_file, sources)
    try:
        prices = _read_prices(source, sources)
    except DataError as error:
        sources.problems += error.problems
    sources.problems += Folder(out).problems("schedule")
    sources.raise_problems()
    assert system is not None

    realised = prices.set_index("time")["price"]
    system = on_guide(system, realised.index[0].tz_convert(timezone).date(), timezone)
    search = {"time_limit_s": effort.time_limit_s, "mip_gap": effort.mip_gap}
    options: dict[str, Any] = {"constant_head": constant_head, **search}
    try:
        found = schedule(system, realised, timezone=timezone, **options)
    except PlantError as error:
        raise InputError(*(f"{system_file}: {problem}" for problem in error.problems)) from error

    limits = None if currency == EUR else (-math.inf, math.inf)
    doubtful = [*price_suspicions("prices", realised, limits, currency), *system_warnings(system)]
    notes = [*sources.notes, *doubtful, *(key_in(note, currency) for note in found.notes)]
    notes += _free_water(system, currency)
    if source.timezone is None and realised.index[0] != realised.index[0].floor("D"):
        notes.append(
            "The prices do not begin at midnight UTC, and yet days and the system's dates are taken in UTC. "
            "Give --timezone for local days."
        )
    filled = prices["time"][prices["filled"]]
    notes += [f"The price at {time:%Y-%m-%dT%H:%MZ} was interpolated." for time in filled]
    daily = settle({PERFECT: found}, realised, timezone)
    sums = daily.filter(["generated_mwh", "pumped_mwh", "start_cost", "stop_cost", "energy_cost", "spill_m3"])
    ratio = 1.0 if found.revenue_eur > 0 else None
    results = {"revenue": found.revenue_eur, "ratio": ratio, "captured": None, "mae": 0.0}
    searches = found.days[["iterations", "converged", "mip_gap", "timed_out"]]
    return Run(
        summary=summary(
            "schedule",
            system.name,
            plant=system.name,
            simulated=False,
            timezone=timezone,
            currency=currency,
            start=daily["day"].iloc[0],
            end=daily["day"].iloc[-1],
            layout=layout(system),
            strategies={PERFECT: results | sums.sum().to_dict()},
            search=searches.to_dict(orient="records")[0],
            settings=options | {"system": system},
            inputs=sources.hashes,
        ),
        prices=prices,
        # One search spans all days, so there is no change of storage by day.
        daily=daily.drop(columns="storage_change_mwh"),
        monthly=by_month(daily).drop(columns="storage_change_mwh"),
        notices=notice_table(Notice(None, note) for note in notes),
        **strategy_tables({PERFECT: found}, realised),
    )


def _read_prices(source: SeriesSource, sources: Sources) -> pd.DataFrame:
    reading = load_series(source, Path(), quantity="price", currency=sources.currency)
    sources.record("prices", reading.files)
    sources.notes += [f"prices: {note}" for note in reading.notes]
    cover = describe(reading.series)
    if cover.first.tz is None:
        raise DataError(f"{source.file}: has one price a day. Give a price for each hour or quarter-hour.")
    if long := [gap for gap in cover.gaps if not gap.interpolated]:
        raise DataError(
            f"{source.file}: has no prices from {long[0].start:%Y-%m-%dT%H:%MZ} to "
            f"{long[0].end:%Y-%m-%dT%H:%MZ}, and only three hours are interpolated. Fill the gap."
        )
    given = reading.series[cover.first : cover.last]
    if len(given) < len(reading.series):
        sources.notes.append("prices: the empty steps at the file's start or end are left out")
    table = pd.DataFrame({"price": given.interpolate("time"), "filled": given.isna()})
    return table.rename_axis("time").reset_index()


def _free_water(system: System, currency: str) -> list[str]:
    value_key = key_in("water_value_eur_m3", currency)
    return [
        f"Reservoir {name} has neither `final_volume_m3` nor `{value_key}`, so its water is free and "
        "the schedule may empty it. A guide or a daily release holds only in a backtest."
        for name, r in system.reservoirs.items()
        if r.final_volume_m3 is None
        and r.water_value_eur_m3 is None
        and r.initial_volume_m3 > 0
        and any(plant.source == name for plant in system.plants.values())
    ]
