"""The commands that look at a plant, and bring one over from another program."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli import options
from flows.cli.options import option

if TYPE_CHECKING:
    from flows.study.sources import Sources
    from hydro_opt import System


class Program(StrEnum):
    SHOP = "shop"


def import_(
    program: Annotated[Program, typer.Argument(metavar="shop", help="The program that the files are for.")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The case's YAML files, in order.")],
    out: Annotated[Path, option("DIR", "The folder to write to.")],
    timezone: Annotated[str, option("ZONE", "The zone of the case's times.")] = "UTC",
) -> None:
    """Bring a plant over from SHOP.

    It writes system.toml, prices.csv and any series, and lists all that it did not carry over.
    """
    from flows.cli.terminal import say
    from flows.importers.shop import import_shop

    imported = import_shop(files, out, timezone)
    show_plant(imported.system)
    if imported.left_out:
        say("\nNot carried over", "bold")
    for note in imported.left_out:
        say(f"- {note}")
    say(f"\nWrote {', '.join(map(str, imported.files))}. Next:")
    system, prices = out / "system.toml", out / "prices.csv"
    if prices in imported.files:
        say(f"  hydro schedule {options.quoted(system)} --prices {options.quoted(prices)}")
    else:
        say(f"  hydro check {options.quoted(system)}")


def show_plant(system: "System") -> None:
    from flows.cli.terminal import say
    from flows.report.diagram import diagram_lines
    from flows.store.summary import plain
    from flows.study.layout import layout

    say(system.name, "bold")
    for line in diagram_lines(plain(layout(system))):
        say(f"  {line}")


def show_readings(sources: "Sources") -> None:
    from flows.cli.terminal import say
    from flows.currency import key_in
    from flows.study.coverage import series_lines

    for place, reading in sources.readings.items():
        say(key_in(place, sources.currency), "bold")
        for line in series_lines(place, reading, sources.timezone or "UTC"):
            say(f"  {line}")


def check_system(file: Path, timezone: str | None) -> None:
    """Report every problem in a system file, and draw it. Its money is in the currency that its keys name."""
    from flows.cli.terminal import say, warn
    from flows.study.plant_warnings import system_warnings
    from flows.study.sources import Sources
    from flows.study.system_file import currency_in, read_system
    from hydro_forecast.market import timezone_problems

    bad_zone = [f"--{problem}" for problem in timezone_problems(timezone or "UTC")]
    sources = Sources(timezone, currency_in(file), problems=bad_zone)
    sources.raise_problems()
    system = read_system(file, sources)
    show_readings(sources)
    sources.raise_problems()
    assert system is not None
    show_plant(system)
    warn([*sources.notes, *system_warnings(system)])
    say("\nNo problems.", "bold")
