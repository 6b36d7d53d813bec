"""Failures in words, with exit status 2 for bad input and 1 for the rest. A bug keeps its traceback."""

import errno
import os
import sys
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

import typer

P = ParamSpec("P")


def explain(command: Callable[P, None]) -> Callable[P, None]:
    @wraps(command)
    def explained(*args: P.args, **kwargs: P.kwargs) -> None:
        try:
            command(*args, **kwargs)
        except BrokenPipeError:  # as in `hydro read prices.csv | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except (Exception, KeyboardInterrupt) as error:
            if (known := _known(error)) is None:
                raise
            typer.echo(known[0], err=True)
            raise typer.Exit(known[1]) from None

    return explained


def _known(error: BaseException) -> tuple[str, int] | None:
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted. Nothing is damaged, and finished work is kept: run again to go on.", 1
    if isinstance(error, OSError):
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = "Free some disk space" if full else "Check the path and its permissions"
        where = f"{error.filename}: " if error.filename else ""
        return (
            f"Error: {where}{error.strerror or error}. {advice}, then run again. Nothing is damaged.",
            1,
        )

    from flows.errors import InputError, RunError
    from hydro_forecast import DataError
    from hydro_forecast.downloads import DownloadError
    from hydro_opt import PlantError, SolverError

    if isinstance(error, DownloadError | RunError | SolverError):
        return f"Error: {error}", 1
    if isinstance(error, InputError | DataError | PlantError):
        if len(error.problems) == 1:
            return f"Error: {error}", 2
        return f"Error: {len(error.problems)} problems" + "".join(f"\n- {p}" for p in error.problems), 2
    return None
