"""The command that shows what the reader makes of a file."""

import sys
from typing import Annotated

import typer


def read(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A file, or a glob in quotes.")],
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="A column's name, or part of it.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The zone of times without one.")
    ] = None,
    unit: Annotated[str | None, typer.Option(help="The unit of the numbers, such as ct/kWh.")] = None,
    scale: Annotated[float, typer.Option(help="A factor for every value.")] = 1.0,
    time_column: Annotated[str | None, typer.Option(metavar="NAME", help="The column of times.")] = None,
    date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read 01/02/2024.")
    ] = None,
    hours: Annotated[str | None, typer.Option(metavar="0-23|1-24", help="Hours mark starts or ends.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="Such as cp1250.")] = None,
    duplicates: Annotated[
        str | None, typer.Option(metavar="first|last", help="Which repeat to keep.")
    ] = None,
) -> None:
    """Print what the reader makes of a file.

    It prints CSV, time_utc,value. Each option is also a key of a series. Notes go to standard error.
    """
    keys = {name: value for name, value in locals().items() if name != "file"}
    from hydro_forecast.readers import read_series, to_csv_text

    series = read_series(file, **keys)
    for note in series.attrs["notes"]:
        typer.echo(f"Note: {note}", err=True)
    sys.stdout.write(to_csv_text(series, timezone))
    sys.stdout.flush()
