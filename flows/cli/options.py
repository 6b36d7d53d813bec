"""Arguments that several commands share."""

import datetime as dt
import os
import shlex
import subprocess
from pathlib import Path
from typing import Annotated, Any

import typer


def day_option(text: str) -> Any:
    return typer.Option(formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=text, show_default=False)


def option(metavar: str, text: str, **more: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, **more)


StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file.", show_default=False)]
Out = Annotated[Path | None, option("DIR", "The folder for the results; by default under runs/.")]
Start = Annotated[dt.datetime | None, day_option("The first day, in place of the study's.")]
End = Annotated[dt.datetime | None, day_option("The last day, in place of the study's.")]
Models = Annotated[str | None, option("A,B", "The models, in place of the study's.")]
Workers = Annotated[int | None, option("N", "Processes; by default one for each core.", min=1)]
Direct = Annotated[bool, typer.Option("--direct", help="Run the same stages without Prefect.")]
NoCache = Annotated[bool, typer.Option("--no-cache", help="Neither reuse nor keep finished work.")]
Missing = Annotated[list[str] | None, option("MARK", "A mark for a gap. May be repeated.")]
Numbering = Annotated[str | None, option("clock|elapsed", "How hours are numbered at a clock change.")]


def date(moment: dt.datetime | None) -> dt.date | None:
    return moment.date() if moment else None


def names(listed: str | None) -> list[str] | None:
    if listed is None:
        return None
    if found := [name.strip() for name in listed.split(",") if name.strip()]:
        return found
    raise typer.BadParameter("name one or more, as in --models ar,arimax", param_hint="--models")


def default_out(file: Path, suffix: str = "") -> Path:
    """A study that has the template's name is told apart by its folder."""
    name = file.resolve().parent.name if file.stem in ("study", "system") else file.stem
    return Path("runs") / f"{name or file.stem}{suffix}"


def quoted(path: Path) -> str:
    """The path as one word of a command that the user may paste."""
    return subprocess.list2cmdline([str(path)]) if os.name == "nt" else shlex.quote(str(path))
