"""The commands that set up a study and its data."""

import datetime as dt
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from flows.cli import options
from flows.cli.options import day_option, option


class Service(StrEnum):
    ENERGY_CHARTS = "energy-charts"
    ENTSOE = "entsoe"


Zone = Annotated[str | None, typer.Option("--zone", metavar="ZONE", help="A bidding zone, such as IT-North.")]
Source = Annotated[Service | None, typer.Option(help="The service; entsoe needs ENTSOE_API_TOKEN.")]


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write to.")] = Path(),
    zone: Zone = None,
    source: Source = None,
) -> None:
    """Write a commented study that runs.

    It comes with simulated data or, with --zone, is one `hydro fetch` away from real prices.
    """
    if source and not zone:
        raise typer.BadParameter("it needs --zone", param_hint="--source")
    from flows.cli.terminal import say, warn
    from flows.study.examples import write_study
    from hydro_forecast.downloads import OPEN_ZONES, find_zone

    found = find_zone(zone) if zone else None
    file = write_study(folder, found, source)
    if found and found.name not in OPEN_ZONES and source != Service.ENTSOE:
        instead = "" if source else ", so the study uses ENTSO-E, which needs a token in ENTSOE_API_TOKEN"
        warn([f"Energy-Charts forbids commercial use of its prices for {found.name}{instead}."])
    say(f"Wrote {file} and {file.with_name('system.toml')}{'' if zone else ', with simulated data'}. Next:")
    for command in ("fetch" if zone else "check", "backtest"):
        say(f"  hydro {command} {options.quoted(file)}")


def check(
    study: Annotated[
        Path, typer.Argument(metavar="FILE", help="A study, or a system file.", show_default=False)
    ],
    timezone: Annotated[
        str | None, option("ZONE", "For a system file: the zone of times that carry none.")
    ] = None,
) -> None:
    """Report every problem in a study or a system file, what its data covers, and the plant."""
    from flows.cli.plants import check_system, show_plant, show_readings
    from flows.cli.terminal import say, warn
    from flows.errors import InputError
    from flows.exchanges.nord_pool import order_warnings
    from flows.study import coverage, leaks, plausibility
    from flows.study.loading import read_study
    from flows.study.sources import Sources
    from flows.study.system_file import is_system_file

    if is_system_file(study):
        check_system(study, timezone)
        return
    if timezone is not None:
        raise typer.BadParameter("a study names its own, under [market]", param_hint="--timezone")
    sources = Sources()
    try:
        loaded = read_study(study, "any", sources=sources)
    except InputError:
        show_readings(sources)
        raise
    show_readings(sources)
    if loaded.system is not None:
        show_plant(loaded.system)
    warn(plausibility.warnings(loaded) + coverage.short_series(loaded) + coverage.plant_fillings(loaded))
    warn(leaks.too_good(loaded, leaks.vendor_forecasts(loaded)))
    warn(order_warnings(loaded, loaded.market.last_day))
    realised = loaded.market.realised(loaded.start, loaded.end)
    say(f"\nNo problems{' (simulated data)' if loaded.simulated else ''}.", "bold")
    say(f"{loaded.start} to {loaded.end}: {len(realised.prices):,} steps, models {', '.join(loaded.models)}.")
    say(f"Prices to interpolate: {len(realised.filled)}. Days left unscored: {len(realised.unscored_days)}.")
    if loaded.system is None:
        say("It names no `system`, so it serves `hydro forecast` alone.")


def fetch(
    study: Annotated[
        Path | None, typer.Argument(metavar="[STUDY]", help="A study with a download; by default study.toml.")
    ] = None,
    zone: Zone = None,
    out: Annotated[str | None, option("FILE", "With --zone, the CSV to add to.")] = None,
    source: Source = None,
    start: Annotated[dt.datetime | None, day_option("By default the file's last day.")] = None,
    end: Annotated[dt.datetime | None, day_option("By default tomorrow.")] = None,
    url: Annotated[str | None, typer.Option(help="Another address for the service.")] = None,
) -> None:
    """Download market data into a local file.

    It fetches what a study's [market] download names or, without a study, --zone into --out.
    """
    from flows.cli.terminal import say, warn
    from flows.errors import InputError
    from flows.study.loading import read_keys
    from flows.study.sources import Sources
    from hydro_forecast import downloads

    if zone is not None and study is None:
        csv = out or f"{downloads.find_zone(zone).name}.csv"
        download, folder = downloads.Download(zone=zone, file=csv), Path()
    elif zone is not None or out is not None:
        raise typer.BadParameter("give a study, or else --zone and --out")
    else:
        file, sources = study or Path("study.toml"), Sources()
        file = file / "study.toml" if file.is_dir() else file
        if study is None and not file.exists():
            raise InputError(
                "There is no study.toml here. Name a study, or give --zone, as in --zone IT-North."
            )
        named = read_keys(file, sources)[0].market.download
        sources.raise_problems()
        if named is None:
            example = 'download = { zone = "IT-North", file = "market.csv" }'
            raise InputError(f"{file}: market.download: is missing: add it under [market], as in {example}")
        download, folder = named, file.parent
    changes = {key: str(value) for key, value in (("source", source), ("url", url)) if value}
    download = download.model_copy(update=changes)
    fetched = downloads.fetch(download, folder, start=options.date(start), end=options.date(end))
    warn(fetched.notes)
    say(
        f"{fetched.path}: {fetched.added:,} rows added and {fetched.revised:,} revised. Its prices run from "
        f"{fetched.first:%Y-%m-%dT%H:%MZ} to {fetched.last:%Y-%m-%dT%H:%MZ}."
    )
