"""The command that shows what the reader makes of a file."""

import sys
from typing import Annotated

import typer

from flows.cli.options import Missing, Numbering, option

AS_HELP = "Convert as a study would: price, capacity, flow, volume, level or power."


def read(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A file, or a glob in quotes.")],
    column: Annotated[str | None, option("NAME", "A column's name, or part of it.")] = None,
    timezone: Annotated[str | None, option("ZONE", "The zone of times without one.")] = None,
    unit: Annotated[str | None, typer.Option(help="The unit of the numbers, such as ct/kWh.")] = None,
    scale: Annotated[float, typer.Option(help="A factor for every value.")] = 1.0,
    time_column: Annotated[str | None, option("NAME", "The column of times.")] = None,
    date_order: Annotated[str | None, option("dmy|mdy|ymd", "How to read 01/02/2024.")] = None,
    hours: Annotated[str | None, option("0-23|1-24", "Hours mark starts or ends.")] = None,
    decimal: Annotated[str | None, option(".|,", "The decimal mark.")] = None,
    sheet: Annotated[str | None, option("NAME", "The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, option("NAME", "Such as cp1250.")] = None,
    duplicates: Annotated[str | None, option("first|last", "Which repeat to keep.")] = None,
    quantity: Annotated[str | None, typer.Option("--as", metavar="KIND", help=AS_HELP)] = None,
    currency: Annotated[str, option("CODE", "The study's money, such as NOK.")] = "EUR",
    missing: Missing = None,
    member: Annotated[str | None, option("NAME", "The files to read in a zip.")] = None,
    numbering: Numbering = None,
    issued: Annotated[str | None, option("NAME", "The column of issue times.")] = None,
    issued_in_name: Annotated[
        bool, typer.Option("--issued-in-name", help="Each file's name has its time of issue.")
    ] = False,
) -> None:
    """Print what the reader makes of a file.

    It prints CSV, time_utc,value. Notes go to standard error. Each option but --as and --currency is also a
    key of a series.
    """
    keys = {name: value for name, value in locals().items() if name != "file" and value is not None}
    from hydro_forecast.readers import read_series, to_csv_text

    series = read_series(file, **keys)
    for note in series.attrs["notes"]:
        typer.echo(f"Note: {note}", err=True)
    if quantity and series.attrs["unit"] is None:
        typer.echo("Note: the file states no unit, so its numbers are taken as they are", err=True)
    if issued or issued_in_name:
        typer.echo(
            "Note: this is the latest issue of each step; a study uses what was known at the gate", err=True
        )
    sys.stdout.write(to_csv_text(series, timezone))
    sys.stdout.flush()
